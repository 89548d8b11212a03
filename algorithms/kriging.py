from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .base import KRIGING, Algorithm
from .run import Run


class Kriging(Algorithm):
    """Makes the best single estimate in each cell from your samples, and says how uncertain it is.
    Choose the points and the field; the variogram is fitted for you.

    Large data sets are kriged in segments (Vigsnes et al. 2017). The error that this causes is
    checked on your data, kept within the accuracy that you accept, and reported.

    A kriged map is smoother than reality. For the area above a limit, or totals, simulate instead.
    """

    title = "Kriging"
    section = KRIGING
    keywords = "interpolation,ordinary,universal,bayesian,external drift,block"

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=True),
            shared.variogram(),
            *shared.kriging_method_parameters(),
            *shared.grid_parameters(),
            p.boolean(
                "BLOCK",
                "Estimate cell means",
                "Block kriging: the mean over each cell in place of its center's value.",
                False,
            ),
            p.number(
                "ACCURACY",
                "Accepted error (%)",
                "The largest difference from kriging with all data, in percent of the sill's "
                "square root.",
                1.0,
                0,
            ),
            p.choice(
                "NEIGHBORHOOD",
                "Neighborhood",
                "auto takes the cheapest way that meets the accuracy. moving does not keep to it, "
                "but reports its error.",
                "auto all common adaptive directional moving",
            ),
            p.number(
                "OVERLAP",
                "Overlap (ranges)",
                "How far a neighborhood reaches beyond its segment. Default: as far as the "
                "accuracy needs.",
                lowest=0,
            ),
            p.number("SEGMENT_SIZE", "Segment size (ranges)", "Default: the fastest.", lowest=0),
            shared.neighbors("The size of a moving neighborhood."),
            *shared.distribution_parameters("none"),
            shared.threads(),
            shared.creation_options(),
            p.raster_output(
                "OUTPUT", "Prediction", "The estimate in the data's units.", required=True
            ),
            p.raster_output(
                "OUTPUT_STDDEV", "Standard deviation", "The likely size of the estimate's error."
            ),
            p.raster_output("OUTPUT_VARIANCE", "Variance", "The square of the standard deviation."),
            shared.report(),
            shared.variogram_output(),
            *shared.number_outputs(MAX_ERROR="Largest error found (%)"),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        result = run.engine.krige(
            shared.read_points(run),
            shared.read_area(run),
            neighborhood=run.engine.Neighborhood(
                run["NEIGHBORHOOD"], **run.keywords("ACCURACY OVERLAP SEGMENT_SIZE NEIGHBORS")
            ),
            trend=shared.read_trend(run),
            distribution=shared.read_distribution(run),
            task=run.task,
            **run.keywords(
                "METHOD VARIOGRAM BLOCK OUTPUT OUTPUT_VARIANCE OUTPUT_STDDEV REPORT "
                "CREATION_OPTIONS"
            ),
        )
        return {"VARIOGRAM": result.variogram, "MAX_ERROR": float(result.max_error)}
