from __future__ import annotations

from typing import Any

from . import shared
from .run import Run
from .simulator import Simulator, gaussian_parameters


class Sgs(Simulator):
    """Draws many maps that could all be true: each passes through your samples and varies between
    them as much as the samples do. Where the maps differ, the data leave room for doubt.

    Choose the points and the field; the rest has sound defaults, and the log states each choice.
    Then use 'Summarize realizations' to map the probability that a limit is exceeded.

    This is the usual choice for a measured quantity. The kriging weights are solved once and serve
    all realizations (Nussbaumer et al. 2018).
    """

    title = "Sequential Gaussian simulation"
    keywords = "sgs,conditional,realization,uncertainty,stochastic"

    def own_parameters(self) -> list[Any]:
        return [*gaussian_parameters(), *shared.path_parameters(), shared.conditioning()]

    def method(self, run: Run) -> Any:
        return run.engine.Sgs(**run.keywords(f"{shared.PATH_KEYS} CONDITIONING"))
