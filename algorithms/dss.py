from __future__ import annotations

from typing import Any

from . import shared
from .run import Run
from .simulator import Simulator, variogram_parameters


class Dss(Simulator):
    """Draws maps that could be true without transforming the values. They reproduce both the
    histogram and the variogram in the data's own units.

    Choose it when that variogram matters, as for the variance of totals, or when you already have
    one. Otherwise sequential Gaussian simulation is faster.
    """

    title = "Direct sequential simulation"
    keywords = "dss,histogram,conditional,realization"

    def own_parameters(self) -> list[Any]:
        return [
            *variogram_parameters("It is in the data's own units."),
            *shared.weight_parameters(),
            *shared.bound_parameters(),
            shared.mean(),
            *shared.path_parameters(),
        ]

    def method(self, run: Run) -> Any:
        return run.engine.Dss(**run.keywords(shared.PATH_KEYS))
