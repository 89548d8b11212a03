"""How far the covariance of a sequential simulation is from its model, without drawing anything.

Nussbaumer et al. (2018): eq. 12 and 13 give the covariance of one path, and eq. 20 that of several.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..core.arguments import documented
from ..core.errors import require_between
from ..core.grid import Grid
from ..core.labeled import as_frame
from ..core.lanes import LANES
from ..core.limits import available_memory, require_memory
from ..core.streams import stream
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from ..simulation.plans.plan import Plan
from ..simulation.plans.sequence import Sequencer, Sequential

_MOST_ENTRIES = 1.5e8  # of the covariance matrix that are computed
_BYTES_A_CELL = 900  # on each thread
_LAGS = 40
ERROR_EDGES = np.linspace(-0.5, 0.5, 2002)  # in units of the sill, with a bin centered on 0


@documented(
    sfn="|simulated - model| / |model| in the Frobenius norm.",
    uncertainty="Its standard error, which is 0 when all columns were computed.",
    largest="The largest error of a covariance, in the units of the sill.",
    columns="The number of columns of the matrix that were computed.",
    distance="The mean distance of the pairs of cells in each lag, in map units.",
    simulated="Their mean semivariance in the simulation, in the units of the sill.",
    model="The same under the model.",
    error_shares="The share of the pairs whose error lies in each of 2,001 even bins, from -0.5 to "
    "0.5 sills.",
)
@dataclass(frozen=True, eq=False)
class CovarianceError:
    """The result of `covariance_error`."""

    sfn: float
    uncertainty: float
    largest: float
    columns: int
    distance: np.ndarray
    simulated: np.ndarray
    model: np.ndarray
    error_shares: np.ndarray

    def to_frame(self) -> Any:
        """The two variograms as a pandas DataFrame."""
        return as_frame({name: getattr(self, name) for name in ("distance", "simulated", "model")})


class _Batch(NamedTuple):
    """The errors in a few columns of the covariance matrix. The first three are for each column."""

    squared_errors: np.ndarray
    squared_covariances: np.ndarray
    variance_errors: np.ndarray
    lag_sums: np.ndarray
    histogram: np.ndarray
    largest: float


def measure_covariance_error(
    settings: Sequential,
    model: CovarianceModel,
    grid: Grid,
    seed: int,
    task: Task,
    realizations: int,
    columns: int | None,
) -> CovarianceError:
    """The error over all paths; with a switch level, over the orders of this many realizations."""
    grid.require_room(_BYTES_A_CELL)
    task = task.limited_to(available_memory() // (_BYTES_A_CELL * grid.size))
    count = max(settings.paths, realizations) if settings.switch_level else settings.paths
    require_between("number of paths", count, 1, 1024)
    sequencer = Sequencer(settings, grid, [model], seed)
    variants = _plan_variants(sequencer, count, task)
    columns = min(grid.size, columns or max(4 * LANES, int(_MOST_ENTRIES / grid.size)))
    cells = stream(seed, "columns").permutation(grid.size)[:columns]
    centers = grid.centers_in(grid.box)
    diagonal = float(np.linalg.norm(np.ptp(centers, axis=0)))
    reach = min(1.5 * model.range or math.inf, diagonal) or 1.0
    # The curves need few columns, and would otherwise take most of the time.
    few = slice(0, max(1, math.ceil(LANES * 2e6 / (columns * grid.size))))

    def measure(part: slice) -> _Batch:
        own = cells[part]
        errors = np.zeros((len(own), grid.size))
        for plans in variants:
            errors += sequencer.covariances(plans, own, task).T
        wanted = model.matrix(centers[own], centers)
        errors = errors / count - wanted
        distances = np.linalg.norm(centers - centers[own[few], None], axis=-1)
        relative = np.clip(errors[few] / model.sill, -0.5, 0.5)
        return _Batch(
            squared_errors=np.einsum("ij,ij->i", errors, errors),
            squared_covariances=np.einsum("ij,ij->i", wanted, wanted),
            variance_errors=errors[np.arange(len(own)), own],
            lag_sums=_lag_sums(distances, wanted[few], errors[few], reach),
            histogram=np.histogram(relative, len(ERROR_EDGES) - 1, (-0.5, 0.5))[0],
            largest=float(np.abs(errors).max()),
        )

    return _combined(task.part(0.7).map(measure, chunks(columns, LANES)), model.sill, grid.size)


def _plan_variants(sequencer: Sequencer, count: int, task: Task) -> list[list[Plan]]:
    """The plans of each of the first `count` realizations."""
    variants = []
    for number in range(1, count + 1):
        variants.append([plan for _, plan in sequencer.plans([number], task)])
        if number == 1:
            needed = sum(plan.nbytes for plan in variants[0]) * count
            require_memory(needed, f"Keeping {count} paths", "Use fewer paths or a smaller grid.")
        task.advance(0.3 / count)
    return variants


def _lag_sums(
    distances: np.ndarray, covariances: np.ndarray, errors: np.ndarray, reach: float
) -> np.ndarray:
    """For each lag within `reach`: the number of pairs, and the sums of these three."""
    lags = np.minimum(np.ceil(distances.ravel() / reach * _LAGS), _LAGS + 1).astype(np.int64)
    terms = (None, distances.ravel(), covariances.ravel(), errors.ravel())
    return np.array([np.bincount(lags, term, _LAGS + 2)[1:-1] for term in terms])


def _combined(batches: list[_Batch], sill: float, cell_count: int) -> CovarianceError:
    missed = np.concatenate([batch.squared_errors for batch in batches])
    total = np.concatenate([batch.squared_covariances for batch in batches])
    columns = len(total)
    ratio = missed.sum() / total.sum()
    # The standard error of a ratio estimate from a sample without replacement.
    spread = np.std(missed - ratio * total) / total.mean() * math.sqrt(1 / columns - 1 / cell_count)
    pairs, distance, covariance, error = np.sum([batch.lag_sums for batch in batches], axis=0)
    filled = pairs > 0
    gamma = sill - covariance[filled] / pairs[filled]
    variance_error = np.concatenate([batch.variance_errors for batch in batches]).mean()
    histogram = np.sum([batch.histogram for batch in batches], axis=0)
    return CovarianceError(
        sfn=math.sqrt(ratio),
        uncertainty=float(spread / (2 * math.sqrt(ratio))) if ratio else 0.0,
        largest=max(batch.largest for batch in batches),
        columns=columns,
        distance=distance[filled] / pairs[filled],
        simulated=gamma + variance_error - error[filled] / pairs[filled],
        model=gamma,
        error_shares=histogram / histogram.sum(),
    )
