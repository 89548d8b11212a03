"""Choosing a variogram: by its probability given the samples, or by least squares if asked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.samples import Samples
from ..core.task import Task
from ..kriging.trend import Basis, Trend
from ..models.covariance import CovarianceModel, Structure
from ..models.experimental import Lags
from .curve_fitting import fit_curve
from .likelihood import Likelihood
from .posterior import Posterior

FEWEST_SAMPLES = 8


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

    @property
    def is_by_curve(self) -> bool:
        return self.fit == "least-squares" or (self.fit == "auto" and self.model != "auto")


class Selection(NamedTuple):
    """The best single model, and all that the data allow. Least squares gives only the first."""

    model: CovarianceModel
    posterior: Posterior | None


def choose_variogram(
    samples: Samples,
    task: Task,
    fitting: Fitting | None = None,
    basis: Basis | None = None,
    sill: float | None = None,
) -> Selection:
    """For the samples around a trend. `sill` fixes the total sill of the best single model."""
    fitting = fitting or Fitting()
    samples.require(FEWEST_SAMPLES, "Fitting a variogram", "Add points, or give a variogram.")
    basis = basis or Basis(Trend(), samples, task)
    residuals = samples.with_values(basis.residuals(samples.values))
    if not basis.trend.is_constant and residuals.values.std() <= 1e-9 * samples.values.std():
        # Only rounding errors are left, so refuse them as constant values are refused.
        residuals.with_values(np.zeros(len(residuals))).require(1, "After the trend, a variogram")
    family = None if fitting.model == "auto" else fitting.model

    def weigh_all() -> Posterior:
        return Posterior.of(
            Likelihood(residuals, basis, task),
            family,
            anisotropy=fitting.anisotropy and not (samples.globe and samples.globe.is_wide),
            nesting=family is None and not fitting.is_by_curve,
            task=task.part(0),
        )

    if not fitting.is_by_curve:
        posterior = weigh_all()
        return Selection(rounded(posterior.best(sill)), posterior)
    # The likelihood only settles what the lags of all directions cannot: family and anisotropy.
    shape = Structure(family or "spherical", 1, 1)
    if family is None or fitting.anisotropy:
        shape = next(reversed(weigh_all().best().structures), shape)
    model = fit_curve(residuals, shape, fitting.lags, task.part(0))
    return Selection(rounded(model if sill is None else model.with_sill(sill)), None)


def rounded(model: CovarianceModel) -> CovarianceModel:
    """Five digits, and no trace of a nugget: a formula that a person can read.

    Under a smooth model even a trace matters, as the noise of a terrain scan does.
    """

    def short(value: float, digits: int = 5) -> float:
        return float(f"{value:.{digits}g}")

    def angles(each: Structure) -> dict[str, Any]:
        """Thin beds need their tilt to a hundredth of their vertical ratio."""
        is_tilted = each.dip or each.roll
        digits = max(1, math.ceil(-math.log10(each.vertical_ratio))) if is_tilted else 1
        return {name: round(getattr(each, name), digits) for name in ("azimuth", "dip", "roll")}

    structures = tuple(
        replace(
            each,
            sill=short(each.sill),
            range=short(each.range),
            **angles(each),
            ratio=short(each.ratio, 3),
            vertical_ratio=short(each.vertical_ratio, 3),
        )
        for each in model.structures
    )
    nugget = short(model.nugget) if model.nugget > 1e-5 * model.sill or model.is_smooth else 0.0
    return CovarianceModel(structures, nugget)
