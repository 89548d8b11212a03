"""What may be true at samples with measurement errors, for methods that need exact data."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.samples import Samples
from ..core.streams import stream
from ..core.task import Task
from ..fitting.likelihood import variance_without_errors
from ..fitting.pipeline import Layout, Scores
from ..fitting.selection import FEWEST_SAMPLES, choose_variogram
from ..kriging.system import System
from ..models.covariance import CovarianceModel
from ..models.transforms import Distribution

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
        values, generator = measured.copy(), stream(self._seed, "errors", number)
        for patch, noisy, gains, root in self._patches:
            values[noisy] += root @ generator.standard_normal(len(noisy)) - gains @ measured[patch]
        return values


class Plausible:
    """True values for methods that fit their own kind of model to exact data.

    A variogram that allows for the errors tells them. `scores` hold one set of them, to fit to.
    Untransformed values come with their `bounds`.
    """

    def __init__(
        self, scores: Scores, seed: int, task: Task, bounds: Distribution | None = None
    ) -> None:
        self.measured, self._true_values, self.scores = scores.transformed, None, scores
        if not self.measured.error_variances.any():
            return
        residuals, task = scores.residuals, task.muted()
        if scores.basis.trend.is_constant:
            weights = 1 / (variance_without_errors(residuals) + residuals.error_variances)
            residuals = residuals.centered(np.average(residuals.values, weights=weights))
        model = CovarianceModel((), variance_without_errors(residuals))
        if len(residuals) >= FEWEST_SAMPLES:
            model = choose_variogram(self.measured, task, basis=scores.basis).model
        model = Layout().stable(model, residuals, task)
        self._residuals, self._ends = residuals.values, _ends(self.measured, bounds)
        self._true_values = TrueValues(residuals, model, seed, task)
        self.scores = scores.with_exact(self.draw(0))

    def draw(self, number: int) -> np.ndarray:
        measured = self.measured.values
        if self._true_values is None:
            return measured
        values = measured + (self._true_values.draw(self._residuals, number) - self._residuals)
        return np.where(self.measured.error_variances > 0, np.clip(values, *self._ends), measured)


def _ends(measured: Samples, bounds: Distribution | None) -> tuple[float, float]:
    """Values that are not negative stay so."""
    if bounds is None:
        return -np.inf, np.inf
    lowest = 0 if measured.values.min() >= 0 else -np.inf
    return (
        lowest if bounds.minimum is None else bounds.minimum,
        np.inf if bounds.maximum is None else bounds.maximum,
    )


def as_exact(classes: Samples, task: Task) -> Samples:
    if classes.error_variances.any():
        task.warn("Not used: classes take no measurement errors.")
    return replace(classes, errors=None)


def _patches(points: np.ndarray, chosen: np.ndarray, most: float) -> list[np.ndarray]:
    if len(chosen) <= most:
        return [chosen]
    along = points[chosen, np.argmax(np.ptp(points[chosen], axis=0))]
    halves = np.array_split(chosen[np.argsort(along, kind="stable")], 2)
    return [patch for half in halves for patch in _patches(points, half, most)]
