"""The histogram of weighted samples, and the histograms of the whole area that they allow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from scipy.special import ndtr, ndtri

from ..core.errors import GeoSimError
from ..core.samples import Samples

SCORE_LIMIT = 6.0
_OUTER = 0.2  # the share of the histogram whose slope a tail continues
_TAIL_POINTS = 48
_PRIOR_TAIL_COUNT = 6  # or the tail of a few samples could be ten times as steep as it looks
_SMOOTHING = np.array([1, 2, 3, 2, 1]) / 9


class Quantiles(NamedTuple):
    """Rising probabilities from 0 to 1, and the values to interpolate between."""

    probabilities: np.ndarray
    values: np.ndarray

    def at(self, probabilities: np.ndarray) -> np.ndarray:
        return np.interp(probabilities, *self)

    def warped(self, warp: Quantiles) -> Quantiles:
        return Quantiles(warp.at(self.probabilities), self.values)


class Histogram:
    """`quantiles` hold the sorted samples, between the bounds or else their own extremes."""

    def __init__(
        self, samples: Samples, minimum: float | None = None, maximum: float | None = None
    ) -> None:
        order = np.argsort(samples.values, kind="stable")
        values = samples.values[order]
        lowest = values[0] if minimum is None else minimum
        highest = values[-1] if maximum is None else maximum
        if not -np.inf < lowest <= values[0] <= values[-1] <= highest < np.inf:
            raise GeoSimError(
                f"The minimum and maximum ({lowest:g}, {highest:g}) must enclose the data, which "
                f"run from {values[0]:g} to {values[-1]:g}. Widen them or leave them empty."
            )
        weights = np.ones(len(samples)) if samples.weights is None else samples.weights[order]
        probabilities = (np.cumsum(weights) - weights / 2) / weights.sum()
        self.quantiles = Quantiles(np.r_[0, probabilities, 1], np.r_[lowest, values, highest])
        self._worth = samples.worth
        self._is_open_below = minimum is None and values[0] != 0 and not _is_bound(values)
        self._is_open_above = maximum is None and not _is_bound(values[::-1])

    def describe_tails(self) -> str:
        low, high = self.quantiles.values[[0, -1]]
        ends = [
            "reaches below the samples" if self._is_open_below else f"ends at {low:g}",
            "reaches above the samples" if self._is_open_above else f"ends at {high:g}",
        ]
        return (
            "The lower tail {}, and the upper one {}. An extreme that several samples share is "
            "a bound. MINIMUM and MAXIMUM set your own."
        ).format(*ends)

    def with_tails(self, generator: np.random.Generator | None = None) -> Quantiles:
        """The quantiles, continued beyond the samples where no bound stops them.

        Against normal scores, a tail keeps the slope of the outer fifth; a `generator` draws it
        within its error. Below positive data, it is the logarithm that does.
        """
        probabilities, values = self.quantiles
        slopes = np.ones(2)
        if generator is not None:
            count = _OUTER * self._worth + _PRIOR_TAIL_COUNT
            slopes = count / generator.gamma(count, size=2)
        below, above = Quantiles(np.zeros(1), values[:1]), Quantiles(np.ones(1), values[-1:])
        if self._is_open_above:
            above = _upper_tail(probabilities, values, slopes[0])
        if self._is_open_below:
            is_positive = values[0] > 0
            mirrored = -np.log(values) if is_positive else -values
            tail = _upper_tail(1 - probabilities[::-1], mirrored[::-1], slopes[1])
            lows = np.exp(-tail.values) if is_positive else -tail.values
            below = Quantiles(1 - tail.probabilities[::-1], lows[::-1])
        parts = zip(below, (probabilities[1:-1], values[1:-1]), above)
        return Quantiles(*map(np.concatenate, parts))

    def draw_warp(self, generator: np.random.Generator) -> Quantiles:
        """From the samples' share below a value to the area's, as it may be.

        This is the Bayesian bootstrap (Rubin 1981): the gaps between samples are Dirichlet. The
        inner ones are smoothed, or the histogram would be a comb of spikes.
        """
        probabilities = self.quantiles.probabilities
        counts = self._worth * np.diff(probabilities)
        counts[[0, -1]] += 0.5  # n samples leave n + 1 equal gaps
        gaps = generator.gamma(counts)
        gaps[1:-1] = (
            counts[1:-1] * convolve1d(gaps[1:-1], _SMOOTHING) / convolve1d(counts[1:-1], _SMOOTHING)
        )
        sums = np.r_[0, np.cumsum(gaps)]
        return Quantiles(probabilities, sums / sums[-1])


def _is_bound(values: np.ndarray) -> bool:
    """Whether the first of sorted values is tied: thrice, or twice where no others are."""
    ties = np.count_nonzero(values == values[0])
    return ties > 2 or (ties == 2 and np.count_nonzero(np.diff(values) == 0) == 1)


def _upper_tail(probabilities: np.ndarray, values: np.ndarray, factor: float) -> Quantiles:
    """What follows the last sample, with `factor` times the slope that leads up to it."""
    last = float(ndtri(np.clip(probabilities[-2], 1e-8, 1 - 1e-8)))
    # It starts no later than at the last value that is lower, as samples may be very few or tied.
    start = min(1 - _OUTER, probabilities[np.searchsorted(values, values[-2]) - 1])
    first = float(ndtri(max(start, 1e-8)))
    slope = (values[-2] - np.interp(start, probabilities, values)) / max(last - first, 0.1)
    scores = np.linspace(last, SCORE_LIMIT, _TAIL_POINTS)[1:]
    tail = np.maximum(np.r_[ndtr(scores[:-1]), 1], probabilities[-2])
    return Quantiles(tail, values[-2] + factor * slope * (scores - last))
