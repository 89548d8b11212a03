"""The panels' entries in the Raster menu and on a toolbar."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon

from ..desktop.install_offer import InstallOffer
from .dock import Dock

_MENU = "&GeoSim"
_PANELS = {  # the title, the icon and the width at first
    "editor": ("Variogram Editor", "variogram", 760),
    "viewer": ("Realization Viewer", "geosim", 460),
}


class PanelMenu:
    def __init__(self, iface: Any, offer: InstallOffer) -> None:
        self._iface, self._offer = iface, offer
        self._docks: dict[str, Dock] = {}
        self._toolbar = iface.addToolBar("GeoSim")
        self._toolbar.setObjectName("GeoSimToolbar")
        self._actions = {}
        for name, (title, icon, _) in _PANELS.items():
            picture = QIcon(str(Path(__file__).parents[1] / "icons" / f"{icon}.svg"))
            action = self._actions[name] = self._toolbar.addAction(picture, title)
            action.setCheckable(True)
            action.triggered.connect(functools.partial(self._toggle, name))
            iface.addPluginToRasterMenu(_MENU, action)

    def unload(self) -> None:
        for dock in self._docks.values():
            dock.shut_down()
            self._iface.removeDockWidget(dock)
            sip.delete(dock)
        for action in self._actions.values():
            self._iface.removePluginRasterMenu(_MENU, action)
        sip.delete(self._toolbar)

    def _toggle(self, name: str, is_shown: bool) -> None:
        if name not in self._docks:
            self._add(name)
        self._docks[name].setUserVisible(is_shown)

    def _add(self, name: str) -> None:
        title, _, width = _PANELS[name]
        dock = self._docks[name] = Dock(name, title, self._iface, self._offer)
        dock.visibilityChanged.connect(self._actions[name].setChecked)
        self._iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock, [], True)
        self._iface.mainWindow().resizeDocks([dock], [width], Qt.Orientation.Horizontal)
