"""The experimental variograms, with the model on them to drag."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.transforms import offset_copy
from qgis.PyQt.QtCore import pyqtSignal

from ...algorithms.support.lazy_engine import engine
from ..plot import BLUE, GREEN, ORANGE, Plot
from . import edits
from .edits import VERTICAL, Model

_COLORS = (BLUE, ORANGE, GREEN)
_BARS = 0.14  # of the height, for the most pairs
_BAR_WIDTH = 3  # points


class Handle(NamedTuple):
    """Of a structure along one of the variograms, or with no `structure` of the nugget."""

    structure: int | None
    variogram: int
    distance: float
    height: float


class VariogramPlot(Plot):
    edited = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__(200)
        self._variograms: Sequence[engine.ExperimentalVariogram] = ()
        self._drawn: list[Any] = []  # what shows the model
        self.handles: list[Handle] = []
        self._held: tuple[Handle, Model] | None = None  # and the model as it was taken
        self.mpl_connect("button_press_event", self._take)
        self.mpl_connect("motion_notify_event", self._move)
        self.mpl_connect("button_release_event", self._let_go)

    @property
    def is_held(self) -> bool:
        return self._held is not None

    def show_variograms(
        self, variograms: Sequence[engine.ExperimentalVariogram], model: Model, automatic: Model
    ) -> None:
        self._variograms, self._model, self._automatic = variograms, model, automatic
        self._held = None  # with new axes
        self.refresh()

    def show_model(self, model: Model) -> None:
        self._model = model
        if self._variograms:
            self._paint_model()
            self.draw_idle()

    def clear(self) -> None:
        self._variograms, self.handles, self._held = (), [], None
        self.refresh()

    def axes_of(self, variogram: int) -> Any:
        return self.figure.axes[int(variogram == VERTICAL)]

    def paint_axes(self) -> None:
        self._drawn = []
        if not self._variograms:
            return
        level, *upright = self.new_axes(*([5, 3] if len(self._variograms) > VERTICAL else [1]))
        self.label(level, "", "distance", "semivariance")
        self._paint_data(level, range(len(self._variograms))[:VERTICAL])
        for axes in upright:
            self.label(axes, "", "vertical distance")
            self._paint_data(axes, [VERTICAL])
        self.figure.axes[-1].plot([], [], ":", color=self.ink, label="automatic fit")
        close = {"handletextpad": 0.2, "columnspacing": 0.9, "borderaxespad": 0.1}
        self.legend(self.figure, loc="upper center", ncol=4, **close)
        self._paint_model()

    def _paint_data(self, axes: Any, shown: Sequence[int]) -> None:
        variograms = [self._variograms[each] for each in shown]
        most = max(each.pairs.max(initial=0) for each in variograms)
        for number, each in zip(shown, variograms):
            color, shares = _COLORS[number], each.pairs / max(most, 1)
            name = "all directions" if each.azimuth is None else f"azimuth {each.azimuth:.0f}°"
            name = "vertical" if number == VERTICAL else name
            sizes = 8 + 30 * np.sqrt(shares)
            axes.scatter(each.distance, each.gamma, sizes, color, lw=0, label=name, zorder=3)
            shift = (shown.index(number) - (len(shown) - 1) / 2) * _BAR_WIDTH
            beside = offset_copy(axes.get_xaxis_transform(), self.figure, shift, units="points")
            bars = {"alpha": 0.4, "lw": _BAR_WIDTH, "transform": beside}
            axes.vlines(each.distance, 0, _BARS * shares, color, **bars)
        counted = f"up to {most:,} pairs" if most else "no pairs"
        look = {"color": self.ink, "alpha": 0.75, "fontsize": 0.9 * self.size_of_font}
        axes.text(1, _BARS + 0.02, counted, ha="right", transform=axes.transAxes, **look)

    def _scale(self) -> None:
        """To the lags with more than a few pairs, and to the model while that leaves them room."""
        variograms, handles = self._variograms, self._handles()
        trusted = [
            each.gamma[each.pairs >= 0.02 * each.pairs.max(initial=0)] for each in variograms
        ]
        highest = np.concatenate(trusted).max(initial=0)
        top = 1.12 * max(highest, self._model.sill, min(self._automatic.sill, 2 * highest))
        for axes in self.figure.axes:
            shown = [each for each in range(len(variograms)) if self.axes_of(each) is axes]
            farthest = max(variograms[each].distance.max(initial=0) for each in shown)
            longest = max((each.distance for each in handles if each.variogram in shown), default=0)
            reach = min(max(farthest, longest), 2 * farthest) or longest or 1
            axes.set(xlim=(0, 1.07 * reach), ylim=(0, top))

    def _handles(self) -> list[Handle]:
        model, found = self._model, [Handle(None, 0, 0.0, self._model.nugget)]
        for number, variogram in enumerate(self._variograms):
            for index, own in enumerate(model.structures):
                is_overall = variogram.azimuth is None
                distance = (
                    own.range
                    if is_overall
                    else own.range_along(variogram.azimuth or 0, variogram.dip)
                )
                found.append(Handle(index, number, distance, edits.height_of(model, index)))
        return found

    def _paint_model(self) -> None:
        while self._drawn:
            self._drawn.pop().remove()
        if not self.is_held:  # the axes must not move under the mouse
            self._scale()
        for number, variogram in enumerate(self._variograms):
            axes = self.axes_of(number)
            distances = np.linspace(1e-6, 1, 120) * axes.get_xlim()[1]
            own, fitted = (
                each.along(distances, variogram.azimuth, variogram.dip)
                for each in (self._model, self._automatic)
            )
            self._drawn += axes.plot(distances, own, color=_COLORS[number], lw=1.8, zorder=4)
            self._drawn += axes.plot(distances, fitted, ":", color=self.ink, lw=1.1, zorder=5)
        self.handles = []
        for order, handle in enumerate(self._handles()):
            axes = self.axes_of(handle.variogram)
            x, y = min(handle.distance, axes.get_xlim()[1]), min(handle.height, axes.get_ylim()[1])
            self.handles.append(handle._replace(distance=x, height=y))
            marker = ">" if x < handle.distance else "s"  # one beyond the plot waits at its edge
            look = {"mfc": self.paper, "mec": _COLORS[handle.variogram], "mew": 1.8, "ms": 7.5}
            self._drawn += axes.plot(x, y, marker, clip_on=False, zorder=99 - order, **look)

    def _handle_at(self, event: Any) -> Handle | None:
        for axes in self.figure.axes:
            own = [each for each in self.handles if self.axes_of(each.variogram) is axes]
            if (found := self.nearest(event, axes, [each[2:] for each in own])) is not None:
                return own[found]
        return None

    def _take(self, event: Any) -> None:
        if event.button == 1 and (handle := self._handle_at(event)):
            self._held = handle, self._model

    def _move(self, event: Any) -> None:
        if self._held is None:
            self._hover(event)
            return
        (structure, number, _, _), model = self._held
        axes, variogram = self.axes_of(number), self._variograms[number]
        distance, height = axes.transData.inverted().transform((event.x, event.y))
        model = edits.with_height(model, structure, height)
        if structure is not None:
            own, distance = model.structures[structure], max(distance, axes.get_xlim()[1] / 200)
            if variogram.azimuth is None:
                model = edits.stretched(model, structure, None, distance / own.range)
            else:
                factor = distance / own.range_along(variogram.azimuth, variogram.dip)
                model = edits.stretched(model, structure, number, factor)
        self.edited.emit(model)

    def _let_go(self, _: Any) -> None:
        if self._held is not None:
            self._held = None
            self.show_model(self._model)

    def _hover(self, event: Any) -> None:
        handle, tip = self._handle_at(event), ""
        self.show_grip(handle is not None)
        for number, each in enumerate(self._variograms):
            lag = self.nearest(event, self.axes_of(number), np.c_[each.distance, each.gamma])
            if lag is not None:
                tip = f"{each.gamma[lag]:.4g} from {each.pairs[lag]:,} pairs"
        if handle is not None:
            tip = "Drag the nugget" if handle.structure is None else "Drag the range and the sill"
        self.setToolTip(tip)
