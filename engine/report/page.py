"""One self-contained HTML page. All text is escaped here, so users' text stays text."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

from ..core.task import Task

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2329; background: #fff; max-width: 64rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin-bottom: .5rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .4rem; border-bottom: 1px solid #d5dbe0 }
img { max-width: 100% }
table { border-collapse: collapse; margin: .6rem 0 }
th, td { text-align: left; padding: .2rem 1.4rem .2rem 0; border-bottom: 1px solid #e6eaed }
pre { background: #f3f5f7; padding: .8rem; white-space: pre-wrap }
.warning { background: #fff4dc; border-left: 4px solid #d98a00; padding: .5rem .8rem }
"""


class Page:
    def __init__(self, title: str, task: Task) -> None:
        self._title, self._task = title, task
        self._parts: list[str] = []

    def section(self, heading: str, text: str = "") -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        if text:
            self.text(text)

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def code(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        body = "".join(_row("td", cells) for cells in rows)
        self._parts.append(f"<table>{_row('th', header)}{body}</table>")

    @contextmanager
    def figure(
        self, description: str, panels: int, height: float = 3.6, width: float = 5.5
    ) -> Iterator[list[Any]]:
        """Axes side by side, to draw on. Without pyplot, which is not safe off the main thread."""
        from matplotlib.figure import Figure  # slow to import, and most runs have no report

        self._task.check()
        figure = Figure((min(11, width * panels), height), dpi=96, constrained_layout=True)
        yield list(figure.subplots(1, panels, squeeze=False)[0])
        picture = io.BytesIO()
        figure.savefig(picture, format="png", metadata={"Software": None})
        data = base64.b64encode(picture.getvalue()).decode()
        self._parts.append(
            f'<p><img alt="{escape(description)}" src="data:image/png;base64,{data}"></p>'
        )

    def write(self, path: Path) -> None:
        """Write the page, with the task's warnings first, and its log and command last."""
        task, title = self._task, escape(self._title)
        self.section("What was done")
        notes = "".join(f"<li>{escape(note)}</li>" for note in task.notes)
        self._parts.append(f"<ul>{notes}</ul>")
        if task.command:
            self.section("To repeat this run")
            self.code(task.command)
        warnings = [f'<p class="warning">{escape(warning)}</p>' for warning in task.warnings]
        head = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
        )
        lines = [head, *warnings, *self._parts, "</body></html>\n"]
        path.write_text("\n".join(lines), encoding="utf-8")


def _row(tag: str, cells: Sequence[Any]) -> str:
    content = "".join(f"<{tag}>{escape(_text(cell))}</{tag}>" for cell in cells)
    return f"<tr>{content}</tr>"


def _text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    return f"{cell:,.0f}" if 1e4 <= abs(cell) < 1e12 else f"{cell:.4g}"
