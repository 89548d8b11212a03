"""Judging the settings of a sequential simulation before anything is drawn."""

from __future__ import annotations

from ... import parameters as p
from ..analysis.covariance_error import CovarianceError, measure_covariance_error
from ..core.arguments import check
from ..core.grid import Grid
from ..core.streams import choose_seed
from ..core.task import Task, running
from ..io.area import Area, locate
from ..io.points import PointsLike
from ..models.covariance import CovarianceModel
from ..report.page import Page
from ..report.sequential_errors import add_covariance_error
from ..simulation.methods.sgs import Sgs
from .files import OptionalPath, outputs_of
from .public import public_job
from .simulated_model import simulated_model


@public_job(
    method="The settings to judge: an `Sgs` or a `Gsgs`. Default: `Sgs()`.",
    realizations=p.CHECKED_REALIZATIONS,
    columns=p.COLUMNS,
)
def covariance_error(
    variogram: str | CovarianceModel | None,
    area: Area | Grid | None,
    method: Sgs | None = None,
    *,
    points: PointsLike | None = None,
    realizations: int = p.CHECKED_REALIZATIONS.default,
    seed: int | None = None,
    columns: int | None = None,
    report: OptionalPath = None,
    task: Task | None = None,
) -> CovarianceError:
    """How far the unconditional covariance of a sequential simulation is from the model.

    The points only stand in for a missing variogram or area.
    """
    check(p.COLUMNS, columns)
    with running(task) as task:
        seed = choose_seed(seed, task)
        site = locate(points, area, task)
        with outputs_of(task, report, *site.sources) as outputs:
            model = simulated_model(site, variogram, task.part(0.1))
            error = measure_covariance_error(
                method or Sgs(), model, site.grid, seed, task.part(0.9), realizations, columns
            )
            if error.columns < site.grid.size:
                sampled = f"from {error.columns:,} sampled columns"
                task.info(f"SFN: {error.sfn:.4g} ± {error.uncertainty:.2g}, {sampled}.")
            else:
                task.info(f"SFN: {error.sfn:.4g}, exactly.")
            if outputs.report:
                page = Page("Covariance error", task)
                page.code(str(model))
                add_covariance_error(page, error)
                page.write(outputs.report)
    return error
