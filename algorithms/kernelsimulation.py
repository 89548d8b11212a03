from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFile

from . import parameters as p
from . import shared
from .fitkernel import fitting_parameters, read_fitting
from .run import Run
from .simulator import Simulator, snap_data


class KernelSimulation(Simulator):
    """Draws maps that could be true, with no variogram model to choose. Smoothing kernels are
    fitted straight to your data's variogram, and each realization smooths fresh noise with one of
    them (Peredo et al. 2016). It is then bent through your samples by kriging.

    It works best from several hundred samples up. One sample for each cell is honored.
    """

    title = "Kernel simulation (no variogram model)"
    keywords = "moving average,non-parametric,convolution,realization"

    def own_parameters(self) -> list[Any]:
        saved = QgsProcessingParameterFile(
            "KERNELS",
            p.tr("Saved kernels (empty: fitted for you)"),
            optional=True,
            fileFilter="JSON files (*.json)",
        )
        return [
            p.described(
                saved, "A file from 'Fit kernels'. Its cell size becomes the default.", True
            ),
            p.choice(
                "CONDITIONING",
                "Conditioning",
                "With none, realizations keep the data's histogram and variogram but not their "
                "values.",
                "auto kriging none",
            ),
            snap_data(),
            *fitting_parameters(),
            *shared.distribution_parameters("normal-score"),
            *shared.trend_parameters(),
        ]

    def method(self, run: Run) -> Any:
        kernels = run["KERNELS"] and run.engine.read_kernels(run["KERNELS"])
        return run.engine.KernelSimulation(kernels, read_fitting(run), run["CONDITIONING"])
