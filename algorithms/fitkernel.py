from __future__ import annotations

from typing import Any

from .. import parameters as p
from .support import groups
from .support.base import KRIGING, Algorithm
from .support.lazy_engine import engine
from .support.run import Run


class FitKernel(Algorithm):
    """Fits smoothing kernels that turn random noise into maps with your data's variogram, without
    any variogram model (Peredo et al. 2016), and saves them for 'Kernel simulation'.

    Kernels are tied to a cell size. You need this only to inspect or reuse them: kernel simulation
    can fit its own.
    """

    title = "Fit kernels"
    section = KRIGING
    keywords = "moving average,annealing,non-parametric,convolution"
    inputs = (
        *groups.POINTS,
        *groups.AREA,
        *groups.KERNEL_FITTING,
        p.TRANSFORM,
        *groups.WEIGHTS,
        p.SEED,
        p.THREADS,
        p.FITTED_KERNELS,
        p.REPORT,
    )
    outputs = (groups.USED_SEED,)

    def compute(self, run: Run) -> dict[str, Any]:
        engine.fit_kernels(
            groups.read_points(run),
            groups.read_area(run),
            groups.read_kernel_fitting(run),
            distribution=groups.read_distribution(run),
            seed=run[p.SEED],
            output=run[p.FITTED_KERNELS],
            report=run[p.REPORT],
            task=run.task,
        )
        return {"SEED": run[p.SEED]}
