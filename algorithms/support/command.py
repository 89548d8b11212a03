"""The command line that repeats a run."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ... import parameters as p


def command_line(name: str, values: Mapping[p.Parameter[Any], Any], is_selection: bool) -> str:
    words = ["qgis_process", "run", f"geosim:{name}", "--"]
    for parameter, value in values.items():
        if value is not None and value != parameter.default:
            words += [shlex.quote(f"{parameter.key}={text}") for text in _texts(parameter, value)]
    if is_selection:
        words.append("# The run used only the selected features.")
    return " ".join(words)


def _texts(parameter: p.Parameter[Any], value: Any) -> list[str]:
    """A value as qgis_process takes it: several fields or rasters each repeat the key."""
    if isinstance(parameter, (p.Fields, p.Rasters)):
        return list(value)
    if isinstance(parameter, (p.Numbers, p.OptionalNumbers)):
        return [",".join(repr(number).removesuffix(".0") for number in value)]
    if isinstance(parameter, p.Extent):
        (west, south, east, north), crs = value
        edges = f"{west},{east},{south},{north}"
        return [f"{edges} [{_short(crs)}]" if crs else edges]
    if isinstance(parameter, p.Crs):
        return [_short(value)]
    return [str(value).lower() if isinstance(value, bool) else str(value)]


def _short(wkt: str) -> str:
    code = QgsCoordinateReferenceSystem.fromWkt(wkt).authid()
    return str(code) if code.startswith("EPSG") else f"WKT:{wkt}"
