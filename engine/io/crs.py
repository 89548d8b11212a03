"""Coordinate reference systems, held as WKT. None is a plain plane."""

from __future__ import annotations

import os
import re
from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from ..core.globe import Globe
from ..core.task import chunks
from .gis import GisError, library

_UTM_NORTH, _UTM_SOUTH = 32600, 32700  # plus a zone's number, its EPSG code


def as_wkt(crs: Any) -> str | None:
    """WKT for a code such as 'EPSG:28992', a WKT or PROJ string, or another library's CRS."""
    if not crs:
        return None
    try:
        wkt = library().wkt_of(crs)
    except GisError as error:
        _require_database()
        raise GeoSimError(f"Unknown CRS ({error}). Use a code such as EPSG:28992.") from None
    # A GeoPackage without a CRS names a placeholder, which passes for longitude/latitude.
    return None if re.match("Undefined (geographic|Cartesian) SRS", name_of(wkt), re.I) else wkt


def _require_database() -> None:
    """Without it, PROJ still reprojects between two WKTs, but leaves out the datum shift."""
    try:
        library().wkt_of("EPSG:4326")
    except GisError as error:
        names = [name for name in ("PROJ_DATA", "PROJ_LIB") if name in os.environ]
        settings = " and ".join(f"{name}={os.environ[name]}" for name in names)
        way_out = f"Correct or unset {settings}." if names else "Install PROJ's data again."
        raise GeoSimError(
            f"PROJ's database, proj.db, is missing or of another version ({error}). Without it, "
            f"points would be misplaced. {way_out}"
        ) from None


def is_geographic(crs: str | None) -> bool:
    return crs is not None and library().is_geographic(crs)


def require_degrees(crs: str) -> None:
    if not re.search(r'CS\[ellipsoidal.*?UNIT\["degree', crs, re.I | re.S):
        raise GeoSimError(f"{name_of(crs)} is not in degrees. Use another CRS, such as EPSG:4326.")


def unit_of(crs: str | None) -> tuple[str, float] | None:
    """The name of a projected CRS's unit, and its length in meters."""
    return None if crs is None else library().unit_of(crs)


def differ(first: str | None, second: str | None) -> bool:
    """Whether reprojection is needed. A layer without a CRS is taken to be in the other's."""
    return bool(first and second and first != second and not library().are_same(first, second))


def name_of(crs: str) -> str:
    return crs.split('"')[1]


def local_metric(degrees: np.ndarray) -> str | None:
    """The UTM zone of the places, or if they spread wider, an equidistant projection on them.

    None if they spread too wide for that as well.
    """
    globe, longitudes, latitudes = Globe.around(degrees), degrees[:, 0], degrees[:, 1]
    if globe.is_wide:
        return None
    longitude, latitude = globe.longitude, globe.latitude
    half_width = np.abs((longitudes - longitude + 180) % 360 - 180).max()
    if half_width < 4 and np.abs(latitudes).max() < 80:
        zone = int((longitude + 180) // 6) % 60 + 1
        series = _UTM_NORTH if latitude >= 0 else _UTM_SOUTH
        return str(as_wkt(f"EPSG:{series + zone}"))
    proj = f"+proj=aeqd +lat_0={latitude:.2f} +lon_0={longitude:.2f} +datum=WGS84 +units=m"
    return str(as_wkt(proj)).replace('"unknown"', '"Local azimuthal equidistant"', 1)


def reproject(points: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """Points with their x and y in the target CRS. Elevations stay."""
    if not differ(source, target):
        return points
    _require_database()
    moved = points.copy()
    try:
        for part in chunks(len(points), 1 << 16):
            moved[part, :2] = library().reproject(points[part, :2], str(source), str(target))
    except GisError as error:
        raise _misplaced(source, target, str(error)) from None
    if not np.isfinite(moved[:, :2]).all():
        raise _misplaced(source, target, "some points lie outside its area")
    return moved


def _misplaced(source: str | None, target: str | None, reason: str) -> GeoSimError:
    return GeoSimError(
        f"Cannot reproject from {name_of(str(source))} to {name_of(str(target))}: {reason}. "
        "Check that each layer has its true CRS, and that the layers overlap."
    )


def outline(bounds: tuple[float, ...]) -> np.ndarray:
    """Points along the edges of (west, south, east, north), which may bend when reprojected."""
    west, south, east, north = bounds
    xs, ys = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
    return np.column_stack([xs.ravel(), ys.ravel(), np.zeros(xs.size)])


def bounds_of(points: np.ndarray) -> tuple[float, ...]:
    return (*map(float, points[:, :2].min(axis=0)), *map(float, points[:, :2].max(axis=0)))
