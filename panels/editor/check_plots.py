"""The histogram, the cross-validation and the preview."""

from __future__ import annotations

from typing import Any

import numpy as np
from qgis.PyQt.QtCore import pyqtSignal

from ...algorithms.support.lazy_engine import engine
from ..plot import BLUE, ORANGE, RED, TICKS, Margins, Plot, ramp_of

_LARGE_Z = 3


class _RowsPlot(Plot):
    """Its marks stand for rows of the input, and a click picks one."""

    picked = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__(150)
        self.marks: Any = []
        self._rows: Any = []
        self.mpl_connect("button_press_event", self._pick)
        self.mpl_connect(
            "motion_notify_event", lambda event: self.show_grip(self._mark_at(event) is not None)
        )

    def _mark_at(self, event: Any) -> int | None:
        return self.nearest(event, self.figure.axes[0], self.marks) if self.figure.axes else None

    def _pick(self, event: Any) -> None:
        if (mark := self._mark_at(event)) is not None:
            self._ring.set_data(*np.transpose([self.marks[mark]]))
            self.draw_idle()
            self.picked.emit(int(self._rows[mark]))

    def _add_ring(self, axes: Any) -> None:
        (self._ring,) = axes.plot([], [], "o", mfc="none", mec=ORANGE, mew=2, ms=11, clip_on=False)


class Histogram(_RowsPlot):
    margins = Margins(left=3.4)

    def __init__(self) -> None:
        super().__init__()
        self._study: engine.VariogramStudy | None = None
        self.setToolTip("Click a mark below the bars to select its feature. Outliers are red.")

    def show_study(self, study: engine.VariogramStudy | None, field: str = "") -> None:
        self._study, self._field = study, field
        self.refresh()

    def paint_axes(self) -> None:
        if (study := self._study) is None:
            return
        (axes,), values = self.new_axes(), study.values
        known = np.flatnonzero(np.isfinite(values))
        is_log = study.distribution.transform == "log" and values[known].min() > 0
        edges = (np.geomspace if is_log else np.linspace)(
            values[known].min(), values[known].max(), 25
        )
        counts = np.histogram(values[known], edges)[0]
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.8)
        ordered = known[np.argsort(values[known])]
        some = np.r_[ordered[:100], ordered[:: len(ordered) // 1000 + 1], ordered[-100:]]
        rows = np.union1d(some, study.outliers)
        marks = np.c_[values[rows], np.full(len(rows), -0.07 * counts.max())]
        axes.plot(*marks.T, "|", color=self.ink, alpha=0.4, ms=6)
        axes.plot(*marks[np.isin(rows, study.outliers)].T, "o", color=RED, ms=5.5)
        self.marks, self._rows = marks, rows
        self._add_ring(axes)
        if is_log:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(TICKS)
            axes.xaxis.set_minor_formatter("")
        axes.set_ylim(bottom=-0.14 * counts.max())
        outliers = f", {len(study.outliers):,} in red" if len(study.outliers) else ""
        self.label(axes, f"{len(known):,} values{outliers}", self._field)


class ValidationPlot(_RowsPlot):
    def __init__(self) -> None:
        super().__init__()
        self._validation: engine.Validation | None = None
        self.setToolTip(
            "Each sample against its prediction from the others. Red ones are more than "
            f"{_LARGE_Z} standard deviations off. Click one to select its feature."
        )

    def show_validation(self, validation: engine.Validation | None, rows: Any = ()) -> None:
        is_drawn = self._validation is not None and validation is not None
        self._validation, self._tried = validation, rows
        if is_drawn:
            self._move_dots()
            self.draw_idle()
        else:
            self.refresh()

    def paint_axes(self) -> None:
        if self._validation is None:
            return
        (axes,) = self.new_axes()
        self._lines = [
            *axes.plot([], [], color=self.ink, lw=0.8, alpha=0.6),
            *axes.plot([], [], "o", color=BLUE, ms=3.2, mew=0, alpha=0.65),
            *axes.plot([], [], "o", color=RED, ms=5, mew=0),
        ]
        self._add_ring(axes)
        self.label(axes, "Cross-validation", "predicted", "observed")
        self._move_dots()

    def _move_dots(self) -> None:
        """New axes for each model would take as long as its scores."""
        validation: Any = self._validation
        self.marks, self._rows = np.c_[validation.predicted, validation.observed], self._tried
        compared = self.marks[np.isfinite(self.marks).all(axis=1)]
        diagonal = np.outer([compared.min(), compared.max()], [1, 1])
        is_large = np.abs(validation.z_scores) > _LARGE_Z
        for line, places in zip(
            self._lines, (diagonal, self.marks[~is_large], self.marks[is_large])
        ):
            line.set_data(*places.T)
        self._ring.set_data([], [])
        self.figure.axes[0].relim()
        self.figure.axes[0].autoscale_view()


class Preview(Plot):
    margins = Margins(0.8, 2.8, 0.8, 2.0)

    def __init__(self) -> None:
        super().__init__(150)
        self.values: np.ndarray | None = None

    def show_map(
        self, values: np.ndarray | None, study: engine.VariogramStudy | None = None
    ) -> None:
        is_drawn = self.values is not None and values is not None
        self.values, self._study = values, study
        if is_drawn:
            self.figure.axes[0].images[0].set_data(values)  # in the same box, whatever its cells
            self.draw_idle()
        else:
            self.refresh()

    def paint_axes(self) -> None:
        if self.values is None or self._study is None:
            return
        (axes,), grid = self.new_axes(), self._study.grid
        legend = engine.Legend.of(self._study.values)  # the same for every model
        axes.imshow(self.values, interpolation="bilinear", **ramp_of(legend))
        self.color_bar(axes, legend)
        axes.set_axis_off()
        self.label(axes, f"Preview at {grid.elevations[0]:.5g}" if grid.is_3d else "Preview")
