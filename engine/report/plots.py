"""The drawings that several reports share."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task
from ..io.styles import class_color, color_limits
from ..models.covariance import CovarianceModel
from ..models.experimental import ExperimentalVariogram, Lags, experimental_variogram, unit_vector
from .page import Page

DATA, MODEL, DRAWN = "#cc3311", "#1c2329", "#77aadd"
_FAN = "#6b747c"
MOST_PAIRED = 6000
_MOST_PIXELS = 700


def literal(text: str) -> str:
    """Users' text for matplotlib, which would read formulas between dollar signs."""
    return text[:60].replace("\\", "/").replace("$", r"\$")


def label(axes: Any, title: str, x: str, y: str) -> None:
    axes.set_title(literal(title), fontsize=11)
    axes.set(xlabel=literal(x), ylabel=literal(y))
    axes.grid(color="#e6eaed")
    axes.set_axisbelow(True)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize=8)


def thumbnail(values: np.ndarray) -> np.ndarray:
    """A small copy of the middle level of an array on a grid."""
    step = max(values.shape[1:]) // _MOST_PIXELS + 1
    return values[len(values) // 2, ::step, ::step].astype(float)


def add_maps(
    page: Page,
    grid: Grid,
    maps: dict[str, np.ndarray],
    samples: Samples | None = None,
    classes: Sequence[str] | None = None,
    same_colors: bool = False,
) -> None:
    """Thumbnails side by side, with the samples as dots. Classes are given by their position."""
    west, south, east, north = grid.bounds
    shared = color_limits(np.concatenate([values.ravel() for values in maps.values()]))
    panel_width = min(11 / len(maps), 5.5)
    height = np.clip(0.8 * panel_width * (north - south) / (east - west) + 0.5, 2.2, 5.2)
    extent = (west, east, south, north)
    with page.figure("Maps: " + ", ".join(maps), len(maps), height) as panels:
        for axes, (title, values) in zip(panels, maps.items()):
            if classes:
                colors, low, high = _class_colors(len(classes)), -0.5, len(classes) - 0.5
            else:
                colors = "viridis"
                low, high = shared if same_colors else color_limits(values)
            image = axes.imshow(
                values, colors, vmin=low, vmax=high, extent=extent, interpolation="nearest"
            )
            if samples is not None and not grid.is_3d:
                mark_samples(axes, samples)
            axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[])
            axes.set_title(literal(title), fontsize=11)
            if axes is panels[-1] or not (same_colors or classes):
                _add_color_bar(axes, image, classes)
    if grid.is_3d:
        page.text(f"The maps show the level at elevation {grid.elevations[grid.levels // 2]:g}.")


def mark_samples(axes: Any, samples: Samples) -> None:
    if len(samples) <= 2000:  # more would hide the map
        x, y, _ = samples.points.T
        axes.scatter(x, y, s=7, c="white", edgecolors="black", linewidths=0.4)


def _class_colors(count: int) -> Any:
    from matplotlib.colors import ListedColormap  # slow to import, and most runs have no report

    return ListedColormap([class_color(position) for position in range(count)])


def _add_color_bar(axes: Any, image: Any, classes: Sequence[str] | None) -> None:
    bar = axes.figure.colorbar(image, ax=axes, shrink=0.8, extend="neither" if classes else "both")
    if classes:
        bar.set_ticks(range(len(classes)))
        bar.set_ticklabels([literal(name[:20]) for name in classes])


def direction_name(variogram: ExperimentalVariogram) -> str:
    if variogram.azimuth is None:
        return "All directions"
    return "Vertical" if variogram.dip == 90 else f"Azimuth {variogram.azimuth:.0f}°"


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


def principal_variograms(
    samples: Samples, model: CovarianceModel, task: Task, weighted: bool = False
) -> list[ExperimentalVariogram]:
    """The variogram of all directions, or of the main axes if the model has them."""
    samples, task = samples.thinned(MOST_PAIRED), task.part(0)
    main = max(model.structures, key=lambda each: each.sill, default=None)
    azimuths: list[float | None] = [None]
    if main is not None and (main.ratio != 1 or samples.is_3d):
        azimuths = [main.azimuth, (main.azimuth + 90) % 180]
    reach = min(1.5 * model.range, samples.diagonal / 3)
    lags = Lags(reach / 15 if reach > samples.diagonal / 100 else None)
    tolerance = 10 if samples.is_3d else 22.5
    measure = functools.partial(experimental_variogram, weighted=weighted, allow_empty=True)
    variograms = [
        measure(samples, lags, task, azimuth=each, tolerance=tolerance) for each in azimuths
    ]
    if samples.is_3d:
        upright = Lags(np.ptp(samples.points[:, 2]) / 3 / lags.count, lags.count)
        variograms.append(measure(samples, upright, task, azimuth=0, dip=90))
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
