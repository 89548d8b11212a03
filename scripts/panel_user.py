"""Works the two panels as a user does."""

from __future__ import annotations

from typing import Any

import desktop_user as user
from qgis.PyQt.QtCore import QPointF
from qgis.PyQt.QtWidgets import QDockWidget, QToolBar
from qgis.utils import iface


def actions(title: str) -> list[Any]:
    """Those of that title in the Raster menu."""
    menus = [each.menu() for each in iface.rasterMenu().actions() if each.menu()]
    return [each for menu in menus for each in menu.actions() if each.text() == title]


def toggle(title: str) -> Any:
    """Press a panel's button on the toolbar, and return its dock."""
    (action,) = actions(title)
    user.click(iface.mainWindow().findChild(QToolBar, "GeoSimToolbar").widgetForAction(action))
    docks = iface.mainWindow().findChildren(QDockWidget)
    return next(each for each in docks if each.windowTitle().endswith(title))


def open_panel(title: str) -> Any:
    dock = toggle(title)
    panel = user.wait_for(lambda: dock.panel)
    user.wait()
    return panel


def settle(panel: Any) -> None:
    user.wait(0.05)
    user.wait_for(lambda: not (panel.is_busy or iface.mapCanvas().isDrawing()))
    user.wait()


def _pixel(plot: Any, place: Any, axes: int) -> QPointF:
    x, y = plot.figure.axes[axes].transData.transform(place) / plot.devicePixelRatioF()
    return QPointF(x, plot.height() - y)


def click(plot: Any, place: Any, axes: int = 0) -> None:
    """At a place in the units of the plot."""
    user.click(plot, _pixel(plot, place, axes))


def drag(plot: Any, start: Any, end: Any, axes: int = 0) -> None:
    user.drag(plot, _pixel(plot, start, axes), _pixel(plot, end, axes))


def on_map(x: float, y: float) -> QPointF:
    return iface.mapCanvas().getCoordinateTransform().transform(x, y).toQPointF()
