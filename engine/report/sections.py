"""Vertical sections through 3-D results and samples."""

from __future__ import annotations

import numpy as np

from ..core.grid import Grid
from ..core.samples import Samples
from ..io.legends import color_limits
from ..models.covariance import CovarianceModel
from .page import Page
from .plots import MOST_PIXELS, add_pictures, label

_MOST_DOTS = 8000


def _runs_east(shape: tuple[int, ...]) -> bool:
    return shape[2] >= shape[1] / 2


def section(values: np.ndarray) -> np.ndarray:
    """A small picture through the middle of an array on a grid, with its top level first."""
    _, rows, columns = values.shape
    cut = values[::-1, rows // 2] if _runs_east(values.shape) else values[::-1, ::-1, columns // 2]
    return cut[:: len(cut) // MOST_PIXELS + 1, :: cut.shape[1] // MOST_PIXELS + 1].astype(float)


def add_sections(
    page: Page,
    grid: Grid,
    pictures: dict[str, np.ndarray],
    classes: tuple[str, ...] | None = None,
    same_colors: bool = False,
) -> None:
    west, south, east, north = grid.bounds
    x, y, _ = grid.points_at(np.array(grid.shape) // 2)
    ends, name, where = (west, east), "x", f"west to east at y = {y:.8g}"
    if not _runs_east(grid.shape):
        ends, name, where = (south, north), "y", f"south to north at x = {x:.8g}"
    extent = (*ends, grid.bottom, grid.bottom + grid.levels * (grid.cell_depth or 0))
    page.text(f"A vertical section from {where}. Its heights are not to the scale of its length.")
    with page.figure("Sections: " + ", ".join(pictures), len(pictures), 3.2) as panels:
        add_pictures(panels, pictures, extent, classes, same_colors)
        for axes in panels:
            axes.set(aspect="auto", xlabel=name)
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.locator_params(nbins=4)
        panels[0].set(ylabel="elevation")


def add_side_view(page: Page, samples: Samples, model: CovarianceModel) -> None:
    """The samples seen along the strike of the model's beds, or else across their longer side."""
    samples = samples.thinned(_MOST_DOTS)
    normal = np.linalg.svd(model.metric)[2][0]
    is_tilted = 1e-9 < np.hypot(*normal[:2]) < 1 - 1e-9
    toward = (
        normal[:2] if is_tilted else np.eye(2)[np.argmax(np.ptp(samples.points[:, :2], axis=0))]
    )
    azimuth = np.degrees(np.arctan2(*toward)) % 180
    along = samples.points[:, :2] @ [np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))]
    if is_tilted and abs(normal[2]) > 0.1:
        down = np.degrees(np.arctan2(*normal[:2] * np.sign(normal[2]))) % 360
        dip = np.degrees(np.arccos(abs(normal[2])))
        page.text(f"The beds dip by {dip:.3g}° toward the azimuth {down:.0f}°.")
    with page.figure("A section with all samples projected onto it", 1, width=11) as (axes,):
        low, high = color_limits(samples.values)
        place = along - along.min(), samples.points[:, 2]
        dots = axes.scatter(*place, s=12, c=samples.values, marker="s", vmin=low, vmax=high)
        axes.figure.colorbar(dots, ax=axes, extend="both")
        label(axes, "Section: all samples, from the side", f"toward {azimuth:.0f}°", "elevation")
