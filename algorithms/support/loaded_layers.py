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


def _address(layer: Any) -> dict[str, Any]:
    return dict(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()))


def _file_of(layer: Any) -> Path | None:
    path = _address(layer).get("path") if layer.providerType() in ("gdal", "ogr") else None
    return Path(os.path.realpath(path)) if path else None


def loaded_files() -> frozenset[Path]:
    return frozenset(filter(None, map(_file_of, QgsProject.instance().mapLayers().values())))


def layers_of(paths: Sequence[Path]) -> list[Any]:
    return [each for each in QgsProject.instance().mapLayers().values() if _file_of(each) in paths]


def require_dispensable(path: Path) -> None:
    """Refuse to replace a file if the project would lose more than an older result."""

    def check() -> None:
        for layer in layers_of([path]):
            if layer.isEditable():
                raise QgsProcessingException(
                    f"The output {path} is the layer '{layer.name()}', which is being edited. "
                    "End that, or choose another file name."
                )
            table = _address(layer).get("layerName") or path.stem
            if path.suffix.lower() == ".gpkg" and table != path.stem:
                raise QgsProcessingException(
                    f"The output would replace all of {path}, which holds the layer "
                    f"'{layer.name()}'. Use 'Save to GeoPackage' to add a layer to it, or choose "
                    "another file name."
                )

    on_main_thread(check)


@contextmanager
def closed_layers(paths: Sequence[Path]) -> Iterator[None]:
    """An open layer locks its file on Windows, and anywhere goes on showing the older values."""
    closed = on_main_thread(lambda: [_Closed(layer) for layer in layers_of(paths)])
    try:
        yield
    finally:
        for layer in closed:
            on_main_thread(layer.reopen)


class _Closed:
    def __init__(self, layer: Any) -> None:
        self._id, self._source, self._style = layer.id(), layer.source(), QgsMapLayerStyle()
        self._style.readFromLayer(layer)
        self._file, self._opacity = _file_of(layer), layer.opacity()
        if qgis.utils.iface is not None:
            qgis.utils.iface.mapCanvas().waitWhileRendering()  # which reads the file too
        # An attribute table that has seen the layer empty never fills again.
        was_blocked = layer.blockSignals(not isinstance(layer, QgsRasterLayer))
        _set_source(layer, "")
        layer.blockSignals(was_blocked)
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
            layer.setOpacity(self._opacity)
        else:
            self._style.writeToLayer(layer)
        if is_replaced:
            layer.setCrs(layer.dataProvider().crs())
        layer.dataChanged.emit()  # for an open attribute table
        layer.triggerRepaint()


def _set_source(layer: Any, source: str, with_its_style: bool = False) -> None:
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options, with_its_style)
