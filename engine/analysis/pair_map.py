"""The variogram map of scattered samples, to look at."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..models.covariance import CovarianceModel

_MOST_PAIRED = 2000
_FEWEST_PAIRS = 4  # in a cell that is shown
_PAIRS_A_CELL = 40  # on average, or the map is mostly noise
_RINGS = (4, 15)  # of cells around the middle one


def pair_map(samples: Samples, model: CovarianceModel, reach: float) -> np.ndarray:
    """The semivariance by offset, from -`reach` to `reach` east and north, with north in row 0.

    In 3-D it takes pairs in the same bed, which the `model` tells.
    """
    samples = samples.thinned(_MOST_PAIRED)
    first, second = cKDTree(samples.points).query_pairs(reach, output_type="ndarray").T
    offsets = samples.points[first] - samples.points[second]
    halves = (samples.values[first] - samples.values[second]) ** 2 / 2
    if samples.is_3d:
        scaled = model.scaled(offsets)
        _, _, axes = np.linalg.svd(model.metric)
        across = model.metric @ axes[np.argmax(np.abs(axes[:, 2]))]
        rises = np.abs(scaled @ across) / np.linalg.norm(across)
        is_level = rises <= np.sin(np.radians(22.5)) * np.linalg.norm(scaled, axis=1)
        offsets, halves = offsets[is_level], halves[is_level]
    distinct = len(np.unique(np.round(offsets[:, :2] / reach, 3) @ (1, 1j)))  # few, between wells
    cells = 2 * min(len(halves) / _PAIRS_A_CELL, distinct / 2)
    rings = int(np.clip(np.sqrt(cells / np.pi), *_RINGS))
    square = [(-reach, reach)] * 2
    counts, sums = (
        np.histogram2d(-offsets[:, 1], offsets[:, 0], 2 * rings + 1, square, weights=weights)[0]
        for weights in (None, halves)
    )
    counts, sums = counts + counts[::-1, ::-1], sums + sums[::-1, ::-1]  # a pair has no direction
    return np.where(counts >= _FEWEST_PAIRS, sums / np.maximum(counts, 1), np.nan)
