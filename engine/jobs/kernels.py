"""Fitting kernels and saving them."""

from __future__ import annotations

from ..core.grid import Grid
from ..core.samples import Samples
from ..core.streams import choose_seed
from ..core.task import Task, running
from ..io.area import Area, locate
from ..io.kernel_file import write_kernels
from ..io.points import Points
from ..io.staging import staged_files
from ..models.kernel_fitting import KernelFitting
from ..models.kernels import Kernels
from ..models.transforms import Distribution
from ..report.kernels import add_kernels
from ..report.page import Page
from ..simulation.driver import Problem
from ..simulation.methods.kernel_simulation import standardized
from .common import OptionalPath, record, stage_report


def fit_kernels(
    points: Points | Samples,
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
        with staged_files(site.sources) as staging:
            staged = staging.stage(output) if output else None
            staged_report = stage_report(staging, report)
            problem = Problem(site.grid, distribution=distribution)
            kernels = fitting.fit(
                standardized(problem, site.fields[0], task)[-1], site.grid, seed, task
            )
            if staged:
                run = record(
                    task,
                    points=points,
                    area=area,
                    fitting=fitting,
                    distribution=distribution,
                    seed=seed,
                )
                write_kernels(staged, kernels, run)
            if staged_report:
                page = Page(f"Kernels of {site.fields[0].name}", task)
                add_kernels(page, kernels)
                page.write(staged_report)
    return kernels
