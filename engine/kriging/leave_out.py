"""Kriging each sample from the others."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.errors import GeoSimError
from ..core.task import Task, chunks
from .cholesky import Cholesky
from .kriger import Kriger
from .moving import krige_locally
from .places import Places
from .trend import FittedTrend

_NEIGHBORS = 48  # where there are too many samples for one system


def predict_left_out(
    kriger: Kriger, folds: np.ndarray, task: Task
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's mean and variance given the other folds. The variance includes its error."""
    samples, trend, exact = kriger.samples, kriger.trend, kriger.exact
    if exact is None:
        task.info(f"With so many points, each is predicted from its {_NEIGHBORS} nearest.")
        return from_neighbors(kriger, folds, np.arange(len(samples)), task)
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


def from_neighbors(
    kriger: Kriger, folds: np.ndarray, chosen: np.ndarray, task: Task
) -> tuple[np.ndarray, np.ndarray]:
    """The same for `chosen` ones among many samples."""
    samples, model = kriger.samples, kriger.model
    scaled = model.scaled(samples.points - samples.points[0])
    tree = cKDTree(scaled)
    # One sample hardly moves a trend that so many fix.
    trend = FittedTrend.known(kriger.trend.basis, kriger.trend.coefficients)
    searched = int(_NEIGHBORS * (1 + 3 / (folds.max() + 1))) + 8

    def predict(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = searched
        while True:
            near = tree.query(scaled[part], count)[1]
            is_own = folds[near] == folds[part, None]
            if np.sum(~is_own, axis=1).min() >= _NEIGHBORS:
                break
            count *= 2
        order = np.argsort(is_own, axis=1, kind="stable")[:, :_NEIGHBORS]
        neighbors = np.take_along_axis(near, order, axis=1)
        return krige_locally(samples, trend, Places(model, samples.points[part]), neighbors)

    parts = [chosen[part] for part in chunks(len(chosen), 1000)]
    mean, variance = map(np.concatenate, zip(*task.map(predict, parts)))
    return mean, variance + samples.error_variances[chosen]
