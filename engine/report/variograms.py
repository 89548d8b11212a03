"""Drawing the variograms of data and models."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.covariance import CovarianceModel
from ..models.experimental import ExperimentalVariogram
from .page import Page
from .plots import DATA, MODEL, label

_FAN = "#6b747c"


def direction_name(variogram: ExperimentalVariogram) -> str:
    if variogram.azimuth is None:
        return "All directions"
    if abs(variogram.dip) == 90:
        return "Vertical"
    dip = f", dip {variogram.dip:.3g}°" if variogram.dip else ""
    return (
        f"Azimuth {variogram.azimuth:.0f}°{dip}"
        if dip
        else f"Horizontal, azimuth {variogram.azimuth:.0f}°"
    )


def plot_variogram(
    axes: Any,
    variogram: ExperimentalVariogram,
    model: CovarianceModel | None,
    fan: Sequence[CovarianceModel] = (),
) -> None:
    """The data's variogram as dots that grow with their pairs, and the models in that direction."""
    if len(variogram.pairs):
        sizes = 8 + 40 * np.sqrt(variogram.pairs / variogram.pairs.max())
        axes.scatter(variogram.distance, variogram.gamma, sizes, DATA, label="data", zorder=3)
    longest = max(variogram.distance.max(initial=0), axes.dataLim.x1, 1e-9)
    distances = np.linspace(1e-6, 1, 200) * longest
    direction = variogram.azimuth, variogram.dip
    if fan:
        curves = np.array([each.along(distances, *direction) for each in fan])
        edges = curves.min(axis=0), curves.max(axis=0)
        axes.fill_between(distances, *edges, color=_FAN, alpha=0.25, lw=0, label="drawn models")
        axes.plot(distances, curves.T, "--", color=_FAN, lw=0.8)
    if model is not None:
        axes.plot(distances, model.along(distances, *direction), color=MODEL, label="model")
    axes.set(xlim=(0, None), ylim=(0, None))
    label(axes, direction_name(variogram), "distance", "semivariance")


def add_variograms(
    page: Page,
    variograms: list[ExperimentalVariogram],
    model: CovarianceModel,
    declustered: Sequence[ExperimentalVariogram] = (),
) -> None:
    page.section(
        "Variogram",
        "The variogram shows how the difference between two places grows with their distance. "
        "The model should follow the dots at short distances, which matter most; "
        "far dots often wander.",
    )
    if declustered:
        page.text(
            "The samples are clustered, so the dots mostly tell of the crowded places. The squares "
            "give each part of the area one vote. The model may lie between the two."
        )
    page.code(str(model))
    for first in range(0, len(variograms), 3):
        row = variograms[first : first + 3]
        with page.figure("Variograms of the data and the model", len(row)) as panels:
            for axes, even in zip(panels, declustered[first:]):
                axes.plot(even.distance, even.gamma, "s", c=DATA, mfc="none", label="declustered")
            for axes, variogram in zip(panels, row):
                plot_variogram(axes, variogram, model)
