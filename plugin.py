"""Registers GeoSim's algorithms with QGIS Processing."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import ALGORITHMS
from .installation.packages import use_added_packages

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

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this in place of the former."""
        return [("GTiff", each) for each in self.supportedOutputRasterLayerExtensions()]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for path in sorted((_ROOT / "examples").glob("*.model3")):
            model = QgsProcessingModelAlgorithm()
            if model.fromFile(str(path)):
                self.addAlgorithm(model)


class GeoSimPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: GeoSimProvider | None = None
        self._parts: list[Any] = []

    def initProcessing(self) -> None:
        if self._provider is None:
            use_added_packages()
            self._provider = GeoSimProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # Only now can the example models find their steps, and from those their outputs.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is None:
            return
        # qgis_process has no window, and need not load its libraries.
        from .desktop.band_styles import BandStyles
        from .desktop.example_models import OpenInModeler
        from .desktop.install_offer import InstallOffer
        from .panels.menu import PanelMenu

        offer = InstallOffer(self._iface)
        self._parts = [
            offer,
            BandStyles(),
            OpenInModeler(self._provider),
            PanelMenu(self._iface, offer),
        ]

    def unload(self) -> None:
        while self._parts:
            self._parts.pop().unload()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider)
            self._provider = None
