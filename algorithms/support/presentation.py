"""The names and styles of results as QGIS loads them, or shows them anew."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsProject
from qgis.PyQt.QtCore import QTimer

from .loaded_layers import layers_of
from .main_thread import on_main_thread

if TYPE_CHECKING:
    from .run import Run

EXAMPLE_MODELS = "Example models"
_GIVEN_NAME = "geosim/name"  # a layer's property, to tell our name from the user's


class Look(NamedTuple):
    """Of the outputs of one run, only the main one is checked in the Layers panel."""

    name: str
    style: Callable[[Any], None]
    is_main: bool = True


def is_shown(run: Run, address: str) -> bool:
    is_loaded = Path(os.path.realpath(address)) in run.algorithm.loaded
    return is_loaded or bool(run.context.willLoadLayerOnCompletion(address))


def present(run: Run, address: str, label: str, look: Look) -> None:
    """An output under a name other than its `label` has that from the user, and keeps it."""
    context, file = run.context, Path(os.path.realpath(address))
    if file in run.algorithm.loaded and on_main_thread(lambda: _renew(layers_of([file]), look)):
        to_load = context.layersToLoadOnCompletion()
        context.setLayersToLoadOnCompletion(
            {key: to_load[key] for key in to_load if key != address}
        )
    if not context.willLoadLayerOnCompletion(address):
        return
    details = context.layerToLoadOnCompletionDetails(address)
    is_ours = context.expressionContext().variable("model_group") == EXAMPLE_MODELS
    is_named = details.name not in (label, "") and not is_ours
    if not is_named:
        details.name, details.forceName = look.name, True

    def finish(layer: Any) -> None:
        look.style(layer)
        _give_name(layer, None if is_named else look.name)
        # QGIS is about to fold the legend of a raster of several bands.
        QTimer.singleShot(50, functools.partial(_arrange, layer.id(), look.is_main))

    details.setPostProcessor(_PostProcessor(finish))


def _renew(layers: list[Any], look: Look) -> bool:
    """Those that were our results get the look of the new one. Returns whether there are any."""
    for layer in layers:
        if (given := layer.customProperty(_GIVEN_NAME)) is not None:
            look.style(layer)
            if given == layer.name():
                _give_name(layer, look.name)
            layer.triggerRepaint()
    return bool(layers)


class _PostProcessor(QgsProcessingLayerPostProcessorInterface):
    _alive: ClassVar[list[_PostProcessor]] = []  # QGIS holds no Python reference to one

    def __init__(self, finish: Callable[[Any], None]) -> None:
        super().__init__()
        self._finish = finish
        self._alive.append(self)

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._finish(layer)
        layer.triggerRepaint()


def _arrange(identifier: str, is_main: bool) -> None:
    """Layers load in any order, so a further one is hidden: it might cover the main one."""
    if node := QgsProject.instance().layerTreeRoot().findLayer(identifier):
        node.setExpanded(is_main)
        node.setItemVisibilityChecked(is_main)


def _give_name(layer: Any, name: str | None) -> None:
    """A second layer of that name, as in a batch, gets its file's name too."""
    if name is not None:
        file = Path(layer.source().partition("|")[0])
        others = [each for each in QgsProject.instance().mapLayersByName(name) if each is not layer]
        is_telling = file.suffix[1:].isalpha() and not file.stem.startswith("OUTPUT")
        name = f"{name} ({file.stem})" if others and is_telling else name
        layer.setName(name)
    layer.setCustomProperty(_GIVEN_NAME, name or "")


def load_style(layer: Any) -> None:
    """Processing does not look for the style file that the engine writes beside a raster."""
    opacity = layer.opacity()
    layer.loadNamedStyle(str(Path(layer.source()).with_suffix(".qml")))
    layer.setOpacity(opacity)
    layer.emitStyleChanged()
