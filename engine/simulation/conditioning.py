"""Conditioning by kriging (Journel 1974): simulate without data, then add the kriged misfit."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np

from ..core.globe import GlobeGrid
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.streams import stream
from ..core.task import Task, chunks
from ..kriging.cells import Cells
from ..kriging.interpolator import Interpolator
from ..kriging.neighborhoods import AllData, Neighborhood, warn_if_unconverged
from ..kriging.places import Places
from ..kriging.targets import Targets
from ..kriging.vecchia import earlier_neighbors
from ..models.covariance import CovarianceModel
from .driver import fill_noise
from .plans.lattice import SPIRAL_FACTOR
from .plans.plan import Plan, Sweep
from .plans.search import flat, nearest_earlier, spiral
from .plans.stencils import single_steps, solve_sweep


class PointExtension:
    """Continues a field from the grid to points, so that any generator can be read at the data.

    A point off the cell centers takes a slot after the cells, and is simulated from the cells
    around it and from the near points simulated before it.
    """

    def __init__(
        self, points: np.ndarray, cells: np.ndarray, model: CovarianceModel, grid: Grid, task: Task
    ) -> None:
        self._grid = grid
        loose = np.random.default_rng(0).permutation(np.flatnonzero(cells < 0))
        self.count = len(loose)
        self.slots = cells.copy()
        self.slots[loose] = grid.size + np.arange(self.count)
        points = points[loose]
        from_cells, from_points = (32, 16) if self.count <= 100_000 else (14, 8)
        offsets = spiral(grid, model.metric, SPIRAL_FACTOR * from_cells)[0]
        scaled = model.scaled(points - grid.points_at(np.zeros(3)))
        earlier = earlier_neighbors(scaled, from_points, task.part(0.5))

        def solve(part: slice) -> Sweep:
            own = np.arange(part.start, part.stop)
            nearest = np.clip(grid.position_of(points[part]).round(), 0, np.subtract(grid.shape, 1))
            found = nearest_earlier(grid, nearest, offsets, from_cells)
            nodes = nearest.astype(np.int64)[:, None] + offsets[found]
            others = np.column_stack([earlier[part], own])
            slots = np.hstack([flat(grid, nodes), grid.size + others])
            slots[np.hstack([found, others]) < 0] = -1
            system = np.hstack([grid.points_at(nodes), points[others]])
            runs = single_steps(grid.size + own, own - part.start)
            return solve_sweep([model], runs, system, slots, 1, task)

        self._plan = Plan(task.part(0.5).map(solve, chunks(self.count, 4096)))

    def read(
        self, fields: np.ndarray, seed: int, purpose: str, numbers: Sequence[int], task: Task
    ) -> np.ndarray:
        """The values at all points, from fields with simulated cells and free slots after them."""
        if self.count:
            fill_noise(fields[:, self._grid.size :], seed, f"{purpose} at points", numbers, task)
            for field in fields:
                self._plan.replay(field, task.part(0))
        return fields[:, self.slots].astype(float)


class SimulatedPoints:
    """In its place, where a generator fills the slots of the points itself, in their order."""

    def __init__(self, cells: np.ndarray, grid: Grid) -> None:
        self.count = int(np.sum(cells < 0))
        self._slots = np.where(cells < 0, grid.size + np.cumsum(cells < 0) - 1, cells)

    def read(
        self, fields: np.ndarray, seed: int, purpose: str, numbers: Sequence[int], task: Task
    ) -> np.ndarray:
        return fields[:, self._slots].astype(float)


def add_errors(misfits: np.ndarray, stddevs: np.ndarray, seed: int, numbers: Sequence[int]) -> None:
    """A simulated field must be read with the same errors as the true one was."""
    for row, number in zip(misfits, numbers) if stddevs.any() else ():
        row += stddevs * stream(seed, "errors", number).standard_normal(len(row))


class Conditioner:
    """Bends fields of mean 0 to values like the `residuals`, on these `cells` or off the grid."""

    def __init__(
        self,
        residuals: Samples,
        cells: np.ndarray,
        model: CovarianceModel,
        grid: Grid,
        system: AllData,
        task: Task,
    ) -> None:
        self._noise, self._grid, self._log = np.sqrt(residuals.error_variances), grid, task
        self.extension: PointExtension | SimulatedPoints
        targets: Targets
        if isinstance(grid, GlobeGrid):
            self.extension = SimulatedPoints(cells, grid)
            targets, self._shape = Places(model, grid.centers_in(grid.box)), [grid.size]
        else:
            self.extension = PointExtension(residuals.points, cells, model, grid, task)
            targets, self._shape = Cells(model, grid), list(grid.shape)
        self._system = system
        self._interpolator = Interpolator(residuals, targets, Neighborhood(), system)
        self._unreported = threading.Lock()

    def apply(
        self, fields: np.ndarray, values: np.ndarray, seed: int, numbers: Sequence[int], task: Task
    ) -> None:
        """Each field has its own row of `values`."""
        misfits = values - self.extension.read(fields, seed, "field", numbers, task)
        add_errors(misfits, self._noise, seed, numbers)
        cells = fields[:, : self._grid.size].reshape(-1, *self._shape)
        self._interpolator.sweep(misfits, [cells], task, keep=True)
        warn_if_unconverged(self._system, self._log)
        if self._unreported.acquire(blocking=False):
            self._interpolator.report(self._log)
