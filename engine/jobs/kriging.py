"""Kriging to files or arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples, snap
from ..core.task import Task, chunks, running
from ..io.area import Area, locate
from ..io.geotiff import Content, open_geotiff, parse_options, reserve
from ..io.points import Points
from ..io.staging import staged_files
from ..kriging.neighborhoods import Neighborhood
from ..kriging.prediction import fit_trend, predict, trend_for
from ..kriging.support import Support
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel
from ..models.transforms import Distribution
from ..report.page import Page
from ..report.plots import add_maps, thumbnail
from .common import (
    OptionalPath,
    natural,
    paths_among,
    record,
    stage_report,
    with_rasters_read,
)
from .kriging_setup import UNTRANSFORMED, Setup


@dataclass(frozen=True, eq=False)
class KrigedMap:
    """The result of `krige`. `max_error` is the largest difference found from kriging with all
    data, in percent of the sill's square root."""

    grid: Grid
    mean: np.ndarray
    variance: np.ndarray | None
    variogram: str
    max_error: float


def krige(
    points: Points | Samples,
    area: Area | Grid | None = None,
    method: str = "ordinary",
    *,
    variogram: str | CovarianceModel | None = None,
    neighborhood: Neighborhood | None = None,
    trend: Trend | None = None,
    distribution: Distribution = UNTRANSFORMED,
    block: bool = False,
    variance: bool = False,
    output: OptionalPath = None,
    output_variance: OptionalPath = None,
    output_stddev: OptionalPath = None,
    report: OptionalPath = None,
    creation_options: str | None = None,
    task: Task | None = None,
) -> KrigedMap:
    """The best estimate at each cell's center, or with `block` of its mean.

    `method` is ordinary, simple, universal or bayesian. Under a transform, the results are the
    conditional mean and variance in the data's units.
    """
    neighborhood, options = neighborhood or Neighborhood(), parse_options(creation_options)
    is_transformed = distribution.transform != "none"
    if block and is_transformed:
        raise GeoSimError(
            "A cell's mean does not follow from kriging transformed values. Set the transform to "
            "'none', or simulate on finer cells and summarize by polygon."
        )
    with_variance = bool(variance or output_variance or output_stddev or report or is_transformed)
    with running(task) as task:
        trend = trend_for(method, trend, task)
        site = locate(points, area, task)
        grid = site.grid
        grid.require_room(20 if with_variance or neighborhood.kind == "moving" else 10)
        with staged_files([*site.sources, *paths_among(*trend.covariates)]) as staging:
            wanted = {"prediction": output, "variance": output_variance, "stddev": output_stddev}
            staged = {
                kind: reserve(staging, path, grid, 1, options)
                for kind, path in wanted.items()
                if path
            }
            staged_report = stage_report(staging, report)
            trend = with_rasters_read(trend, grid.crs, site.bounds)
            setup = Setup.of(
                site.fields[0], method, trend, distribution, variogram, task.part(0.1), grid
            )
            model, scores = setup.model, snap(setup.transform.scores, grid, move=False)[0]
            task.info(f"Method: {method} kriging, of cell {'means' if block else 'centers'}.")
            exact = neighborhood.exact_system(scores, model, task)
            fitted = fit_trend(
                method, setup.basis, scores, model, setup.mean, exact, task.part(0.1)
            )
            result = predict(
                scores,
                fitted,
                Support(model, grid, block),
                grid,
                neighborhood,
                exact,
                with_variance,
                task.part(0.75),
            )
            mean, spread = result.mean, result.variance
            if spread is not None and is_transformed:
                parts = chunks(grid.size, 1 << 17)
                task.part(0).map(
                    lambda part: setup.transform.moments(mean.ravel()[part], spread.ravel()[part]),
                    parts,
                )
            run = record(
                task,
                points=points,
                area=area,
                method=method,
                variogram=model,
                neighborhood=neighborhood,
                trend=trend,
                distribution=distribution,
                block=block,
                max_error=result.max_error,
            )
            for kind, path in staged.items():
                values = (
                    mean
                    if kind == "prediction" or spread is None
                    else spread
                    if kind == "variance"
                    else np.sqrt(spread)
                )
                with open_geotiff(
                    path,
                    grid,
                    Content(kind, scores.name, [kind], run=run),
                    options,
                    task.part(0.05 / len(staged)),
                ) as raster:
                    raster.write(0, values)
            if staged_report and spread is not None:
                page = Page(f"Kriging of {scores.name}", task)
                page.section(
                    "Maps",
                    "The prediction is the best single guess, and is smoother than reality. Its "
                    "standard deviation says how far off it may be.",
                )
                add_maps(
                    page,
                    grid,
                    {
                        "Prediction": thumbnail(mean),
                        "Standard deviation": np.sqrt(thumbnail(spread)),
                    },
                    scores,
                )
                setup.add_checks(page, method, task)
                page.write(staged_report)
    return KrigedMap(
        grid,
        natural(mean, grid),
        None if spread is None else natural(spread, grid),
        str(model),
        result.max_error,
    )
