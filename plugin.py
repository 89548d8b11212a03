"""Registers GeoSim's algorithms with QGIS Processing."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import ALGORITHMS

_ROOT = Path(__file__).parent


class GeoSimProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "geosim"

    def name(self) -> str:
        return "GeoSim"

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return str(_ROOT / "icons" / "geosim.svg")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in sorted((_ROOT / "examples").glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)


class GeoSimPlugin:
    def __init__(self) -> None:
        self._provider: GeoSimProvider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = GeoSimProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
