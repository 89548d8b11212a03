"""The frame of a panel, which needs neither numba nor matplotlib until it is opened."""

from __future__ import annotations

import importlib
from typing import Any

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtWidgets import QFrame, QPushButton, QScrollArea, QVBoxLayout, QWidget

from ..desktop.install_offer import InstallOffer
from ..installation.packages import REQUIRED, failing
from .widgets import note
from .worker import Worker


class Dock(QgsDockWidget):
    """It holds the `Panel` of the package `name`: a widget with `set_active` and `shut_down`."""

    def __init__(self, name: str, title: str, iface: Any, offer: InstallOffer) -> None:
        super().__init__(f"GeoSim {title}")
        self.setObjectName(f"GeoSim{name.title()}")
        self._name, self._iface = name, iface
        self.panel: Any = None
        self._message, self._install = note(), QPushButton("Install what is missing")
        self._install.clicked.connect(offer.install)
        waiting = QWidget()
        layout = QVBoxLayout(waiting)
        layout.addWidget(self._message)
        layout.addWidget(self._install)
        layout.addStretch()
        area = QScrollArea()
        area.setWidgetResizable(True)
        area.setFrameShape(QFrame.Shape.NoFrame)
        area.setWidget(waiting)
        self.setWidget(area)
        self._loader = Worker(self._explain)
        self.visibilityChanged.connect(self._set_active)
        offer.installed.connect(self._load)

    def shut_down(self) -> None:
        self.visibilityChanged.disconnect()
        self._loader.close()
        if self.panel is not None:
            self.panel.shut_down()

    def _set_active(self, is_active: bool) -> None:
        if self.panel is not None:
            self.panel.set_active(is_active)
        elif is_active:
            self._load()

    def _load(self) -> None:
        if self.panel is None:
            self._message.setText("Loading…")
            self._install.hide()
            self._loader.start(lambda _: importlib.import_module("matplotlib.figure"), self._build)

    def _build(self, _: object) -> None:
        self.panel = importlib.import_module(f".{self._name}.panel", __package__).Panel(self._iface)
        self.widget().setWidget(self.panel)
        self.panel.set_active(self.isUserVisible())

    def _explain(self, message: str) -> None:
        self._message.setText(message)
        self._install.setVisible(bool(failing(*REQUIRED)))
