from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .run import Run
from .simulator import Simulator, variogram_parameters


class Sis(Simulator):
    """Draws maps of classes, such as soil types, that could be true. Each keeps the class of every
    sample, and about the share and patch size of each class.

    A text field, or one of up to 12 whole numbers, is read as classes. Any other is cut at
    thresholds, which suits values whose highs or lows form connected bodies.
    """

    title = "Sequential indicator simulation"
    keywords = "sis,categorical,classes,facies,threshold"

    def own_parameters(self) -> list[Any]:
        return [
            *variogram_parameters(
                "Give one for all indicators, or one for each with semicolons between."
            ),
            p.choice(
                "VALUE_TYPE",
                "The field holds",
                "Default: decided from its values, and logged.",
                "auto classes continuous",
            ),
            p.text(
                "THRESHOLDS",
                "Thresholds",
                "Where to cut continuous values, such as 200, 500, 1000. Default: five quantiles.",
            ),
            p.text(
                "PROPORTIONS",
                "Target proportions",
                "One for each class in sorted order, or for each interval. Default: the "
                "declustered data's.",
            ),
            p.number(
                "TOLERANCE",
                "Tolerance of the proportions (points)",
                "Each realization is steered this near to the proportions. 100 leaves it free.",
                1.0,
                0,
            ),
            *shared.weight_parameters(),
            *shared.bound_parameters(),
            *shared.path_parameters(),
        ]

    def points(self, run: Run) -> Any:
        unless_told = False if run.is_set("THRESHOLDS") else None
        return shared.read_points(
            run,
            categorical={"classes": True, "continuous": False}.get(run["VALUE_TYPE"], unless_told),
        )

    def method(self, run: Run) -> Any:
        return run.engine.Sis(
            thresholds=run.numbers("THRESHOLDS"),
            proportions=run.numbers("PROPORTIONS"),
            **run.keywords(f"{shared.PATH_KEYS} TOLERANCE"),
        )
