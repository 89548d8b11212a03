"""Points and polygons from GIS files and from geopandas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from rasterio import features
from rasterio.transform import Affine

from ...parameters import TABLE_SUFFIXES
from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.task import Task
from .arrays import is_plain_array, table_of_coordinates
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


def opened(source: Any, layer: str | None = None) -> tuple[Any, str | None]:
    """A GIS file as a GeoDataFrame, with its path. Shapes become one too; the rest stays."""
    if isinstance(source, (str, Path)):
        is_table = str(source).lower().endswith(TABLE_SUFFIXES)
        return source if is_table else _read_file(source, layer), str(source)
    shapes = [source] if isinstance(getattr(source, "geom_type", None), str) else source
    if isinstance(shapes, (list, tuple)) and any(hasattr(each, "geom_type") for each in shapes):
        import geopandas

        return geopandas.GeoDataFrame(geometry=list(shapes)), None
    if hasattr(source, "geom_type") and not hasattr(source, "columns"):  # a GeoSeries
        return source.to_frame("geometry").set_geometry("geometry"), None
    return source, None


def holds_polygons(source: Any) -> bool:
    if isinstance(source, Polygons):
        return True
    return bool({"Polygon", "MultiPolygon"} & set(getattr(source, "geom_type", ())))


def as_table(source: Any, layer: str | None, task: Task) -> Table:
    """The table of a path, a GeoDataFrame, a DataFrame, a dictionary of columns or an array."""
    if isinstance(source, Table):
        return source
    source, path = opened(source, layer)
    if isinstance(source, (str, Path)):
        return read_table(source, task, sheet=layer)
    if is_plain_array(source):
        return table_of_coordinates(source)
    if not hasattr(source, "geom_type"):
        return _table_of_columns(source, path)

    if kinds := set(source.geom_type.dropna()) - {"Point", "MultiPoint", "GeometryCollection"}:
        raise GeoSimError(
            f"The layer holds {' and '.join(sorted(kinds))} features. Use points, such as their "
            "centroids."
        )
    if len(source) and (source.geom_type == "Point").all() and not source.is_empty.any():
        shapes = source.geometry  # the usual case, many times faster than point by point
        heights = shapes.z if shapes.has_z.any() else np.full(len(shapes), np.nan)
        rows, places = list(range(len(shapes))), np.column_stack([shapes.x, shapes.y, heights])
    else:
        rows, places = _points_of(source.geometry, task)
    columns = {name: cells[rows] for name, cells in _attributes(source).items()}
    return Table(columns, places, _crs_of(source), path, index=source.index[rows], features=rows)


def _points_of(shapes: Any, task: Task) -> tuple[list[int], np.ndarray]:
    """The feature and the (x, y, z) of each point. A feature without any gets one of NaN."""
    rows, coordinates = [], []
    for row, shape in enumerate(shapes):
        if row % 1000 == 0:
            task.check()
        parts = [] if shape is None or shape.is_empty else getattr(shape, "geoms", [shape])
        points = [
            part.coords[0] for part in parts if part.geom_type == "Point" and not part.is_empty
        ]
        for point in points or [()]:
            rows.append(row)
            coordinates.append((*point, np.nan, np.nan, np.nan)[:3])
    return rows, np.reshape(coordinates, (-1, 3))


def _table_of_columns(source: Any, path: str | None) -> Table:
    names = source.dtype.names if isinstance(source, np.ndarray) else source
    try:
        columns = {str(name): np.asarray(source[name]) for name in names}
    except (TypeError, KeyError, IndexError):
        raise GeoSimError(
            f"This {type(source).__name__} holds no points. Give a path, a DataFrame, a dictionary "
            "of columns or an array of coordinates."
        ) from None
    columns = {name: column for name, column in columns.items() if column.ndim == 1}
    return Table(columns, path=path, index=getattr(source, "index", None))


def _attributes(frame: Any) -> dict[str, np.ndarray]:
    return {str(name): frame[name].to_numpy() for name in frame if name != frame.geometry.name}


@documented(
    shapes="For each feature, its parts; for each part, its rings as arrays of (x, y) in the units "
    "of the CRS.",
    crs="As WKT, or None for a plain plane.",
    path="The file that they came from, which no output may replace.",
    columns="Their attributes: for each name, a value for each feature.",
    index="A label for each feature, as of a DataFrame. Default: their positions.",
)
@dataclass(frozen=True, eq=False)
class Polygons:
    """Polygons without any GIS library."""

    shapes: Sequence[list[list[np.ndarray]]]
    crs: str | None = None
    path: str | None = None
    columns: Mapping[str, Any] = field(default_factory=dict)
    index: Any = None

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
        """The polygons of a path, a GeoDataFrame, a GeoSeries or shapely shapes."""
        if isinstance(source, Polygons):
            return source
        frame, path = opened(source)
        if not hasattr(frame, "geom_type"):
            raise GeoSimError(
                "Polygons are needed: a GIS file's path, a GeoDataFrame or shapely shapes."
            )
        geometries = [each.__geo_interface__ if each else None for each in frame.geometry]
        polygons = cls.from_geojson(geometries, _crs_of(frame), path)
        return replace(polygons, columns=_attributes(frame), index=frame.index)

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

        shapes = [[list(map(take, part)) for part in shape] for shape in self.shapes]
        return replace(self, shapes=shapes, crs=crs)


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
