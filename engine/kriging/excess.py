"""Giving outliers back what was taken off them, over the ground that each stands for."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from .targets import Targets

_NEIGHBORS = 6
# Times the distances to the first and the last of those. An outlier hardly extends where a sample
# right beside it says otherwise, and it fades in a gap of the survey too.
_REACHES = np.array([20, 1.5])


class Excess:
    """Shepard's interpolation of the excess of all samples, which is 0 for most.

    It passes through every sample and, unlike kriging, never swings beyond them. A place's `share`
    is read as the chance that the outlier nearby extends to it.
    """

    def __init__(self, placed: Samples, model: CovarianceModel | None) -> None:
        sill = float(placed.values.var()) if model is None else model.sill
        # A reading with an error counts less. That of a limit only stands for what lies beyond it.
        trusted = sill / (sill + placed.error_variances * ~placed.is_censored)
        points, amounts = placed.points, np.asarray(placed.excess) * trusted
        self._origin, self._amounts = points[0], amounts
        # In beds an outlier keeps to its own. On a map, a stretch would smear it into a stripe.
        self._metric = model.metric if model is not None and placed.is_3d else np.eye(3)
        scaled, is_outlier = self._scaled(points), amounts != 0
        self._samples = cKDTree(scaled, balanced_tree=False)
        self._outliers = cKDTree(scaled[is_outlier])
        others = cKDTree(scaled[~is_outlier], balanced_tree=False)
        gaps = others.query(scaled[is_outlier], [1, min(_NEIGHBORS, others.n)])[0]
        self._reaches = np.full(len(points), 1e-100)
        self._reaches[is_outlier] = np.min(_REACHES * gaps, axis=1)

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return (points - self._origin) @ self._metric.T

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The points that outliers reach; and for each its share, their excess, and the nearest."""
        scaled, count = self._scaled(points), min(_NEIGHBORS + 1, self._samples.n)
        gaps, nearest = self._outliers.query(scaled, distance_upper_bound=self._reaches.max())
        near = np.flatnonzero(np.isfinite(gaps))
        return near, *self._shares(*self._samples.query(scaled[near], count)), nearest[near]

    def _shares(
        self, distances: np.ndarray, neighbors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        distances = np.maximum(distances, 1e-12 * distances[:, -1:])
        weights = (1 / distances - (1 - 1e-6) / distances[:, -1:]) ** 2
        fades = np.maximum(1 - (distances / self._reaches[neighbors]) ** 2, 0) ** 2
        weights *= fades * (self._amounts[neighbors] != 0) / weights.sum(axis=1, keepdims=True)
        shares = weights.sum(axis=1)
        amounts = np.sum(weights * self._amounts[neighbors], axis=1) / np.maximum(shares, 1e-300)
        return shares, amounts

    def left_out(self, folds: np.ndarray) -> np.ndarray:
        """For each sample, the mean and variance of what the other folds add there."""
        scaled, moments = self._samples.data, np.zeros((len(folds), 2))
        gaps = self._outliers.query(scaled, distance_upper_bound=self._reaches.max())[0]
        near = np.flatnonzero(np.isfinite(gaps))
        distances, neighbors = self._samples.query(scaled[near], min(4 * _NEIGHBORS, len(folds)))
        is_own = folds[neighbors] == folds[near, None]
        distances = np.where(is_own, 1e6 * distances[:, -1:], distances)
        order = np.argsort(is_own, axis=1, kind="stable")[:, : _NEIGHBORS + 1]
        others = (np.take_along_axis(each, order, axis=1) for each in (distances, neighbors))
        moments[near] = _moments(*self._shares(*others))
        return moments

    def _moments_at(self, points: np.ndarray) -> np.ndarray:
        near, shares, amounts, _ = self.at(points)
        moments = np.zeros((len(points), 2))
        moments[near] = _moments(shares, amounts)
        return moments

    def add_to(
        self, targets: Targets, mean: np.ndarray, variance: np.ndarray | None, task: Task
    ) -> None:
        """In place. For means over areas, the variance is an upper bound."""

        def add(part: slice) -> None:
            numbers = np.arange(part.start, part.stop)
            moments = targets.take(numbers).mean_of(self._moments_at, 2)
            mean.reshape(-1)[part] += moments[:, 0]
            if variance is not None:
                variance.reshape(-1)[part] += moments[:, 1]

        task.map(add, chunks(mean.size, 1 << 15))


def _moments(shares: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return np.column_stack([shares * amounts, shares * np.maximum(1 - shares, 0) * amounts**2])
