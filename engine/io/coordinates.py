"""Where the rows of a table lie, and the CRS in which their distances are measured."""

from __future__ import annotations

import numpy as np

from ..core.errors import GeoSimError
from ..core.globe import smallest_box
from ..core.task import Task
from . import crs as systems
from .points import Points
from .table import Table, plain_name, usual_name

_MOST_COMPARED = 10_000


def read_coordinates(
    table: Table, points: Points, is_3d: bool, way_to_3d: str, task: Task
) -> tuple[np.ndarray, str | None]:
    """NaN stands for what is missing."""
    coordinates, crs = table.positions(
        points.x_field, points.y_field, points.z_field, points.nodata, task
    )
    if not len(coordinates):
        raise GeoSimError("The point layer is empty. Check its filter and selection.")
    if not is_3d:
        _warn_of_elevations(table, points, coordinates, way_to_3d, task)
        coordinates[:, 2] = 0
    elif np.isnan(coordinates[:, 2]).all():
        raise GeoSimError(
            "A 3-D run needs elevations, but the points have none. Set the elevation field."
        )
    located = np.isfinite(coordinates).all(axis=1)
    if not located.any():
        raise GeoSimError(
            "No point has coordinates. Check the layer's geometry or its X and Y fields."
        )
    if not located.all():
        task.warn(
            f"Skipped {np.sum(~located):,} points with an empty geometry or a missing coordinate."
        )
    return coordinates, systems.as_wkt(crs)


def _warn_of_elevations(
    table: Table, points: Points, coordinates: np.ndarray, way_to_3d: str, task: Task
) -> None:
    heights, field = coordinates[:, 2], table.name_of(points.fields[0])
    if points.z_field:
        task.warn(f"The elevation field is not used. To work in 3-D, set {way_to_3d}.")
    elif len(np.unique(heights[np.isfinite(heights)])) > 1:
        values = table.columns[field]
        if not all(height == value for height, value in zip(heights, values)):  # as of a terrain
            task.warn(
                "The points differ in Z, which is not used: the run is 2-D. To work in 3-D, set "
                f"{way_to_3d}."
            )
    elif (column := usual_name("z", table.columns)) and column != field:
        # An elevation or a depth may be just another field of samples that lie side by side.
        varies = len(set(map(str, table.columns[column][:_MOST_COMPARED]))) > 1
        if varies and (plain_name(column).startswith("z") or _are_stacked(coordinates)):
            task.warn(
                f"The points differ in '{column}', which is not used: the run is 2-D. To work in "
                f"3-D, set the elevation field (Z_FIELD) and {way_to_3d}."
            )


def _are_stacked(coordinates: np.ndarray) -> bool:
    return len(np.unique(coordinates[:, :2] @ (1, 1j))) <= len(coordinates) / 2


def working_crs(crs: str | None, coordinates: np.ndarray, task: Task) -> str | None:
    """The CRS itself, or for longitude/latitude a local one in meters, if one holds the points."""
    if crs is None and _look_like_degrees(coordinates[:, :2]):
        task.warn(
            "The coordinates have no CRS, and are taken as a plane, but they may be degrees of "
            "longitude and latitude. If so, distances are distorted: assign the points EPSG:4326, "
            "or name the columns longitude and latitude."
        )
    if not systems.is_geographic(crs):
        return crs
    local = systems.local_metric(coordinates)
    if local is None:
        west, south, east, north = smallest_box(coordinates)
        task.warn(
            f"The input spans more than one projection can hold ({west:.4g} to {east:.4g} east, "
            f"{south:.4g} to {north:.4g} north), so it stays in longitude/latitude. Cell sizes are "
            "in degrees, and variogram ranges in meters. If it should not, find the stray points."
        )
        return crs
    task.warn(
        f"The input is in longitude/latitude, so it is projected to {systems.name_of(local)}. "
        "Cell sizes and variogram ranges are in meters."
    )
    return local


def _look_like_degrees(places: np.ndarray) -> bool:
    """Unlike a local grid, degrees have decimals, and neither start nor center at 0."""
    low, high = places.min(axis=0), places.max(axis=0)
    reach, span = np.maximum(-low, high), high - low
    # Either column may be the latitude, as people swap them.
    if reach.max() > 360 or reach.min() > 90 or np.allclose(places, places.round(1), 0, 1e-9):
        return False
    is_world = span[0] > 300 and low[1] < 0
    return bool(is_world or np.any(np.maximum(low, -high) > span.max() / 2))


def reprojected(points: np.ndarray, own: str | None, crs: str | None, task: Task) -> np.ndarray:
    if own and crs and systems.differ(own, crs):
        task.info(f"Reprojecting the points from {systems.name_of(own)} to {systems.name_of(crs)}.")
    elif crs and not own:
        task.info(f"The points have no CRS, so they are taken to be in {systems.name_of(crs)}.")
    return systems.reproject(points, own, crs)
