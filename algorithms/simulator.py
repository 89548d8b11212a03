"""What the toolbox entries of all simulation methods share."""

from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .base import Algorithm
from .run import Run


class Simulator(Algorithm):
    """A subclass declares its own parameters, and makes the engine's method of them."""

    def own_parameters(self) -> list[Any]:
        raise NotImplementedError

    def method(self, run: Run) -> Any:
        raise NotImplementedError

    def points(self, run: Run) -> Any:
        return shared.read_points(run)

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=False),
            p.integer(
                "REALIZATIONS",
                "Number of realizations",
                "Maps to draw. Ten show the pattern; probabilities need 100 or more.",
                10,
                basic=True,
            ),
            *self.own_parameters(),
            *shared.grid_parameters(),
            *shared.seed(),
            p.integer(
                "FIRST_REALIZATION",
                "Number of the first realization",
                "With the same seed, this continues an earlier run, or splits one over computers.",
                1,
            ),
            shared.threads(),
            shared.creation_options(),
            p.raster_output(
                "OUTPUT",
                "Realizations",
                "A GeoTIFF with a band for each realization.",
                required=True,
            ),
            p.raster_output("OUTPUT_MEAN", "Mean", "The mean of the realizations in each cell."),
            p.raster_output(
                "OUTPUT_STDDEV",
                "Standard deviation",
                "The spread of the realizations in each cell.",
            ),
            shared.report(),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        ensemble = run.engine.simulate(
            self.points(run),
            shared.read_area(run),
            self.method(run),
            distribution=shared.read_distribution(run),
            trend=shared.read_trend(run),
            task=run.task,
            **run.keywords(
                "VARIOGRAM REALIZATIONS FIRST_REALIZATION SEED SNAP_DATA OUTPUT OUTPUT_MEAN "
                "OUTPUT_STDDEV REPORT CREATION_OPTIONS"
            ),
        )
        return self.results(run, ensemble)

    def results(self, run: Run, ensemble: Any) -> dict[str, Any]:
        return {"SEED": ensemble.seed} | (
            {"VARIOGRAM": ensemble.variogram} if ensemble.variogram else {}
        )


def snap_data() -> Any:
    return p.boolean(
        "SNAP_DATA",
        "Snap samples to cell centers",
        "The sample nearest each center moves there, so that its cell shows its value in every "
        "realization.",
        True,
    )


def variogram_parameters(help: str = "") -> list[Any]:
    return [shared.variogram(help), shared.variogram_output(), snap_data()]


def gaussian_parameters(help: str = "") -> list[Any]:
    return [
        *variogram_parameters(help),
        *shared.distribution_parameters("normal-score"),
        *shared.trend_parameters(),
    ]
