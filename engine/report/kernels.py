"""The report on fitted kernels."""

from __future__ import annotations

import numpy as np

from ..models.kernels import Kernels
from .page import Page
from .plots import DRAWN, MODEL, label, plot_variogram


def add_kernels(page: Page, kernels: Kernels) -> None:
    page.section(
        "Kernels",
        "A kernel smooths random noise into a map. Each was adjusted until its variogram met the "
        "data's. Their spread shows how much the data leave open. The center weight is the nugget.",
    )
    target, radii = kernels.target, kernels.bands.radii
    with page.figure("Variograms, weights and costs of the kernels", 3) as (fits, weights, costs):
        for index, curve in enumerate(kernels.fitted[:30]):
            fits.plot(target.distance, curve, color=DRAWN, lw=1, label=None if index else "kernels")
        plot_variogram(fits, target, None)
        label(fits, "Target and fitted variograms", "distance along the major axis", "semivariance")
        mean, spread = kernels.weights.mean(axis=0), kernels.weights.std(axis=0)
        weights.fill_between(
            radii[1:],
            np.maximum(mean - spread, 0)[1:],
            (mean + spread)[1:],
            color=DRAWN,
            label="± one standard deviation",
        )
        weights.plot(radii[1:], mean[1:], "o-", color=MODEL, ms=3, label="mean")
        label(weights, f"Weights (center: {mean[0]:.2g} ± {spread[0]:.1g})", "radius", "weight")
        steps = np.linspace(1, kernels.iterations, kernels.costs.shape[1])
        costs.fill_between(
            steps,
            kernels.costs.min(axis=0),
            kernels.costs.max(axis=0),
            color=DRAWN,
            label="all kernels",
        )
        costs.semilogy(steps, kernels.costs.mean(axis=0), color=MODEL, label="mean")
        label(costs, "Annealing", "iteration", "cost")
