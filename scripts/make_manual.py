"""Adds the manual to a plugin ZIP as HTML, for the Help button of the dialogs."""

from __future__ import annotations

import re
import sys
import zipfile
from html import escape

import markdown

STYLE = """
:root { color-scheme: light dark }
body { font: 16px/1.55 system-ui, sans-serif; max-width: 62rem; margin: auto; padding: 1rem }
nav { font-size: 0.9em } nav a { margin-right: 0.9em; white-space: nowrap }
img { max-width: 100% } h2 { margin-top: 2em }
table { border-collapse: collapse; font-size: 0.92em }
td, th { border-bottom: 1px solid #8885; padding: 0.3em 0.6em; text-align: left }
code, pre { background: #8882; border-radius: 3px } pre { padding: 0.7em; overflow-x: auto }
pre code { background: none }
"""


def anchor(heading: str, separator: str) -> str:
    """An algorithm's id, or else what the links between the pages expect."""
    if found := re.match(r"geosim:(\w+)", heading):
        return found[1]
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", separator)


def page(text: str, navigation: str) -> str:
    text = re.sub(r"(\]\([\w/]+)\.md\b", r"\1.html", text)
    body = markdown.markdown(
        text,
        extensions=["tables", "fenced_code", "toc"],
        extension_configs={"toc": {"slugify": anchor}},
    )
    title = escape(text.partition("\n")[0].lstrip("# "))
    return (
        f'<!DOCTYPE html><html lang="en"><meta charset="utf-8"><title>GeoSim: {title}</title>'
        f"<style>{STYLE}</style><nav>{navigation}</nav>{body}</html>\n"
    )


def main(path: str) -> None:
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        contents = archive.read("geosim/README.md").decode().partition("## Manual")[2]
        pages = re.findall(r"\[([^]]+)\]\(docs/(\w+)\.md\)", contents)
        navigation = " ".join(f'<a href="{name}.html">{title}</a>' for title, name in pages)
        for _, name in pages:
            text = archive.read(f"geosim/docs/{name}.md").decode()
            archive.writestr(f"geosim/docs/{name}.html", page(text, navigation))


if __name__ == "__main__":
    main(sys.argv[1])
