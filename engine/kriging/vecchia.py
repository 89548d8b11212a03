"""Vecchia's approximation: each sample is kriged from a few near ones that come before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..core.task import Task, chunks
from .small_systems import SMALLEST_VARIANCE, conditionals, systems_at_once
from .system import Covariance
from .tracks import Tracks

_MOST_ACROSS, _ACROSS_FOR_ONE_ALONG = 2000, 10


def coarse_first(scaled: np.ndarray, task: Task) -> np.ndarray:
    """An order in which the first points, however many, are spread evenly."""
    return with_spacings(scaled, task)[0]


def with_spacings(scaled: np.ndarray, task: Task) -> tuple[np.ndarray, np.ndarray]:
    """That order, and along it the size of the cell that each point stands for.

    Each round takes one more point from each cell of a grid that is twice as fine as the last.
    Isolated points so come early, which suits clustered data.
    """
    order = np.random.default_rng(0).permutation(len(scaled)).astype(np.int32)
    # The margin keeps regular samples off the cells' edges, where rounding would decide.
    span = 1.0137 * np.ptp(scaled, axis=0).max() or 1
    positions = (scaled[order] - scaled.min(axis=0)) / span + 0.0071
    rounds = np.full(len(scaled), 21)
    for level in range(21):
        task.advance(1 / 21)
        keys = (positions * 2**level).astype(np.int64) @ (1 << 42, 1 << 21, 1)
        firsts = np.unique(keys, return_index=True)[1]
        rounds[firsts] = np.minimum(rounds[firsts], level)
        if len(firsts) > 0.8 * len(scaled):
            break
    ranking = np.argsort(rounds, kind="stable")
    return order[ranking], span * 0.5 ** np.minimum(rounds[ranking], level + 1)


def earlier_neighbors(
    scaled: np.ndarray, count: int, task: Task, targets: np.ndarray | None = None
) -> np.ndarray:
    """For each target, up to `count` near points with a lower number; -1 fills the rest.

    In random or `coarse_first` order, a search among the first 1.5 i points finds enough.
    """
    targets = np.arange(len(scaled)) if targets is None else targets
    found = np.full((len(targets), count), -1, np.int32)
    wanted = count * 3 // 2 + 4
    start, stop = 0, wanted
    while start < len(scaled):
        tree = cKDTree(scaled[:stop], balanced_tree=False)
        rows = np.flatnonzero((targets >= start) & (targets < stop))
        # In the tree's order, so that one search finds what the last one read still in the cache.
        rows = rows[np.argsort(np.argsort(tree.indices)[targets[rows]])]

        def search(part: np.ndarray, tree: cKDTree = tree) -> None:
            near = tree.query(scaled[targets[part]], wanted)[1]
            near[near >= targets[part, None]] = -1
            order = np.argsort(near < 0, axis=1, kind="stable")[:, :count]
            found[part] = np.take_along_axis(near, order, axis=1)

        task.part(len(rows) / max(len(targets), 1)).map(
            search, [rows[part] for part in chunks(len(rows), 1 << 13)]
        )
        start, stop = stop, stop * 3 // 2
    return found


class Path(NamedTuple):
    """The samples in `order` from coarse to fine, and the places in it of those that are kriged.

    The `targets` are kriged from earlier samples, and those `across` from other `tracks`.
    """

    order: np.ndarray
    targets: np.ndarray
    tracks: Tracks | None = None
    across: np.ndarray = np.zeros(0, np.int64)

    @classmethod
    def through(cls, points: np.ndarray, metric: np.ndarray, most: int | None, task: Task) -> Path:
        """`most` limits those that are kriged, and keeps the early ones, which see far."""
        order = coarse_first((points - points[0])[:, :3] @ metric.T, task)
        return cls(order, _spread(len(points), most or len(points)))

    def between_tracks(self, points: np.ndarray) -> Path:
        """If there are tracks, a path that mostly tests what a map must do: bridge the gaps."""
        tracks = Tracks.among(points[self.order] - points[0])
        if tracks is None:
            return self
        most, total = len(self.targets), len(points)
        coarse = _spread(tracks.coarse, most // 3)
        across = np.arange(min(tracks.coarse, _MOST_ACROSS))
        fine = np.linspace(tracks.coarse, total - 1, max(len(across) // _ACROSS_FOR_ONE_ALONG, 50))
        return Path(self.order, np.unique(np.r_[coarse, fine.astype(np.int64)]), tracks, across)


def _spread(total: int, most: int) -> np.ndarray:
    if total <= most:
        return np.arange(total)
    later = np.geomspace(most // 3, total - 1, most - most // 3).astype(np.int64)
    return np.unique(np.r_[: most // 3, later])


class Whitener:
    """Turns columns of values into independent standard normal numbers, if the model is right.

    Whiteners on one `path` krige the same samples, so their likelihoods can be compared.
    """

    def __init__(
        self,
        points: np.ndarray,
        errors: np.ndarray,
        metric: np.ndarray,
        count: int,
        task: Task,
        path: Path | None = None,
    ) -> None:
        order, targets, tracks, across = path or Path.through(points, metric, None, task.part(0.3))
        scaled = (points[order] - points[0])[:, :3] @ metric.T
        neighbors = earlier_neighbors(scaled, count, task.part(0.7), targets)
        if tracks is not None:
            is_coarse = targets < tracks.coarse
            neighbors[is_coarse] = tracks.off_track(targets[is_coarse], neighbors[is_coarse])
            neighbors = np.vstack([neighbors, tracks.across(across, metric, count)])
        systems = np.column_stack([neighbors, np.r_[targets, across]])
        systems = systems[np.argsort(order[systems[:, -1]], kind="stable")]  # for the cache too
        self._present = systems >= 0
        self._systems = order[systems]
        self._points, self._errors = points, errors
        self._parts = chunks(len(systems), systems_at_once(count))

    def matrix(self, model: Covariance, task: Task) -> tuple[sparse.csr_matrix, np.ndarray]:
        """The whitening matrix W, with W'W near the inverse covariance; and each row's variance."""
        systems = self._systems
        rows, variances = np.ones(systems.shape), np.empty(len(systems))
        origin = self._points[:1]
        smallest = SMALLEST_VARIANCE * model.matrix(origin, origin).item()

        def solve(part: slice) -> None:
            points = self._points.take(systems[part], axis=0)
            weights, found = conditionals(
                model, points, self._present[part], self._errors[systems[part]]
            )
            rows[part, :-1], variances[part] = -weights[:, 0], np.maximum(found[:, 0], smallest)
            rows[part] /= np.sqrt(variances[part, None])

        task.map(solve, self._parts)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(systems), len(self._points))
        return sparse.csr_matrix((rows.ravel(), systems.ravel(), starts), shape), variances
