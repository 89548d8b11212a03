"""Writes docs/parameters.md from the algorithms' own declarations."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

from qgis_app import start_qgis

PATH = Path(__file__).parents[1] / "docs" / "parameters.md"
HEADER = "| Key | Label | Values | Default | Meaning |\n| --- | --- | --- | --- | --- |"
KINDS = {
    "source": "vector layer",
    "multilayer": "rasters",
    "string": "text",
    "rasterDestination": "new GeoTIFF",
    "fileDestination": "new file",
    "folderDestination": "folder",
    "sink": "new layer",
}


def row(parameter: Any) -> str:
    kind, default = parameter.type(), parameter.defaultValue()
    values = KINDS.get(kind, kind)
    if kind == "enum":
        values = ", ".join(f"`{each}`" for each in parameter.options())
    shown = "" if parameter.flags() & parameter.FlagOptional else "**required**"
    if default is not None:
        shown = f"`{str(default).lower()}`"
    meaning = parameter.help().replace("|", r"\|")
    return f"| `{parameter.name()}` | {parameter.description()} | {values} | {shown} | {meaning} |"


def reference() -> str:
    from qgis.core import QgsApplication

    from geosim.algorithms import ALGORITHMS

    registry = QgsApplication.processingRegistry()
    algorithms = [registry.algorithmById(f"geosim:{each().name()}") for each in ALGORITHMS]
    uses = Counter(
        row(each) for algorithm in algorithms for each in algorithm.parameterDefinitions()
    )
    common: dict[str, str] = {}
    for line, count in uses.most_common():
        if count >= 3:
            common.setdefault(line.split("`")[1], line)
    parts = [
        "# Parameter reference",
        "`scripts/python scripts/make_reference.py` writes this page from the algorithms.",
        "## Shared parameters",
        "\n".join([HEADER, *(line for line in uses if line in common.values())]),
    ]
    for algorithm in algorithms:
        parameters = algorithm.parameterDefinitions()
        own = [row(each) for each in parameters if row(each) not in common.values()]
        shared = [f"`{each.name()}`" for each in parameters if row(each) in common.values()]
        files = [each.name() for each in algorithm.destinationParameterDefinitions()]
        outputs = [
            f"`{each.name()}` ({each.description()})"
            for each in algorithm.outputDefinitions()
            if each.name() not in files
        ]
        parts += [
            f"## `{algorithm.id()}`: {algorithm.displayName()}",
            algorithm.shortHelpString().split("\n")[0],
        ]
        if own:
            parts.append("\n".join([HEADER, *own]))
        if shared:
            parts.append(f"Shared: {', '.join(shared)}.")
        if outputs:
            parts.append(f"Returns, besides its files: {', '.join(outputs)}.")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    start_qgis()
    PATH.write_text(reference(), encoding="utf-8")
