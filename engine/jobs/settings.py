"""Judging simulation settings before anything is drawn."""

from __future__ import annotations

from dataclasses import dataclass

from ..analysis.covariance_error import CovarianceError, measure_covariance_error
from ..analysis.screening import ScreeningLoss, screening_loss
from ..core.errors import GeoSimError, require_between
from ..core.grid import Grid
from ..core.streams import choose_seed
from ..core.task import Task, running
from ..fitting.stability import stable_on_grid
from ..io.area import Area, locate
from ..io.points import Points
from ..io.staging import staged_files
from ..models.covariance import CovarianceModel
from ..models.formula import parse_variogram
from ..report.page import Page
from ..report.sequential_errors import add_covariance_error, add_screening
from ..simulation.driver import Problem
from ..simulation.gaussian import GaussianField
from ..simulation.methods.sgs import Gsgs
from ..simulation.plans.sequence import Sequential
from .common import OptionalPath, stage_report


def _model_on(
    points: Points | None,
    area: Area | Grid | None,
    variogram: str | CovarianceModel | None,
    task: Task,
) -> tuple[CovarianceModel, Grid, tuple[str, ...]]:
    """The model and the grid that a simulation of the same inputs would use."""
    site = locate(points, area, task)
    if variogram:
        return stable_on_grid(parse_variogram(variogram), site.grid, task), site.grid, site.sources
    if not site.fields:
        raise GeoSimError(
            "Give a variogram such as '1 spherical(100)', or a point layer and a field to fit one "
            "to."
        )
    return GaussianField(Problem(site.grid, site.fields), task).model, site.grid, site.sources


def covariance_error(
    variogram: str | CovarianceModel | None,
    area: Area | Grid | None,
    method: Sequential | None = None,
    *,
    points: Points | None = None,
    realizations: int = 10,
    seed: int | None = None,
    columns: int | None = None,
    report: OptionalPath = None,
    task: Task | None = None,
) -> CovarianceError:
    """How far the unconditional covariance of `Sgs` or `Gsgs` is from the model.

    It is exact up to about 12,000 cells. Beyond, or with `columns` given, it is estimated from that
    many columns of the matrix. `points` stand in for a missing variogram or area.
    """
    if columns is not None:
        require_between("number of columns", columns, 2, 1_000_000)
    with running(task) as task:
        seed = choose_seed(seed, task)
        model, grid, sources = _model_on(points, area, variogram, task.part(0.1))
        with staged_files(sources) as staging:
            staged_report = stage_report(staging, report)
            error = measure_covariance_error(
                method or Sequential(), model, grid, seed, task.part(0.9), realizations, columns
            )
            how = (
                f" ± {error.uncertainty:.2g}, from {error.columns:,} sampled columns"
                if error.columns < grid.size
                else ", exactly"
            )
            task.info(f"SFN: {error.sfn:.4g}{how}.")
            if staged_report:
                page = Page("Covariance error", task)
                page.code(str(model))
                add_covariance_error(page, error)
                page.write(staged_report)
    return error


@dataclass(frozen=True, eq=False)
class NeighborhoodAdvice:
    """The result of `neighborhood_size`. Both sizes are None if no neighborhood meets the limit.

    `loss` is the worst relative loss, in percent, of the advised or else the largest neighborhood.
    """

    neighbors: int | None
    group_size: int | None
    loss: float
    losses: ScreeningLoss


def neighborhood_size(
    variogram: str | CovarianceModel | None,
    cell_size: float | None,
    *,
    z_size: float | None = None,
    points: Points | None = None,
    crs: object = None,
    max_loss: float = 5.0,
    draws: int = 50,
    most_per_quadrant: int = 10,
    seed: int = 1,
    report: OptionalPath = None,
    task: Task | None = None,
) -> NeighborhoodAdvice:
    """The smallest neighborhood, and its group size, that keep the loss under `max_loss` percent.

    `points` stand in for a missing variogram or cell size.
    """
    require_between("largest loss in percent", max_loss, 0, 100)
    area: Area | Grid = Area(cell_size, crs=crs, z_size=z_size)
    if points is None:
        if cell_size is None:
            raise GeoSimError("Give the cell size of the simulation, or its point layer and field.")
        area = Grid(21, 21, 0, 0, cell_size, cell_size, 1 if z_size is None else 11, 0, z_size)
    with running(task) as task:
        model, grid, sources = _model_on(points, area, variogram, task.part(0.3))
        with staged_files(sources) as staging:
            staged_report = stage_report(staging, report)
            losses = screening_loss(
                model, grid, choose_seed(seed, task), task.part(0.7), draws, most_per_quadrant
            )
            position = losses.smallest_within(max_loss / 100)
            loss = 100 * float(losses.relative[:, -1 if position is None else position].max())
            neighbors = None if position is None else int(losses.neighbors[position])
            group_size = neighbors and Gsgs(neighbors).groups[0]
            if neighbors is None:
                task.warn(
                    f"No neighborhood of up to {losses.neighbors[-1]} points keeps the loss under "
                    f"{max_loss:g} %: it stays at {loss:.3g} %. Use 'Gaussian random field' "
                    "(gaussianfield), which needs no neighborhood."
                )
            else:
                task.info(
                    f"{neighbors} neighbors lose at most {loss:.2g} %. They suit groups of "
                    f"{group_size}."
                )
            if staged_report:
                page = Page("Neighborhood size", task)
                page.code(str(model))
                add_screening(page, losses, max_loss / 100)
                page.write(staged_report)
    return NeighborhoodAdvice(neighbors, group_size, loss, losses)
