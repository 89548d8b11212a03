"""Longitude and latitude as points in space, between which distances are chords.

A model of three dimensions is valid on chords. One of great-circle distances need not be.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from .arguments import documented
from .errors import GeoSimError
from .grid import Box, Grid

RADIUS = 6_371_008.8  # meters: the Earth's mean
DEGREE = RADIUS * math.pi / 180
_WIDEST_FLAT = 30  # degrees from its center, where an equidistant projection is 5 % out of scale
_FULL_CIRCLE = 315  # degrees of longitude, beyond which the rest is a gap between samples
_POLAR = 60  # degrees of latitude


@documented(
    longitude="Of the middle, in degrees.",
    latitude="Of the middle, in degrees.",
    is_wide="Whether no one projection holds the survey. It then has no one north either.",
)
@dataclass(frozen=True)
class Globe:
    """Axes that point east, north and up at a survey's middle, so that azimuths hold there."""

    longitude: float
    latitude: float
    is_wide: bool = False

    @classmethod
    def around(cls, degrees: np.ndarray) -> Globe:
        if np.abs(degrees[:, 1]).max() > 90 or np.abs(degrees[:, 0]).max() > 360:
            raise GeoSimError(
                "The layer's CRS is longitude/latitude, but its coordinates are no degrees. Assign "
                "the layer its true CRS, or check that x and y are not swapped."
            )
        # A mean of directions, which also holds across the antimeridian.
        longitude = np.degrees(np.angle(np.exp(1j * np.radians(degrees[:, 0])).mean()))
        globe = cls(float(longitude), float(degrees[:, 1].min() + degrees[:, 1].max()) / 2)
        farthest = math.acos(max(1 + globe.points(degrees)[:, 2].min() / RADIUS, -1))
        return replace(globe, is_wide=math.degrees(farthest) > _WIDEST_FLAT)

    @cached_property
    def _axes(self) -> np.ndarray:
        longitude, latitude = self.longitude, self.latitude
        poles = [[longitude + 90, 0], [longitude, latitude + 90], [longitude, latitude]]
        return _directions(np.array(poles))

    def points(self, degrees: np.ndarray) -> np.ndarray:
        """The (x, y, z) in meters of rows that start with a longitude and a latitude."""
        # No matrix product, whose last digit may depend on the row: one place is one point.
        x, y, z = np.moveaxis(_directions(degrees)[..., None], -2, 0)
        return RADIUS * (x * self._axes[:, 0] + y * self._axes[:, 1] + z * self._axes[:, 2] - _UP)

    def degrees(self, points: np.ndarray) -> np.ndarray:
        """The longitude, latitude and 0 of points on or under the surface."""
        x, y, z = np.moveaxis((points / RADIUS + _UP) @ self._axes, -1, 0)
        return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), 0 * z], -1))

    def flattened(self, points: np.ndarray) -> np.ndarray:
        """Stereographic (x, y), in which circles stay circles."""
        return points[:, :2] / np.maximum(1 + points[:, 2:] / (2 * RADIUS), 1e-9)


_UP = np.array([0.0, 0.0, 1.0])


def _directions(degrees: np.ndarray) -> np.ndarray:
    longitude, latitude = np.radians(degrees[..., 0] % 360), np.radians(degrees[..., 1])
    level = np.cos(latitude)
    return np.stack([level * np.cos(longitude), level * np.sin(longitude), np.sin(latitude)], -1)


def east_of(longitudes: np.ndarray, west: float) -> np.ndarray:
    """The same meridians, numbered from `west` to a full turn later."""
    return longitudes - 360 * np.floor((longitudes - west + 1e-9) / 360)


def smallest_box(degrees: np.ndarray) -> tuple[float, ...]:
    """West, south, east and north of places. Across the antimeridian, east is above 180."""
    longitudes = np.sort(east_of(degrees[:, 0], -180))
    gaps = np.diff(longitudes, prepend=longitudes[-1] - 360)
    west, width = float(longitudes[np.argmax(gaps)]), 360 - float(gaps.max())
    south, north = float(degrees[:, 1].min()), float(degrees[:, 1].max())
    if width < _FULL_CIRCLE:
        return west, south, west + width, north
    return -180.0, -90.0 if south < -_POLAR else south, 180.0, 90.0 if north > _POLAR else north


@dataclass(frozen=True, eq=False)
class GlobeGrid(Grid):
    """A grid in degrees, whose centers and samples are points of a `globe`."""

    globe: Globe = Globe(0, 0)

    @classmethod
    def of(cls, grid: Grid, globe: Globe) -> GlobeGrid:
        return cls(**{each.name: getattr(grid, each.name) for each in fields(Grid)}, globe=globe)

    def centers(self, cells: np.ndarray) -> np.ndarray:
        return self.globe.points(super().centers(cells))

    def centers_in(self, box: Box) -> np.ndarray:
        return self.globe.points(super().centers_in(box))

    def degrees(self, points: np.ndarray) -> np.ndarray:
        """With longitudes in the turn around the grid's middle."""
        degrees, (west, _, east, _) = self.globe.degrees(points), self.bounds
        degrees[..., 0] = east_of(degrees[..., 0], (west + east) / 2 - 180)
        return degrees

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        return super().cells_of(self.degrees(points))

    @property
    def cell_lengths(self) -> tuple[float, float]:
        _, south, _, north = self.bounds
        width = self.cell_width * math.cos(math.radians((south + north) / 2))
        return DEGREE * width, DEGREE * self.cell_height
