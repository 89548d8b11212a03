from __future__ import annotations

from .. import parameters as p
from .support import groups
from .support.lazy_engine import engine
from .support.run import Run
from .support.simulator import Simulator, simulator_inputs


class Sis(Simulator):
    """Draws maps of classes, such as soil types, that could be true. Each keeps the class of every
    sample. The share and patch size of each class vary as far as the samples leave them open.

    A text field, or one of up to 12 whole numbers, is read as classes. Any other is cut at
    thresholds, which suits values whose highs or lows form connected bodies.
    """

    title = "Sequential indicator simulation"
    keywords = "sis,categorical,classes,facies,threshold"
    inputs = simulator_inputs(
        p.INDICATOR_VARIOGRAMS,
        p.SNAP_DATA,
        p.VALUE_TYPE,
        p.CUTS,
        p.PROPORTIONS,
        p.TOLERANCE,
        *groups.WEIGHTS,
        *groups.BOUNDS,
        *groups.SEQUENCE,
    )

    def points(self, run: Run) -> engine.Points | None:
        if run[p.VALUE_TYPE] != "auto":
            return groups.read_optional_points(run, categorical=run[p.VALUE_TYPE] == "classes")
        return groups.read_optional_points(run, categorical=False if run[p.CUTS] else None)

    def method(self, run: Run) -> engine.Method:
        return engine.Sis(
            *groups.read_sequence(run),
            thresholds=run[p.CUTS],
            proportions=run[p.PROPORTIONS],
            tolerance=run[p.TOLERANCE],
        )
