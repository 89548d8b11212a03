"""Samples that are only known to lie below or above a limit, seen without their places."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.errors import GeoSimError
from ..core.samples import Samples
from ..core.task import Task
from .transforms import Distribution
from .truncated import Truncated

_ROUNDS = 100


def intervals_of(samples: Samples, distribution: Distribution, task: Task) -> np.ndarray:
    """The lowest and the highest that each censored sample may be, as two rows."""
    is_censored = samples.is_censored
    if is_censored.all():
        raise GeoSimError(
            f"Every value of '{samples.name}' is a limit (< or >), so nothing tells how the field "
            "varies. Choose a field with some measured values."
        )
    limits, is_below = samples.values[is_censored], np.asarray(samples.censored)[is_censored] < 0
    lowest = -np.inf if distribution.minimum is None else distribution.minimum
    if distribution.minimum is None and is_below.any() and limits[is_below].min() > 0:
        if samples.values.min() >= 0:
            lowest = 0.0
            task.info(
                f"No value of '{samples.name}' is negative, so a non-detect lies between 0 and its "
                "limit. MINIMUM sets another floor."
            )
        else:
            task.warn(
                f"Some values of '{samples.name}' are negative, so its non-detects may be too. If "
                "they cannot, set MINIMUM to 0."
            )
    highest = np.inf if distribution.maximum is None else distribution.maximum
    intervals = np.array([np.where(is_below, lowest, limits), np.where(is_below, limits, highest)])
    if np.any(is_empty := intervals[0] >= intervals[1]):
        raise GeoSimError(
            f"The limit {limits[is_empty][0]:g} of '{samples.name}' leaves no room within the "
            "minimum and maximum. Widen them or leave them empty."
        )
    return intervals


def filled_in(samples: Samples, intervals: np.ndarray, needs_logarithms: bool) -> Samples:
    """The samples with stand-ins for the censored ones, which together give the right histogram.

    Those of each limit are even quantiles of a normal or log-normal distribution, whichever
    explains all samples better. The measured values stay as they are.
    """
    is_censored = samples.is_censored
    weights = np.ones(len(samples)) if samples.weights is None else samples.weights
    measured, own = samples.values[~is_censored], weights[is_censored]
    weights = np.r_[weights[~is_censored], own]
    shares = _even_shares(intervals, own)
    best, likelihood = _fit(measured, intervals, weights)
    stand_ins = best.quantiles(shares)
    if measured.min() > 0 and intervals[1].min() > 0 and (needs_logarithms or intervals.min() >= 0):
        with np.errstate(divide="ignore"):
            best, other = _fit(np.log(measured), np.log(intervals.clip(0)), weights)
        if needs_logarithms or other - weights[: len(measured)] @ np.log(measured) > likelihood:
            stand_ins = np.exp(best.quantiles(shares))
    values = samples.values.copy()
    values[is_censored] = stand_ins.clip(*intervals)
    errors = None if samples.errors is None else samples.errors * ~is_censored
    return replace(samples, values=values, errors=errors)


def _even_shares(intervals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For the samples of each interval, probabilities that spread by weight from 0 to 1."""
    group = np.unique(intervals, axis=1, return_inverse=True)[1].ravel()
    order = np.lexsort((np.random.default_rng(0).random(len(group)), group))
    shares, sizes = np.empty(len(group)), (weights / np.bincount(group, weights)[group])[order]
    shares[order] = (np.cumsum(sizes) - sizes / 2) % 1
    return shares


def _fit(
    measured: np.ndarray, intervals: np.ndarray, weights: np.ndarray
) -> tuple[Truncated, float]:
    """The likeliest normal distribution, by expectation and maximization; and its likelihood."""
    known = np.r_[measured, intervals[np.isfinite(intervals)]]
    mean, stddev = float(known.mean()), float(known.std() or abs(known[0]) or 1)
    least = 1e-3 * stddev
    for _ in range(_ROUNDS):
        means, variances = Truncated(mean, stddev, *intervals).moments()
        mean = float(np.average(np.r_[measured, means], weights=weights))
        squares = np.r_[(measured - mean) ** 2, (means - mean) ** 2 + variances]
        stddev = max(float(np.sqrt(np.average(squares, weights=weights))), least)
    best = Truncated(mean, stddev, *intervals)
    densities = -(((measured - mean) / stddev) ** 2) / 2 - np.log(stddev)
    return best, float(weights @ np.r_[densities, np.log(best.probabilities)])
