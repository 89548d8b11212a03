"""Choosing a variogram: candidates are fitted and judged by how well they predict the samples.

The measure is the restricted likelihood. A richer model must beat a simpler one by Schwarz's
penalty, so anisotropy and a second structure appear only where the data support them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.samples import Samples
from ..core.task import Task
from ..kriging.trend import Basis, Trend
from ..models.covariance import CovarianceModel
from ..models.experimental import Lags
from .curve_fitting import CurveFitter
from .likelihood import Fit, Likelihood

FEWEST_SAMPLES = 8

_FEWEST_FOR_ANISOTROPY = 30
_FEWEST_FOR_NESTING = 60
# Spherical is the usual choice, so the others must gain this much log-likelihood on it.
_HANDICAP = 1.0
_STRONG = 3.0  # a further gain, for odds of 20 to 1
_GAIN_ON_NUGGET = 2.0  # a model that gains less on pure nugget gives way to it
_CANDIDATES = (("spherical", 0.0), ("exponential", 0.0), ("matern", 1.0), ("matern", 2.5))


@documented()
@dataclass(frozen=True)
class Fitting(Settings):
    """Which variogram models may be fitted, and how."""

    model: str = setting(p.MODEL)
    anisotropy: bool = setting(p.ANISOTROPY)
    fit: str = setting(p.FIT)
    lag_size: float | None = setting(p.LAG_SIZE)
    lag_count: int = setting(p.LAGS)

    @property
    def lags(self) -> Lags:
        return Lags(self.lag_size, self.lag_count)


def choose_variogram(
    samples: Samples,
    task: Task,
    fitting: Fitting | None = None,
    basis: Basis | None = None,
    sill: float | None = None,
) -> CovarianceModel:
    """The best supported model for the samples around a trend. `sill` fixes the total sill."""
    fitting = fitting or Fitting()
    samples.require(FEWEST_SAMPLES, "Fitting a variogram", "Add points, or give a variogram.")
    basis = basis or Basis(Trend(), samples, task)
    residuals = samples.with_values(basis.residuals(samples.values))
    if not basis.trend.is_constant and residuals.values.std() <= 1e-9 * samples.values.std():
        # Only rounding errors are left, so refuse them as constant values are refused.
        residuals.with_values(np.zeros(len(residuals))).require(1, "After the trend, a variogram")
    likelihood = Likelihood(residuals, basis, sill, task)
    curve = CurveFitter(residuals, fitting.lags, task.part(0))
    by_curve = fitting.fit == "least-squares" or (fitting.fit == "auto" and fitting.model != "auto")

    def first_fit(family: str, shape: float) -> Fit:
        start = curve.fit(family)
        if by_curve:
            return Fit(start, likelihood.loss(start))
        return likelihood.isotropic(family, shape, start)

    candidates = _CANDIDATES if fitting.model == "auto" else ((fitting.model, math.nan),)
    fits = task.part(0).map(lambda each: first_fit(*each), candidates)
    handicaps = [0.0 if family == "spherical" else _HANDICAP for family, _ in candidates]
    best = fits[int(np.argmin(np.add([fit.loss for fit in fits], handicaps)))]

    def beats_best(fit: Fit, extra_parameters: int) -> bool:
        return fit.loss + extra_parameters * likelihood.penalty + _STRONG < best.loss

    if fitting.anisotropy and best.model.structures and len(samples) >= _FEWEST_FOR_ANISOTROPY:
        stretched = likelihood.anisotropic(best.model)
        if beats_best(stretched, 3 if samples.is_3d else 2):
            likelihood.realign(stretched.model)
            best = likelihood.anisotropic(stretched.model)
            if by_curve:
                best = Fit(curve.fit_along(best.model.structures[0]), best.loss)
    if fitting.model == "auto" and not by_curve and len(samples) >= _FEWEST_FOR_NESTING:
        nested = likelihood.nested(best.model, task.part(0))
        if beats_best(nested, 2):
            best = nested
    model = best.model
    if not by_curve and best.loss + _GAIN_ON_NUGGET > likelihood.loss(CovarianceModel((), 1.0)):
        model = CovarianceModel((), float(residuals.values.var(ddof=len(basis.names))))
    return rounded(model if sill is None else model.with_sill(sill))


def rounded(model: CovarianceModel) -> CovarianceModel:
    """Five digits, and no trace of a nugget: a formula that a person can read."""

    def short(value: float, digits: int = 5) -> float:
        return float(f"{value:.{digits}g}")

    structures = tuple(
        replace(
            each,
            sill=short(each.sill),
            range=short(each.range),
            azimuth=round(each.azimuth, 1),
            ratio=short(each.ratio, 3),
            vertical_ratio=short(each.vertical_ratio, 3),
        )
        for each in model.structures
    )
    nugget = short(model.nugget) if model.nugget > 2e-6 * model.sill else 0.0
    return CovarianceModel(structures, nugget)
