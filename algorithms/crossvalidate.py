from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing

from . import parameters as p
from . import shared
from .base import KRIGING, Algorithm
from .layers import write_points
from .run import Run


class CrossValidate(Algorithm):
    """Tests a variogram by predicting each sample from the others.

    A low RMSE means good predictions. A mean squared z-score near 1, and about 90 % of the samples
    inside their 90 % interval, mean that the stated uncertainty can be trusted.
    """

    title = "Cross-validate a variogram"
    section = KRIGING
    keywords = "leave one out,k-fold,rmse,residuals,validation"

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=True),
            shared.variogram(),
            *shared.kriging_method_parameters(),
            p.integer(
                "FOLDS",
                "Folds (empty: leave one out)",
                "The number of random groups that are left out in turn.",
                None,
                2,
                basic=True,
            ),
            p.integer("SEED", "Random seed", "It draws the folds.", 1, 0),
            shared.use_z(),
            *shared.distribution_parameters("none"),
            shared.threads(),
            p.layer_output(
                "OUTPUT",
                "Residuals",
                "The points with observed, predicted, variance, residual and z_score.",
                QgsProcessing.SourceType.TypeVectorPoint,
            ),
            shared.report(),
            shared.variogram_output(),
            *shared.number_outputs(
                RMSE="Root mean squared error",
                MAE="Mean absolute error",
                MEAN_SQUARED_Z="Mean squared z-score",
                COVERAGE="Share of the samples inside their 90 % interval",
            ),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        result = run.engine.cross_validate(
            shared.read_points(run),
            trend=shared.read_trend(run),
            distribution=shared.read_distribution(run),
            crs=run["TARGET_CRS"],
            task=run.task,
            **run.keywords("METHOD VARIOGRAM FOLDS SEED USE_Z REPORT"),
        )
        samples = result.samples
        return {
            "VARIOGRAM": result.variogram,
            "RMSE": result.rmse,
            "MAE": result.mae,
            "MEAN_SQUARED_Z": result.mean_squared_z,
            "COVERAGE": result.coverage(),
            **write_points(run, samples.points, samples.crs, result.columns, samples.is_3d),
        }
