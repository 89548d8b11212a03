"""The report on fitted kernels."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..models.kernels import Kernels
from .page import Page
from .plots import DRAWN, MODEL, label
from .variograms import plot_variogram


def add_kernels(page: Page, kernels: Kernels) -> None:
    page.section(
        "Kernels",
        "A kernel smooths random noise into a map. Each was adjusted until its variogram met the "
        "data's. Their spread shows how much the data leave open. The center weight is the nugget.",
    )
    with page.figure("Variograms, weights and costs of the kernels", 3) as (fits, weights, costs):
        _plot_fits(fits, kernels)
        _plot_weights(weights, kernels)
        _plot_costs(costs, kernels)


def _plot_fits(axes: Any, kernels: Kernels) -> None:
    target = kernels.target
    for index, curve in enumerate(kernels.fitted[:30]):
        axes.plot(target.distance, curve, color=DRAWN, lw=1, label=None if index else "kernels")
    plot_variogram(axes, target, None)
    label(axes, "Target and fitted variograms", "distance along the major axis", "semivariance")


def _plot_weights(axes: Any, kernels: Kernels) -> None:
    radii = kernels.bands.radii
    mean, spread = kernels.weights.mean(axis=0), kernels.weights.std(axis=0)
    low, high = np.maximum(mean - spread, 0), mean + spread
    axes.fill_between(radii[1:], low[1:], high[1:], color=DRAWN, label="± one standard deviation")
    axes.plot(radii[1:], mean[1:], "o-", color=MODEL, ms=3, label="mean")
    label(axes, f"Weights (center: {mean[0]:.2g} ± {spread[0]:.1g})", "radius", "weight")


def _plot_costs(axes: Any, kernels: Kernels) -> None:
    costs = kernels.costs
    steps = np.linspace(1, kernels.iterations, costs.shape[1])
    axes.fill_between(steps, costs.min(axis=0), costs.max(axis=0), color=DRAWN, label="all kernels")
    axes.semilogy(steps, costs.mean(axis=0), color=MODEL, label="mean")
    label(axes, "Annealing", "iteration", "cost")
