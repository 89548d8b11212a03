"""Transforms between the data's units and the variable that is kriged or simulated."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr, ndtri

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.errors import GeoSimError
from ..core.jit import compiled
from ..core.samples import Samples
from ..core.task import Task, chunks
from .declustering import declustered
from .histograms import SCORE_LIMIT, Histogram, Quantiles

_LARGEST_LOGARITHM = 88.0  # of a float32
_LEAST_REACH = 0.75  # in scores
_TABLE_SIZE = 1 << 14
_TABLE_PROBABILITIES = ndtr(np.linspace(-SCORE_LIMIT, SCORE_LIMIT, _TABLE_SIZE))


class Transform:
    """No transform, and the base of the others. `scores` are the transformed samples."""

    name = "none"

    def __init__(self, samples: Samples) -> None:
        self.scores = samples

    def with_scores(self, scores: Samples) -> Transform:
        other = copy.copy(self)
        other.scores = scores
        return other

    def redrawn(self, samples: Samples) -> Transform:
        """With the scores of other values behind the samples' limits."""
        values, is_censored = self.scores.values.copy(), samples.is_censored
        scores = self.apply(samples.values[is_censored])
        if self.histogram is not None:  # whose table may end at the values that it was made of
            scores = scores.clip(values.min() - _LEAST_REACH, values.max() + _LEAST_REACH)
        values[is_censored] = scores
        return self.with_scores(self.scores.with_values(values))

    def with_tails(self) -> Transform:
        """The same, but reaching beyond the samples where no bound stops it."""
        return self

    @property
    def histogram(self) -> Histogram | None:
        return None

    def drawn(self, generator: np.random.Generator) -> Transform:
        """One that may be true of the whole area, as far as this one was estimated."""
        return self

    def restore(self, values: np.ndarray) -> None:
        """Turn a flat float32 array back into the data's units, in place."""

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Transform any values. Ties take the mean of the scores that they stand for."""
        return values

    def error_variances_of(self, samples: Samples) -> np.ndarray:
        """Those of the scores, for the samples with errors in the data's units."""
        return samples.error_variances

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> None:
        """Turn flat arrays of normal means and variances into the data's units, in place."""


class Logarithm(Transform):
    name = "log"

    def __init__(self, samples: Samples) -> None:
        if count := np.count_nonzero(samples.values <= 0):
            raise GeoSimError(
                f"The log transform needs values above 0, but {count} of '{samples.name}' are 0 or "
                "less. Use the normal-score transform."
            )
        super().__init__(samples.with_values(np.log(samples.values)))

    def restore(self, values: np.ndarray) -> None:
        if np.any(values > _LARGEST_LOGARITHM):
            raise GeoSimError(
                "The simulated logarithms are too large to turn back. A trend that few samples fix "
                "does that far from them. Lower its order, or use the normal-score transform."
            )
        np.exp(values, out=values)

    def apply(self, values: np.ndarray) -> np.ndarray:
        return np.log(values)

    def error_variances_of(self, samples: Samples) -> np.ndarray:
        return np.log1p(samples.error_variances / samples.values**2)

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> None:
        mean[:] = np.exp(mean + variance / 2)
        variance[:] = mean**2 * np.expm1(variance)


class NormalScores(Transform):
    """Maps the weighted histogram to a standard normal one.

    Tied values keep their whole share of probability, so zeros come back as zeros. The tails run
    linearly in probability to the bounds. The histogram is made `without` some samples, if asked.
    """

    name = "normal-score"

    def __init__(
        self,
        samples: Samples,
        minimum: float | None,
        maximum: float | None,
        without: np.ndarray | None = None,
    ) -> None:
        samples.require(2, "The normal-score transform")
        self._samples = samples
        order = np.lexsort((_surroundings(samples), samples.values))
        if without is not None:
            order = order[~without[order]]
        self._histogram = Histogram(samples.take(order), minimum, maximum)
        probabilities, values = (each[1:-1] for each in self._histogram.quantiles)
        self._probabilities = np.interp(samples.values, values, probabilities)
        self._probabilities[order] = probabilities
        self._tabulate(self._histogram.quantiles, self._probabilities)

    def _tabulate(self, quantiles: Quantiles, at_samples: np.ndarray) -> NormalScores:
        self.scores = self._samples.with_values(ndtri(np.clip(at_samples, 1e-8, 1 - 1e-8)))
        self._table = quantiles.at(_TABLE_PROBABILITIES)
        return self

    @property
    def histogram(self) -> Histogram:
        return self._histogram

    def with_tails(self) -> NormalScores:
        return copy.copy(self)._tabulate(self._histogram.with_tails(), self._probabilities)

    def drawn(self, generator: np.random.Generator) -> NormalScores:
        warp = self._histogram.draw_warp(generator)
        quantiles = self._histogram.with_tails(generator).warped(warp)
        return copy.copy(self)._tabulate(quantiles, warp.at(self._probabilities))

    def restore(self, values: np.ndarray) -> None:
        _restore(self._table, values)

    def apply(self, values: np.ndarray) -> np.ndarray:
        table, values = self._table.astype(np.float32), values.astype(np.float32)
        places = [table.searchsorted(values, "left"), table.searchsorted(values, "right")]
        low, high = (np.array(places) / _TABLE_SIZE * 2 - 1) * SCORE_LIMIT
        densities = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi)
        means = np.divide(densities, ndtr(high) - ndtr(low), out=low.copy(), where=high > low)
        return np.where(np.isnan(values), np.nan, means)

    def error_variances_of(self, samples: Samples) -> np.ndarray:
        """By the table's slope over the error's reach, and over enough samples to be smooth."""
        distinct, group = np.unique(samples.values, return_inverse=True)
        scores = np.bincount(group, self.scores.values) / np.bincount(group)
        # An error does not move a sample through the others that lie on a bound with it.
        inner = np.sort(self.scores.values)[[np.sum(group == 0) - 1, -np.sum(group == group.max())]]
        scores[[0, -1]] = inner
        sides, stddevs = np.array([[-1], [1]]), np.sqrt(samples.error_variances)
        reached = np.interp(samples.values + sides * stddevs, distinct, scores)
        reach = np.maximum(np.abs(reached - scores[group]), _LEAST_REACH)
        ends = np.clip(scores[group] + sides * reach, scores[0], scores[-1])
        slopes = np.ptp(ends, axis=0) / np.ptp(np.interp(ends, scores, distinct), axis=0)
        return (stddevs * slopes) ** 2

    def moments(self, mean: np.ndarray, variance: np.ndarray) -> None:
        nodes = np.linspace(-5, 5, 201)
        weights = np.exp(-(nodes**2) / 2)
        _integrate(self._table, nodes, weights / weights.sum(), mean, variance)


@documented()
@dataclass(frozen=True)
class Distribution(Settings):
    """How the values are weighted and transformed, and the known mean of the result if any."""

    transform: str = setting(p.TRANSFORM)
    decluster: bool = setting(p.DECLUSTER)
    minimum: float | None = setting(p.MINIMUM)
    maximum: float | None = setting(p.MAXIMUM)
    mean: float | None = setting(p.MEAN)
    error_units: str = setting(p.ERROR_UNITS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean is not None and not np.isfinite(self.mean):
            raise GeoSimError(f"The mean must be a finite number, not {self.mean}.")
        if not self.bounds[0] < self.bounds[1]:
            raise GeoSimError("The minimum must be a number below the maximum. Check their order.")

    @property
    def bounds(self) -> tuple[float, float]:
        return (
            -np.inf if self.minimum is None else self.minimum,
            np.inf if self.maximum is None else self.maximum,
        )

    def weigh(self, samples: Samples, task: Task) -> Samples:
        return declustered(samples, task) if self.decluster else samples

    def fit(self, samples: Samples, task: Task) -> Transform:
        """The transform of samples that are already weighed."""
        task.info(f"Transform: {self.transform}.")
        beyond = np.count_nonzero(samples.measured.clip(*self.bounds) != samples.measured)
        if beyond and (self.transform != "normal-score" or samples.excess is not None):
            task.warn(
                f"{beyond:,} values of '{samples.name}' lie beyond the minimum or maximum. They "
                "count as they are, but the result stops at the bounds."
            )
        if self.transform != "none" and samples.error_variances.any():
            samples = self._with_transformed_errors(samples, task)
        return self._transform_of(samples, _tell_nothing(samples.error_variances))

    def _with_transformed_errors(self, samples: Samples, task: Task) -> Samples:
        transform = self._transform_of(samples)
        if self.error_units == "data":
            task.info(f"The measurement errors are turned into those of {self.transform} values.")
            return replace(samples, errors=transform.error_variances_of(samples))
        # An error of a logarithm is a relative one, but hardly anyone knows that of a score.
        is_large = np.median(samples.error_variances) > transform.scores.values.var()
        say = task.warn if is_large or self.transform == "normal-score" else task.info
        say(
            f"The measurement errors are read as those of the {self.transform} values. If they "
            f"are in the units of '{samples.name}', set their units (ERROR_UNITS) to 'data'."
        )
        return samples

    def _transform_of(self, samples: Samples, without: np.ndarray | None = None) -> Transform:
        if self.transform == "normal-score":
            return NormalScores(samples, self.minimum, self.maximum, without)
        return Logarithm(samples) if self.transform == "log" else Transform(samples)

    def mean_of(self, transform: Transform) -> float:
        """The known mean of the transformed variable, or else that of the weighted samples."""
        if self.mean is not None:
            scores = transform.scores.values
            reach = 3 * max(np.ptp(scores), 1)
            if (
                transform.name != "none"
                and not scores.min() - reach < self.mean < scores.max() + reach
            ):
                raise GeoSimError(
                    f"The known mean ({self.mean:g}) must be that of the {transform.name} values, "
                    f"which run from {scores.min():.3g} to {scores.max():.3g}. For a mean in the "
                    "data's units, set the transform to 'none'."
                )
            return self.mean
        return 0.0 if isinstance(transform, NormalScores) else transform.scores.mean


def _tell_nothing(errors: np.ndarray) -> np.ndarray:
    """The few samples whose errors, as variances of normal scores, exceed the field's own."""
    return errors > max(1, 4 * np.median(errors))


def _surroundings(samples: Samples) -> np.ndarray:
    """A key that ranks tied samples by the values around them (despiking)."""
    _, group, counts = np.unique(samples.values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[group] / len(samples)
    # Where all neighbors are tied too, a fixed shuffle decides: the order of position would
    # invent a trend.
    key = 1e-9 * np.random.default_rng(0).random(len(samples))
    tied = np.flatnonzero(counts[group] > 1)
    if len(tied) == 0 or len(samples) < 4:
        return key
    tree = cKDTree(samples.points, balanced_tree=False)
    count = min(len(samples), 25 if len(tied) < 100_000 else 9)
    for part in chunks(len(tied), 1 << 15):
        distances, neighbors = tree.query(samples.points[tied[part]], range(2, count + 1))
        # Weights that fade to 0 make it immaterial which of two equally far neighbors was found.
        weights = (1 - distances / (distances[:, -1:] * (1 + 1e-6))) ** 2
        local = np.sum(weights * ranks[neighbors], axis=1) / weights.sum(axis=1)
        key[tied[part]] += np.round(local, 6)
    return key


@compiled
def _quantile(table: np.ndarray, score: float) -> float:
    position = (score + SCORE_LIMIT) * ((_TABLE_SIZE - 1) / (2 * SCORE_LIMIT))
    position = position if position > 0.0 else 0.0  # which also tames NaN
    position = position if position < _TABLE_SIZE - 1.000001 else _TABLE_SIZE - 1.000001
    below = np.uint32(position)
    low = table[below]
    value = low + (position - below) * (table[below + np.uint32(1)] - low)
    return score if np.isnan(score) else value


@compiled
def _restore(table: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(values)):
        values[i] = _quantile(table, values[i])


@compiled
def _integrate(
    table: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    for i in range(len(mean)):
        median, spread = _quantile(table, mean[i]), np.sqrt(variance[i])
        first, second = 0.0, 0.0
        for j in range(len(nodes)):
            deviation = _quantile(table, mean[i] + spread * nodes[j]) - median
            first += weights[j] * deviation
            second += weights[j] * deviation * deviation
        mean[i], variance[i] = median + first, second - first * first
