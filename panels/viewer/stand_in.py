"""A map that takes a layer's place on the canvas for a while. The project never holds it."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsProcessingUtils, QgsRasterLayer


class StandIn:
    def __init__(self, canvas: Any, original: Any) -> None:
        self._canvas, self._original = canvas, original
        self._folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        self._count, self._is_replacing = 0, False
        self.layer: Any = None

    def new_path(self) -> Path:
        """The canvas may still be reading the last."""
        self._count += 1
        return self._folder / f"{self._count}.tif"

    def show(self, path: Path) -> None:
        if self.layer is None:
            self.layer = QgsRasterLayer(str(path), "probability")
            self._canvas.layersChanged.connect(self._step_in)
            self._step_in()
        else:
            older = Path(self.layer.source())
            self.layer.setDataSource(
                str(path), "probability", "gdal", QgsDataProvider.ProviderOptions()
            )
            for file in self._folder.glob(f"{older.stem}.*"):
                with suppress(OSError):  # on Windows, it goes with the folder
                    file.unlink()
        self.layer.setCrs(self._original.crs())
        self.layer.triggerRepaint()

    def remove(self) -> None:
        if self.layer is not None:
            self._canvas.layersChanged.disconnect(self._step_in)
            back = [
                self._original if each is self.layer else each
                for each in self._canvas.layers()
                if self._is_replacing or each is not self.layer
            ]
            self._canvas.setLayers(back)
            self.layer = None
        shutil.rmtree(self._folder, ignore_errors=True)

    def _step_in(self) -> None:
        """Again whenever the layer tree gives the canvas its own list."""
        layers = self._canvas.layers()
        if self.layer not in layers:
            self._is_replacing = self._original in layers
            place = layers.index(self._original) if self._is_replacing else 0
            layers[place : place + self._is_replacing] = [self.layer]
            self._canvas.setLayers(layers)
