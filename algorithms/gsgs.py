from __future__ import annotations

from typing import Any

from . import shared
from .run import Run
from .sgs import Sgs


class Gsgs(Sgs):
    """Draws maps that could be true, like 'Sequential Gaussian simulation', but a group of cells
    at a time. A group shares one neighborhood and one kriging system (Dimitrakopoulos and Luo
    2004).

    It pays with large neighborhoods on a multigrid or random path, or with sequential
    conditioning. Otherwise plain sequential Gaussian simulation is faster for the same accuracy.
    """

    title = "Generalized sequential Gaussian simulation"
    keywords = "gsgs,group,block,conditional,realization"

    def own_parameters(self) -> list[Any]:
        return [*super().own_parameters(), *shared.group_parameters(None)]

    def method(self, run: Run) -> Any:
        return run.engine.Gsgs(
            **run.keywords(f"{shared.PATH_KEYS} CONDITIONING GROUP_SIZE GROUPING")
        )
