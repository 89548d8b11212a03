"""Accuracy on public data with the defaults, and the speed of fitting kernels."""

from __future__ import annotations

import checks
import numpy as np
import pandas as pd
from page import fill, table
from scipy import signal
from timing import best_time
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
    ranges = [f"{column.min():.1f} to {column.max():.1f}" for column in draws.T]
    rows = [
        ["500 random cells: range of ten draws", *ranges],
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
    sentence = f"On Meuse, log zinc has a leave-one-out RMSE of {result.rmse:.3f}."
    fill("accuracy.md", "data", f"{table(header, rows)}\n\n{sentence}")


def annealing() -> None:
    """The paper's drill-hole example: a lattice of 21^3 nodes, a radius of 10, and 10 lags."""
    offsets = np.indices((41, 41, 41)).reshape(3, -1).T - 20
    lags = np.ceil(np.linalg.norm(offsets, axis=1) / 2).astype(int) - 1
    lags[lags > 9] = -1
    distances = np.arange(1, 20, 2)
    target = ExperimentalVariogram(distances, 1 - 0.8 * np.exp(-distances / 5), np.full(10, 1000))
    bands = Bands.spaced(Ellipsoid((1, 1, 1)), 10, 10, power=1)
    fitting = KernelFitting()

    def fit() -> np.ndarray:
        forms = covariance_forms(bands, offsets, lags, np.ones(len(lags)), Task(1))
        return fitting.anneal(bands, forms, target, 1, Task(1)).weights

    noise = np.random.default_rng(0).standard_normal((41, 41, 41))
    ones = np.ones((21, 21, 21))
    pairs = np.bincount(lags + 1, signal.correlate(ones, ones).ravel())

    def plain_step() -> np.ndarray:
        """Convolve, and measure the variogram anew; both by FFT."""
        field = signal.fftconvolve(noise, bands.array(np.ones(len(bands.counts))), "valid")
        sums = signal.correlate(field**2, ones) - signal.correlate(field, field)
        return np.bincount(lags + 1, sums.ravel()) / pairs

    kernels = [bands.array(weights) for weights in fit()]
    checks.require(checks.of_kernels(kernels, offsets, lags, target.gamma))
    # A step is so short that the best of a few runs would overstate it.
    whole = best_time(fit, 20)
    step = best_time(plain_step, 20)
    ratio = step * fitting.count * fitting.iterations / whole
    text = (
        f"{fitting.count} kernels of {fitting.iterations:,} steps each take {whole:.2f} s on one "
        f"thread, matrices included. A step that convolves and measures anew takes "
        f"{1000 * step:.1f} ms, which is {ratio:,.0f} times as long."
    )
    fill("performance.md", "annealing", text)


def main() -> None:
    walker_lake()
    annealing()
