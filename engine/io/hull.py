"""Where the samples reach: the triangles between neighbors, and a margin around them."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task

_MOST_JOINED = 20_000
# Of the usual empty circle between samples. By chance alone, one in 3,000 is larger.
_WIDEST_GAP = 2.0
_WIDEST_LOCAL = 1.5  # the same over the local spacing, for the sparse part of a survey with infill
_PROBES = 2000
_MUCH = 1 / 3


class Hull:
    """An alpha shape (Edelsbrunner et al. 1983), seen from above. It follows bays and holes."""

    def __init__(self, fields: tuple[Samples, ...], grid: Grid) -> None:
        self._grid, self._globe = grid, fields[0].globe
        points = self._from_above(np.vstack([each.points for each in fields]))
        self._tree = cKDTree(points, balanced_tree=False)
        if len(points) > _MOST_JOINED:
            points = np.random.default_rng(0).choice(points, _MOST_JOINED, replace=False)
        points = np.unique(points, axis=0)
        flat = self._flat(points)
        self._origin, self._triangles, margin = flat.mean(axis=0), None, 0.0
        flat = flat - self._origin
        if len(points) > 3 and np.linalg.cond(flat) < 1e6:
            self._triangles = Delaunay(flat)
            radii = _circumradii(points[self._triangles.simplices])
            margin = float(np.sort(radii)[3 * (len(radii) - 1) // 4])  # the upper quartile
            local = _local_spacings(points)
            widest = np.maximum(
                _WIDEST_GAP * margin, _WIDEST_LOCAL * local[self._triangles.simplices].max(axis=1)
            )
            self._is_filled = np.r_[radii <= widest, False]  # -1 is outside
            margin = min(margin, 2 * float(np.median(local)))  # or one winding track had a vast one
        elif len(points) > 1:  # they lie on a line
            margin = float(np.quantile(cKDTree(points).query(points, [2])[0], 0.9))
        margin = min(margin, float(np.linalg.norm(np.ptp(points, axis=0))) / 4)
        self.margin = max(margin, 0.51 * float(np.hypot(*grid.cell_lengths)))

    def _from_above(self, points: np.ndarray) -> np.ndarray:
        return points if self._globe else points * (1, 1, 0)

    def _flat(self, points: np.ndarray) -> np.ndarray:
        return self._globe.flattened(points) if self._globe else points[:, :2]

    def holds(self, centers: np.ndarray) -> np.ndarray:
        centers, held = self._from_above(centers), np.zeros(len(centers), bool)
        if self._triangles is not None:
            held = self._is_filled[self._triangles.find_simplex(self._flat(centers) - self._origin)]
        gaps = self._tree.query(centers[~held], distance_upper_bound=self.margin)[0]
        held[~held] = np.isfinite(gaps)
        return held

    def mask(self, task: Task) -> np.ndarray:
        grid = self._grid
        slabs = [slab for slab in grid.slabs(1 << 17) if slab[0].start == 0]
        rows = task.part(0).map(lambda slab: self.holds(grid.centers_in(slab)), slabs)
        mask = np.concatenate(rows).reshape(grid.shape[1:])
        task.info(
            f"The hull keeps {100 * mask.mean():.0f} % of the cells: those among the samples, or "
            f"within {self.margin:.4g} of one."
        )
        return mask

    def suggest(self, task: Task) -> None:
        count = self._grid.rows * self._grid.columns
        cells = np.unique(np.arange(_PROBES) * (np.sqrt(5) - 1) / 2 % 1 * count).astype(np.int64)
        if (far := 1 - self.holds(self._grid.centers(cells)).mean()) > _MUCH:
            task.info(
                f"{100 * far:.0f} % of the map lies far from any sample, and shows little more "
                "than a guess. AREA=hull leaves that part empty."
            )


def _local_spacings(points: np.ndarray) -> np.ndarray:
    """The distance to the third neighbor, but no more than a neighbor's: a stray has none."""
    distances, neighbors = cKDTree(points).query(points, [2, 3, 4])
    return np.minimum(distances[:, 2], distances[neighbors, 2].max(axis=1))


def _circumradii(corners: np.ndarray) -> np.ndarray:
    sides = corners - np.roll(corners, 1, axis=1)
    doubled = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    return np.linalg.norm(sides, axis=2).prod(axis=1) / (2 * doubled + 1e-150)
