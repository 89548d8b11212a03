"""Points and polygons from GIS files and from geopandas."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rasterio import features
from rasterio.transform import Affine

from ...parameters import TABLE_SUFFIXES
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.task import Task
from .crs import as_wkt, reproject
from .table import Table
from .text_tables import read_table


def _read_file(path: str | Path, layer: str | None = None) -> Any:
    import geopandas  # slow to import, and QGIS reads its own layers

    if not Path(path).exists():
        raise GeoSimError(f"There is no file {path}. Check the path.")
    try:
        return geopandas.read_file(path, **({"layer": layer} if layer else {}))
    except Exception as error:  # each of geopandas's engines has its own errors
        raise GeoSimError(
            f"Cannot read {path} ({error}). Save it as a GeoPackage or CSV."
        ) from None


def _crs_of(frame: Any) -> str | None:
    return None if frame.crs is None else as_wkt(frame.crs.to_wkt())


def as_table(source: Any, layer: str | None, task: Task) -> Table:
    """The table of a path, a GeoDataFrame, a DataFrame or a dictionary of columns."""
    if isinstance(source, Table):
        return source
    path = str(source) if isinstance(source, (str, Path)) else None
    if path is not None:
        if path.lower().endswith(TABLE_SUFFIXES):
            return read_table(path, task, sheet=layer)
        source = _read_file(path, layer)
    if not hasattr(source, "geom_type"):
        return Table({str(name): np.asarray(source[name]) for name in source}, path=path)
    if kinds := set(source.geom_type.dropna()) - {"Point", "MultiPoint", "GeometryCollection"}:
        raise GeoSimError(
            f"The layer holds {' and '.join(sorted(kinds))} features. Use points, such as their "
            "centroids."
        )
    rows, coordinates = [], []
    for row, shape in enumerate(source.geometry):
        parts = [] if shape is None or shape.is_empty else getattr(shape, "geoms", [shape])
        places = [
            part.coords[0] for part in parts if part.geom_type == "Point" and not part.is_empty
        ]
        for place in places or [()]:
            rows.append(row)
            coordinates.append((*place, np.nan, np.nan, np.nan)[:3])
    columns = {
        str(name): source[name].to_numpy()[rows] for name in source if name != source.geometry.name
    }
    return Table(columns, np.reshape(coordinates, (-1, 3)), _crs_of(source), path)


@dataclass(frozen=True, eq=False)
class Polygons:
    """For each feature, its parts; for each part, its rings as arrays of (x, y)."""

    shapes: Sequence[list[list[np.ndarray]]]
    crs: str | None = None
    path: str | None = None

    @classmethod
    def from_geojson(
        cls, geometries: Sequence[Any], crs: Any = None, path: str | None = None
    ) -> Polygons:
        def parts(geometry: Any) -> list[list[np.ndarray]]:
            if not geometry:
                return []
            if geometry["type"] == "GeometryCollection":
                return [part for member in geometry["geometries"] for part in parts(member)]
            if geometry["type"] not in ("Polygon", "MultiPolygon"):
                raise GeoSimError(f"Polygons are needed, but the layer holds a {geometry['type']}.")
            nested = geometry["coordinates"]
            polygons = [nested] if geometry["type"] == "Polygon" else nested
            rings = [
                [np.array(ring, float)[:, :2] for ring in part if len(ring) > 2]
                for part in polygons
            ]
            return [part for part in rings if part]

        return cls([parts(geometry) for geometry in geometries], as_wkt(crs), path)

    @classmethod
    def of(cls, source: Any) -> Polygons:
        """The polygons of a path, a GeoDataFrame or a GeoSeries."""
        if isinstance(source, Polygons):
            return source
        path = str(source) if isinstance(source, (str, Path)) else None
        frame = source if path is None else _read_file(path)
        geometries = [each and each.__geo_interface__ for each in frame.geometry]
        return cls.from_geojson(geometries, _crs_of(frame), path)

    @property
    def vertices(self) -> np.ndarray:
        rings = [ring for shape in self.shapes for part in shape for ring in part]
        if not rings:
            raise GeoSimError("The polygon layer is empty. Check its filter and selection.")
        return np.vstack(rings)

    def reprojected(self, crs: str | None) -> Polygons:
        moved, used = reproject(self.vertices, self.crs, crs), 0

        def take(ring: np.ndarray) -> np.ndarray:
            nonlocal used
            used += len(ring)
            return moved[used - len(ring) : used]

        return Polygons(
            [[list(map(take, part)) for part in shape] for shape in self.shapes], crs, self.path
        )


def geotransform(grid: Grid) -> Affine:
    return Affine(grid.cell_width, 0, grid.west, 0, -grid.cell_height, grid.north)


def cells_inside(
    parts: list[list[np.ndarray]], grid: Grid, rows: slice, columns: slice
) -> np.ndarray:
    """Which cells of a window have their center in one of the parts."""
    shapes = [
        {"type": "Polygon", "coordinates": [[*ring.tolist(), ring[0].tolist()] for ring in part]}
        for part in parts
    ]
    size = (rows.stop - rows.start, columns.stop - columns.start)
    west, north, _ = grid.points_at(np.array([0, rows.start, columns.start]) - 0.5)
    transform = Affine(grid.cell_width, 0, west, 0, -grid.cell_height, north)
    return features.rasterize(shapes, size, transform=transform, dtype="uint8").view(bool)
