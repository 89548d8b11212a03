"""Kriging any targets from a system that is too large to factor."""

from __future__ import annotations

import math
import threading

import numpy as np
from scipy.spatial import cKDTree

from ..core.limits import available_memory
from ..core.samples import Samples
from ..core.task import Task, chunks
from .fast.sums import FINENESSES, FastSums
from .large_system import FOR_SUMMING, LargeSystem
from .places import Places
from .surroundings import Surroundings
from .targets import Deliver, Targets

_POINTS_AT_ONCE = 1 << 20
_CHECKED = 48  # points of each piece that are summed directly too
_KEPT_BYTES = 8e8
_MOST_SOLVED = 4e6  # targets times samples, for variances that take a solve each


class AllDataSums:
    """The sums of a large system's weights at the targets, a piece at a time.

    The `guide`'s weights settle how fine they are in each. `error` is the largest found for them.
    """

    def __init__(
        self, samples: Samples, system: LargeSystem, targets: Targets, guide: np.ndarray
    ) -> None:
        self._samples, self._system, self._targets, self._guide = samples, system, targets, guide
        self._xs = np.unique(samples.points[:, 0])
        self._tree: cKDTree | None = None
        self._finenesses: dict[int, int] = {}
        self._kept: dict[int, FastSums] = {}
        self._spare_bytes, self._lock = min(_KEPT_BYTES, available_memory() / 8), threading.Lock()
        self.error, self.unsettled = 0.0, 0

    def sweep(
        self, rows: np.ndarray, with_variance: bool, keep: bool, deliver: Deliver, task: Task
    ) -> None:
        """With `keep`, the sums are kept for another sweep as far as memory allows."""
        weights, blank = self._system.solve(rows), self._targets.blank()
        surroundings = (
            Surroundings(self._samples, self._targets.model, task) if with_variance else None
        )
        for number, (where, places) in enumerate(self._targets.pieces(_POINTS_AT_ONCE)):
            wanted = np.isfinite(blank[where])
            part = task.part(wanted.size / blank.size)
            sums = self.at(places, weights, part, number, keep)
            hit, samples = self._on_samples(places)
            sums[:, hit] = rows[:, samples]  # exactly, where iterating leaves a trace
            explained = None
            if surroundings is not None:
                explained = np.zeros(len(places)) + places.variance()
                others = np.setdiff1d(np.flatnonzero(wanted), hit, assume_unique=True)
                if len(others):
                    explained[others] -= self._variances(
                        places.take(others), surroundings, part.part(0.8)
                    )
                explained = explained.reshape(wanted.shape)
            deliver(where, sums.reshape(-1, *wanted.shape), explained)
            part.advance(0.2 if with_variance else 1)

    def at(
        self, places: Places, weights: np.ndarray, task: Task, piece: int = -1, keep: bool = False
    ) -> np.ndarray:
        if piece in self._kept:
            return places.summed(self._kept[piece](weights, task))
        model, points, system = places.model, places.points, self._system
        is_settled = piece in self._finenesses
        first = self._finenesses.get(piece, FINENESSES.index(system.fineness))
        for level in range(first, len(FINENESSES)):
            spare = self._spare_bytes / 2 if keep else 0
            sums = FastSums(
                model, system.points, points, FINENESSES[level], task, spare, places.has_nugget
            )
            if is_settled:
                found = sums(weights, task)
                break
            is_guide = np.array_equal(weights[0], self._guide)
            found = sums(weights if is_guide else np.vstack([self._guide, weights]), task)
            chosen = np.linspace(0, len(points) - 1, _CHECKED).astype(np.int64)
            direct = system.directly(points[chosen], self._guide[None])[0]
            if not places.has_nugget:  # which a block's point on a sample would get
                hit, samples = self._coincident(points[chosen])
                direct[hit] -= model.nugget * self._guide[samples]
            error, found = float(np.abs(found[0, chosen] - direct).max()), found[-len(weights) :]
            if error <= FOR_SUMMING * system.allowed or level == len(FINENESSES) - 1:
                self.error = max(self.error, error)
                break
        with self._lock:
            if piece >= 0:
                self._finenesses[piece] = level
            if keep and piece not in self._kept and sums.nbytes < self._spare_bytes:
                self._kept[piece] = sums
                self._spare_bytes -= sums.nbytes
        return places.summed(found)

    def _on_samples(self, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """The point targets that lie on a sample without an error, and those samples."""
        if len(places) < len(places.points) or not places.has_nugget:
            return np.zeros(0, np.int64), np.zeros(0, np.int64)
        hit, samples = self._coincident(places.points)
        is_exact = self._samples.error_variances[samples] == 0
        return hit[is_exact], samples[is_exact]

    def _coincident(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        xs = points[:, 0]
        maybe = np.flatnonzero(self._xs.take(self._xs.searchsorted(xs), mode="clip") == xs)
        if not len(maybe):
            return maybe, maybe
        self._tree = self._tree or cKDTree(self._samples.points, balanced_tree=False)
        gaps, nearest = self._tree.query(points[maybe], distance_upper_bound=1e-100)
        return maybe[gaps == 0], nearest[gaps == 0]

    def _variances(self, places: Places, surroundings: Surroundings, task: Task) -> np.ndarray:
        """Where no neighborhood settles one, as for a large polygon, all data are solved for it."""
        variances, has_settled = surroundings.variances(places, task)
        open_ones, system = np.flatnonzero(~has_settled), self._system
        if len(open_ones) * len(system.points) > _MOST_SOLVED:
            self.unsettled += len(open_ones)
            return variances
        for part in chunks(len(open_ones), 8):
            own, unit = places.take(open_ones[part]), math.sqrt(places.model.sill)
            explained = system.products(own.covariances(system.points) / unit).diagonal() * unit**2
            variances[open_ones[part]] = np.minimum(
                variances[open_ones[part]], own.variance() - explained
            )
        return variances
