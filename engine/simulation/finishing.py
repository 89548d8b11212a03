"""The last steps of every method's realizations: samples, outliers, bounds and the mask."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.samples import Samples
from ..core.streams import stream
from ..core.task import Task, chunks
from ..kriging.excess import Excess
from ..models.covariance import CovarianceModel
from .problem import Problem


class Finisher:
    """For the field of this `index`, whose `samples` lie on these `cells`, or off them at -1."""

    def __init__(
        self,
        problem: Problem,
        index: int,
        samples: Samples | None,
        cells: np.ndarray | None,
        model: CovarianceModel | None,
        task: Task,
    ) -> None:
        self._problem, self._index, self._samples, self._cells = problem, index, samples, cells
        self._reached: list[np.ndarray] = []
        if samples is None or cells is None or samples.excess is None:
            return
        grid = problem.grid
        points = np.where(cells[:, None] >= 0, grid.centers(cells.clip(0)), samples.points)
        excess = Excess(replace(samples, points=points), model)

        def reach(part: slice) -> tuple[np.ndarray, ...]:
            near, *found = excess.at(grid.centers(np.arange(part.start, part.stop)))
            return part.start + near, *found

        parts = task.part(0).map(reach, chunks(grid.size, 1 << 16))
        self._reached = [np.concatenate(each) for each in zip(*parts)]

    def __call__(self, rows: np.ndarray, numbers: Sequence[int]) -> np.ndarray:
        grid, samples = self._problem.grid, self._samples
        for row, number in zip(rows, numbers):
            self._add_excess(row, number)
            self._set_samples(row, number)
        values = rows[:, : grid.size].reshape(-1, *grid.shape)
        bounds = self._problem.distribution.bounds
        if samples is not None and not samples.classes and np.isfinite(bounds).any():
            np.clip(values, *bounds, out=values)
        if grid.mask is not None:
            np.copyto(values, np.float32("nan"), where=~grid.mask)
        return values

    def _add_excess(self, row: np.ndarray, number: int) -> None:
        """Each outlier is a patch of a drawn size, so that on average a cell gets its share."""
        if self._reached:
            cells, shares, amounts, nearest = self._reached
            generator = stream(self._problem.seed, "outliers", number)
            row[cells] += amounts * (shares > generator.random(nearest.max(initial=0) + 1)[nearest])

    def _set_samples(self, row: np.ndarray, number: int) -> None:
        samples, cells = self._samples, self._cells
        if samples is None or cells is None:
            return
        if self._index in self._problem.drawers:
            samples = samples.with_values(self._problem.values_for(number, self._index))
        is_exact = (cells >= 0) & (samples.error_variances == 0)
        row[cells[is_exact]] = samples.measured[is_exact]
