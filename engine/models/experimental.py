"""Experimental variograms, from all pairs of samples and in constant memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ... import parameters as p
from ..core.arguments import Settings, check, documented, setting
from ..core.errors import GeoSimError
from ..core.jit import compiled
from ..core.samples import Samples
from ..core.task import Task, chunks
from .covariance import unit_vector

_BLOCK = 128  # neighboring samples whose pairs are skipped together when out of reach


@documented(
    distance="The mean distance of the pairs, in map units.",
    gamma="Half their mean squared difference, in the squared units of the transformed values.",
    pairs="Their number.",
    azimuth="Degrees clockwise from north, or None for all directions together.",
    dip="Degrees upward.",
)
@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """A value for each lag that has pairs."""

    distance: np.ndarray
    gamma: np.ndarray
    pairs: np.ndarray
    azimuth: float | None = None
    dip: float = 0.0


@dataclass(frozen=True)
class Lags(Settings):
    """Bins (0, size], (size, 2 size] and so on. By default they span a third of the diagonal."""

    size: float | None = setting(p.LAG_SIZE)
    count: int = setting(p.LAGS)

    def size_for(self, samples: Samples) -> float:
        return self.size or 0.33333 * samples.diagonal / self.count  # gstat's default, to the digit


def experimental_variogram(
    samples: Samples,
    lags: Lags | None = None,
    task: Task | None = None,
    *,
    azimuth: float | None = None,
    dip: float = 0.0,
    tolerance: float = p.ANGLE_TOLERANCE.default,
    other_values: np.ndarray | None = None,
    weighted: bool = False,
    allow_empty: bool = False,
) -> ExperimentalVariogram:
    """The variogram of the pairs within `tolerance` degrees of a direction, or of all pairs.

    `other_values` makes it a cross-variogram. With `weighted`, a pair counts by the product of its
    samples' weights, which undoes clustering.
    """
    lags, task = lags or Lags(), task or Task()
    check(p.ANGLE_TOLERANCE, tolerance)
    size = float(lags.size_for(samples))
    weights = samples.weights if weighted and samples.weights is not None else np.ones(len(samples))
    other_values = samples.values if other_values is None else other_values
    order = cKDTree(samples.points, leafsize=32).indices
    table = np.vstack([samples.points.T, samples.values, other_values, weights])[:, order].copy()
    blocks = chunks(len(samples), _BLOCK)
    lowest = np.array([table[:3, block].min(axis=1) for block in blocks])
    highest = np.array([table[:3, block].max(axis=1) for block in blocks])
    cosine = -1.0 if azimuth is None else np.cos(np.radians(tolerance)) - 1e-12
    cone = (*map(float, unit_vector(azimuth or 0.0, dip)), float(cosine))

    def sum_pairs(block: int) -> np.ndarray:
        gaps = np.maximum(lowest[block:] - highest[block], lowest[block] - highest[block:])
        in_reach = np.linalg.norm(np.maximum(gaps, 0), axis=1) <= size * lags.count * (1 + 1e-9)
        sums = np.zeros((4, lags.count + 1, 4))
        _add_pairs(table, block, block + np.flatnonzero(in_reach), size, cone, sums)
        return sums.sum(axis=0)[:-1]

    sums = np.sum(task.map(sum_pairs, range(len(blocks))), axis=0)
    pairs, weight, distance, products = sums[sums[:, 1] > 0].T
    if not (len(pairs) or allow_empty):
        raise GeoSimError(
            f"No two points lie within {size * lags.count:g} of each other ({lags.count} lags of "
            f"{size:g}). Use a larger lag size or more lags."
        )
    return ExperimentalVariogram(
        distance / weight, products / weight / 2, pairs.astype(np.int64), azimuth, dip
    )


@compiled
def _add_pairs(
    table: np.ndarray,
    block: int,
    partners: np.ndarray,
    size: float,
    cone: tuple[float, ...],
    sums: np.ndarray,
) -> None:
    """Add the pairs between one block and its partners. The last lag takes those out of reach."""
    count, overflow = table.shape[1], sums.shape[1] - 1
    lags, distances = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK)
    scale = (1 - 1e-13) / size  # a pair on a boundary belongs to the lower lag
    for partner in partners:
        others = slice(partner * _BLOCK, min((partner + 1) * _BLOCK, count))
        xs, ys, zs = table[0][others], table[1][others], table[2][others]
        firsts, seconds, weights = table[3][others], table[4][others], table[5][others]
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, count)):
            point = (table[0, i], table[1, i], table[2, i])
            _measure(xs, ys, zs, point, cone, scale, overflow, distances, lags)
            lags[: max(0, i + 1 - partner * _BLOCK)] = overflow  # each pair counts once
            own = (table[3, i], table[4, i], table[5, i])
            _tally(firsts, seconds, weights, own, distances, lags, sums)


@compiled
def _measure(
    xs: np.ndarray,
    ys: np.ndarray,
    zs: np.ndarray,
    point: tuple[float, float, float],
    cone: tuple[float, ...],
    scale: float,
    overflow: int,
    distances: np.ndarray,
    lags: np.ndarray,
) -> None:
    for j in range(len(xs)):
        dx, dy, dz = xs[j] - point[0], ys[j] - point[1], zs[j] - point[2]
        distance = np.sqrt(dx * dx + dy * dy + dz * dz)
        is_aligned = abs(dx * cone[0] + dy * cone[1] + dz * cone[2]) >= cone[3] * distance
        lag = distance * scale
        lags[j] = np.int32(lag if is_aligned & (lag < overflow) else float(overflow))
        distances[j] = distance


@compiled
def _tally(
    firsts: np.ndarray,
    seconds: np.ndarray,
    weights: np.ndarray,
    own: tuple[float, float, float],
    distances: np.ndarray,
    lags: np.ndarray,
    sums: np.ndarray,
) -> None:
    for j in range(len(firsts)):
        # Four sets of sums in turn: an addition need not wait for the one before.
        turn, lag, weight = j & 3, lags[j], own[2] * weights[j]
        distance = weight * distances[j]
        product = weight * (firsts[j] - own[0]) * (seconds[j] - own[1])
        sums[turn, lag, 0] += 1.0
        sums[turn, lag, 1] += weight
        sums[turn, lag, 2] += distance
        sums[turn, lag, 3] += product
