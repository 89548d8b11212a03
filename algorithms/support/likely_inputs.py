"""The layers that a dialog opens with."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import qgis.utils
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer, QgsVectorLayer, QgsWkbTypes

from ... import parameters as p
from .main_thread import is_main_thread


def content_of(layer: Any) -> str | None:
    """What one of GeoSim's rasters holds, such as 'realizations'. None for any other layer."""
    if not (isinstance(layer, QgsRasterLayer) and layer.isValid()):
        return None
    found = re.search(r"GEOSIM_CONTENT=([\w ]+)", layer.dataProvider().htmlMetadata())
    return found[1] if found else None


def _holds(kind: Any) -> Callable[[Any], bool]:
    return lambda layer: isinstance(layer, QgsVectorLayer) and layer.geometryType() == kind


_has_points = _holds(QgsWkbTypes.GeometryType.PointGeometry)
_has_polygons = _holds(QgsWkbTypes.GeometryType.PolygonGeometry)
_is_table = _holds(QgsWkbTypes.GeometryType.NullGeometry)
_SUITS: dict[p.Parameter[Any], Callable[[Any], bool]] = {
    p.POINTS: lambda layer: _has_points(layer) or _is_table(layer),
    p.ZONES: _has_polygons,
    p.TARGETS: _has_polygons,
    p.ENSEMBLE: lambda layer: content_of(layer) == "realizations",
}
_SUITS[p.OPTIONAL_POINTS] = _SUITS[p.POINTS]


def likely_layer(parameter: p.Parameter[Any]) -> Any:
    """The active layer if it suits, else the topmost on the map that does, else None.

    QGIS itself leaves an optional input empty, and also one that the active layer does not suit.
    """
    if parameter not in _SUITS or qgis.utils.iface is None or not is_main_thread():
        return None
    if any(
        each.inherits("QgsModelDesignerDialog") and each.isVisible()
        for each in QgsApplication.topLevelWidgets()
    ):
        return None  # a new step would take the layer, and not the model's input
    layers = [qgis.utils.iface.activeLayer(), *QgsProject.instance().layerTreeRoot().layerOrder()]
    return next(filter(_SUITS[parameter], layers), None)
