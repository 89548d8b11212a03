"""Keeps the colors of a summary fitting, whichever of its bands is chosen."""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import Any

from qgis.core import QgsMapLayer, QgsProcessingException, QgsProject
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..algorithms.support.lazy_engine import engine
from ..algorithms.support.likely_inputs import content_of


def shown_band(layer: Any) -> int | None:
    bands = layer.renderer().usesBands() if layer.renderer() else []
    return int(bands[0]) if len(bands) == 1 else None


def apply_style(layer: Any, style: str) -> None:
    opacity, document = layer.renderer().opacity(), QDomDocument()
    document.setContent(style)
    layer.importNamedStyle(document, QgsMapLayer.StyleCategory.Symbology)
    layer.renderer().setOpacity(opacity)
    layer.emitStyleChanged()
    layer.triggerRepaint()


class BandStyles(QObject):
    """A mean, a probability and a class code cannot share one legend, but a layer has only one."""

    def __init__(self) -> None:
        super().__init__()
        self._bands: dict[str, int | None] = {}  # by the id of each layer that is watched
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(list(QgsProject.instance().mapLayers().values()))

    def unload(self) -> None:
        QgsProject.instance().layersAdded.disconnect(self._watch)
        for layer in filter(None, map(QgsProject.instance().mapLayer, self._bands)):
            layer.rendererChanged.disconnect(self._notice)
        self._bands = {}

    def _watch(self, layers: list[Any]) -> None:
        for layer in layers:
            if content_of(layer) == "statistics":
                self._bands[layer.id()] = shown_band(layer)
                layer.rendererChanged.connect(self._notice)

    def _notice(self) -> None:
        """The styling panel is still applying its own colors."""
        QTimer.singleShot(0, functools.partial(self._restyle, self.sender().id()))

    def _restyle(self, identifier: str) -> None:
        layer = QgsProject.instance().mapLayer(identifier)
        if layer is None or identifier not in self._bands:
            return
        before, band = self._bands[identifier], shown_band(layer)
        self._bands[identifier] = band
        if band is None or band == before or content_of(layer) != "statistics":
            return
        with suppress(QgsProcessingException):  # without numba, the offer to install it appears
            raster = engine.read_raster(layer.source())
            if before is None or raster.place_of(band)[0] != raster.place_of(before)[0]:
                apply_style(layer, raster.style(band))
