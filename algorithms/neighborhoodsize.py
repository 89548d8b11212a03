from __future__ import annotations

from typing import Any

from .. import parameters as p
from .support import groups
from .support.base import SETTINGS, Algorithm
from .support.definitions import Output
from .support.lazy_engine import engine
from .support.run import Run


class NeighborhoodSize(Algorithm):
    """Finds the fewest neighbors that a sequential simulation needs for your variogram and cell
    size, and the group size that goes with them (Dimitrakopoulos and Luo 2004).

    The loss is how much smaller a cell's standard deviation would be with all known cells than
    with its neighbors alone. It judges single cells: check the whole map with 'Covariance error'.
    """

    title = "Neighborhood size for a given loss"
    section = SETTINGS
    keywords = "screen effect,sea loss,neighbors,group size"
    inputs = (
        *groups.OPTIONAL_POINTS,
        p.VARIOGRAM,
        p.PIXEL_SIZE,
        p.MAX_LOSS,
        p.TARGET_CRS,
        p.Z_SIZE,
        p.DRAWS,
        p.MOST_PER_QUADRANT,
        p.DRAWS_SEED,
        p.REPORT,
    )
    outputs = (
        Output("FOUND", "Whether a neighborhood meets the limit", bool),
        Output("NEIGHBORS", "Neighbors; empty if none is found"),
        Output("GROUP_SIZE", "Group size; empty if none is found"),
        Output("LOSS", "Worst relative loss (%)"),
        Output("UPPER_BOUND", "Upper bound of the relative loss (%)"),
    )
    preselects_layers = False  # it usually runs without points

    def compute(self, run: Run) -> dict[str, Any]:
        advice = engine.neighborhood_size(
            run[p.VARIOGRAM],
            run[p.PIXEL_SIZE],
            z_size=run[p.Z_SIZE],
            points=groups.read_optional_points(run),
            crs=run[p.TARGET_CRS],
            max_loss=run[p.MAX_LOSS],
            draws=run[p.DRAWS],
            most_per_quadrant=run[p.MOST_PER_QUADRANT],
            seed=run[p.DRAWS_SEED],
            report=run[p.REPORT],
            task=run.task,
        )
        return {
            "FOUND": advice.neighbors is not None,
            "NEIGHBORS": advice.neighbors,
            "GROUP_SIZE": advice.group_size,
            "LOSS": advice.loss,
            "UPPER_BOUND": 100 * advice.losses.upper_bound,
        }
