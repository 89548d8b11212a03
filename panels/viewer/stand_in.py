"""A map that takes a layer's place on the canvas for a while. The project never holds it."""

from __future__ import annotations

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsProcessingUtils, QgsRasterLayer
from qgis.PyQt.QtWidgets import QFrame, QLabel, QVBoxLayout

from ...algorithms.support.lazy_engine import engine
from ..widgets import note, row


class _Legend(QFrame):
    """On the map itself, since the Layers panel goes on showing the legend of the realizations."""

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.setStyleSheet("background: white; color: black")
        ramp, bar, self._title = engine.Legend().ramp, QLabel(), note()
        stops = ", ".join(f"stop:{n / (len(ramp) - 1):.3f} {color}" for n, color in enumerate(ramp))
        bar.setStyleSheet(f"background: qlineargradient(x1:0, y1:0, x2:1, y2:0, {stops})")
        bar.setMinimumWidth(150)
        self._title.setWordWrap(False)
        layout = QVBoxLayout(self)
        layout.addWidget(self._title)
        layout.addLayout(row("0", bar, 1, "1"))
        self.move(8, 8)

    def show_title(self, title: str) -> None:
        self._title.setText(title)
        self.adjustSize()
        self.show()


class StandIn:
    def __init__(self, canvas: Any, original: Any) -> None:
        self._canvas, self._original = canvas, original
        self._folder = Path(tempfile.mkdtemp(dir=QgsProcessingUtils.tempFolder()))
        self._count, self._is_replacing = 0, False
        self.layer: Any = None
        self._legend = _Legend(canvas)

    def new_path(self) -> Path:
        """The canvas may still be reading the last."""
        self._count += 1
        return self._folder / f"{self._count}.tif"

    def show(self, path: Path, title: str) -> None:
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
        self.layer.setOpacity(self._original.opacity())
        self.layer.triggerRepaint()
        self._legend.show_title(title)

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
        self._legend.hide()
        self._legend.deleteLater()

    def delete_files(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _step_in(self) -> None:
        """Again whenever the layer tree gives the canvas its own list."""
        layers = self._canvas.layers()
        if self.layer not in layers:
            self._is_replacing = self._original in layers
            place = layers.index(self._original) if self._is_replacing else 0
            layers[place : place + self._is_replacing] = [self.layer]
            self._canvas.setLayers(layers)
