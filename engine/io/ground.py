"""How lengths and areas on a map compare with those on the ground."""

from __future__ import annotations

import math

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.task import Task
from . import crs as systems

_EQUATOR, _ECCENTRICITY = 6_378_137.0, 0.081_819_190_842_6  # of WGS 84
_STEP = 10.0  # meters, over which a scale is measured
_PATCH = 2000.0  # meters, within which it hardly changes
_MOST_PROBED, _MOST_PATCHES = 200, 40_000
_TRUE_TO_SCALE = 0.01  # of areas. Within it, as in UTM, those of the map are the ones in use.
_OUT_OF_SCALE = 0.05  # of lengths
_SYMBOLS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft"}


def _in_space(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees[:, :2]).T
    radius = _EQUATOR / np.sqrt(1 - (_ECCENTRICITY * np.sin(latitude)) ** 2)
    level, height = radius * np.cos(latitude), radius * (1 - _ECCENTRICITY**2) * np.sin(latitude)
    return np.column_stack([level * np.cos(longitude), level * np.sin(longitude), height])


def _stretches(crs: str | None, meters: float, points: np.ndarray) -> np.ndarray:
    """The most and the least that a length on the map is on the ground, at each point."""
    steps = _STEP / meters * np.array([[0, 0], [1, 0], [0, 1]])
    corners = (points[:, None, :2] + steps).reshape(-1, 2)
    space = _in_space(systems.reproject(corners, crs, systems.as_wkt("EPSG:4326")))
    space = space.reshape(-1, 3, 3)
    return np.linalg.svd((space[:, 1:] - space[:, :1]) / _STEP, compute_uv=False)


def _probed(points: np.ndarray) -> np.ndarray:
    ends = np.r_[points.argmin(axis=0), points.argmax(axis=0)]
    return np.vstack([points[ends], points[:: len(points) // _MOST_PROBED + 1]])


def warn_of_scale(crs: str | None, points: np.ndarray, task: Task) -> None:
    if crs is None or (unit := systems.unit_of(crs)) is None:
        return
    try:
        scales = 1 / _stretches(crs, unit[1], _probed(points))
    except GeoSimError:  # another planet's, or no place at all
        task.info(f"The scale of {systems.name_of(crs)} cannot be checked at these coordinates.")
        return
    low, high = scales.min(), scales.max()
    varies = high > low * (1 + _OUT_OF_SCALE)
    if varies or max(high - 1, 1 - low) > _OUT_OF_SCALE:
        factor, harm = f"{high:.3g}", "Cell sizes and ranges are not those on the ground."
        if varies:
            factor, harm = f"{low:.3g} to {high:.3g}", "One variogram cannot suit all of the map."
        task.warn(
            f"The scale of {systems.name_of(crs)} is distorted here: lengths on the map are "
            f"{factor} times those on the ground. {harm} Set a local CRS such as UTM (TARGET_CRS), "
            "or EPSG:4326 to work on the globe."
        )


class CellAreas:
    """The ground areas of a grid's cells around some `points`, or in 3-D their volumes."""

    def __init__(self, grid: Grid, points: np.ndarray, task: Task) -> None:
        self._grid, self._is_geographic = grid, systems.is_geographic(grid.crs)
        name, self._meters = systems.unit_of(grid.crs) or ("map units", 0.0)
        if self._is_geographic:
            systems.require_degrees(str(grid.crs))
        name = "m" if self._is_geographic else _SYMBOLS.get(name.lower(), name)
        self.unit = name + ("³" if grid.is_3d else "²")
        self._is_distorted = bool(self._meters) and self._find_distortion(points, task)
        kind, where = "Volumes" if grid.is_3d else "Areas", ""
        if self._is_geographic or self._is_distorted:
            where = " on the ground, not on the map"
        task.info(f"{kind} are in {self.unit}{where}. Totals are values times those.")

    def _find_distortion(self, points: np.ndarray, task: Task) -> bool:
        corners = np.reshape(self._grid.bounds, (2, 2))
        try:
            stretches = _stretches(self._grid.crs, self._meters, _probed(points.clip(*corners)))
        except GeoSimError:
            task.warn("The raster's CRS has no known scale here, so areas are those on the map.")
            return False
        return bool(np.abs(stretches.prod(axis=1) - 1).max() > _TRUE_TO_SCALE)

    def at(self, indices: np.ndarray) -> np.ndarray:
        """For rows of a cell's row and column."""
        grid = self._grid
        size = grid.cell_width * grid.cell_height * (grid.cell_depth or 1)
        if self._is_geographic:
            north = grid.north - indices[:, 0] * grid.cell_height
            belts = _from_equator(north) - _from_equator(north - grid.cell_height)
            return belts * size / grid.cell_height
        if not (self._is_distorted and len(indices)):
            return np.full(len(indices), size)
        side = max(1, int(_PATCH / self._meters / max(grid.cell_lengths)))
        side = max(side, math.isqrt(len(indices) // _MOST_PATCHES) + 1)
        _, patch = np.unique(indices // side @ (grid.columns, 1), return_inverse=True)
        middles = [np.bincount(patch, axis) / np.bincount(patch) for axis in indices.T]
        centers = grid.points_at(np.column_stack([0 * middles[0], *middles]))
        return size * _stretches(grid.crs, self._meters, centers).prod(axis=1)[patch]


def _from_equator(latitudes: np.ndarray) -> np.ndarray:
    """The area of one degree of longitude, from the equator to these latitudes."""
    sines = np.sin(np.radians(np.clip(latitudes, -90, 90)))
    tilts = _ECCENTRICITY * sines
    shape = sines / (1 - tilts**2) + np.arctanh(tilts) / _ECCENTRICITY
    return np.pi / 360 * _EQUATOR**2 * (1 - _ECCENTRICITY**2) * shape
