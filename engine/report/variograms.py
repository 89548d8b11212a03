"""Drawing the variograms of data and models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..fitting.bedding import off_plane
from ..models.covariance import CovarianceModel, Structure
from ..models.experimental import ExperimentalVariogram, Lags, experimental_variogram, unit_vector
from .page import Page
from .plots import DATA, MODEL, label

MOST_PAIRED = 6000
_FAN = "#6b747c"
_LAGS = 15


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
    azimuths = np.arange(0, 180, 10) if variogram.azimuth is None else [variogram.azimuth]
    lags = np.array([np.outer(distances, unit_vector(each, variogram.dip)) for each in azimuths])
    if fan:
        curves = np.array([each.variogram(lags).mean(axis=0) for each in fan])
        edges = curves.min(axis=0), curves.max(axis=0)
        axes.fill_between(distances, *edges, color=_FAN, alpha=0.25, lw=0, label="drawn models")
        axes.plot(distances, curves.T, "--", color=_FAN, lw=0.8)
    if model is not None:
        axes.plot(distances, model.variogram(lags).mean(axis=0), color=MODEL, label="model")
    axes.set(xlim=(0, None), ylim=(0, None))
    label(axes, direction_name(variogram), "distance", "semivariance")


def variogram_along(
    samples: Samples,
    model: CovarianceModel | None,
    direction: tuple[float, float],
    lags: Lags,
    task: Task,
    weighted: bool,
) -> ExperimentalVariogram:
    """At an azimuth and dip.

    In 3-D the cone of pairs is narrowed as the model is, or it would cut through all the beds.
    """
    azimuth, dip = direction
    vector = unit_vector(azimuth, dip)
    if samples.is_3d and model is not None:
        metric = model.metric / np.linalg.norm(model.metric @ vector)
        samples = replace(samples, points=(samples.points - samples.points[0]) @ metric.T)
        vector = metric @ vector
    seen = _angles(vector) if samples.is_3d else direction
    found = experimental_variogram(
        samples,
        lags,
        task.part(0),
        azimuth=seen[0],
        dip=seen[1],
        weighted=weighted,
        allow_empty=True,
    )
    return replace(found, azimuth=azimuth, dip=dip)


def _angles(vector: np.ndarray) -> tuple[float, float]:
    east, north, up = vector
    return float(np.degrees(np.arctan2(east, north)) % 360), float(
        np.degrees(np.arctan2(up, np.hypot(east, north)))
    )


def principal_variograms(
    samples: Samples, model: CovarianceModel, task: Task, weighted: bool = False
) -> list[ExperimentalVariogram]:
    """The variogram of all directions, or of the main axes if the model has them.

    In 3-D they are two along the beds, and the vertical one.
    """
    samples = samples.thinned(MOST_PAIRED)
    main = max(model.structures, key=lambda each: each.sill, default=Structure("spherical", 1, 1))
    reach = min(1.5 * model.range, samples.diagonal / 3)
    if reach <= samples.diagonal / 100 or samples.is_3d:  # wells may be ranges apart
        reach = samples.diagonal / 3
    lags = Lags(reach / _LAGS, _LAGS)
    if not samples.is_3d and main.ratio == 1:
        return [
            experimental_variogram(samples, lags, task.part(0), weighted=weighted, allow_empty=True)
        ]
    turned = [(main.azimuth, 0.0), ((main.azimuth + 90) % 180, 0.0)]
    if main.dip or main.roll:
        turned = [_angles(axis) for axis in main.metric[:2]]
    variograms = [variogram_along(samples, model, each, lags, task, weighted) for each in turned]
    if samples.is_3d:
        height = np.ptp(off_plane(samples.points)[1]) or np.ptp(samples.points[:, 2])
        own_range = 1 / np.linalg.norm(model.metric[:, 2]) if model.structures else np.inf
        upright = Lags(float(min(height / 2, 3 * own_range)) / _LAGS, _LAGS)
        variograms.append(variogram_along(samples, model, (0.0, 90.0), upright, task, weighted))
    return variograms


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
