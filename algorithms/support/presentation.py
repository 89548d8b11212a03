"""The names, styles and order of results as QGIS loads them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsProject
from qgis.PyQt.QtCore import QTimer

from .lazy_engine import engine

_GIVEN_NAME = "geosim/name"  # a layer's property, to tell our name from the user's


def present(
    context: Any, address: str, label: str, name: str, style: Callable[[Any], None], is_main: bool
) -> None:
    """If QGIS will load this output. A name other than its `label` is the user's, and stays."""
    if not context.willLoadLayerOnCompletion(address):
        return
    details = context.layerToLoadOnCompletionDetails(address)
    is_named = details.name not in (label, "")
    if not is_named:
        details.name, details.forceName = name, True

    def finish(layer: Any) -> None:
        style(layer)
        if not is_named:
            _give_name(layer, name)
        # QGIS is about to fold the legend of a raster of several bands.
        QTimer.singleShot(0, functools.partial(_arrange, layer.id(), is_main))

    details.setPostProcessor(_PostProcessor(finish))


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    _alive: ClassVar[list[_PostProcessor]] = []  # QGIS holds no Python reference to one

    def __init__(self, finish: Callable[[Any], None]) -> None:
        super().__init__()
        self._finish = finish
        self._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._finish(layer)
        layer.triggerRepaint()


def _arrange(identifier: str, is_shown: bool) -> None:
    """Layers load in any order, so a further one is hidden: it might cover the main one."""
    if node := QgsProject.instance().layerTreeRoot().findLayer(identifier):
        node.setExpanded(is_shown)
        node.setItemVisibilityChecked(is_shown)


def _give_name(layer: Any, name: str) -> None:
    """A second layer of that name, as in a batch, gets its file's name too."""
    file = Path(layer.source().partition("|")[0])
    others = [each for each in QgsProject.instance().mapLayersByName(name) if each is not layer]
    is_telling = file.suffix[1:].isalpha() and not file.stem.startswith("OUTPUT")
    layer.setName(f"{name} ({file.stem})" if others and is_telling else name)
    layer.setCustomProperty(_GIVEN_NAME, layer.name())


def load_style(layer: Any) -> None:
    """Processing does not look for the style file that the engine writes beside a raster."""
    layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))
    layer.emitStyleChanged()


def follow_file(layer: Any) -> None:
    """Give a raster layer the style and name of the result that has replaced its file."""
    load_style(layer)
    if layer.customProperty(_GIVEN_NAME) == layer.name():
        _give_name(layer, engine.read_raster(layer.source()).title)
