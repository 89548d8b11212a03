"""Fitting a variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import parameters as p
from ..core.arguments import check, documented
from ..core.errors import require_between
from ..core.labeled import as_frame
from ..core.samples import Samples
from ..core.task import Task, running
from ..fitting.kriging_methods import UNTRANSFORMED, fit_for_kriging
from ..fitting.selection import Fitting
from ..io.crs import bounds_of
from ..io.points import PointsLike
from ..io.survey import read_survey_without_grid
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel
from ..models.experimental import ExperimentalVariogram, Lags, experimental_variogram
from ..models.transforms import Distribution
from ..report.checks import add_checks
from ..report.outliers import add_outliers
from ..report.page import Page
from .files import OptionalPath, RasterReader, outputs_of
from .public import public_job

_MOST_PAIRED = 60_000  # samples in an experimental variogram; all their pairs take some seconds


@documented(
    model="The fitted model. `str` gives its formula.",
    variograms="The experimental variogram of all directions, and then that of each azimuth.",
)
@dataclass(frozen=True, eq=False)
class FittedVariogram:
    """The result of `fit_variogram`."""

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

    def to_frame(self) -> Any:
        """The `columns` as a pandas DataFrame."""
        return as_frame(self.columns)


@public_job(
    fitting="A `Fitting`: which models may be fitted, and the lags.",
    azimuths=p.AZIMUTHS,
    angle_tolerance=p.ANGLE_TOLERANCE,
)
def fit_variogram(
    points: PointsLike,
    fitting: Fitting | None = None,
    *,
    azimuths: Sequence[float] = p.AZIMUTHS.default,
    angle_tolerance: float = p.ANGLE_TOLERANCE.default,
    trend: Trend | None = None,
    distribution: Distribution = UNTRANSFORMED,
    crs: Any = None,
    use_z: bool = p.USE_Z.default,
    report: OptionalPath = None,
    task: Task | None = None,
) -> FittedVariogram:
    """Compute experimental variograms and choose a model. With a trend, both are of residuals."""
    fitting, trend = fitting or Fitting(), trend or Trend()
    require_between("number of azimuths", len(azimuths), 0, 36)
    for azimuth in azimuths:
        require_between("azimuth", azimuth, -360, 360)
        check(p.ANGLE_TOLERANCE, angle_tolerance)
    with running(task) as task:
        if distribution.mean is not None or trend.has_prior:
            task.warn("Not used: a variogram does not depend on a known mean or a prior.")
            distribution = replace(distribution, mean=None)
        survey = read_survey_without_grid(points, crs, use_z, task)
        samples = survey.only_field(task)
        rasters = RasterReader(survey.crs, bounds_of(samples.on_map), samples.globe)
        trend = rasters.trend(trend)
        survey = survey.screened(trend, True, task)
        samples = survey.fields[0]
        with outputs_of(task, report, survey.path, *rasters.paths) as outputs:
            field = fit_for_kriging(
                samples, "universal", trend, distribution, None, task.part(0.5), fitting=fitting
            )
            variograms = _experimental(
                field.scores.residuals, fitting.lags, azimuths, angle_tolerance, task.part(0.5)
            )
            if outputs.report:
                page = Page(f"Variogram of {samples.name}", task)
                are_chosen = len(azimuths) or fitting.lags.size
                add_checks(page, field, task, variograms if are_chosen else None)
                add_outliers(page, survey.outliers[:1])
                page.write(outputs.report)
    return FittedVariogram(field.model, variograms)


def _experimental(
    residuals: Samples, lags: Lags, azimuths: Sequence[float], tolerance: float, task: Task
) -> list[ExperimentalVariogram]:
    paired = residuals.thinned(_MOST_PAIRED)
    if len(paired) < len(residuals):
        task.info(f"The experimental variograms pair a random {len(paired):,} of the points.")
    lags = replace(lags, size=lags.size_for(residuals))
    task.info(f"Lags: {lags.count} of {lags.size:.5g}.")
    part = task.part(1 / (1 + len(azimuths)))
    overall = experimental_variogram(paired, lags, part)
    directional = [
        experimental_variogram(
            paired, lags, part, azimuth=each, tolerance=tolerance, allow_empty=True
        )
        for each in azimuths
    ]
    return [overall, *directional]
