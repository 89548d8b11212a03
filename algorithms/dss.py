from __future__ import annotations

from .. import parameters as p
from .support import groups
from .support.lazy_engine import engine
from .support.run import Run
from .support.simulator import Simulator, simulator_inputs


class Dss(Simulator):
    """Draws maps that could be true without transforming the values. They reproduce both the
    histogram and the variogram in the data's own units.

    Choose it when that variogram matters, as for the variance of totals, or when you already have
    one. Otherwise sequential Gaussian simulation is faster.
    """

    title = "Direct sequential simulation"
    keywords = "dss,histogram,conditional,realization"
    inputs = simulator_inputs(
        p.RAW_VARIOGRAM, p.SNAP_DATA, *groups.WEIGHTS, *groups.BOUNDS, p.MEAN, *groups.SEQUENCE
    )

    def method(self, run: Run) -> engine.Method:
        return engine.Dss(*groups.read_sequence(run))
