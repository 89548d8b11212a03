"""From what a user says about the area, or leaves unsaid, to a grid and samples in one CRS."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import parameters as p
from ..core.arguments import documented
from ..core.errors import GeoSimError, require_positive
from ..core.grid import Grid, round_size
from ..core.samples import Samples
from ..core.task import Task
from . import crs as systems
from .points import Points, metric_crs, read_samples
from .rasters import read_template
from .vectors import Polygons, cells_inside

_DEFAULT_CELLS = 250  # along the longer side


@documented(
    cell_size=p.PIXEL_SIZE,
    extent=f"(west, south, east, north), in map units or those of `extent_crs`. {p.EXTENT.help}",
    mask=f"A path or a GeoDataFrame. {p.MASK.help}",
    template=p.TEMPLATE,
    crs=p.TARGET_CRS,
    z_size=p.Z_SIZE,
    z_min=p.Z_MIN,
    z_max=p.Z_MAX,
    extent_crs="The CRS of the extent. Default: the output's.",
)
@dataclass(frozen=True, eq=False)
class Area:
    """Where to compute. Whatever is left out follows from the mask, or else from the points."""

    cell_size: float | None = None
    extent: tuple[float, float, float, float] | None = None
    mask: Any = None
    template: str | Path | None = None
    crs: Any = None
    z_size: float | None = None
    z_min: float | None = None
    z_max: float | None = None
    extent_crs: Any = None


@dataclass(frozen=True, eq=False)
class Site:
    """A grid, the samples of each field in its CRS, and the files that they came from."""

    grid: Grid
    fields: tuple[Samples, ...]
    sources: tuple[str, ...] = ()

    @property
    def bounds(self) -> tuple[float, ...]:
        """Of the grid and the samples together."""
        return systems.bounds_of(
            np.vstack([systems.outline(self.grid.bounds), *(each.points for each in self.fields)])
        )


def locate(
    points: Points | Samples | None,
    area: Area | Grid | None,
    task: Task,
    allow_classes: bool = False,
) -> Site:
    area = area or Area()
    template = (
        area if isinstance(area, Grid) else read_template(area.template) if area.template else None
    )
    request = Area() if isinstance(area, Grid) else area
    is_3d = request.z_size is not None or (template is not None and template.is_3d)
    mask = None if request.mask is None else Polygons.of(request.mask)
    crs = _target_crs(request, template)
    fields, sources = (
        [points] if isinstance(points, Samples) else [],
        [request.template, mask and mask.path],
    )
    if isinstance(points, Points):
        if points.z_field and not is_3d:
            task.warn("The elevation field is not used. Set a vertical cell size to work in 3-D.")
        fields, table = read_samples(points, crs, is_3d, task, allow_classes)
        sources.append(table.path)
    extent_crs = systems.as_wkt(request.extent_crs)
    if fields:
        crs = crs or fields[0].crs
    elif crs is None and template is None and mask is not None:
        crs = metric_crs(mask.crs, mask.vertices, task)
    elif crs is None and template is None and request.extent is not None:
        crs = metric_crs(extent_crs, systems.outline(request.extent), task)
    if crs is None and template is None:  # points without a CRS are in that of the other layers
        crs = next(
            (
                each
                for each in (mask and mask.crs, extent_crs)
                if each and not systems.is_geographic(each)
            ),
            None,
        )
    mask = mask and mask.reprojected(crs)

    if template is not None:
        if request.extent is not None or request.cell_size is not None:
            task.warn(
                "The template raster sets the grid, so the extent and cell size are not used."
            )
        grid = replace(template, crs=crs)
    else:
        if request.extent is not None:
            west, south, east, north = request.extent
            if not (np.isfinite(request.extent).all() and west < east and south < north):
                raise GeoSimError(
                    "The extent needs a width and a height above 0. Check the order of its numbers."
                )
            corners = systems.reproject(systems.outline(request.extent), extent_crs, crs)
        elif mask is not None:
            corners = mask.vertices
        elif fields:
            corners = np.vstack([each.points for each in fields])
        else:
            raise GeoSimError("Give a point layer, or else an extent, a mask or a template raster.")
        grid = _plane_grid(systems.bounds_of(corners), request.cell_size, crs)
    grid = _with_levels(grid, request, fields, task)
    grid.require_room(8)
    if mask is not None:
        inside = cells_inside(
            [part for shape in mask.shapes for part in shape], grid, *grid.box[1:]
        )
        grid = replace(grid, mask=inside if grid.mask is None else inside & grid.mask)
    if grid.mask is not None and not grid.mask.any():
        raise GeoSimError(
            "No cell center lies inside the mask. Check that the mask, extent and template overlap "
            "and have their true CRS, or use smaller cells."
        )
    task.info(
        f"Grid: {grid.describe()}, " + (f"in {systems.name_of(crs)}." if crs else "without a CRS.")
    )
    for samples in fields:
        _require_overlap(samples, grid, task)
        if grid.levels > 1 and not samples.is_3d:
            task.warn(
                "All samples lie at one elevation, so they say nothing of the vertical range. "
                "Unless "
                "you give a variogram with a vertical_ratio, it equals the horizontal one."
            )
    return Site(grid, tuple(fields), tuple(str(source) for source in sources if source))


def _target_crs(request: Area, template: Grid | None) -> str | None:
    asked, own = systems.as_wkt(request.crs), systems.as_wkt(template and template.crs)
    if systems.differ(asked, own):
        raise GeoSimError(
            "The output CRS differs from the template raster's. Leave it empty, or warp the "
            "template."
        )
    systems.require_projected(own or asked, "template raster" if own else "output CRS")
    return own or asked


def _count(length: float, size: float) -> int:
    return max(1, math.ceil(min(length / size, 1e18) - 1e-6))


def _plane_grid(bounds: tuple[float, ...], size: float | None, crs: str | None) -> Grid:
    west, south, east, north = bounds
    width, height = east - west, north - south
    if size is None:
        if not max(width, height):
            raise GeoSimError(
                "All points are at one place, so they span no area. Add points, or give an extent."
            )
        size = round_size(max(width, height) / _DEFAULT_CELLS)
    require_positive("cell size", size)
    # Points along a line get one row or column, centered on them.
    west, north = west - size / 2 * (width == 0), north + size / 2 * (height == 0)
    return Grid(_count(width, size), _count(height, size), west, north, size, size, crs=crs)


def _with_levels(grid: Grid, request: Area, fields: list[Samples], task: Task) -> Grid:
    if request.z_size is None:
        if request.z_min is not None or request.z_max is not None:
            task.warn(
                "The lowest and highest elevation are not used. Set a vertical cell size to work "
                "in 3-D."
            )
        return grid
    require_positive("vertical cell size", request.z_size)
    if not fields and (request.z_min is None or request.z_max is None):
        raise GeoSimError("A 3-D grid without points needs its lowest and highest elevation.")
    bottom = (
        min(each.points[:, 2].min() for each in fields) if request.z_min is None else request.z_min
    )
    top = (
        max(each.points[:, 2].max() for each in fields) if request.z_max is None else request.z_max
    )
    if not -math.inf < bottom <= top < math.inf:
        raise GeoSimError(f"The lowest elevation ({bottom:g}) must be below the highest ({top:g}).")
    levels = _count(top - bottom, request.z_size)
    return replace(
        grid,
        levels=levels,
        bottom=float(bottom - request.z_size / 2 * (top == bottom)),
        cell_depth=request.z_size,
    )


def _require_overlap(samples: Samples, grid: Grid, task: Task) -> None:
    corners = grid.points_at(np.array([np.zeros(3), grid.shape]) - 0.5)
    gaps = np.maximum(corners.min(axis=0) - samples.points, samples.points - corners.max(axis=0))
    gap = np.linalg.norm(np.maximum(gaps, 0), axis=1).min()
    if gap > max(samples.diagonal, np.linalg.norm(corners[1] - corners[0])):
        raise GeoSimError(
            f"The points and the grid do not overlap: they are {gap:,.0f} map units apart. Check "
            "the extent, mask or template, and that each layer has its true CRS."
        )
    if gap > 1e-6 * grid.cell_width:
        task.warn(
            "The points do not overlap the grid. They still count, as far as the range reaches."
        )
