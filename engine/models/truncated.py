"""Normal distributions that are known to lie within intervals."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

_FARTHEST = 30.0  # standard deviations, at which a tail's probability still is a float
_NARROW = 1e-3  # an interval within which the density is flat


class Truncated:
    """Normal distributions of a `mean` and `stddev`, cut to lie between `lows` and `highs`."""

    def __init__(
        self,
        mean: np.ndarray | float,
        stddev: np.ndarray | float,
        lows: np.ndarray,
        highs: np.ndarray,
    ) -> None:
        mean = np.clip(mean, lows - _FARTHEST * stddev, highs + _FARTHEST * stddev)
        # Mirrored into the lower tail, where small probabilities keep their digits.
        self._scale = np.where(lows - mean > mean - highs, -stddev, stddev)
        ends = np.sort([(lows - mean) / self._scale, (highs - mean) / self._scale], axis=0)
        self._mean, self._ends = mean, ends.clip(-2 * _FARTHEST, 2 * _FARTHEST)
        self.probabilities = np.maximum(ndtr(self._ends[1]) - ndtr(self._ends[0]), 1e-300)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means and variances."""
        ends, width = self._ends, np.ptp(self._ends, axis=0)
        densities = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) / self.probabilities
        mean = np.where(width < _NARROW, ends.mean(axis=0), densities[0] - densities[1])
        variance = 1 + ends[0] * densities[0] - ends[1] * densities[1] - mean**2
        variance = np.where(width < _NARROW, width**2 / 12, variance.clip(1e-9, 1))
        return self._mean + self._scale * mean, self._scale**2 * variance

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        shares = np.where(self._scale > 0, probabilities, 1 - probabilities).clip(1e-9, 1 - 1e-9)
        scores = ndtri(ndtr(self._ends[0]) + shares * self.probabilities)
        return self._mean + self._scale * scores.clip(*self._ends)
