"""Planning the lattice path without looking at every node.

Away from the borders, all nodes of a sublattice have the same neighbors. So a row takes a few
searches, and a whole grid a few hundred kriging systems.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.grid import Grid
from ...core.jit import compiled
from ...core.task import Task
from ...models.covariance import CovarianceModel
from .paths import PARITY_BITS, Level, lattice_rows
from .plan import Sweep
from .search import flat, nearest_earlier, spiral
from .stencils import solve_sweep

# Offsets tried for each neighbor wanted. In a corner an eighth are inside, and an eighth of
# those can be earlier.
SPIRAL_FACTOR = 64


def plan_level(
    level: Level,
    grid: Grid,
    models: Sequence[CovarianceModel],
    metric: np.ndarray,
    count: int,
    task: Task,
) -> list[Sweep]:
    """A sweep for each sublattice of a level, with `count` neighbors."""
    offsets = spiral(grid, metric, SPIRAL_FACTOR * count, level.basis)[0]
    steps = np.rint(offsets @ np.linalg.inv(level.basis)).astype(np.int64)
    patterns = level.sublattices()
    turns = np.full(8, -1)  # when each sublattice is visited; the coarser levels come first
    turns[[odd @ PARITY_BITS for odd in patterns]] = range(len(patterns))
    sweeps = []
    for turn, odd in enumerate(patterns):
        task.check()
        turn_there = turns[((steps + odd) % 2 * level.halved) @ PARITY_BITS]
        is_earlier = (turn_there < turn) | ((turn_there == turn) & (flat(grid, offsets) < 0))
        earlier = offsets[is_earlier]
        firsts, step = lattice_rows(*level.sublattice(odd))
        if not len(firsts):
            continue
        cells, lengths, geometries = _runs(grid, firsts, step, earlier, count).T
        _, examples, stencils = np.unique(geometries, return_index=True, return_inverse=True)
        system, slots = _systems(grid, cells[examples], earlier, count)
        runs = np.column_stack([cells, np.full(len(cells), step), lengths, stencils])
        sweeps.append(solve_sweep(models, runs, grid.lags(system), slots, 1, task))
    return sweeps


def _systems(
    grid: Grid, cells: np.ndarray, earlier: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the slots of each cell's kriging system."""
    found = nearest_earlier(grid, grid.indices_of(cells), earlier, count)
    # Position -1 is the node itself: it pads a short neighborhood, and ends each system.
    found = np.column_stack([found, np.full(len(found), -1)])
    offsets = np.vstack([earlier, np.zeros((1, 3), np.int64)])[found]
    slots = np.where(found >= 0, cells[:, None] + flat(grid, offsets), -1)
    slots[:, -1] = cells
    return offsets, slots


def _runs(grid: Grid, firsts: np.ndarray, step: int, offsets: np.ndarray, count: int) -> np.ndarray:
    """The whole table of `_find_runs`."""
    arguments = (np.array(grid.shape), firsts, step, offsets, count)
    table = np.empty((12 * len(firsts), 3), np.int64)
    total = _find_runs(*arguments, table)
    if total > len(table):
        table = np.empty((total, 3), np.int64)
        _find_runs(*arguments, table)
    return table[:total]


@compiled
def _find_runs(
    shape: np.ndarray,
    firsts: np.ndarray,
    step: int,
    offsets: np.ndarray,
    count: int,
    out: np.ndarray,
) -> int:
    """Cut rows into runs with the same neighbors: (first cell, length, hash of the neighbors).

    Returns the number of runs, also if `out` is too short for them.
    """
    total, width = 0, shape[2]
    for row in range(len(firsts)):
        z, y, x = firsts[row, 0], firsts[row, 1], np.int64(firsts[row, 2])
        while x < width:
            room, found, digest = width - 1 - x, 0, np.uint64(0)
            for j in range(len(offsets)):
                if not (0 <= z + offsets[j, 0] < shape[0] and 0 <= y + offsets[j, 1] < shape[1]):
                    continue
                column = x + offsets[j, 2]
                if column < 0:  # the run ends where this offset enters the grid...
                    room = min(room, -column - 1)
                elif column < width:  # ...or where this one leaves it
                    room = min(room, width - 1 - column)
                    digest = (digest ^ (digest >> np.uint64(29))) + np.uint64(j + 1)
                    digest *= np.uint64(0x9E3779B97F4A7C15)
                    found += 1
                    if found == count:
                        break
            length = room // step + 1
            if total < len(out):
                out[total, 0] = (z * shape[1] + y) * width + x
                out[total, 1], out[total, 2] = length, np.int64(digest)
            total += 1
            x += length * step
    return total
