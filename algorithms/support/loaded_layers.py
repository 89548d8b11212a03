"""The layers of the open project whose files a run replaces."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsDataProvider,
    QgsMapLayerStyle,
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsRasterLayer,
)

from .main_thread import on_main_thread
from .presentation import follow_file


def _file_of(layer: Any) -> Path | None:
    if layer.providerType() not in ("gdal", "ogr"):
        return None
    path = (
        QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
    )
    return Path(os.path.realpath(path)) if path else None


def loaded_files() -> frozenset[Path]:
    return frozenset(filter(None, map(_file_of, QgsProject.instance().mapLayers().values())))


def _layers_of(paths: Sequence[Path]) -> list[Any]:
    return [each for each in QgsProject.instance().mapLayers().values() if _file_of(each) in paths]


def require_no_edits(path: Path) -> None:
    for layer in on_main_thread(lambda: _layers_of([path])):
        if layer.isModified():
            raise QgsProcessingException(
                f"The output {path} is the layer '{layer.name()}', which has unsaved edits. "
                "Discard them, or choose another file name."
            )


@contextmanager
def closed_layers(paths: Sequence[Path]) -> Iterator[None]:
    """An open layer locks its file on Windows, and anywhere goes on showing the older values."""
    closed = on_main_thread(lambda: [_Closed(layer) for layer in _layers_of(paths)])
    try:
        yield
    finally:
        for layer in closed:
            on_main_thread(layer.reopen)


class _Closed:
    def __init__(self, layer: Any) -> None:
        self._id, self._source, self._style = layer.id(), layer.source(), QgsMapLayerStyle()
        self._style.readFromLayer(layer)
        self._file = _file_of(layer)
        if qgis.utils.iface is not None:
            qgis.utils.iface.mapCanvas().waitWhileRendering()  # which reads the file too
        _set_source(layer, "")
        self._version = self._version_of_file()

    def _version_of_file(self) -> tuple[int, int] | None:
        found = self._file.stat() if self._file and self._file.exists() else None
        return (found.st_ino, found.st_mtime_ns) if found else None

    def reopen(self) -> None:
        layer = QgsProject.instance().mapLayer(self._id)
        if layer is None:
            return
        is_replaced = self._version_of_file() != self._version
        is_new_map = is_replaced and isinstance(layer, QgsRasterLayer)
        _set_source(layer, self._source, with_its_style=is_new_map)
        if is_new_map:
            follow_file(layer)
        else:
            self._style.writeToLayer(layer)
        if is_replaced:
            layer.setCrs(layer.dataProvider().crs())
        layer.triggerRepaint()


def _set_source(layer: Any, source: str, with_its_style: bool = False) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options, with_its_style)
