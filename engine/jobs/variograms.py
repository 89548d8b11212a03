"""Fitting a variogram, and cross-validating it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.errors import require_between
from ..core.samples import Samples
from ..core.task import Task, running
from ..fitting.selection import Fitting
from ..io.crs import bounds_of
from ..io.points import Points, locate_samples
from ..io.staging import staged_files
from ..kriging.prediction import trend_for
from ..kriging.trend import Trend
from ..kriging.validation import Validation
from ..models.covariance import CovarianceModel
from ..models.experimental import ExperimentalVariogram, experimental_variogram
from ..models.transforms import Distribution
from ..report.page import Page
from ..report.plots import add_validation, add_variograms, principal_variograms
from .common import (
    OptionalPath,
    paths_among,
    stage_report,
    with_rasters_read,
)
from .kriging_setup import UNTRANSFORMED, Setup

_MOST_PAIRED = 60_000  # samples in an experimental variogram; all their pairs take some seconds


@dataclass(frozen=True, eq=False)
class FittedVariogram:
    """The result of `fit_variogram`: the model, and the variograms of all and of each direction."""

    model: CovarianceModel
    variograms: list[ExperimentalVariogram]

    @property
    def columns(self) -> dict[str, list[float | None]]:
        """All lags as one table. The azimuth is None for all directions together."""
        return {
            name: [
                value
                for each in self.variograms
                for value in np.broadcast_to(getattr(each, name), each.pairs.shape)
            ]
            for name in ("azimuth", "distance", "gamma", "pairs")
        }


def fit_variogram(
    points: Points | Samples,
    fitting: Fitting | None = None,
    *,
    azimuths: Sequence[float] = (),
    angle_tolerance: float = 22.5,
    trend: Trend | None = None,
    distribution: Distribution = UNTRANSFORMED,
    crs: object = None,
    use_z: bool = False,
    report: OptionalPath = None,
    task: Task | None = None,
) -> FittedVariogram:
    """Compute experimental variograms and choose a model. With a trend, both are of the residuals.

    Distances are in `crs`, and in 3-D with `use_z` or an elevation field.
    """
    fitting, trend = fitting or Fitting(), trend or Trend()
    require_between("number of azimuths", len(azimuths), 0, 36)
    for azimuth in azimuths:
        require_between("azimuth", azimuth, -360, 360)
    with running(task) as task:
        samples, sources = locate_samples(points, crs, use_z, task)
        with staged_files([*sources, *paths_among(*trend.covariates)]) as staging:
            staged_report = stage_report(staging, report)
            trend = with_rasters_read(trend, samples.crs, bounds_of(samples.points))
            setup = Setup.of(
                samples,
                "universal",
                trend,
                replace(distribution, mean=None),
                None,
                task.part(0.5),
                fitting=fitting,
            )
            paired = setup.residuals.thinned(_MOST_PAIRED)
            if len(paired) < len(setup.samples):
                task.info(
                    f"The experimental variograms pair a random {len(paired):,} of the points."
                )
            lags = replace(fitting.lags, size=fitting.lags.size_for(setup.samples))
            task.info(f"Lags: {lags.count} of {lags.size:.5g}.")
            part = task.part(0.5 / (1 + len(azimuths)))
            variograms = [experimental_variogram(paired, lags, part)] + [
                experimental_variogram(
                    paired, lags, part, azimuth=azimuth, tolerance=angle_tolerance, allow_empty=True
                )
                for azimuth in azimuths
            ]
            if staged_report:
                page = Page(f"Variogram of {samples.name}", task)
                is_chosen = bool(azimuths or fitting.lags.size)
                setup.add_checks(page, "universal", task, variograms if is_chosen else None)
                page.write(staged_report)
    return FittedVariogram(setup.model, variograms)


def cross_validate(
    points: Points | Samples,
    method: str = "ordinary",
    *,
    variogram: str | CovarianceModel | None = None,
    folds: int | None = None,
    seed: int = 1,
    trend: Trend | None = None,
    distribution: Distribution = UNTRANSFORMED,
    crs: object = None,
    use_z: bool = False,
    report: OptionalPath = None,
    task: Task | None = None,
) -> Validation:
    """Predict each sample from all others, or from the other `folds`, which `seed` draws."""
    with running(task) as task:
        trend = trend_for(method, trend, task)
        samples, sources = locate_samples(points, crs, use_z, task)
        with staged_files([*sources, *paths_among(*trend.covariates)]) as staging:
            staged_report = stage_report(staging, report)
            trend = with_rasters_read(trend, samples.crs, bounds_of(samples.points))
            setup = Setup.of(samples, method, trend, distribution, variogram, task.part(0.5))
            task.info(
                f"Method: {method} kriging, leaving out "
                + (f"each of {folds} folds." if folds else "one point at a time.")
            )
            validation = setup.validation(method, task.part(0.5), folds, seed)
            task.info(f"RMSE {validation.rmse:.5g}, MAE {validation.mae:.5g}. {validation.verdict}")
            if staged_report:
                page = Page(f"Cross-validation of {samples.name}", task)
                add_validation(page, validation)
                add_variograms(
                    page, principal_variograms(setup.residuals, setup.model, task), setup.model
                )
                page.write(staged_report)
    return validation
