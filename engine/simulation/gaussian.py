"""The steps around any Gaussian generator: transform, model, trend, conditioning and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task, chunks
from ..fitting.pipeline import FittedField, fit_field, model_without_data
from ..kriging.neighborhoods import Neighborhood
from ..kriging.system import System
from ..kriging.trend import FittedTrend
from ..models.transforms import Transform
from .conditioning import Conditioner
from .driver import Simulation, Variable
from .problem import Problem

# Fills the cells of each row with the realization of that number: mean 0, the model's covariance.
Generator = Callable[[Sequence[int], np.ndarray, Task], None]


def restore(
    fields: np.ndarray,
    grid: Grid,
    mean: float | np.ndarray,
    transform: Transform | None,
    task: Task,
) -> None:
    """Add the mean, and turn the cells of each row back into the data's units."""

    def convert(piece: tuple[np.ndarray, slice]) -> None:
        row, part = piece
        values = row[part]
        if isinstance(mean, np.ndarray):
            values += mean[part]
        elif mean:
            values += np.float32(mean)
        if transform is not None:
            transform.restore(values)

    task.map(convert, [(row, part) for row in fields for part in chunks(grid.size, 1 << 22)])


def trend_surface(trend: FittedTrend, grid: Grid, task: Task) -> float | np.ndarray:
    """The mean at all cells: one number if it is constant."""
    if trend.basis.trend.is_constant:
        return float(trend.coefficients[0])
    surface = np.empty(grid.shape, np.float32)
    for slab in grid.slabs(1 << 18):
        task.check()
        surface[slab] = trend.basis.in_box(grid, slab) @ trend.coefficients
    return surface.reshape(-1)


class GaussianField:
    """A problem reduced to a field of mean 0 with a known model, and the way back from it."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem = problem
        self.fitted: FittedField | None = None
        self.residuals: Samples | None = None
        self._exact: System | None = None
        self._mean: float | np.ndarray
        if problem.samples is not None:
            scores = problem.score(problem.samples, task.part(0.1))
            self.fitted = fit_field(scores, problem.variogram, problem.layout, task.part(0.6))
            self.model, self.cells = self.fitted.model, self.fitted.cells
            self.residuals = self._without_trend(self.fitted, task.part(0.3))
        elif problem.variogram is not None:
            self._mean = problem.mean_without_data(task)
            self.model = model_without_data(problem.variogram, problem.layout, task)
            self.cells = np.zeros(0, int)
        else:
            raise GeoSimError(
                "Give a point layer and a field. Or, to simulate without data, give a variogram "
                "such as '1 spherical(100)'."
            )

    def _without_trend(self, fitted: FittedField, task: Task) -> Samples:
        if fitted.scores.method != "simple":
            self._exact = Neighborhood().exact_system(fitted.placed, fitted.model, task)
        trend = fitted.trend(self._exact, task)
        self._mean = trend_surface(trend, self._problem.grid, task)
        at_samples = trend.at_samples
        if isinstance(self._mean, np.ndarray):  # a moved sample takes the trend of its cell
            at_cells = self._mean[fitted.cells]
            at_samples = np.where((fitted.cells >= 0) & np.isfinite(at_cells), at_cells, at_samples)
        return fitted.placed.centered(at_samples)

    def conditioned(self, generate: Generator, task: Task) -> Simulation:
        """The simulation that conditions a generator's fields by kriging, if there are data."""
        if self.residuals is None:
            return self.simulation(generate, 0)
        grid, seed = self._problem.grid, self._problem.seed
        exact = self._exact or Neighborhood().exact_system(self.residuals, self.model, task)
        conditioner = Conditioner(self.residuals, self.cells, self.model, grid, exact, task)

        def generate_and_condition(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
            generate(numbers, fields, task.part(0.4))
            conditioner.apply(fields, seed, numbers, task.part(0.6))

        return self.simulation(generate_and_condition, conditioner.extension.count)

    def simulation(self, generate: Generator, extra_slots: int) -> Simulation:
        """The simulation of a generator that honors the data itself."""
        grid, fitted = self._problem.grid, self.fitted
        variable = Variable(model=self.model) if fitted is None else Variable.of(fitted)

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size + extra_slots), np.float32)
            generate(numbers, fields, task.part(0.9))
            restore(fields, grid, self._mean, variable.transform, task.part(0.1))
            return [fields]

        return Simulation([variable], draw, str(self.model), field=fitted)
