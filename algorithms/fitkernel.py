from __future__ import annotations

from typing import Any

from . import parameters as p
from . import shared
from .base import KRIGING, Algorithm
from .run import Run


def fitting_parameters() -> list[Any]:
    return [
        p.integer(
            "KERNEL_COUNT",
            "Number of kernels",
            "Each is one run of simulated annealing.",
            30,
            1,
            1000,
        ),
        p.boolean(
            "ANISOTROPY",
            "Allow anisotropy",
            "Stretch the kernels where the directions clearly differ.",
            True,
        ),
        p.number(
            "RADIUS",
            "Kernel radius",
            "Along the major axis, in map units. Default: from the data's range.",
            lowest=0,
        ),
        p.integer("BANDS", "Bands", "The most rings of equal weight in a kernel.", 14, 1, 50),
        p.integer(
            "LAGS", "Lags", "The most distances at which the variogram is matched.", 18, 1, 200
        ),
        p.number(
            "LAG_SIZE",
            "Lag size",
            "Default: lags that widen with distance, each with enough pairs.",
            lowest=0,
        ),
        p.integer(
            "ITERATIONS", "Iterations", "Annealing steps for each kernel.", 6000, 1, 1_000_000
        ),
        p.choice(
            "REGULARIZATION",
            "Regularization",
            "What to penalize: distance from the first shape, the sum of the weights, their slope "
            "or their bending.",
            "none prior size gradient curvature",
        ),
        p.number(
            "REGULARIZATION_WEIGHT",
            "Regularization weight",
            "Larger gives smoother kernels and a looser fit.",
            0.1,
            0,
        ),
        p.number(
            "BOUND",
            "Largest weight",
            "Of a kernel of variance 1. Its square is the largest nugget.",
            1.0,
            0,
        ),
        p.choice("START", "First shape", "Where the annealing starts.", "gaussian spherical"),
    ]


def read_fitting(run: Run) -> Any:
    keys = "ANISOTROPY RADIUS BANDS LAGS LAG_SIZE ITERATIONS BOUND START"
    keys += " REGULARIZATION REGULARIZATION_WEIGHT"
    return run.engine.KernelFitting(run["KERNEL_COUNT"], **run.keywords(keys))


class FitKernel(Algorithm):
    """Fits smoothing kernels that turn random noise into maps with your data's variogram, without
    any variogram model (Peredo et al. 2016), and saves them for 'Kernel simulation'.

    Kernels are tied to a cell size. You need this only to inspect or reuse them: kernel simulation
    can fit its own.
    """

    title = "Fit kernels"
    section = KRIGING
    keywords = "moving average,annealing,non-parametric,convolution"

    def declare(self) -> list[Any]:
        return [
            *shared.point_parameters(required=True),
            *shared.grid_parameters(),
            *fitting_parameters(),
            shared.transform("normal-score"),
            *shared.weight_parameters(),
            *shared.seed(),
            shared.threads(),
            p.file_output(
                "OUTPUT", "Kernels", "A JSON file.", "JSON files (*.json)", required=True
            ),
            shared.report(),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        run.engine.fit_kernels(
            shared.read_points(run),
            shared.read_area(run),
            read_fitting(run),
            distribution=shared.read_distribution(run),
            task=run.task,
            **run.keywords("SEED OUTPUT REPORT"),
        )
        return {"SEED": run["SEED"]}
