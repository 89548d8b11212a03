from __future__ import annotations

from typing import Any

from .. import parameters as p
from .support import groups
from .support.base import SETTINGS, Algorithm
from .support.definitions import Output
from .support.lazy_engine import engine
from .support.run import Run


class CovarianceError(Algorithm):
    """Tells how far sequential simulation with given settings is from its variogram, exactly and
    without drawing anything (Nussbaumer et al. 2018).

    The result, SFN, is the size of the error in the covariances over the size of the covariances.
    Below 0.05 it is hard to see. Give a variogram and a grid, or points to take them from.
    """

    title = "Covariance error of simulation settings"
    section = SETTINGS
    keywords = "sfn,frobenius,accuracy,path,neighborhood"
    inputs = (
        *groups.OPTIONAL_POINTS,
        p.VARIOGRAM,
        *groups.AREA,
        p.NEIGHBORS.but(basic=True),
        p.PATH.but(basic=True),
        p.PATHS,
        p.SWITCH_LEVEL,
        p.CHECKED_GROUP_SIZE,
        p.GROUPING,
        p.CHECKED_REALIZATIONS,
        p.COLUMNS,
        p.SEED,
        p.THREADS,
        p.REPORT,
    )
    outputs = (
        groups.USED_SEED,
        Output("SFN", "Standardized Frobenius norm"),
        Output("SFN_UNCERTAINTY", "Its standard error; 0 if exact"),
        Output("LARGEST_ERROR", "Largest error of a covariance"),
    )
    preselects_layers = False  # it usually runs without points

    def compute(self, run: Run) -> dict[str, Any]:
        method = engine.Gsgs(
            *groups.read_sequence(run),
            group_size=run[p.CHECKED_GROUP_SIZE],
            grouping=run[p.GROUPING],
        )
        error = engine.covariance_error(
            run[p.VARIOGRAM],
            groups.read_area(run),
            method,
            points=groups.read_optional_points(run),
            realizations=run[p.CHECKED_REALIZATIONS],
            seed=run[p.SEED],
            columns=run[p.COLUMNS],
            report=run[p.REPORT],
            task=run.task,
        )
        return {
            "SFN": error.sfn,
            "SFN_UNCERTAINTY": error.uncertainty,
            "LARGEST_ERROR": error.largest,
            "SEED": run[p.SEED],
        }
