"""What every simulator shares: it prepares once, and the driver draws it in batches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.grid import Grid
from ..core.lanes import LANES
from ..core.limits import available_memory
from ..core.samples import Samples
from ..core.streams import fill_normal, stream
from ..core.task import Task, chunks
from ..fitting.pipeline import FittedField
from ..models.covariance import CovarianceModel
from ..models.kernels import Kernels
from ..models.transforms import Transform
from .plans.plan import fits_lanes
from .problem import Problem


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

    @classmethod
    def of(cls, field: FittedField) -> Variable:
        return cls(field.scores.samples, field.cells, field.scores.transform, field.model)


@dataclass(frozen=True, eq=False)
class Simulation:
    """A prepared method. `draw` takes realization numbers and returns, for each variable, a
    float32 array with a row for each number, which starts with the values of the grid's cells.

    A row must depend only on its number. `working_bytes` is the scratch memory of one call, for
    each cell. The report cross-validates the `field` and shows the `kernels`, if there are any.
    """

    variables: list[Variable]
    draw: Callable[[Sequence[int], Task], list[np.ndarray]]
    variogram: str | None = None
    batch: int = LANES
    working_bytes: float = 4.0
    field: FittedField | None = None
    kernels: Kernels | None = None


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
