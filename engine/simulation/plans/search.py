"""Spiral search on the grid: try offsets in order of distance until enough nodes are found."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ...core.grid import Grid
from ...core.jit import compiled
from .paths import ALL_NODES, lattice_nodes

NEVER = np.iinfo(np.int32).max  # the rank of a node that is not to be a neighbor
ALL_EARLIER = np.zeros((0, 0, 0), np.int32)  # ranks that let every node be one
_ONE_MEMBER = np.zeros((1, 3), np.int64)


def spiral(
    grid: Grid,
    metric: np.ndarray,
    count: float,
    basis: np.ndarray = ALL_NODES,
    members: np.ndarray = _ONE_MEMBER,
) -> tuple[np.ndarray, np.ndarray]:
    """The `count` offsets of a lattice nearest to any of `members`, and their distances."""
    steps, limits = steps_of(grid, metric), np.array(grid.shape) - 1
    moves = limits > 0
    products = steps[moves] @ steps[moves].T
    reach = np.zeros(3)  # of the ball of radius 1, along each axis
    reach[moves] = np.sqrt(np.diag(np.linalg.inv(products)))
    volume = abs(np.linalg.det(basis)) * math.sqrt(np.linalg.det(products))
    radius = 0.65 * (min(count, 8.0 * grid.size) * volume) ** (1 / max(moves.sum(), 1))
    while True:
        half = np.minimum(np.ceil(radius * reach), limits).astype(np.int64)
        low, high = members.min(axis=0) - half, members.max(axis=0) + half + 1
        offsets = lattice_nodes(basis, np.zeros(3, np.int64), low, high)
        if len(members) == 1:
            distances = np.linalg.norm(offsets @ steps, axis=1)
        else:
            distances = cKDTree(members @ steps).query(offsets @ steps)[0]
        if np.all(half == limits) or np.count_nonzero(distances <= radius) >= count:
            break
        radius *= 1.4
    # Rounded, so that ties fall the same way in any units. They go to the node that lies ahead in
    # raster order, where fewer are known.
    keys = (distances / (distances.max() or 1)).astype(np.float32)
    from_end = np.argsort(keys[::-1], kind="stable")[: int(min(count, len(keys)))]
    order = len(keys) - 1 - from_end
    return offsets[order], distances[order]


def steps_of(grid: Grid, metric: np.ndarray) -> np.ndarray:
    """The matrix that turns (level, row, column) offsets into lags measured in ranges."""
    return grid.lags(ALL_NODES) @ metric.T


def nearest_earlier(
    grid: Grid,
    nodes: np.ndarray,
    offsets: np.ndarray,
    count: int,
    ranks: np.ndarray = ALL_EARLIER,
    first_rank: int = 0,
) -> np.ndarray:
    """For each node, the positions in `offsets` of its `count` neighbors; -1 fills the rest.

    The nodes have consecutive ranks from `first_rank`, and a neighbor must have a lower one.
    """
    found = np.full((len(nodes), count), -1, np.int32)
    nodes = np.ascontiguousarray(nodes, np.int32)
    _search(np.array(grid.shape), ranks, nodes, first_rank, offsets, found)
    return found


@compiled
def _search(
    shape: np.ndarray,
    ranks: np.ndarray,
    nodes: np.ndarray,
    first_rank: int,
    offsets: np.ndarray,
    found: np.ndarray,
) -> None:
    for i in range(len(nodes)):
        count = 0
        for j in range(len(offsets)):
            z = nodes[i, 0] + offsets[j, 0]
            y = nodes[i, 1] + offsets[j, 1]
            x = nodes[i, 2] + offsets[j, 2]
            is_inside = 0 <= z < shape[0] and 0 <= y < shape[1] and 0 <= x < shape[2]
            if is_inside and (ranks.size == 0 or ranks[z, y, x] < first_rank + i):
                found[i, count] = j
                count += 1
                if count == found.shape[1]:
                    break


def flat(grid: Grid, indices: np.ndarray) -> np.ndarray:
    """The cell numbers of (level, row, column) indices, or the differences for offsets."""
    rows = indices[..., 0].astype(np.int64) * grid.rows + indices[..., 1]
    return rows * grid.columns + indices[..., 2]
