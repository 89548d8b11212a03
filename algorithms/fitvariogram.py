from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing

from . import parameters as p
from . import shared
from .base import KRIGING, Algorithm
from .layers import write_layer
from .run import Run


class FitVariogram(Algorithm):
    """Measures how the difference between two samples grows with their distance, and fits a model
    to it. Candidates are judged by how well they predict the samples. A direction or a second
    scale is added only where the data clearly support it.

    The other algorithms do this for you. Use it to look at the variogram, or to feed one formula
    to several of them. For a Gaussian simulation, set the transform to normal-score.
    """

    title = "Fit a variogram"
    section = KRIGING
    keywords = "semivariogram,covariance,anisotropy,experimental,range,nugget"

    def declare(self) -> list[Any]:
        models = (
            "auto spherical exponential gaussian power_exponential matern hyperbolic cardinal_sine"
        )
        return [
            *shared.point_parameters(required=True),
            p.choice(
                "MODEL",
                "Model",
                "auto compares spherical, exponential, Matern and nested models.",
                models,
                basic=True,
            ),
            shared.transform("none", basic=True),
            p.boolean(
                "ANISOTROPY",
                "Allow anisotropy",
                "Let the range depend on the direction, where the data support it.",
                True,
                basic=True,
            ),
            p.text(
                "AZIMUTHS",
                "Directions to show",
                "Degrees clockwise from north, such as 0,45,90.",
                basic=True,
            ),
            p.number(
                "ANGLE_TOLERANCE",
                "Angle tolerance",
                "Degrees to either side of a direction.",
                22.5,
                0,
            ),
            p.number(
                "LAG_SIZE",
                "Lag size",
                "The width of a distance class. Default: all span a third of the points' diagonal.",
                lowest=0,
            ),
            p.integer("LAGS", "Lags", "The number of distance classes.", 15, 1, 1000),
            p.choice(
                "FIT",
                "Way to fit",
                "auto fits a model that you name to the lags by least squares, and otherwise uses "
                "likelihood.",
                "auto likelihood least-squares",
            ),
            shared.use_z(),
            shared.error_field(),
            *shared.trend_parameters(),
            *shared.weight_parameters(),
            shared.threads(),
            p.layer_output(
                "OUTPUT",
                "Experimental variogram",
                "A table of azimuth (empty for all directions), distance, gamma and pairs.",
                QgsProcessing.SourceType.TypeVector,
            ),
            shared.report(),
            shared.variogram_output(),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        result = run.engine.fit_variogram(
            shared.read_points(run),
            run.engine.Fitting(
                lag_count=run["LAGS"], **run.keywords("MODEL ANISOTROPY FIT LAG_SIZE")
            ),
            azimuths=run.numbers("AZIMUTHS") or (),
            trend=shared.read_trend(run),
            distribution=shared.read_distribution(run),
            crs=run["TARGET_CRS"],
            task=run.task,
            **run.keywords("ANGLE_TOLERANCE USE_Z REPORT"),
        )
        return {"VARIOGRAM": str(result.model), **write_layer(run, result.columns)}
