"""Planning any path by rank: a group's neighbors are the nearest nodes of a lower rank.

That makes the groups independent, so they are solved in parallel (Nussbaumer et al. 2018,
Algorithm 3). Plain SGS has groups of one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ...core.grid import Grid
from ...core.task import Task, chunks
from ...models.covariance import CovarianceModel
from .lattice import SPIRAL_FACTOR
from .paths import Stage
from .plan import Sweep
from .search import NEVER, flat, nearest_earlier, spiral
from .stencils import single_steps, solve_sweep

_UNVISITED = NEVER - 1


class HardData:
    """Samples as neighbors. They take the slots after the grid's cells, in order.

    `cells` names the cell on whose center each sample lies, or is -1.
    """

    def __init__(
        self, points: np.ndarray, cells: np.ndarray, grid: Grid, metric: np.ndarray
    ) -> None:
        self.cells = cells
        self.lags = points - grid.points_at(np.zeros(3))
        # The shift settles ties between samples on cells, so that they fall alike in any units.
        self.tree = cKDTree(self.lags @ metric.T + 1e-8 * np.sqrt([2, 3, 5]), balanced_tree=False)

    def reach(self, count: int) -> float:
        """How far from a sample its `count` nearest lie, in the more crowded parts."""
        probes = self.tree.data[:: len(self.cells) // 500 + 1]
        distances, _ = self.tree.query(probes, [count])
        return float(np.sort(distances, axis=None)[len(probes) // 4])


class Ranking:
    """The ranks of the stages entered so far."""

    def __init__(self, grid: Grid, metric: np.ndarray, count: int, data: HardData | None) -> None:
        self._grid, self._metric, self._count, self._data = grid, metric, count, data
        self._ranks = np.full(grid.shape, _UNVISITED, np.int32)
        self._next_rank = 0
        self._spirals: dict[tuple[bytes, bytes, bool], tuple[np.ndarray, np.ndarray]] = {}
        if data is not None:  # a sample stands in for its cell
            self._ranks.flat[data.cells[data.cells >= 0]] = NEVER

    def enter(self, stage: Stage, task: Task) -> tuple[np.ndarray, int]:
        """Rank a stage's nodes. Returns which members each group has, and its first rank."""
        ranks, first_rank = self._ranks.reshape(-1), self._next_rank
        has = np.empty((len(stage.corners), len(stage.members)), bool)
        for part in chunks(len(has), (1 << 20) // len(stage.members)):
            task.check()
            nodes = stage.corners[part, None] + stage.members
            inside = np.all((nodes >= 0) & (nodes < self._grid.shape), axis=-1)
            cells = np.where(inside, flat(self._grid, nodes), 0)
            has[part] = inside & (ranks[cells] == _UNVISITED)
            ranks[cells[has[part]]] = first_rank + part.start + np.nonzero(has[part])[0]
        self._next_rank += len(has)
        return has, first_rank

    def plan(self, stage: Stage, models: Sequence[CovarianceModel], task: Task) -> list[Sweep]:
        """Enter a stage and solve its systems."""
        has, first_rank = self.enter(stage, task)
        wanted = SPIRAL_FACTOR * self._count + len(stage.members) if stage.is_dense else math.inf
        key = (stage.basis.tobytes(), stage.members.tobytes(), stage.is_dense)
        if key not in self._spirals:
            self._spirals[key] = spiral(
                self._grid, self._metric, wanted, stage.basis, stage.members
            )
        offsets, distances = self._spirals[key]
        flat_offsets = flat(self._grid, offsets)

        def solve(part: slice) -> Sweep:
            corners = stage.corners[part]
            found = nearest_earlier(
                self._grid, corners, offsets, self._count, self._ranks, first_rank + part.start
            )
            samples = self._mix_in_samples(stage, corners, found, distances)
            return self._solve(
                stage, corners, has[part], found, samples, offsets, flat_offsets, models, task
            )

        size = self._count + len(stage.members)
        parts = chunks(len(has), min(1 << 13, (1 << 25) // (size * len(stage.members))))
        return task.map(solve, parts)

    def _mix_in_samples(
        self, stage: Stage, corners: np.ndarray, found: np.ndarray, distances: np.ndarray
    ) -> np.ndarray:
        """The samples that take the place of each group's farthest nodes; -1 elsewhere.

        A two-part search: the nearest of both kinds are kept, but samples up to twice as far as
        the last node may claim a quarter of the places, so that nodes do not crowd them out.
        """
        samples = np.full(found.shape, -1)
        if self._data is None:
            return samples
        count = self._count
        middle = stage.members.mean(axis=0)
        spokes = self._grid.lags(stage.members - middle) @ self._metric.T
        radius = np.linalg.norm(spokes, axis=1).mean()
        to_nodes = np.where(found >= 0, distances[found], np.inf)[:, ::-1]  # farthest first
        limits = 2 * (to_nodes[:, 0] + radius)
        centers = self._grid.lags(corners + middle) @ self._metric.T
        bound = float(limits.max())
        to_nearest, _ = self._data.tree.query(centers, distance_upper_bound=bound)
        rows = np.flatnonzero(to_nearest < limits)
        to_samples, nearest = self._data.tree.query(
            centers[rows], range(1, count + 1), distance_upper_bound=bound
        )
        takes = to_samples - radius < to_nodes[rows]
        takes |= (np.arange(count) < count // 4) & (to_samples < limits[rows, None])
        samples[rows] = np.where(takes, nearest, -1)[:, ::-1]
        return samples

    def _solve(
        self,
        stage: Stage,
        corners: np.ndarray,
        has: np.ndarray,
        found: np.ndarray,
        samples: np.ndarray,
        offsets: np.ndarray,
        flat_offsets: np.ndarray,
        models: Sequence[CovarianceModel],
        task: Task,
    ) -> Sweep:
        grid = self._grid
        cells = flat(grid, corners)
        width = max(1, int(has.sum(axis=1).max()))
        members = np.argsort(~has, axis=1, kind="stable")[:, :width]  # those present come first
        has = np.take_along_axis(has, members, axis=1)
        examples, shared = _distinct_systems(found, np.where(has, members, -1), samples)
        groups, turns = np.nonzero(has)
        member_offsets = flat(grid, stage.members)
        runs = single_steps(
            cells[groups] + member_offsets[members[groups, turns]], shared[groups] * width + turns
        )

        found, samples, members = found[examples], samples[examples], members[examples]
        slots = cells[examples, None] + np.hstack([flat_offsets[found], member_offsets[members]])
        slots[np.hstack([found < 0, ~has[examples]])] = -1
        points = grid.lags(np.hstack([offsets[found], stage.members[members]]))
        if self._data is not None:
            rows, places = np.nonzero(samples >= 0)
            slots[rows, places] = grid.size + samples[rows, places]
            corner_lags = grid.lags(corners[examples[rows]])
            points[rows, places] = self._data.lags[samples[rows, places]] - corner_lags
        return solve_sweep(models, runs, points, slots, width, task)


def _distinct_systems(
    found: np.ndarray, members: np.ndarray, samples: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One group for each system, and the system of each group.

    Groups with the same members and neighbors share a system. One with a sample is unique.
    """
    serial = np.where(samples.max(axis=1) >= 0, 1 + np.arange(len(found)), 0)
    geometry = np.column_stack([found, members, serial])
    factors = np.random.default_rng(0).integers(1 << 63, size=geometry.shape[1]) | 1
    hashes = geometry @ factors
    _, examples, shared = np.unique(hashes, return_index=True, return_inverse=True)
    return examples, shared
