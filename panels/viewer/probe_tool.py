"""The map tool that takes a click or a dragged line."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsWkbTypes
from qgis.gui import QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor

from ..plot import RED

_SHORTEST_LINE = 6  # pixels


class ProbeTool(QgsMapTool):
    probed = pyqtSignal(list)  # one point or two, in the map's CRS

    def __init__(self, canvas: Any) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._start: Any = None
        self._line = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.LineGeometry)
        self._dot = QgsRubberBand(canvas, QgsWkbTypes.GeometryType.PointGeometry)
        for mark in (self._line, self._dot):
            mark.setColor(QColor(RED))
            mark.setSecondaryStrokeColor(QColor("white"))
            mark.setWidth(3)
        self._dot.setIconSize(9)

    def canvasPressEvent(self, event: Any) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._start = event.mapPoint()
            self._mark(event)

    def canvasMoveEvent(self, event: Any) -> None:
        if self._start is not None:
            self._mark(event)

    def canvasReleaseEvent(self, event: Any) -> None:
        if self._start is not None:
            points, self._start = self._mark(event), None
            self.probed.emit(points)

    def erase(self) -> None:
        self._start = None
        self._line.reset(QgsWkbTypes.GeometryType.LineGeometry)
        self._dot.reset(QgsWkbTypes.GeometryType.PointGeometry)

    def show_marks(self, are_shown: bool) -> None:
        for mark in (self._line, self._dot):
            mark.setOpacity(are_shown)

    def shut_down(self) -> None:
        self.canvas().unsetMapTool(self)
        for mark in (self._line, self._dot):
            self.canvas().scene().removeItem(mark)
        self.deleteLater()

    def _mark(self, event: Any) -> list[Any]:
        """The dot shows where the line starts."""
        pixels = self._start.distance(event.mapPoint()) / self.canvas().mapUnitsPerPixel()
        points = [self._start, event.mapPoint()] if pixels >= _SHORTEST_LINE else [self._start]
        self._dot.setToGeometry(QgsGeometry.fromPointXY(self._start), None)
        self._line.setToGeometry(QgsGeometry.fromPolylineXY([self._start, points[-1]]), None)
        return points
