from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .base import SETTINGS, Algorithm
from .run import Run


class CovarianceError(Algorithm):
    """Tells how far sequential simulation with given settings is from its variogram, exactly and
    without drawing anything (Nussbaumer et al. 2018).

    The result, SFN, is the size of the error in the covariances over the size of the covariances.
    Below 0.05 it is hard to see. Give a variogram and a grid, or points to take them from.
    """

    title = "Covariance error of simulation settings"
    section = SETTINGS
    keywords = "sfn,frobenius,accuracy,path,neighborhood"

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=False),
            shared.variogram(),
            *shared.grid_parameters(),
            *shared.path_parameters(basic=True),
            *shared.group_parameters(1),
            p.integer(
                "REALIZATIONS",
                "Number of realizations",
                "With a switch level, the error is that of this many together.",
                10,
                1,
                1024,
            ),
            p.integer(
                "COLUMNS",
                "Columns to compute",
                "Of the covariance matrix. Default: all up to 12,000 cells, and a sample beyond.",
                None,
                2,
                1_000_000,
            ),
            *shared.seed(),
            shared.threads(),
            shared.report(),
            *shared.number_outputs(
                SFN="Standardized Frobenius norm",
                SFN_UNCERTAINTY="Its standard error; 0 if exact",
                LARGEST_ERROR="Largest error of a covariance",
            ),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        error = run.engine.covariance_error(
            run["VARIOGRAM"],
            shared.read_area(run),
            run.engine.Gsgs(**run.keywords(f"{shared.PATH_KEYS} GROUP_SIZE GROUPING")),
            points=shared.read_points(run),
            task=run.task,
            **run.keywords("REALIZATIONS COLUMNS SEED REPORT"),
        )
        return {
            "SFN": error.sfn,
            "SFN_UNCERTAINTY": error.uncertainty,
            "LARGEST_ERROR": error.largest,
            "SEED": run["SEED"],
        }
