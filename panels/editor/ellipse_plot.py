"""The variogram map, with the anisotropy as an ellipse to turn and to flatten."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal

from ...algorithms.support.lazy_engine import engine
from ..plot import BLUE, ORANGE, Margins, Plot, ramp_of
from . import edits
from .edits import MAJOR, Model

_SIZES = (0.45, 0.9)  # of the map's reach: between these, the ellipse shows the true range


class EllipsePlot(Plot):
    margins = Margins(0.8, 3.0, 0.8, 2.0)
    edited = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__(200)
        self._map: np.ndarray | None = None
        self.reach = 0.0  # of the map
        self._drawn: list[Any] = []
        self.handles: Any = []  # the ends of the major and the minor axis, and then the other two
        self._held: int | None = None
        self.mpl_connect("button_press_event", self._take)
        self.mpl_connect("motion_notify_event", self._move)
        self.mpl_connect("button_release_event", self._let_go)

    def show_map(self, values: np.ndarray, reach: float, model: Model) -> None:
        self._map, self.reach, self._model = values, reach, model
        self.refresh()

    def show_model(self, model: Model) -> None:
        self._model = model
        if self._map is not None:
            self._paint_ellipse()
            self.draw_idle()

    @property
    def is_held(self) -> bool:
        return self._held is not None

    def clear(self) -> None:
        self._map, self._held, self.reach = None, None, 0.0
        self.refresh()

    def paint_axes(self) -> None:
        self._drawn, self.handles = [], []
        if self._map is None:
            return
        (axes,), legend = self.new_axes(), engine.Legend.of(self._map)
        square = (-self.reach, self.reach) * 2
        axes.imshow(self._map, extent=square, **ramp_of(legend))
        self.color_bar(axes, legend)
        axes.set(xlim=square[:2], ylim=square[:2])
        axes.set_axis_off()
        self.label(axes, f"Variogram map, ±{self.reach:,.7g}")
        self._paint_ellipse()

    def _paint_ellipse(self) -> None:
        while self._drawn:
            self._drawn.pop().remove()
        self.handles = []
        if not self._model.structures:
            return
        axes, own = self.figure.axes[0], self._model.structures[edits.main_of(self._model)]
        longest = max(own.range, own.range * own.ratio)
        size = np.clip(longest / self.reach, *_SIZES) * self.reach * own.range / longest
        east, north = np.sin(np.radians(own.azimuth)), np.cos(np.radians(own.azimuth))
        major, minor = size * np.array([[east, north], [own.ratio * north, -own.ratio * east]])
        angles = np.linspace(0, 2 * np.pi, 80)
        outline = np.outer(major, np.cos(angles)) + np.outer(minor, np.sin(angles))
        for color, width in (("black", 3), ("white", 1.6)):
            self._drawn += axes.plot(*outline, color=color, linewidth=width)
        self.handles = np.array([major, minor, -major, -minor])
        for ends, color in ((self.handles[::2], BLUE), (self.handles[1::2], ORANGE)):
            self._drawn += axes.plot(*ends.T, "s", mfc="white", mec=color, mew=1.8, ms=7.5)

    def _handle_at(self, event: Any) -> int | None:
        return self.nearest(event, self.figure.axes[0], self.handles) if len(self.handles) else None

    def _take(self, event: Any) -> None:
        if event.button == 1:
            self._held = self._handle_at(event)

    def _move(self, event: Any) -> None:
        if self._held is None or not len(self.handles):
            handle = self._handle_at(event)
            self.show_grip(handle is not None)
            tips = ("Drag to turn the ellipse", "Drag to flatten the ellipse")
            self.setToolTip(
                "Dark offsets are alike. North is up." if handle is None else tips[handle % 2]
            )
            return
        place = self.figure.axes[0].transData.inverted().transform((event.x, event.y))
        if self._held % 2 == MAJOR:
            self.edited.emit(edits.turned(self._model, float(np.degrees(np.arctan2(*place)))))
        else:
            east, north = self.handles[MAJOR]
            ratio = abs(place @ (north, -east)) / (east**2 + north**2)
            self.edited.emit(edits.with_ratio(self._model, float(ratio)))

    def _let_go(self, _: Any) -> None:
        self._held = None
