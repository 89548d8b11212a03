"""What may be true at samples with measurement errors."""

from __future__ import annotations

import numpy as np

from ..core.samples import Samples
from ..core.streams import stream
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .system import System

_MOST_TOGETHER, _PATCH = 1500, 64  # more samples than the first are taken in patches of the second


class TrueValues:
    """The normal distribution of a field of mean 0 at the samples, given what was measured."""

    def __init__(self, samples: Samples, model: CovarianceModel, seed: int, task: Task) -> None:
        self._seed, self._patches = seed, []
        errors, most = samples.error_variances, _PATCH if len(samples) > _MOST_TOGETHER else np.inf
        scaled = model.scaled(samples.points - samples.points[0])
        for patch in _patches(scaled, np.arange(len(samples)), most) if errors.any() else ():
            is_noisy = errors[patch] > 0
            if is_noisy.any():
                system = System(model, samples.points[patch], errors[patch], task)
                own = np.diag(errors[patch])[is_noisy]
                gains = system.solve(own)  # from the measured values to their likeliest errors
                variances, axes = np.linalg.eigh(own[:, is_noisy] - gains @ own.T)
                root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
                self._patches.append((patch, patch[is_noisy], gains, root))

    def draw(self, measured: np.ndarray, number: int) -> np.ndarray:
        """The values for one realization. Exact samples keep theirs."""
        values, generator = self.mean(measured), stream(self._seed, "errors", number)
        for _, noisy, _, root in self._patches:
            values[noisy] += root @ generator.standard_normal(len(noisy))
        return values

    def mean(self, measured: np.ndarray) -> np.ndarray:
        values = measured.copy()
        for patch, noisy, gains, _ in self._patches:
            values[noisy] -= gains @ measured[patch]
        return values

    def departures(self, count: int, number: int) -> np.ndarray:
        """For each of all `count` samples, how many standard deviations a draw is from its mean."""
        found, generator = np.zeros(count), stream(self._seed, "limits", number)
        for _, noisy, _, root in self._patches:
            stddevs = np.maximum(np.linalg.norm(root, axis=1), 1e-300)
            found[noisy] = root @ generator.standard_normal(len(noisy)) / stddevs
        return found


def _patches(points: np.ndarray, chosen: np.ndarray, most: float) -> list[np.ndarray]:
    if len(chosen) <= most:
        return [chosen]
    along = points[chosen, np.argmax(np.ptp(points[chosen], axis=0))]
    halves = np.array_split(chosen[np.argsort(along, kind="stable")], 2)
    return [patch for half in halves for patch in _patches(points, half, most)]
