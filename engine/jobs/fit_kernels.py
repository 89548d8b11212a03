"""Fitting kernels and saving them."""

from __future__ import annotations

from ... import parameters as p
from ..core.grid import Grid
from ..core.streams import choose_seed
from ..core.task import Task, running
from ..io.area import Area, locate
from ..io.kernel_file import write_kernels
from ..io.points import PointsLike
from ..kriging.trend import Trend
from ..models.kernel_fitting import KernelFitting
from ..models.kernels import Kernels
from ..models.transforms import Distribution
from ..report.kernels import add_kernels
from ..report.outliers import add_outliers
from ..report.page import Page
from ..simulation.problem import Problem
from .files import OptionalPath, outputs_of
from .provenance import record
from .public import public_job


@public_job(fitting="A `KernelFitting`: the kernels' number and shape.", output=p.FITTED_KERNELS)
def fit_kernels(
    points: PointsLike,
    area: Area | Grid | None = None,
    fitting: KernelFitting | None = None,
    *,
    distribution: Distribution | None = None,
    seed: int | None = None,
    output: OptionalPath = None,
    report: OptionalPath = None,
    task: Task | None = None,
) -> Kernels:
    """Fit a distribution of kernels for the cells of an area, and save it as JSON if asked."""
    fitting, distribution = fitting or KernelFitting(), distribution or Distribution()
    with running(task) as task:
        seed = choose_seed(seed, task)
        site = locate(points, area, task)
        site.require_plane("Fitting kernels")
        survey = site.required_survey().screened(Trend(), True, task)
        with outputs_of(task, report, *site.sources) as outputs:
            staged = outputs.staging.stage(output) if output else None
            samples = survey.only_field(task)
            if samples.error_variances.any():
                task.warn("Not used: kernels take no measurement errors.")
            samples.require(2, "Fitting kernels")
            problem = Problem(site.grid, (samples,), distribution=distribution, seed=seed)
            problem = problem.with_limits_drawn(False, task.part(0))
            scores = problem.score(problem.fields[0], task.part(0.1))
            *_, standardized = scores.standardized()
            kernels = fitting.fit(standardized, site.grid, seed, task.part(0.9))
            if staged:
                settings = {"area": area, "fitting": fitting, "distribution": distribution}
                write_kernels(
                    staged, kernels, record(task, points=survey.points, **settings, seed=seed)
                )
            if outputs.report:
                page = Page(f"Kernels of {samples.name}", task)
                add_kernels(page, kernels)
                add_outliers(page, survey.outliers[:1])
                page.write(outputs.report)
    return kernels
