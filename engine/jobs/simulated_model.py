"""The model that a simulation of the same inputs would use, for the checks of its settings."""

from __future__ import annotations

from ..core.errors import GeoSimError
from ..core.task import Task
from ..fitting.pipeline import fit_field, model_without_data
from ..io.area import Site
from ..models.covariance import CovarianceModel
from ..simulation.problem import Problem


def simulated_model(
    site: Site, variogram: str | CovarianceModel | None, task: Task
) -> CovarianceModel:
    site.require_plane("A check of simulation settings")
    problem = Problem(site.grid)
    if variogram:
        return model_without_data(variogram, problem.layout, task)
    if site.survey is None:
        raise GeoSimError(
            "Give a variogram such as '1 spherical(100)', or a point layer and a field to fit "
            "one to."
        )
    samples = site.survey.screened(problem.trend, True, task).only_field(task)
    problem = Problem(site.grid, (samples,)).with_limits_drawn(False, task.part(0))
    scores = problem.score(problem.fields[0], task.part(0.1))
    return fit_field(scores, None, problem.layout, task.part(0.9)).model
