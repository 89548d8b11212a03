"""Starts QGIS without a screen, with GeoSim loaded: for scripts, tests and benchmarks."""

from __future__ import annotations

import atexit
import functools
import os
import shutil
import sys
import tempfile
from typing import Any


@functools.cache
def start_qgis() -> Any:
    """Returns the application and the plugin, which must be kept alive."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from qgis.core import QgsApplication

    from geosim import classFactory

    profile = tempfile.mkdtemp(prefix="geosim-profile-")
    atexit.register(shutil.rmtree, profile, ignore_errors=True)
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = profile
    QgsApplication.setPrefixPath("/usr", True)
    application = QgsApplication([], True, profile)
    application.initQgis()
    sys.path.append(os.path.join(application.pkgDataPath(), "python", "plugins"))
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = classFactory(None)
    plugin.initGui()
    return application, plugin


class MainWindow:
    """The little of QGIS's main window that a dialog asks for."""

    def __init__(self) -> None:
        from qgis.core import QgsLayerTreeModel, QgsProject
        from qgis.gui import QgsLayerTreeView, QgsMapCanvas, QgsMessageBar
        from qgis.PyQt.QtWidgets import QMainWindow

        self._window, self._canvas, self._bar = QMainWindow(), QgsMapCanvas(), QgsMessageBar()
        self._tree = QgsLayerTreeView()
        self._tree.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), self._tree))

    def mainWindow(self) -> Any:
        return self._window

    def mapCanvas(self) -> Any:
        return self._canvas

    def messageBar(self) -> Any:
        return self._bar

    def layerTreeView(self) -> Any:
        return self._tree

    def activeLayer(self) -> Any:
        return self._tree.currentLayer()

    def setActiveLayer(self, layer: Any) -> None:
        self._tree.setCurrentLayer(layer)

    def browserModel(self) -> None:
        return None


def use_main_window() -> Any:
    import qgis.utils

    qgis.utils.iface = qgis.utils.iface or MainWindow()
    for key, module in list(sys.modules.items()):  # those that took `iface` while it was None
        if key.startswith("processing") and hasattr(module, "iface"):
            vars(module)["iface"] = qgis.utils.iface
    return qgis.utils.iface


def open_dialog(name: str, parameters: dict[str, Any]) -> Any:
    """An algorithm's real dialog, with these values filled in."""
    from processing.gui.AlgorithmDialog import AlgorithmDialog
    from qgis.core import QgsApplication

    use_main_window()
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geosim:{name}")
    dialog = AlgorithmDialog(algorithm)
    dialog.setParameters(parameters)
    return dialog
