"""The command line that repeats a run."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingUtils

from ... import parameters as p

if TYPE_CHECKING:
    from .run import Run


def command_line(run: Run, platform: str = sys.platform) -> str:
    """What only this session of QGIS holds gets a file name, and a remark says to save it."""
    words, unsaved = [], []
    for parameter in run.declared.values():
        value = run[parameter]
        if value is None or value == parameter.default:
            continue
        texts = _texts(parameter, value)
        if isinstance(parameter, p.Layer) and (what := _unsaved_part(run, parameter)):
            texts = [f"{parameter.key.lower()}.gpkg"]
            unsaved.append(f"{what} as {texts[0]}")
        elif isinstance(parameter, p.Destination) and _is_temporary(value):
            ending = ".gpkg" if isinstance(parameter, p.NewLayer) else Path(value).suffix
            texts = [parameter.key.lower() + ending]
        elif isinstance(parameter, (p.Raster, p.Rasters, p.File)):
            for number, text in enumerate(texts):
                if _is_temporary(text):
                    texts[number] = f"{parameter.key.lower()}{number or ''}{Path(text).suffix}"
                    unsaved.append(f"the temporary file of {parameter.key} as {texts[number]}")
        words += [_quoted(f"{parameter.key}={text}", platform) for text in texts]
    if unsaved:
        remark = "& rem" if platform == "win32" else "#"
        words.append(f"{remark} First save {', and '.join(unsaved)}.")
    return " ".join([_program(platform), "run", f"geosim:{run.algorithm.name()}", "--", *words])


def _program(platform: str) -> str:
    if app := os.environ.get("FLATPAK_ID"):
        return f"flatpak run --command=qgis_process {app}"
    # OSGeo4W's launchers; and on Debian 12, the program behind a wrapper that always fails.
    is_windows = platform == "win32"
    names = ("qgis_process-qgis-ltr", "qgis_process-qgis") if is_windows else ("qgis_process.bin",)
    return next(filter(shutil.which, names), names[-1] if is_windows else "qgis_process")


def _quoted(word: str, platform: str) -> str:
    if platform != "win32":
        return shlex.quote(word)
    return '"' + word.replace('"', '""') + '"'  # cmd.exe ignores single quotes


def _is_temporary(address: str) -> bool:
    in_folder = Path(QgsProcessingUtils.tempFolder()) in Path(address).parents
    return in_folder or bool(re.match("memory:|TEMPORARY_OUTPUT", address))


def _unsaved_part(run: Run, parameter: p.Layer) -> str | None:
    layer = run.layer(parameter)
    if layer is None:
        return None
    given = run.raw[parameter.key]
    if getattr(given, "selectedFeaturesOnly", False):
        return f"the selected features of {parameter.key}"
    if getattr(given, "featureLimit", -1) >= 0 or getattr(given, "filterExpression", ""):
        return f"the features of {parameter.key} within its limit and filter"
    path = run.address(parameter).get("path") or ""
    if layer.providerType() in ("memory", "virtual") or _is_temporary(path):
        return f"the temporary layer of {parameter.key}"
    if layer.isModified() or len(layer.fields()) > len(layer.dataProvider().fields()):
        return f"the layer of {parameter.key} with its edits and added fields"
    if layer.isSpatial() and layer.crs() != layer.dataProvider().crs():
        return f"the layer of {parameter.key} with the CRS that it was given"
    return None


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
