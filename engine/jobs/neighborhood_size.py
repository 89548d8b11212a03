"""Finding the smallest neighborhood that keeps a loss within a limit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ... import parameters as p
from ..analysis.screening import ScreeningLoss, screening_loss
from ..core.arguments import check, documented
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.labeled import as_frame
from ..core.streams import choose_seed
from ..core.task import Task, running
from ..io.area import Area, locate
from ..io.points import PointsLike
from ..models.covariance import CovarianceModel
from ..report.page import Page
from ..report.sequential_errors import add_screening
from ..simulation.methods.sgs import Gsgs
from .files import OptionalPath, outputs_of
from .public import public_job
from .simulated_model import simulated_model


@documented(
    neighbors="The fewest that meet the limit, or None if no number does.",
    group_size="The number of cells in a group that suits them.",
    loss="The worst relative loss, in percent, of these or else of the most neighbors tried.",
    losses="Those of every draw and neighborhood.",
)
@dataclass(frozen=True, eq=False)
class NeighborhoodAdvice:
    """The result of `neighborhood_size`."""

    neighbors: int | None
    group_size: int | None
    loss: float
    losses: ScreeningLoss

    def to_frame(self) -> Any:
        """The mean and worst relative loss of each number of neighbors, in percent."""
        percent = 100 * self.losses.relative
        losses = {"mean_loss": percent.mean(axis=0), "worst_loss": percent.max(axis=0)}
        return as_frame({"neighbors": self.losses.neighbors, **losses})


@public_job(
    cell_size=p.PIXEL_SIZE,
    z_size=p.Z_SIZE,
    max_loss=p.MAX_LOSS,
    draws=p.DRAWS,
    most_per_quadrant=p.MOST_PER_QUADRANT,
    seed=p.DRAWS_SEED,
)
def neighborhood_size(
    variogram: str | CovarianceModel | None,
    cell_size: float | None,
    *,
    z_size: float | None = None,
    points: PointsLike | None = None,
    crs: Any = None,
    max_loss: float = p.MAX_LOSS.default,
    draws: int = p.DRAWS.default,
    most_per_quadrant: int = p.MOST_PER_QUADRANT.default,
    seed: int = p.DRAWS_SEED.default,
    report: OptionalPath = None,
    task: Task | None = None,
) -> NeighborhoodAdvice:
    """The smallest neighborhood, and its group size, that keep the loss within a limit.

    The points only stand in for a missing variogram or cell size.
    """
    check(p.MAX_LOSS, max_loss)
    area: Area | Grid = Area(cell_size, crs=crs, z_size=z_size)
    if points is None:
        if cell_size is None:
            raise GeoSimError("Give the cell size of the simulation, or its point layer and field.")
        area = Grid(21, 21, 0, 0, cell_size, cell_size, 1 if z_size is None else 11, 0, z_size)
    with running(task) as task:
        site = locate(points, area, task)
        with outputs_of(task, report, *site.sources) as outputs:
            model, seed = simulated_model(site, variogram, task.part(0.3)), choose_seed(seed, task)
            losses = screening_loss(
                model, site.grid, seed, task.part(0.7), draws, most_per_quadrant
            )
            advice = _advice(losses, max_loss, task)
            if outputs.report:
                page = Page("Neighborhood size", task)
                page.code(str(model))
                add_screening(page, losses, max_loss / 100)
                page.write(outputs.report)
    return advice


def _advice(losses: ScreeningLoss, max_loss: float, task: Task) -> NeighborhoodAdvice:
    position, worst = losses.smallest_within(max_loss / 100), 100 * losses.relative.max(axis=0)
    if position is None:
        task.warn(
            f"No neighborhood of up to {losses.neighbors[-1]} points keeps the loss under "
            f"{max_loss:g} %: it stays at {worst[-1]:.3g} %. Use 'Gaussian random field' "
            "(gaussianfield), which needs no neighborhood."
        )
        return NeighborhoodAdvice(None, None, float(worst[-1]), losses)
    neighbors, loss = int(losses.neighbors[position]), float(worst[position])
    group_size = Gsgs(neighbors).groups[0]
    task.info(f"{neighbors} neighbors lose at most {loss:.2g} %. They suit groups of {group_size}.")
    return NeighborhoodAdvice(neighbors, group_size, loss, losses)
