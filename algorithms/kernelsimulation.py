from __future__ import annotations

from .. import parameters as p
from .support import groups
from .support.lazy_engine import engine
from .support.run import Run
from .support.simulator import Simulator, simulator_inputs


class KernelSimulation(Simulator):
    """Draws maps that could be true, with no variogram model to choose. Smoothing kernels are
    fitted straight to your data's variogram, and each realization smooths fresh noise with one of
    them (Peredo et al. 2016). It is then bent through your samples by kriging.

    It works best from several hundred samples up. One sample for each cell is honored.
    """

    title = "Kernel simulation (no variogram model)"
    keywords = "moving average,non-parametric,convolution,realization"
    inputs = simulator_inputs(
        p.KERNELS,
        p.KERNEL_CONDITIONING,
        p.SNAP_DATA,
        *groups.KERNEL_FITTING,
        *groups.DISTRIBUTION,
        *groups.TREND,
    )
    outputs = (groups.USED_SEED,)

    def method(self, run: Run) -> engine.Method:
        saved = run[p.KERNELS]
        return engine.KernelSimulation(
            engine.read_kernels(saved) if saved else None,
            groups.read_kernel_fitting(run),
            conditioning=run[p.KERNEL_CONDITIONING],
        )
