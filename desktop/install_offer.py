"""The message that numba is missing, with the button that installs it."""

from __future__ import annotations

import importlib.util
from typing import Any

from qgis.core import Qgis, QgsApplication
from qgis.gui import QgsProcessingAlgorithmDialogBase
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal, pyqtSlot
from qgis.PyQt.QtWidgets import QPushButton

from ..algorithms.support.lazy_engine import notices
from ..installation.packages import REQUIRED, failing
from .dialogs import open_dialog


class InstallOffer(QObject):
    """It shows as QGIS starts, and again whenever a run fails for want of a package."""

    installed = pyqtSignal()  # or at least tried

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._is_installing = iface, False
        self._shown: list[tuple[Any, Any]] = []  # each bar, with its message
        notices.packages_lacking.connect(self.offer)
        if not all(map(importlib.util.find_spec, REQUIRED)):
            self.offer()
            # The first project clears the message bar as it opens.
            iface.initializationCompleted.connect(self.offer, Qt.ConnectionType.QueuedConnection)

    def unload(self) -> None:
        notices.packages_lacking.disconnect(self.offer)
        self._withdraw()

    @pyqtSlot()
    def offer(self) -> None:
        self._withdraw()
        packages = [] if self._is_installing else failing(*REQUIRED)
        if not packages or packages[0].name == "numpy":  # which no button can mend
            return
        names = " and ".join(package.name for package in packages)
        dialogs = [
            widget
            for widget in QgsApplication.topLevelWidgets()
            if isinstance(widget, QgsProcessingAlgorithmDialogBase)
            and widget.isVisible()
            and widget.algorithm().id().startswith("geosim:")
        ]
        for bar in [each.messageBar() for each in (self._iface, *dialogs)]:
            message = bar.createMessage("GeoSim", f"It needs a working {names} before it can run.")
            button = QPushButton(f"Install {names}")
            button.clicked.connect(self.install)
            message.layout().addWidget(button)
            self._shown.append((bar, bar.pushWidget(message, Qgis.MessageLevel.Warning, 0)))

    def _withdraw(self) -> None:
        for bar, message in self._shown:
            if not (sip.isdeleted(bar) or sip.isdeleted(message)):
                bar.popWidget(message)
        self._shown = []

    def install(self) -> None:
        """In the algorithm's own dialog, which has the log, the progress and Cancel."""
        self._withdraw()
        if not self._is_installing:
            self._is_installing = True
            dialog = open_dialog("checkinstall", {"INSTALL": True})
            dialog.algorithmFinished.connect(self._finish)
            dialog.runAlgorithm()

    def _finish(self) -> None:
        self._is_installing = False
        self.offer()  # again, after a cancel or a failure
        self.installed.emit()
