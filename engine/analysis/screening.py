"""What a limited neighborhood loses (Dimitrakopoulos and Luo 2004, eq. 16 to 19)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ... import parameters as p
from ..core.arguments import check, documented
from ..core.grid import Grid
from ..core.streams import stream
from ..core.task import Task
from ..kriging.system import System
from ..models.covariance import CovarianceModel

_KNOWN_SHARE = 120 / 440  # of the nodes around the target, as in the paper


@documented(
    neighbors="The numbers of neighbors that were tried.",
    absolute="The loss in the units of the sill: a row for each draw, a column for each number.",
    relative="The same as a fraction of the standard deviation.",
    upper_bound="The relative loss of one neighbor against a full grid.",
)
@dataclass(frozen=True, eq=False)
class ScreeningLoss:
    """What limited neighborhoods lose against all known nodes."""

    neighbors: np.ndarray
    absolute: np.ndarray
    relative: np.ndarray
    upper_bound: float

    def smallest_within(self, limit: float) -> int | None:
        """The position of the smallest neighborhood whose worst relative loss is within a limit."""
        within = np.flatnonzero(self.relative.max(axis=0) <= limit)
        return int(within[0]) if len(within) else None


def screening_loss(
    model: CovarianceModel,
    grid: Grid,
    seed: int,
    task: Task,
    draws: int,
    most_per_sector: int,
) -> ScreeningLoss:
    """The loss of the nearest few in each quadrant, or octant in 3-D, on the cells of a grid.

    Each draw takes 120 of the 21 x 21 nodes around the target as known; in 3-D, as many of 11^3.
    """
    check(p.DRAWS, draws)
    check(p.MOST_PER_QUADRANT, most_per_sector)
    offsets = _nearest_first(model, grid)
    points = grid.lags(offsets)
    sectors = _sectors(offsets, grid.is_3d)
    counts = np.arange(1, most_per_sector + 1)
    known_count = round(_KNOWN_SHARE * len(points))

    def variances(chosen: np.ndarray) -> np.ndarray:
        """The kriging variance given the first 1, 2, ... of these points: one factor holds all."""
        ordered = np.vstack([points[chosen], np.zeros(3)])
        factor = System(model, ordered, np.zeros(len(ordered)), task).matrix
        return np.cumsum(factor[::-1, -1] ** 2)[::-1][1:]

    def draw(number: int) -> np.ndarray:
        generator = stream(seed, "screening", number)
        known = np.sort(generator.choice(len(points), known_count, replace=False))
        so_far = np.cumsum(sectors[known, None] == np.arange(8), axis=0)
        rank = so_far[np.arange(known_count), sectors[known]]  # within its sector, from 1
        order = np.argsort(rank, kind="stable")
        given = variances(known[order])
        near = given[np.searchsorted(rank[order], counts, "right") - 1]
        relative = 1 - np.sqrt(given[-1] / near)
        return np.array([near * relative, relative])

    absolute, relative = np.swapaxes(task.map(draw, range(draws)), 0, 1)
    full = variances(np.arange(len(points)))
    upper_bound = float(1 - np.sqrt(full[-1] / full[0]))
    return ScreeningLoss(counts * (8 if grid.is_3d else 4), absolute, relative, upper_bound)


def _nearest_first(model: CovarianceModel, grid: Grid) -> np.ndarray:
    """The offsets of the nodes around the target."""
    half = np.array([5, 5, 5] if grid.is_3d else [0, 10, 10])
    offsets = np.indices(2 * half + 1).reshape(3, -1).T - half
    offsets = offsets[offsets.any(axis=1)]
    distances = np.linalg.norm(model.scaled(grid.lags(offsets)), axis=1)
    return offsets[np.argsort(distances, kind="stable")]


def _sectors(offsets: np.ndarray, is_3d: bool) -> np.ndarray:
    """The quadrant or octant of each offset."""
    levels, rows, columns = offsets.T
    # Each half-axis belongs to the quadrant that follows it, so that all are alike.
    quadrants = np.floor(np.arctan2(rows, columns) / (np.pi / 2) + 1e-9).astype(np.int64) % 4
    if not is_3d:
        return quadrants
    # The target's own level is shared out like a chessboard.
    is_upper = (levels > 0) | ((levels == 0) & ((rows + columns) % 2 == 0))
    return np.where(is_upper, quadrants + 4, quadrants)
