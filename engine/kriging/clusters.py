"""Neighborhoods of bounded size: near samples one by one, far ones as means of clusters."""

from __future__ import annotations

import heapq

import numpy as np
from scipy.spatial import cKDTree

from ..core.jit import compiled
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel

_LOSS_OF_A_HALF = 0.5  # of a cluster, as a share of the whole's


class Clusters:
    """A binary tree of the samples. Cluster 1 holds all; cluster i splits into 2 i and 2 i + 1.

    In a kriging system a cluster is one datum at its centroid, whose error variance covers the
    difference between its mean and the field there. A cluster of one is the sample itself.
    """

    def __init__(self, samples: Samples, model: CovarianceModel, task: Task) -> None:
        count = len(samples)
        self._origin, self._model = samples.points[0], model
        scaled = self.scale(samples.points)
        # Without ties, scipy splits exactly at the middle, as the numbering assumes.
        generator = np.random.default_rng(0)
        shake = 1e-9 * np.ptp(scaled) * generator.random(scaled.shape)
        self._order = cKDTree(scaled + shake, leafsize=1).indices
        points, scaled = samples.points[self._order], scaled[self._order]
        errors = samples.error_variances[self._order] + model.nugget

        size = 2 << (count - 1).bit_length()
        self._starts, self.counts = np.zeros((2, size), np.int64)
        self.errors, self._radii = np.zeros((2, size))
        self.points = np.zeros((size, 3))
        edges = np.array([0, count])
        while len(edges) <= size // 2 + 1:
            task.advance(1 / size.bit_length())
            filled = np.flatnonzero(np.diff(edges))
            ids = len(edges) - 1 + filled
            starts, counts = edges[filled], np.diff(edges)[filled]
            self._starts[ids], self.counts[ids] = starts, counts
            # On a lattice of samples a centroid can hit a sample or a cell, and share its nugget.
            nudge = generator.uniform(1e-4, 2e-4, (len(ids), 1))
            nudge = nudge * (points[starts + counts - 1] - points[starts])
            self.points[ids] = np.add.reduceat(points, starts) / counts[:, None] + nudge
            lags = scaled - np.repeat(self.scale(self.points[ids]), counts, axis=0)
            squares = np.einsum("ij,ij->i", lags, lags)
            self._radii[ids] = np.sqrt(np.maximum.reduceat(squares, starts))
            spread = np.sqrt(np.add.reduceat(squares, starts) / counts)
            noise = np.add.reduceat(errors, starts) / counts**2
            self.errors[ids] = noise - model.nugget + self._extension_variance(spread, counts)
            edges = np.insert(edges, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) // 2)
        self.centers = self.scale(self.points)

    def scale(self, points: np.ndarray) -> np.ndarray:
        return self._model.scaled(points - self._origin)

    def _extension_variance(self, spread: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Twice the semivariance from centroid to members, less that among the members."""
        total = np.zeros(len(spread))
        several = counts > 1
        spread, others = spread[several], 1 - 1 / counts[several]
        major_axis = np.linalg.inv(self._model.metric)[:, 0]
        for each in self._model.structures:
            distance = spread * np.linalg.norm(each.metric @ major_axis)
            among = others * (1 - each.correlation(distance * np.sqrt(2 / others)))
            total[several] += each.sill * np.maximum(2 - 2 * each.correlation(distance) - among, 0)
        # The floor keeps a smooth model from taking a mean for an exact value.
        total[several] += 1e-6 * self._model.sill
        return total

    def accumulate(self, rows: np.ndarray) -> np.ndarray:
        """Running sums of rows of values, from which `means` reads."""
        sums = np.zeros((len(rows), len(self._order) + 1))
        np.cumsum(rows[:, self._order], axis=1, dtype=float, out=sums[:, 1:])
        return sums

    def means(self, sums: np.ndarray, ids: np.ndarray) -> np.ndarray:
        starts, counts = self._starts[ids], self.counts[ids]
        return (sums[:, starts + counts] - sums[:, starts]) / counts

    def around(self, low: np.ndarray, high: np.ndarray, overlap: float, most: int) -> np.ndarray:
        """At most `most` clusters that hold all samples within `overlap` of a scaled box."""
        ids = np.empty(most + 2, np.int64)
        found = _gather(self.centers, self._radii, self.counts, low, high, float(overlap), ids)
        return np.sort(ids[:found])

    def refined(self, ids: np.ndarray, weights: np.ndarray, most: int) -> np.ndarray:
        """At most `most` clusters, from splitting those that lose most by being one datum.

        `weights` are the largest kriging weights that the clusters get in a segment.
        """
        ids = ids.copy()
        losses = weights * np.sqrt(np.maximum(self.errors[ids] + self._model.nugget, 0))
        while len(ids) < most and (whole := np.flatnonzero(self.counts[ids] > 1)).size:
            worst = whole[np.argsort(-losses[whole], kind="stable")[: most - len(ids)]]
            worst = worst[losses[worst] >= _LOSS_OF_A_HALF * losses[worst[0]]]
            ids[worst] *= 2
            losses[worst] *= _LOSS_OF_A_HALF
            ids, losses = np.r_[ids, ids[worst] + 1], np.r_[losses, losses[worst]]
        return ids


@compiled
def _gather(
    centers: np.ndarray,
    radii: np.ndarray,
    counts: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    overlap: float,
    out: np.ndarray,
) -> int:
    """Split the cluster that is largest for its distance, until `out` is full or none is left."""
    found, queue = 0, [(0.0, 0)]  # cluster 0 has the root as its only child
    while queue and found + len(queue) < len(out) - 2:
        parent = heapq.heappop(queue)[1]
        for cluster in range(max(2 * parent, 1), 2 * parent + 2):
            square, widest = 0.0, 0.0
            for axis in range(3):
                gap = max(
                    low[axis] - centers[cluster, axis], centers[cluster, axis] - high[axis], 0.0
                )
                square, widest = square + gap * gap, max(widest, gap)
            radius = radii[cluster]
            if widest - radius > overlap:
                continue
            if counts[cluster] == 1:
                out[found] = cluster
                found += 1
            else:
                gap = max(np.sqrt(square) - radius, 0.0)
                # A datum's weight falls steeply with distance. The cube measured best.
                heapq.heappush(queue, (-radius / (gap * gap * gap + 1e-24), cluster))
    for _, cluster in queue:
        out[found] = cluster
        found += 1
    return found
