from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingOutputBoolean

from . import parameters as p
from . import shared
from .base import SETTINGS, Algorithm
from .run import Run


class NeighborhoodSize(Algorithm):
    """Finds the fewest neighbors that a sequential simulation needs for your variogram and cell
    size, and the group size that goes with them (Dimitrakopoulos and Luo 2004).

    The loss is how much smaller a cell's standard deviation would be with all known cells than
    with its neighbors alone. It judges single cells: check the whole map with 'Covariance error'.
    """

    title = "Neighborhood size for a given loss"
    section = SETTINGS
    keywords = "screen effect,sea loss,neighbors,group size"

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=False),
            shared.variogram(),
            shared.cell_size(),
            p.number(
                "MAX_LOSS",
                "Accepted loss (%)",
                "The relative loss that the worst draw may reach.",
                5.0,
                0,
                basic=True,
            ),
            shared.z_size(),
            p.integer("DRAWS", "Draws", "Random sets of known cells to try.", 50, 1, 10_000),
            p.integer(
                "MOST_PER_QUADRANT",
                "Most neighbors for each quadrant",
                "For each octant in 3-D.",
                10,
                1,
                25,
            ),
            p.integer("SEED", "Random seed", "It draws the known cells.", 1, 0),
            shared.report(),
            QgsProcessingOutputBoolean("FOUND", p.tr("Whether a neighborhood meets the limit")),
            *shared.number_outputs(
                NEIGHBORS="Neighbors; empty if none is found",
                GROUP_SIZE="Group size; empty if none is found",
                LOSS="Worst relative loss (%)",
                UPPER_BOUND="Upper bound of the relative loss (%)",
            ),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        advice = run.engine.neighborhood_size(
            run["VARIOGRAM"],
            run["PIXEL_SIZE"],
            points=shared.read_points(run),
            crs=run["TARGET_CRS"],
            task=run.task,
            **run.keywords("Z_SIZE MAX_LOSS DRAWS MOST_PER_QUADRANT SEED REPORT"),
        )
        return {
            "FOUND": advice.neighbors is not None,
            "NEIGHBORS": advice.neighbors,
            "GROUP_SIZE": advice.group_size,
            "LOSS": advice.loss,
            "UPPER_BOUND": 100 * advice.losses.upper_bound,
        }
