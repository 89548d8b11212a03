from __future__ import annotations

from typing import Any

from .. import parameters as p
from .support import groups
from .support.base import KRIGING, Algorithm
from .support.layer_outputs import Result, write_table
from .support.lazy_engine import engine
from .support.run import Run


class FitVariogram(Algorithm):
    """Measures how the difference between two samples grows with their distance, and fits a model
    to it. Candidates are judged by how well they predict the samples. A direction or a second
    scale is added only where the data support it.

    The other algorithms do this for you. Use it to look at the variogram, or to feed one formula
    to several of them. They then take it as known, so their intervals are narrower than a few
    samples warrant. For a Gaussian simulation, set the transform to normal-score.
    """

    title = "Fit a variogram"
    section = KRIGING
    keywords = "semivariogram,covariance,anisotropy,experimental,range,nugget"
    inputs = (
        *groups.POINTS,
        p.MODEL,
        p.KRIGING_TRANSFORM.but(basic=True),
        p.ANISOTROPY,
        p.AZIMUTHS,
        p.ANGLE_TOLERANCE,
        p.LAG_SIZE,
        p.LAGS,
        p.FIT,
        p.WORKING_CRS,
        p.USE_Z,
        p.ERROR_FIELD,
        p.ERROR_UNITS,
        *groups.TREND,
        *groups.WEIGHTS,
        p.THREADS,
        p.EXPERIMENTAL_VARIOGRAM,
        p.REPORT,
    )
    outputs = (groups.USED_VARIOGRAM,)

    def compute(self, run: Run) -> dict[str, Any]:
        fitting = engine.Fitting(
            model=run[p.MODEL],
            anisotropy=run[p.ANISOTROPY],
            fit=run[p.FIT],
            lag_size=run[p.LAG_SIZE],
            lag_count=run[p.LAGS],
        )
        result = engine.fit_variogram(
            groups.read_points(run),
            fitting,
            azimuths=run[p.AZIMUTHS],
            angle_tolerance=run[p.ANGLE_TOLERANCE],
            trend=groups.read_trend(run),
            distribution=groups.read_distribution(run),
            crs=run[p.WORKING_CRS],
            use_z=run[p.USE_Z],
            report=run[p.REPORT],
            task=run.task,
        )
        name = f"{run[p.FIELD]}: experimental variogram"
        written = write_table(run, Result(p.EXPERIMENTAL_VARIOGRAM, result.columns, name))
        return {"VARIOGRAM": str(result.model), **written}
