"""Reports on the error of simulation settings."""

from __future__ import annotations

import numpy as np

from ..analysis.covariance_error import ERROR_EDGES, CovarianceError
from ..analysis.screening import ScreeningLoss
from .page import Page
from .plots import DATA, DRAWN, MODEL, label


def add_covariance_error(page: Page, error: CovarianceError) -> None:
    page.section(
        "Error of these settings",
        "With a limited neighborhood, realizations have a slightly different covariance than the "
        "model. The SFN is the size of that difference over the size of the model's covariance. "
        "Below 0.05 it is hard to see in a variogram. More neighbors lower it most.",
    )
    page.table(
        ["SFN", "Its standard error", "Largest error of a covariance", "Columns computed"],
        [[error.sfn, error.uncertainty, error.largest, f"{error.columns:,}"]],
    )
    with page.figure("The simulated variogram and the errors", 2) as (curves, bars):
        curves.plot(error.distance, error.model, color=MODEL, label="model")
        curves.plot(error.distance, error.simulated, "o", color=DATA, ms=3, label="simulated")
        curves.set(xlim=(0, None), ylim=(0, None))
        label(curves, "Variogram, averaged over directions", "distance", "semivariance")
        used = np.flatnonzero(error.error_shares)
        starts, width = 100 * ERROR_EDGES[used], 100 * (ERROR_EDGES[1] - ERROR_EDGES[0])
        bars.bar(starts, error.error_shares[used], width, align="edge", color=DRAWN, log=True)
        title = "Errors of all covariances"
        label(bars, title, "error (% of the sill)", "share of the pairs of cells")


def add_screening(page: Page, loss: ScreeningLoss, limit: float) -> None:
    page.section(
        "Loss of a limited neighborhood",
        "The loss is how much smaller a node's standard deviation would be with all known nodes "
        "than with its nearest few. With a single neighbor it is at most "
        f"{100 * loss.upper_bound:.0f} %.",
    )
    percent = 100 * loss.relative
    with page.figure("Relative loss against the number of neighbors", 1) as (axes,):
        axes.plot(loss.neighbors, percent[:100].T, color=DRAWN, lw=0.7)
        axes.plot(loss.neighbors, percent.max(axis=0), "o-", color=DATA, label="worst draw")
        axes.axhline(100 * limit, color=MODEL, label="limit")
        label(axes, "Screen-effect loss", "neighbors", "relative loss (%)")
    rows = zip(loss.neighbors, percent.mean(axis=0), percent.max(axis=0), loss.absolute.max(axis=0))
    page.table(["Neighbors", "Mean loss (%)", "Worst loss (%)", "Worst loss, as a variance"], rows)
