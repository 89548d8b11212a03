"""Cell declustering: samples that crowd together share one vote."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..core.task import Task

_SHIFTS = 8  # origins of the cells, over which the weights are averaged
_PROBES = 4000  # places between samples at which the gap is measured


def declustered(samples: Samples, task: Task) -> Samples:
    """The samples with weights that average 1. Weights that they already have are kept."""
    if samples.weights is not None or len(samples) < 3:
        return samples
    size = background_spacing(samples.points)
    positions = (samples.points - samples.points.min(axis=0)) / size

    def weigh(shift: int) -> np.ndarray:
        # Irrational steps spread the origins evenly, and keep regular samples off the cell edges.
        cells = np.floor(positions + (shift + 1) * np.sqrt([2, 3, 5]) % 1).astype(np.int64)
        keys = (cells[:, 0] << 42) + (cells[:, 1] << 21) + cells[:, 2]
        _, cell, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return len(samples) / (counts[cell] * len(counts))

    result = replace(samples, weights=np.mean(task.map(weigh, range(_SHIFTS)), axis=0))
    if samples.classes is None:
        task.info(
            f"Declustering with cells of {size:.4g} moves the mean from {samples.mean:.5g} to "
            f"{result.mean:.5g}."
        )
    return result


def background_spacing(points: np.ndarray) -> float:
    """The spacing of the sparse part of the survey, from the gaps found between samples.

    It ignores the values. The usual search for the size with the lowest mean would bias data
    that are not clustered at all.
    """
    generator = np.random.default_rng(0)
    start, end = points[generator.integers(len(points), size=(2, _PROBES))]
    probes = start + generator.random((_PROBES, 1)) * (end - start)
    gaps = cKDTree(points, balanced_tree=False).query(probes)[0]
    # On a square grid, nine gaps in ten are below 0.56 spacings.
    return float(np.quantile(gaps[gaps > 0], 0.9) / 0.56)
