"""What every simulator shares: it prepares once, and the driver draws it in batches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.lanes import LANES
from ..core.limits import available_memory
from ..core.samples import Samples
from ..core.streams import fill_normal, stream
from ..core.task import Task, chunks
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel
from ..models.kernels import Kernels
from ..models.transforms import Distribution, Transform
from .plans.plan import fits_lanes


@dataclass(frozen=True, eq=False)
class Problem:
    """What to simulate. `fields` holds the samples of each field; none means unconditional."""

    grid: Grid
    fields: tuple[Samples, ...] = ()
    variogram: str | CovarianceModel | None = None
    distribution: Distribution = field(default_factory=Distribution)
    trend: Trend = field(default_factory=Trend)
    snap_data: bool = True
    seed: int = 1
    numbers: range = range(1, 2)

    @property
    def samples(self) -> Samples | None:
        return self.fields[0] if self.fields else None

    def refuse_trend(self, method: str) -> None:
        if not self.trend.is_constant:
            raise GeoSimError(f"{method} takes no trend or covariates. SGS does.")


@dataclass(frozen=True, eq=False)
class Variable:
    """One simulated field, with what its realizations should reproduce.

    `cells` names the cell on whose center each sample lies, or is -1. `model` is the variogram
    of the values under `transform`.
    """

    samples: Samples | None = None
    cells: np.ndarray | None = None
    transform: Transform | None = None
    model: CovarianceModel | None = None
    classes: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Simulation:
    """A prepared method. `draw` takes realization numbers and returns, for each variable, a
    float32 array with a row for each number, which starts with the values of the grid's cells.

    A row must depend only on its number. `working_bytes` is the scratch memory of one call, for
    each cell. `kernels` are for the report of a method that has them.
    """

    variables: list[Variable]
    draw: Callable[[Sequence[int], Task], list[np.ndarray]]
    variogram: str | None = None
    batch: int = LANES
    working_bytes: float = 4.0
    kernels: Kernels | None = None


class Method(Protocol):
    """A way to simulate."""

    def prepare(self, problem: Problem, task: Task) -> Simulation: ...


# Takes realization numbers and their values, of shape (realizations, levels, rows, columns).
Sink = Callable[[Sequence[int], np.ndarray], None]


def draw_ensemble(
    simulation: Simulation, problem: Problem, sinks: Sequence[Sequence[Sink]], task: Task
) -> None:
    """Stream the realizations, in order, to each variable's sinks."""
    grid, numbers, count = problem.grid, problem.numbers, len(simulation.variables)
    size = simulation.batch if fits_lanes(grid.size * count) else int(6e7 / (grid.size * count))
    size = max(1, min(size, simulation.batch, len(numbers)))
    batch_bytes = 4 * size * count
    grid.require_room(2 * batch_bytes + simulation.working_bytes)
    # Each thread holds a batch, and two more may be waiting for the sinks.
    room = available_memory() * 0.6 / grid.size - 2 * batch_bytes
    threads = int(room / (2 * batch_bytes + simulation.working_bytes))
    batches = [numbers[part] for part in chunks(len(numbers), size)]

    # With few batches, or room for only one, the threads are of more use inside a batch.
    is_serial = threads < 2 or len(batches) <= max(1, task.threads // 2)
    task = task.limited_to(int(room / simulation.working_bytes) if is_serial else threads)

    def draw(batch: range) -> list[np.ndarray]:
        drawn = simulation.draw(batch, task.part(len(batch) / len(numbers)))
        return [
            _finish(rows, variable, grid) for rows, variable in zip(drawn, simulation.variables)
        ]

    results = map(draw, batches) if is_serial else task.stream(draw, batches)
    for batch, drawn in zip(batches, results):
        for values, variable_sinks in zip(drawn, sinks):
            for sink in variable_sinks:
                sink(batch, values)
        del drawn, values


def _finish(rows: np.ndarray, variable: Variable, grid: Grid) -> np.ndarray:
    if variable.samples is not None and variable.cells is not None:
        snapped = variable.cells >= 0
        rows[:, variable.cells[snapped]] = variable.samples.values[snapped]
    values = rows[:, : grid.size].reshape(-1, *grid.shape)
    if grid.mask is not None:
        np.copyto(values, np.float32("nan"), where=~grid.mask)
    return values


def fill_noise(
    rows: np.ndarray, seed: int, purpose: str, numbers: Sequence[int], task: Task
) -> None:
    """Fill each row with the standard normal numbers of its realization."""

    def fill(index: int) -> None:
        generator = stream(seed, purpose, numbers[index])
        for part in chunks(rows.shape[1], 1 << 24):
            task.check()
            fill_normal(generator, rows[index, part])

    task.part(0).map(fill, range(len(numbers)))
