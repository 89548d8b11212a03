"""Surveys along tracks, such as a harvester's passes or flight lines.

Most of their map lies between the tracks, but each sample's nearest neighbors lie on its own. A
model that predicts well along a track, with its smoothing and its own bias, may be wild across.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

_PROBES = 300
_SEARCHED = 300
_OFF_TRACK = 0.3  # the sine of the angle from a track's direction
_LEAST_RATIO = 1.8  # of the spacing across to that along. Scattered samples have 1.1 to 1.3.


class Tracks(NamedTuple):
    """Of `points` in coarse-first order: the first `coarse` are about the tracks' `gap` apart,
    and a search among the first `searched` reaches from one track to the next."""

    points: np.ndarray
    tree: cKDTree
    coarse: int
    searched: int
    gap: float = 0.0

    @classmethod
    def among(cls, points: np.ndarray) -> Tracks | None:
        tree = cKDTree(points, balanced_tree=False)
        probes = np.arange(0, len(points), len(points) // _PROBES + 1)
        along = tree.query(points[probes], [2])[0][:, 0]
        searched = len(points)
        while searched > _SEARCHED:
            tracks = cls(points, tree, 0, searched)
            nearest = tracks.across(probes, np.eye(3), _SEARCHED // 4)
            if np.mean(nearest[:, -1] >= 0) > 0.75:
                gaps = np.linalg.norm(points[nearest[:, 0]] - points[probes], axis=1)
                ratio = np.median(gaps / along)
                found = tracks._replace(coarse=int(len(points) / ratio), gap=float(np.median(gaps)))
                return found if ratio > _LEAST_RATIO else None
            searched //= 3
        return None

    def largest_nugget(self, values: np.ndarray) -> float:
        """The semivariance of nearest neighbors, which no true nugget exceeds."""
        probes = np.arange(0, len(values), len(values) // (50 * _PROBES) + 1)
        nearest = self.tree.query(self.points[probes], [2])[1][:, 0]
        return float(np.mean((values[probes] - values[nearest]) ** 2) / 2)

    def across(self, targets: np.ndarray, metric: np.ndarray, count: int) -> np.ndarray:
        """For each target, its nearest points by a metric that are not on its track, or -1."""
        tree = cKDTree(self.points[: self.searched] @ metric.T, balanced_tree=False)
        found = self.off_track(targets, tree.query(self.points[targets] @ metric.T, _SEARCHED)[1])
        return np.take_along_axis(found, np.argsort(found < 0, axis=1, kind="stable")[:, :count], 1)

    def off_track(self, targets: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
        """A row of neighbors for each target, with -1 for those that may be on its own track."""
        near = self.points[self.tree.query(self.points[targets], 3)[1]]
        directions = np.linalg.svd(near - near.mean(axis=1, keepdims=True))[2][:, 0]
        lags = self.points[neighbors] - self.points[targets, None]
        along = np.einsum("tnk,tk->tn", lags, directions)
        is_off = along**2 < (1 - _OFF_TRACK**2) * np.einsum("tnk,tnk->tn", lags, lags)
        return np.where(is_off, neighbors, -1)
