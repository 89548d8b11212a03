"""How far the covariance of a sequential simulation is from its model, without drawing anything.

Nussbaumer et al. (2018): eq. 12 and 13 give the covariance of one path, and eq. 20 that of several.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core.errors import require_between
from ..core.grid import Grid
from ..core.lanes import LANES
from ..core.limits import available_memory, require_memory
from ..core.streams import stream
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from ..simulation.plans.sequence import Sequencer, Sequential

_MOST_ENTRIES = 1.5e8  # of the covariance matrix that are computed
_BYTES_A_CELL = 900  # on each thread
_LAGS = 40
ERROR_EDGES = np.linspace(-0.5, 0.5, 2002)  # in units of the sill, with a bin centered on 0


@dataclass(frozen=True, eq=False)
class CovarianceError:
    """`sfn` is |simulated - model| / |model| in the Frobenius norm.

    `uncertainty` is its standard error, which is 0 when all `columns` were computed. The two
    variograms are means over the pairs of cells at each `distance`. `error_shares` tells which
    share of the pairs has an error in each bin of `ERROR_EDGES`.
    """

    sfn: float
    uncertainty: float
    largest: float
    columns: int
    distance: np.ndarray
    simulated: np.ndarray
    model: np.ndarray
    error_shares: np.ndarray


def measure_covariance_error(
    settings: Sequential,
    model: CovarianceModel,
    grid: Grid,
    seed: int,
    task: Task,
    realizations: int = 10,
    columns: int | None = None,
) -> CovarianceError:
    """The error over all paths; with a switch level, over the orders of this many realizations."""
    grid.require_room(_BYTES_A_CELL)
    task = task.limited_to(available_memory() // (_BYTES_A_CELL * grid.size))
    count = max(settings.paths, realizations) if settings.switch_level else settings.paths
    require_between("number of paths", count, 1, 1024)
    sequencer = Sequencer(settings, grid, [model], seed)
    variants = []
    for number in range(1, count + 1):
        variants.append([plan for _, plan in sequencer.plans([number], task)])
        if number == 1:
            needed = sum(plan.nbytes for plan in variants[0]) * count
            require_memory(needed, f"Keeping {count} paths", "Use fewer paths or a smaller grid.")
        task.advance(0.3 / count)
    columns = min(grid.size, columns or max(4 * LANES, int(_MOST_ENTRIES / grid.size)))
    cells = stream(seed, "columns").permutation(grid.size)[:columns]
    centers = grid.centers_in(grid.box)
    reach = (
        min(1.5 * model.range or math.inf, float(np.linalg.norm(np.ptp(centers, axis=0)))) or 1.0
    )

    def measure(part: slice) -> tuple[np.ndarray, ...]:
        own = cells[part]
        errors = np.zeros((len(own), grid.size))
        for plans in variants:
            errors += sequencer.covariances(plans, own, task).T
        wanted = model.matrix(centers[own], centers)
        errors = errors / count - wanted
        squares = np.einsum("ij,ij->i", errors, errors), np.einsum("ij,ij->i", wanted, wanted)
        # The curves need few columns, and would otherwise take most of the time.
        rows = slice(0, max(1, math.ceil(LANES * 2e6 / (columns * grid.size))))
        distances = np.linalg.norm(centers - centers[own[rows], None], axis=-1).ravel()
        lags = np.minimum(np.ceil(distances / reach * _LAGS), _LAGS + 1).astype(int)
        terms = (None, distances, wanted[rows].ravel(), errors[rows].ravel())
        curves = np.array([np.bincount(lags, term, _LAGS + 2) for term in terms])
        shares = np.histogram(
            np.clip(errors[rows] / model.sill, -0.5, 0.5), len(ERROR_EDGES) - 1, (-0.5, 0.5)
        )[0]
        return *squares, errors[np.arange(len(own)), own], curves, shares, np.abs(errors).max()

    results = list(zip(*task.part(0.7).map(measure, chunks(columns, LANES))))
    missed, total, variance_errors = map(np.concatenate, results[:3])
    pairs, distance, covariance, error = np.sum(results[3], axis=0)[:, 1:-1]
    filled = pairs > 0
    gamma = model.sill - covariance[filled] / pairs[filled]
    ratio = missed.sum() / total.sum()
    # The standard error of a ratio estimate from a sample without replacement.
    spread = np.std(missed - ratio * total) / total.mean() * math.sqrt(1 / columns - 1 / grid.size)
    shares = np.sum(results[4], axis=0)
    return CovarianceError(
        sfn=math.sqrt(ratio),
        uncertainty=float(spread / (2 * math.sqrt(ratio))) if ratio else 0.0,
        largest=float(max(results[5])),
        columns=columns,
        distance=distance[filled] / pairs[filled],
        simulated=gamma + variance_errors.mean() - error[filled] / pairs[filled],
        model=gamma,
        error_shares=shares / shares.sum(),
    )
