"""Judging the raw values of parameters."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from qgis.core import (
    NULL,
    QgsCoordinateReferenceSystem,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsProcessingUtils,
    QgsProperty,
)

from ...parameters import TABLE_SUFFIXES

TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def is_blank(value: Any) -> bool:
    if isinstance(value, QgsCoordinateReferenceSystem):
        return not value.isValid()
    return (
        value is None
        or (isinstance(value, (str, list)) and not value)
        or (type(value) is type(NULL) and value == NULL)
    )


def is_table_file(value: Any) -> bool:
    return (
        isinstance(value, str) and value.lower().endswith(TABLE_SUFFIXES) and Path(value).is_file()
    )


def wkt_of(crs: QgsCoordinateReferenceSystem) -> str | None:
    if not crs.isValid():
        return None
    return str(crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL))


def problem_with(definition: Any, value: Any, context: Any) -> str | None:
    """What is wrong with a value. QGIS's own check says little, and lets some mistakes pass."""
    kind, sink = definition.type(), getattr(value, "sink", None)
    if sink is not None and sink.staticValue() == "":
        value = None
    if is_blank(value):
        is_optional = definition.flags() & QgsProcessingParameterDefinition.Flag.FlagOptional
        has_default = not is_blank(definition.defaultValue())
        return None if is_optional or has_default else "this must be given."
    is_table = kind in ("source", "file") and is_table_file(value)  # which the engine reads
    if isinstance(value, QgsProperty) or is_table:
        return None
    if kind == "number":
        return _problem_with_number(definition, value)
    if kind == "boolean":
        return None if str(value).lower() in TRUTH else f"give true or false, not '{value}'."
    if kind == "enum":
        if str(value) in definition.options():
            return None
        return f"choose one of {', '.join(definition.options())}, not '{value}'."
    if kind in ("string", "field") or (kind == "crs" and not isinstance(value, str)):
        return None
    if kind == "crs" and not (
        value == "ProjectCrs"
        or QgsCoordinateReferenceSystem(value).isValid()
        or QgsProcessingUtils.mapLayerFromString(value, context)
    ):
        return f"'{value}' is no known CRS. Give a code such as EPSG:28992."
    if definition.checkValueIsAcceptable(value, context):
        return None
    if kind == "extent":
        return f"QGIS cannot use '{value}'. Give xmin,xmax,ymin,ymax, and optionally [EPSG:code]."
    return f"QGIS cannot use '{value}'. Check that it exists and is of the right kind."


def _problem_with_number(definition: Any, value: Any) -> str | None:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return f"'{value}' is no number. Decimals take a point."
    low, high = definition.minimum(), definition.maximum()
    if definition.dataType() == QgsProcessingParameterNumber.Type.Integer:
        if not (low <= number <= high and number.is_integer()):
            return f"give a whole number from {low:,.0f} to {high:,.0f}, not {value}."
    elif not math.isfinite(number) and definition.name() != "NODATA_VALUE":
        return f"give a finite number, not {value}."
    elif number < low:
        return f"give a number of {low:g} or more, not {value}."
    return None
