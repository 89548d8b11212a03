"""Cross-validation: predicting samples from the others."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from ..core.errors import GeoSimError, require_between
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.streams import stream
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from ..models.transforms import Transform
from .cholesky import Cholesky
from .moving import krige_locally
from .neighborhoods import Neighborhood
from .prediction import fit_trend
from .support import Support
from .system import System
from .trend import Basis, FittedTrend, Trend

LOCAL_NEIGHBORS = 48


@dataclass(frozen=True, eq=False)
class Validation:
    """Each sample's prediction and variance from the others, in the data's units.

    The `z_scores` are errors over their standard deviation, taken before any back-transform.
    """

    samples: Samples
    predicted: np.ndarray
    variance: np.ndarray
    z_scores: np.ndarray
    variogram: str

    @property
    def observed(self) -> np.ndarray:
        return self.samples.values

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {
            "observed": self.observed,
            "predicted": self.predicted,
            "variance": self.variance,
            "residual": self.observed - self.predicted,
            "z_score": self.z_scores,
        }

    @property
    def bias(self) -> float:
        return float(np.mean(self.predicted - self.observed))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean((self.predicted - self.observed) ** 2)))

    @property
    def mae(self) -> float:
        return float(np.mean(np.abs(self.predicted - self.observed)))

    @property
    def mean_squared_z(self) -> float:
        return float(np.mean(self.z_scores**2))

    def coverage(self, level: float = 0.9) -> float:
        """The share of the samples inside their central interval of this probability."""
        return float(np.mean(np.abs(self.z_scores) <= ndtri((1 + level) / 2)))

    @property
    def verdict(self) -> str:
        explained = max(0.0, 1 - self.rmse**2 / (self.observed.var() or math.inf)) * bool(
            self.observed.var()
        )
        ratio = self.mean_squared_z
        size = "too small" if ratio > 1.4 else "too large" if ratio < 0.7 else "about right"
        return (
            f"The predictions explain {100 * explained:.0f} % of the variance. Their stated "
            "uncertainty "
            f"is {size}: the 90 % intervals hold {100 * self.coverage():.0f} % of the samples."
        )


def cross_validation(
    samples: Samples,
    transform: Transform,
    model: CovarianceModel,
    method: str,
    trend: Trend,
    mean: float,
    task: Task,
    folds: int | None = None,
    seed: int = 1,
) -> Validation:
    """Leave out one sample at a time, or each of some random `folds`."""
    scores, count = transform.scores, len(samples)
    basis = Basis(trend, scores, task)
    scores.require(len(basis.names) + 2, "Cross-validation")
    assigned = np.arange(count)
    if folds is not None:
        require_between("number of folds", folds, 2, count)
        assigned = stream(seed, "folds").permutation(count) % folds
        if count - np.bincount(assigned).max() < len(basis.names):
            raise GeoSimError("Too few points are left to estimate the trend. Use more folds.")
    exact = Neighborhood().exact_system(scores, model, task)
    fitted = fit_trend(method, basis, scores, model, mean, exact, task.part(0.3))
    predicted, variance = predict_left_out(scores, fitted, model, assigned, exact, task.part(0.7))
    z_scores = (scores.values - predicted) / np.sqrt(variance)
    transform.moments(predicted, variance)
    return Validation(samples, predicted, variance, z_scores, str(model))


def predict_left_out(
    samples: Samples,
    trend: FittedTrend,
    model: CovarianceModel,
    folds: np.ndarray,
    exact: System | None,
    task: Task,
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's mean and variance given the other folds. The variance includes its error."""
    if exact is None:
        return _from_neighbors(samples, trend, model, folds, task)
    # One inverse holds the errors of every fold, trend estimation included.
    precision = exact.inverse(task)
    solved, before = exact.solve(trend.basis.at_samples.T), precision.diagonal().copy()
    for rows in chunks(len(samples), 512):
        precision[rows] -= solved.T[rows] @ trend.covariance @ solved
    if np.any(alone := precision.diagonal() < 1e-9 * before):
        x, y, _ = samples.points[alone][0]
        raise GeoSimError(
            f"The point at ({x:.10g}, {y:.10g}) alone fixes a term of the trend, so it cannot be "
            "left out. Use a lower trend order or fewer covariates."
        )
    weights = exact.solve(samples.values - trend.at_samples)
    variance = 1 / precision.diagonal()
    errors = weights * variance
    for fold in np.flatnonzero(np.bincount(folds) > 1):
        members = np.flatnonzero(folds == fold)
        covariance = Cholesky(precision[np.ix_(members, members)], task).inverse(task)
        errors[members], variance[members] = covariance @ weights[members], covariance.diagonal()
    return samples.values - errors, variance


def _from_neighbors(
    samples: Samples, trend: FittedTrend, model: CovarianceModel, folds: np.ndarray, task: Task
) -> tuple[np.ndarray, np.ndarray]:
    task.info(f"With so many points, each is predicted from its {LOCAL_NEIGHBORS} nearest.")
    scaled = model.scaled(samples.points - samples.points[0])
    tree, support = cKDTree(scaled), Support(model, Grid(1, 1))
    # One sample hardly moves a trend that so many fix.
    known = FittedTrend(trend.basis, trend.coefficients, 0 * trend.covariance)
    searched = int(LOCAL_NEIGHBORS * (1 + 3 / (folds.max() + 1))) + 8

    def predict(part: slice) -> tuple[np.ndarray, np.ndarray]:
        count = searched
        while True:
            near = tree.query(scaled[part], count)[1]
            is_own = folds[near] == folds[part, None]
            if np.sum(~is_own, axis=1).min() >= LOCAL_NEIGHBORS:
                break
            count *= 2
        order = np.argsort(is_own, axis=1, kind="stable")[:, :LOCAL_NEIGHBORS]
        neighbors = np.take_along_axis(near, order, axis=1)
        terms = trend.basis.at_samples[part]
        return krige_locally(samples, known, support, samples.points[part], terms, neighbors)

    mean, variance = map(np.concatenate, zip(*task.map(predict, chunks(len(samples), 1000))))
    return mean, variance + samples.error_variances
