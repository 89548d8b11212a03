"""Accuracy on public data with the defaults, and the speed of fitting kernels."""

from __future__ import annotations

import numpy as np
import pandas as pd
from page import best_time, fill, table
from scipy import signal
from workloads import SHARED

from geosim import engine
from geosim.engine import Grid, KernelFitting, Points, Task
from geosim.engine.models.annealing import covariance_forms
from geosim.engine.models.experimental import ExperimentalVariogram
from geosim.engine.models.kernels import Bands, Ellipsoid

WALKER = Grid(260, 300, 0.5, 300.5)


def walker_lake() -> None:
    truth = engine.read_training_image(SHARED / "data/walker_exhaustive_V.tif")[0]
    clustered = Points(SHARED / "data/walker_sample.csv", "V")

    def coverage(fields: np.ndarray, true: np.ndarray) -> float:
        low, high = np.quantile(fields, [0.05, 0.95], axis=0)
        return 100 * np.mean((low <= true) & (true <= high))

    def blocks(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-2], 15, 20, 13, 20).mean(axis=(-3, -1))

    def measure(points: Points) -> list[float]:
        fields = engine.simulate(points, WALKER, realizations=400, seed=1).values
        error = np.sqrt(np.mean((engine.krige(points, WALKER).mean - truth) ** 2))
        return [
            coverage(fields, truth),
            coverage(blocks(fields), blocks(truth)),
            fields.mean(),
            error,
        ]

    def random_cells(seed: int) -> Points:
        cells = np.random.default_rng(seed).choice(WALKER.size, 500, replace=False)
        return Points({**dict(zip("xy", WALKER.centers(cells).T)), "V": truth.ravel()[cells]}, "V")

    draws = np.array([measure(random_cells(seed)) for seed in range(10)])
    rows = [
        [
            "500 random cells: range of ten draws",
            *(
                f"{low:.1f} to {high:.1f}"
                for low, high in zip(draws.min(axis=0), draws.max(axis=0))
            ),
        ],
        ["The 470 clustered samples", *(f"{each:.1f}" for each in measure(clustered))],
    ]
    header = [
        "Samples",
        "Cells inside the 90 % interval (%)",
        "Means of 20 x 20 blocks inside (%)",
        "Mean of `sgs` (true: 278)",
        "RMSE of `kriging`",
    ]
    meuse = pd.read_csv(SHARED / "data/meuse.csv")
    result = engine.cross_validate(Points(meuse.assign(zinc=np.log(meuse.zinc)), "zinc"))
    fill(
        "accuracy.md",
        "data",
        f"{table(header, rows)}\n\nOn Meuse, log zinc has a leave-one-out RMSE of "
        f"{result.rmse:.3f}.",
    )


def annealing() -> None:
    """The paper's drill-hole example: a lattice of 21^3 nodes, a radius of 10, and 10 lags."""
    offsets = np.indices((41, 41, 41)).reshape(3, -1).T - 20
    lags = np.ceil(np.linalg.norm(offsets, axis=1) / 2).astype(int) - 1
    lags[lags > 9] = -1
    distances = np.arange(1, 20, 2)
    target = ExperimentalVariogram(distances, 1 - 0.8 * np.exp(-distances / 5), np.full(10, 1000))
    bands = Bands.spaced(Ellipsoid((1, 1, 1)), 10, 10, power=1)

    def fit() -> None:
        forms = covariance_forms(bands, offsets, lags, np.ones(len(lags)), Task(1))
        kernels = KernelFitting().anneal(bands, forms, target, 1, Task(1))
        if np.abs(kernels.fitted.mean(axis=0) / target.gamma - 1).max() > 0.05:
            raise SystemExit("Wrong result: the kernels miss their target.")

    noise, ones = np.random.default_rng(0).standard_normal((41, 41, 41)), np.ones((21, 21, 21))
    pairs = np.bincount(lags + 1, signal.correlate(ones, ones).ravel())

    def plain_step() -> np.ndarray:
        """Convolve, and measure the variogram anew; both by FFT."""
        field = signal.fftconvolve(noise, bands.array(np.ones(len(bands.counts))), "valid")
        sums = signal.correlate(field**2, ones) - signal.correlate(field, field)
        return np.bincount(lags + 1, sums.ravel()) / pairs

    whole, step = best_time(fit), best_time(plain_step, 20)
    text = (
        f"30 kernels of 6,000 steps each take {whole:.2f} s on one thread, matrices included. A "
        "step that "
        f"convolves and measures anew takes {1000 * step:.1f} ms, which is "
        f"{step * 180_000 / whole:,.0f} times as long."
    )
    fill("performance.md", "annealing", text)


def main() -> None:
    walker_lake()
    annealing()
