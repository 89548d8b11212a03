"""Simulating to files or arrays, with any method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core.errors import GeoSimError, require_between
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.streams import LARGEST_SEED, choose_seed
from ..core.task import Task, running
from ..io.area import Area, locate
from ..io.geotiff import class_codes, parse_options
from ..io.points import Points
from ..io.staging import staged_files
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel
from ..models.transforms import Distribution
from ..simulation.driver import Method, Problem
from ..simulation.methods.cosimulation import Cosimulation
from ..simulation.methods.direct_sampling import DirectSampling
from ..simulation.methods.kernel_simulation import KernelSimulation
from ..simulation.methods.sgs import Sgs
from ..simulation.methods.sis import Sis
from .common import OptionalPath, as_covariate, natural, paths_among, record, with_rasters_read
from .ensemble_outputs import EnsembleOutputs


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The result of `simulate`, for its first field.

    Without an output file, `values` has the axes (realization, row, column), or (realization,
    level, row, column) in 3-D, and `others` holds the values of further fields. With one, `paths`
    names each field's file. `classes` maps codes to names.
    """

    grid: Grid
    seed: int
    variogram: str | None
    values: np.ndarray | None
    others: dict[str, np.ndarray]
    paths: list[Path]
    classes: dict[int, str] | None


def simulate(
    points: Points | Samples | None = None,
    area: Area | Grid | None = None,
    method: Method | None = None,
    *,
    variogram: str | CovarianceModel | None = None,
    realizations: int = 10,
    first_realization: int = 1,
    seed: int | None = None,
    distribution: Distribution | None = None,
    trend: Trend | None = None,
    snap_data: bool = True,
    output: OptionalPath = None,
    output_mean: OptionalPath = None,
    output_stddev: OptionalPath = None,
    report: OptionalPath = None,
    creation_options: str | None = None,
    task: Task | None = None,
) -> Ensemble:
    """Draw realizations that honor the points, by default with `Sgs`.

    Realization i depends only on the inputs, the seed and i. Without `points` the run is
    unconditional. Without a `variogram`, one is fitted. Further fields of a cosimulation are
    written beside `output`, with their names added.
    """
    method, trend, distribution = method or Sgs(), trend or Trend(), distribution or Distribution()
    options = parse_options(creation_options)
    require_between("number of realizations", realizations, 1, LARGEST_SEED)
    require_between("first realization", first_realization, 1, LARGEST_SEED - realizations + 1)
    numbers = range(first_realization, first_realization + realizations)
    with running(task) as task:
        seed = choose_seed(seed, task)
        site = locate(points, _suited(area, method, points, task), task, isinstance(method, Sis))
        grid, sources = site.grid, [*site.sources, *paths_among(*trend.covariates)]
        trend = with_rasters_read(trend, grid.crs, site.bounds)
        if isinstance(method, Cosimulation):
            sources += paths_among(method.secondary)
            method = replace(
                method, secondary=as_covariate(method.secondary, grid.crs, site.bounds)
            )
        elif len(site.fields) > 1:
            raise GeoSimError("Only cosimulation takes several fields. Give one.")
        problem = Problem(
            grid, site.fields, variogram or None, distribution, trend, snap_data, seed, numbers
        )
        with staged_files(sources) as staging:
            moments = {"mean": output_mean, "stddev": output_stddev}
            outputs = EnsembleOutputs(problem, staging, output, moments, report, options)
            simulation = method.prepare(problem, task.part(0.2))
            run = record(
                task,
                points=points,
                area=area,
                method=method,
                variogram=simulation.variogram,
                seed=seed,
                realizations=[numbers[0], numbers[-1]],
                distribution=distribution,
                trend=trend,
                snap_data=snap_data,
            )
            outputs.fill(simulation, run, task.part(0.8))
    values = dict(zip(outputs.names, (natural(array, grid) for array in outputs.arrays)))
    first, classes = values.pop(outputs.names[0], None), simulation.variables[0].classes
    codes = class_codes(classes) if classes else None
    return Ensemble(grid, seed, simulation.variogram, first, values, outputs.paths, codes)


def _suited(
    area: Area | Grid | None, method: Method, points: Points | Samples | None, task: Task
) -> Area | Grid:
    """The area, with the defaults that saved kernels or a training image imply."""
    area = area or Area()
    if isinstance(area, Grid) or area.template:
        return area
    if isinstance(method, KernelSimulation) and method.kernels is not None:
        width, _, depth = method.kernels.bands.ellipsoid.cell_size
        return replace(area, cell_size=area.cell_size or width, z_size=area.z_size or depth or None)
    if (
        isinstance(method, DirectSampling)
        and points is None
        and area.extent is None
        and area.mask is None
    ):
        task.info("With no points and no extent, the grid has the training image's size.")
        size, (rows, columns) = area.cell_size or 1.0, np.shape(method.image)[-2:]
        return replace(area, cell_size=size, extent=(0, 0, columns * size, rows * size))
    return area
