"""The tilt of beds. In thin ones the likelihood peaks too narrowly for its own search to find."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import Structure

_MOST_PAIRED, _MOST_PAIRS = 4000, 60_000
_STEPS = 129  # slopes that are tried along each axis
_ZOOM = 6


def in_beds(structure: Structure, rise: np.ndarray) -> Structure:
    """With its first two axes in a plane that rises toward (east, north), by that many radians."""
    angle, azimuth = float(np.hypot(*rise)), math.radians(structure.azimuth)
    east, north = -rise * np.sinc(angle / math.pi)  # of the plane's normal
    ahead = east * math.sin(azimuth) + north * math.cos(azimuth)
    aside = north * math.sin(azimuth) - east * math.cos(azimuth)
    dip, roll = math.atan(-ahead / math.cos(angle)), math.asin(-aside)
    roll = roll if math.cos(angle) > 0 else -roll
    return replace(structure, dip=math.degrees(dip), roll=math.degrees(roll))


def off_plane(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eastward and northward slope of the points' own plane, and their heights above it."""
    centered = points - points.mean(axis=0)
    slopes = np.linalg.lstsq(centered[:, :2], centered[:, 2], rcond=1e-2)[0]
    return slopes, centered[:, 2] - centered[:, :2] @ slopes


def likely_rises(samples: Samples, task: Task) -> list[np.ndarray]:
    """Tilts along which samples of neighboring wells are alike, as vectors for `in_beds`.

    Each pair votes for all planes through both, by the product of its values (Hough's transform).
    """
    samples = samples.thinned(_MOST_PAIRED)
    own, heights = off_plane(samples.points)
    places = np.column_stack([samples.points[:, :2] - samples.points[0, :2], heights])
    first, second = _pairs_across(places[:, :2])
    found = [own]
    if len(first) and np.ptp(heights):
        values = (samples.values - samples.values.mean()) / samples.values.std()
        lags, votes = places[second] - places[first], values[first] * values[second]
        reach = np.ptp(heights) / np.median(np.hypot(*lags[:, :2].T))
        coarse = _best_slopes(lags, votes, np.zeros(2), reach, task)
        found += [own + coarse, own + _best_slopes(lags, votes, coarse, reach / _ZOOM, task)]
    return [each * math.atan(np.hypot(*each)) / (np.hypot(*each) or 1) for each in found]


def _pairs_across(places: np.ndarray) -> np.ndarray:
    """Pairs that lie about as far apart as neighboring wells, whichever way these are drilled."""
    generator, tree = np.random.default_rng(0), cKDTree(places)
    ends = places[generator.integers(len(places), size=(2, 1000))]
    gaps = tree.query(ends[0] + generator.random((1000, 1)) * (ends[1] - ends[0]))[0]
    spacing = 2 * np.quantile(gaps, 0.75)
    pairs = tree.query_pairs(1.5 * spacing, output_type="ndarray")
    pairs = pairs[np.hypot(*(places[pairs[:, 0]] - places[pairs[:, 1]]).T) > spacing / 5]
    return pairs[generator.permutation(len(pairs))[:_MOST_PAIRS]].T


def _best_slopes(
    lags: np.ndarray, votes: np.ndarray, center: np.ndarray, reach: float, task: Task
) -> np.ndarray:
    """The slopes within `reach` of a `center` that have the most votes, over their noise."""
    steps = np.arange(_STEPS) - _STEPS // 2
    rises = (lags[:, 2] - lags[:, :2] @ center) * (_STEPS // 2 / reach)
    sums, counts = np.zeros((2, _STEPS, _STEPS))
    is_eastward = np.abs(lags[:, 0]) > np.abs(lags[:, 1])
    for axis, own in enumerate((is_eastward, ~is_eastward)):
        along, across = lags[own, axis], lags[own, 1 - axis]
        start, turn, cast = rises[own] / along + _STEPS // 2 + 1.5, across / along, votes[own]
        for line, step in enumerate(steps):
            task.check()
            cells = np.clip(start - step * turn, 0, _STEPS + 1).astype(np.int64)
            for total, weights in ((sums, cast), (counts, None)):
                (total if axis else total.T)[line] += np.bincount(cells, weights, _STEPS + 2)[1:-1]
    scores = gaussian_filter(sums, 1) / np.sqrt(gaussian_filter(counts, 1) + 1)
    best = np.unravel_index(np.argmax(scores), scores.shape)
    return center + steps[list(best)] * reach / (_STEPS // 2)
