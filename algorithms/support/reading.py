"""From the raw value of each kind of parameter to a plain Python one."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
)

from ... import parameters as p
from .raw_values import TRUTH, is_blank, wkt_of

_LISTS = (p.Numbers, p.OptionalNumbers)
_TYPED = (p.Numeric, p.Flag, p.OptionalFlag, p.Choice, p.Text, p.Field, p.Fields, *_LISTS)


def read_value(
    parameter: p.Parameter[Any], algorithm: Any, raw: dict[str, Any], context: Any
) -> Any:
    """The value among the `raw` ones, or else the default."""
    value = raw.get(parameter.key)
    if isinstance(parameter, p.Destination):  # a batch wraps even those that are left empty
        value = getattr(value, "sink", value)
    if isinstance(value, QgsProperty) and isinstance(parameter, (*_TYPED, p.Destination)):
        value = value.value(context.expressionContext())[0]
    if is_blank(value):
        is_cleared = isinstance(parameter, p.Numbers) and value == ""
        return () if is_cleared else parameter.default
    if isinstance(parameter, _TYPED):
        return _typed(parameter, value)

    arguments = (raw, parameter.key, context)
    if isinstance(parameter, p.Crs):
        return wkt_of(algorithm.parameterAsCrs(*arguments))
    if isinstance(parameter, p.Extent):
        box = algorithm.parameterAsExtent(*arguments)
        # QGIS would take an extent without a CRS to be in the project's.
        is_plain = isinstance(value, str) and re.fullmatch(r"[-+\d.eE\s,]+(\[\s*\])?", value)
        crs = None if is_plain else wkt_of(algorithm.parameterAsExtentCrs(*arguments))
        return (box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()), crs
    if isinstance(parameter, p.Raster):
        return _raster_path(algorithm.parameterAsRasterLayer(*arguments), parameter.key)
    if isinstance(parameter, p.Rasters):
        layers = algorithm.parameterAsLayerList(*arguments)
        return [_raster_path(layer, parameter.key) for layer in layers]
    if isinstance(parameter, p.Layer):
        layer = whole_layer(algorithm, *arguments)
        return str(value) if layer is None else _address(layer)
    if isinstance(parameter, (p.File, p.Folder)):
        return algorithm.parameterAsFile(*arguments)
    if isinstance(parameter, p.NewRaster):
        return algorithm.parameterAsOutputLayer(*arguments)
    if isinstance(parameter, p.NewLayer):  # as given: resolving it would create it
        if re.search(r"\.\w+$|\w{2}:|TEMPORARY_OUTPUT", str(value)):
            return str(value)
        return f"{value}.{algorithm.parameterDefinition(parameter.key).defaultFileExtension()}"
    return algorithm.parameterAsFileOutput(*arguments)


def whole_layer(algorithm: Any, raw: dict[str, Any], key: str, context: Any) -> Any:
    """The layer behind a feature source, or None if QGIS cannot open it."""
    value = raw.get(key)
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    return algorithm.parameterAsVectorLayer({key: value}, key, context)


def _address(layer: Any) -> str:
    """As Processing takes it, and without a password."""
    provider, source = layer.providerType(), layer.publicSource()
    return str(source if provider == "ogr" else f"{provider}://{source}")


def _typed(parameter: p.Parameter[Any], value: Any) -> Any:
    if isinstance(parameter, p.Whole):
        return int(float(value))
    if isinstance(parameter, p.Numeric):
        return float(value)
    if isinstance(parameter, p.Flag):
        return TRUTH[str(value).lower()]
    if isinstance(parameter, p.Field):
        return str(value)
    if isinstance(parameter, p.Fields):
        return list(value) if isinstance(value, list) else str(value).split(";")

    text = (",".join(map(str, value)) if isinstance(value, list) else str(value)).strip()
    if not text:
        return () if isinstance(parameter, p.Numbers) else None
    if isinstance(parameter, _LISTS):
        return _numbers(parameter.key, text)
    if isinstance(parameter, p.OptionalFlag):
        if text.lower() not in ("auto", *TRUTH):
            raise QgsProcessingException(f"{parameter.key} takes true or false, not '{text}'.")
        return TRUTH.get(text.lower())
    return text


def _numbers(key: str, text: str) -> tuple[float, ...]:
    """A list that was typed with commas, semicolons or spaces between the numbers."""
    if re.search(r"\d,0\d", text) or ("," in text and ";" in text):
        raise QgsProcessingException(
            f"{key} is unclear: '{text}'. Decimals take a point, thousands no separator, and "
            "commas go between the numbers."
        )
    try:
        return tuple(float(item) for item in re.split(r"[,;\s]+", text.strip(" []")) if item)
    except ValueError:
        raise QgsProcessingException(
            f"{key} takes numbers such as 0.5, 2, 10, not '{text}'."
        ) from None


def _raster_path(layer: QgsMapLayer | None, key: str) -> str:
    if layer is None or layer.providerType() != "gdal":
        raise QgsProcessingException(
            f"{key} must be a raster file. Export the layer as GeoTIFF first."
        )
    shown, stored = layer.crs(), layer.dataProvider().crs()
    if shown.isValid() and stored.isValid() and shown != stored:
        raise QgsProcessingException(
            f"The CRS of {key} was changed in QGIS but not in its file, which is what GeoSim "
            "reads. Run GDAL's 'Assign projection' on it first."
        )
    return str(layer.source())
