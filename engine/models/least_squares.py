"""Fitting a model to an experimental variogram by weighted least squares."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from .covariance import CovarianceModel, Structure
from .experimental import ExperimentalVariogram


def fit_least_squares(
    variogram: ExperimentalVariogram,
    family: str = "spherical",
    weights: np.ndarray | None = None,
    shape: float = math.nan,
) -> CovarianceModel:
    """The closest nugget plus isotropic structure. The default weights are pairs / distance^2.

    For a given range the sills are linear, so only the range is searched: coarsely, which cannot
    be trapped by a local minimum, and then finely.
    """
    from scipy.optimize import minimize_scalar, nnls  # slow to import, and few runs need it

    unit_range = Structure(family, 1, 1, shape=shape)
    longest = variogram.distance.max()
    unit = variogram.gamma.max() or 1.0
    if weights is None:
        weights = variogram.pairs / variogram.distance**2
    roots = np.sqrt(weights / weights.sum())

    def solve(log_range: float) -> tuple[np.ndarray, float]:
        distances = variogram.distance / (longest * np.exp(log_range))
        curve = 1 - unit_range.correlation(distances)
        return nnls(np.column_stack([roots, roots * curve]), roots * variogram.gamma / unit)

    def misfit(log_range: float) -> float:
        return solve(log_range)[1]

    trials = np.linspace(np.log(variogram.distance.min() / longest), np.log(10), 60)
    best = int(np.argmin([misfit(trial) for trial in trials]))
    bounds = trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)]
    log_range = minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x
    nugget, sill = map(float, unit * solve(log_range)[0])
    if sill <= 1e-9 * nugget:
        return CovarianceModel((), nugget or unit)
    return CovarianceModel(
        (replace(unit_range, sill=sill, range=float(longest * np.exp(log_range))),), nugget
    )
