"""Keeps the legend of a raster fitting, whichever of its bands is chosen."""

from __future__ import annotations

import functools
from contextlib import suppress
from typing import Any, NamedTuple

from qgis.core import (
    QgsMapLayer,
    QgsPalettedRasterRenderer,
    QgsProcessingException,
    QgsProject,
    QgsSingleBandPseudoColorRenderer,
)
from qgis.PyQt.QtCore import QObject, QTimer
from qgis.PyQt.QtXml import QDomDocument

from ..algorithms.support.lazy_engine import engine
from ..algorithms.support.likely_inputs import content_of


def shown_band(layer: Any) -> int | None:
    bands = layer.renderer().usesBands() if layer.renderer() else []
    return int(bands[0]) if len(bands) == 1 else None


def show_band(layer: Any, band: int) -> bool:
    """In the colors that the layer has. False if it is not drawn on a ramp or as classes."""
    renderer = layer.renderer()
    if isinstance(renderer, QgsSingleBandPseudoColorRenderer):
        changed = renderer.clone()
        (getattr(changed, "setInputBand", None) or changed.setBand)(band)  # renamed in QGIS 3.38
    elif isinstance(renderer, QgsPalettedRasterRenderer):
        changed = QgsPalettedRasterRenderer(layer.dataProvider(), band, renderer.classes())
        changed.copyCommonProperties(renderer)
    else:
        return False
    layer.setRenderer(changed)
    layer.triggerRepaint()
    return True


def apply_style(layer: Any, style: str) -> None:
    opacity, document = layer.renderer().opacity(), QDomDocument()
    document.setContent(style)
    layer.importNamedStyle(document, QgsMapLayer.StyleCategory.Symbology)
    layer.renderer().setOpacity(opacity)
    layer.emitStyleChanged()
    layer.triggerRepaint()


class _Shown(NamedTuple):
    band: int | None
    labels: dict[float, str]  # of the stops of a ramp


def _ramp_of(layer: Any) -> Any:
    is_ramp = isinstance(layer.renderer(), QgsSingleBandPseudoColorRenderer)
    return (
        layer.renderer().shader().rasterShaderFunction()
        if is_ramp and layer.renderer().shader()
        else None
    )


def _shown(layer: Any) -> _Shown:
    items = ramp.colorRampItemList() if (ramp := _ramp_of(layer)) else []
    return _Shown(shown_band(layer), {float(f"{each.value:.9g}"): each.label for each in items})


class BandStyles(QObject):
    """A mean, a probability and a class code cannot share one legend, but a layer has only one.

    Realizations and levels do share theirs, but QGIS drops the signs at its ends.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shown: dict[str, _Shown] = {}  # by the id of each layer that is watched
        QgsProject.instance().layersAdded.connect(self._watch)
        self._watch(list(QgsProject.instance().mapLayers().values()))

    def unload(self) -> None:
        QgsProject.instance().layersAdded.disconnect(self._watch)
        for layer in filter(None, map(QgsProject.instance().mapLayer, self._shown)):
            layer.rendererChanged.disconnect(self._notice)
        self._shown = {}

    def _watch(self, layers: list[Any]) -> None:
        for layer in filter(content_of, layers):
            self._shown[layer.id()] = _shown(layer)
            layer.rendererChanged.connect(self._notice)

    def _notice(self) -> None:
        """The styling panel is still applying its own colors."""
        QTimer.singleShot(0, functools.partial(self._restyle, self.sender().id()))

    def _restyle(self, identifier: str) -> None:
        layer = QgsProject.instance().mapLayer(identifier)
        if layer is None or identifier not in self._shown:
            return
        before, now = self._shown[identifier], _shown(layer)
        self._shown[identifier] = now
        if now.band in (None, before.band):
            return
        if style := _other_statistics_style(layer, before.band, now.band or 1):
            apply_style(layer, style)
        elif now.labels != before.labels and list(now.labels) == list(before.labels):
            items = _ramp_of(layer).colorRampItemList()
            for item, label in zip(items, before.labels.values()):
                item.label = label
            _ramp_of(layer).setColorRampItemList(items)
            layer.setRenderer(layer.renderer().clone())  # which tells the legend


def _other_statistics_style(layer: Any, before: int | None, band: int) -> str | None:
    if content_of(layer) == "statistics":
        with suppress(QgsProcessingException):  # without numba, the offer to install it appears
            raster = engine.read_raster(layer.source())
            if before is None or raster.place_of(band)[0] != raster.place_of(before)[0]:
                return raster.style(band)
    return None
