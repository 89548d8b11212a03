"""Kriging maps: simple, ordinary, universal and Bayesian."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from ... import parameters as p
from ..core.arguments import check
from ..core.errors import GeoSimError
from ..core.grid import Box, Grid, box_shape
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .interpolator import Interpolator
from .moving import krige_locally
from .neighborhoods import Neighborhood
from .support import Support
from .system import System
from .trend import Basis, FittedTrend, Trend, estimate_trend


@dataclass(frozen=True, eq=False)
class Prediction:
    """Arrays of the grid's shape, NaN outside the mask, and the largest error found in percent."""

    mean: np.ndarray
    variance: np.ndarray | None
    max_error: float


def trend_for(method: str, trend: Trend | None, task: Task) -> Trend:
    """The trend that a method uses. Universal and Bayesian kriging default to a linear one."""
    check(p.KRIGING_METHOD, method)
    trend = trend or Trend()
    if trend.order is None:
        trend = replace(
            trend, order=int(method in ("universal", "bayesian") and not trend.covariates)
        )
    if method != "bayesian" and (trend.prior_mean is not None or trend.prior_stddev is not None):
        raise GeoSimError("A prior is for Bayesian kriging only. Choose that method, or remove it.")
    if method in ("ordinary", "simple") and trend.order:
        task.warn(f"The trend order is not used: {method} kriging has no polynomial trend.")
        trend = replace(trend, order=0)
    if trend.covariates and method == "simple":
        raise GeoSimError("Simple kriging takes no covariates. Choose universal kriging.")
    if trend.covariates and method == "ordinary":
        task.info("The covariates are an external drift, which makes this universal kriging.")
    return trend


def fit_trend(
    method: str,
    basis: Basis,
    samples: Samples,
    model: CovarianceModel,
    mean: float,
    exact: System | None,
    task: Task,
) -> FittedTrend:
    """`mean` is the known mean, which only simple kriging uses."""
    if method == "simple":
        task.info(f"Known mean: {mean:.6g}.")
        return FittedTrend.known(basis, mean)
    return estimate_trend(basis, samples, model, exact, task, bayesian=method == "bayesian")


def predict(
    samples: Samples,
    trend: FittedTrend,
    support: Support,
    grid: Grid,
    settings: Neighborhood,
    exact: System | None,
    with_variance: bool,
    task: Task,
) -> Prediction:
    if settings.kind == "moving":
        return _predict_moving(samples, trend, support, grid, settings, exact, task)
    rows = (samples.values - trend.at_samples)[None]
    if with_variance and not trend.is_known:
        rows = np.vstack([rows, trend.basis.at_samples.T])

    def finish(box: Box, kriged: np.ndarray, explained: np.ndarray | None) -> list[np.ndarray]:
        terms = trend.basis.in_box(grid, box, support.offsets)
        mean = kriged[0] + terms @ trend.coefficients
        if explained is None:
            return [mean]
        variance = support.variance - explained + 0 * mean  # NaN where a covariate is unknown
        if len(kriged) > 1:
            unexplained = terms - np.moveaxis(kriged[1:], 0, -1)
            variance += np.sum((unexplained @ trend.covariance) * unexplained, axis=-1)
        # At a sample, rounding leaves a trace whose square root would be visible.
        return [mean, variance * (variance > 1e-12 * support.model.sill)]

    outputs = [_blank(grid) for _ in range(1 + with_variance)]
    interpolator = Interpolator(samples, trend, support, grid, settings, exact, task.part(0.05))
    interpolator.sweep(rows, outputs, task.part(0.95), finish, with_variance)
    interpolator.report(task)
    return Prediction(outputs[0], outputs[1] if with_variance else None, interpolator.max_error)


def _blank(grid: Grid) -> np.ndarray:
    values: np.ndarray = np.zeros(grid.shape, grid.precision)
    if grid.mask is not None:
        values[:, ~grid.mask] = np.nan
    return values


def _predict_moving(
    samples: Samples,
    trend: FittedTrend,
    support: Support,
    grid: Grid,
    settings: Neighborhood,
    exact: System | None,
    task: Task,
) -> Prediction:
    model, count = support.model, min(settings.neighbors, len(samples))
    if not trend.is_known and trend.prior is None and count < len(trend.coefficients):
        raise GeoSimError(f"This trend needs at least {len(trend.coefficients)} neighbors.")
    tree = cKDTree(model.scaled(samples.points - samples.points[0]))
    mean, variance = _blank(grid), _blank(grid)

    def krige(box: Box) -> None:
        wanted = np.isfinite(mean[box])
        if not wanted.any():
            return
        targets = grid.centers_in(box)[wanted.ravel()]
        terms = trend.basis.in_box(grid, box, support.offsets)
        terms = np.broadcast_to(terms, (*box_shape(box), terms.shape[-1]))[wanted]
        neighbors = tree.query(model.scaled(targets - samples.points[0]), range(1, count + 1))[1]
        result = krige_locally(samples, trend, support, targets, terms, neighbors)
        mean[box][wanted], variance[box][wanted] = result

    cells = max(1, 2_000_000 // count**2)
    boxes = [
        (*slab[:2], slice(start, min(start + cells, grid.columns)))
        for slab in grid.slabs(cells)
        for start in range(0, grid.columns, cells)
    ]
    task.part(0.8).map(krige, boxes)
    strict = Neighborhood(accuracy=settings.accuracy)
    truth = predict(samples, trend, support, grid, strict, exact, False, task.part(0.2).muted())
    differences = np.nan_to_num(np.abs(mean - truth.mean))
    error = float(100 * differences.max() / math.sqrt(model.sill))
    (task.warn if error > settings.accuracy else task.info)(
        f"The {count} nearest points give a map that differs from kriging with all data by up to "
        f"{error:.3g} % of the standard deviation. The neighborhood 'auto' keeps to the accuracy."
    )
    return Prediction(mean, variance, error)
