"""The steps around any Gaussian generator: transform, model, trend, conditioning and back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples, snap
from ..core.task import Task, chunks
from ..fitting.selection import resolve_variogram
from ..fitting.stability import stable_on_data, stable_on_grid, warn_if_unstructured
from ..kriging.neighborhoods import Neighborhood
from ..kriging.system import System
from ..kriging.trend import Basis, FittedTrend, estimate_trend
from ..models.formula import parse_variogram
from ..models.transforms import Transform
from .conditioning import Conditioner
from .driver import Problem, Simulation, Variable

# Fills the cells of each row with the realization of that number: mean 0, the model's covariance.
Generator = Callable[[Sequence[int], np.ndarray, Task], None]


@dataclass(frozen=True, eq=False)
class Scores:
    """Samples made ready for a Gaussian method: weighed, transformed, and snapped to cells."""

    variable: Variable
    transform: Transform
    snapped: Samples
    cells: np.ndarray

    @classmethod
    def of(cls, samples: Samples, problem: Problem, task: Task, move: bool | None = None) -> Scores:
        samples = problem.distribution.weigh(problem.trend.known_at(samples, task), task.part(0.1))
        transform = problem.distribution.fit(samples, task)
        snapped, cells = snap(
            transform.scores, problem.grid, problem.snap_data if move is None else move
        )
        task.info(
            f"{np.sum(cells >= 0):,} of {len(cells):,} samples lie on, or were moved to, a cell "
            "center."
        )
        return cls(Variable(samples, cells, transform), transform, snapped, cells)


def restore(
    fields: np.ndarray,
    grid: Grid,
    mean: float | np.ndarray,
    transform: Transform | None,
    task: Task,
) -> None:
    """Add the mean, and turn the cells of each row back into the data's units."""

    def convert(piece: tuple[np.ndarray, slice]) -> None:
        values = piece[0][piece[1]]
        if isinstance(mean, np.ndarray) or mean:
            values += mean[piece[1]] if isinstance(mean, np.ndarray) else np.float32(mean)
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


def constant_mean(
    problem: Problem, basis: Basis, transform: Transform, task: Task
) -> FittedTrend | None:
    """The known mean, or None if the problem has a trend to estimate."""
    if not problem.trend.is_constant:
        if problem.distribution.mean is not None:
            raise GeoSimError("A known mean and a trend exclude each other. Remove one of them.")
        return None
    mean = problem.distribution.mean_of(transform)
    task.info(f"Mean of the simulated variable: {mean:.6g}.")
    return FittedTrend.known(basis, mean)


def unconditional_mean(problem: Problem, task: Task) -> float:
    if not problem.trend.is_constant:
        raise GeoSimError(
            "A trend is estimated from data. Give a point layer, or remove the trend."
        )
    mean = problem.distribution.mean or 0.0
    task.info(f"No data: the run is unconditional and not transformed, with a mean of {mean:g}.")
    return mean


class GaussianField:
    """A problem reduced to a field of mean 0 with a known model, and the way back from it."""

    def __init__(self, problem: Problem, task: Task) -> None:
        self._problem, grid = problem, problem.grid
        self.residuals: Samples | None = None
        self._exact: System | None = None
        self._mean: float | np.ndarray
        if problem.samples is None:
            if problem.variogram is None:
                raise GeoSimError(
                    "Give a point layer and a field. Or, to simulate without data, give a "
                    "variogram such as '1 spherical(100)'."
                )
            self._mean = unconditional_mean(problem, task)
            self.model = stable_on_grid(parse_variogram(problem.variogram), grid, task)
            self.cells, self._variable = np.zeros(0, int), Variable()
        else:
            scores = Scores.of(problem.samples, problem, task)
            self.cells, self._variable = scores.cells, scores.variable
            basis = Basis(problem.trend, scores.transform.scores, task)
            trend = constant_mean(problem, basis, scores.transform, task)
            model = resolve_variogram(problem.variogram, scores.transform, basis, task.part(0.6))
            self.model = stable_on_grid(stable_on_data(model, scores.snapped, task), grid, task)
            if trend is None:
                self._exact = Neighborhood().exact_system(scores.snapped, self.model, task)
                trend = estimate_trend(
                    basis, scores.snapped, self.model, self._exact, task.part(0.3)
                )
            self._mean = trend_surface(trend, grid, task)
            at_samples = trend.at_samples
            if isinstance(self._mean, np.ndarray):  # a moved sample takes the trend of its cell
                at_cells = self._mean[self.cells]
                at_samples = np.where(
                    (self.cells >= 0) & np.isfinite(at_cells), at_cells, at_samples
                )
            self.residuals = scores.snapped.with_values(scores.snapped.values - at_samples)
        warn_if_unstructured(self.model, grid, task)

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
        grid = self._problem.grid

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size + extra_slots), np.float32)
            generate(numbers, fields, task.part(0.9))
            restore(fields, grid, self._mean, self._variable.transform, task.part(0.1))
            return [fields]

        return Simulation([replace(self._variable, model=self.model)], draw, str(self.model))
