"""Polygons without any GIS library, and the cells that they hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.globe import east_of
from ..core.grid import Grid
from ..core.task import Task
from .crs import as_wkt, differ, is_geographic, reproject
from .gis import Transform, library
from .vectors import attributes_of, crs_of, opened

_MOST_NAMED = 10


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
    def of(cls, source: Any, task: Task | None = None) -> Polygons:
        """The polygons of a path, a GeoDataFrame, a GeoSeries or shapely shapes."""
        if isinstance(source, Polygons):
            return source
        frame, path = opened(source, None, task or Task())
        if not hasattr(frame, "geom_type"):
            raise GeoSimError(
                "Polygons are needed: a GIS file's path, a GeoDataFrame or shapely shapes."
            )
        geometries = [each.__geo_interface__ if each else None for each in frame.geometry]
        polygons = cls.from_geojson(geometries, crs_of(frame), path)
        return replace(polygons, columns=attributes_of(frame), index=frame.index)

    @property
    def vertices(self) -> np.ndarray:
        rings = [ring for shape in self.shapes for part in shape for ring in part]
        if not rings:
            raise GeoSimError("The polygon layer is empty. Check its filter and selection.")
        return np.vstack(rings)

    def reprojected(self, crs: str | None) -> Polygons:
        moved, used = reproject(self.vertices, self.crs, crs), 0
        to_degrees = is_geographic(crs) and differ(self.crs, crs) and not is_geographic(self.crs)

        def take(ring: np.ndarray) -> np.ndarray:
            nonlocal used
            used += len(ring)
            own = moved[used - len(ring) : used]
            return _unbroken(own) if to_degrees else own

        shapes = [[list(map(take, part)) for part in shape] for shape in self.shapes]
        return replace(self, shapes=shapes, crs=crs)

    @property
    def outlines(self) -> np.ndarray:
        """The vertices, and enough points between them to tell which way around the globe."""
        shells = [part[0] for shape in self.shapes for part in shape]
        spans = [np.linspace(each.min(axis=0), each.max(axis=0), 30) for each in shells]
        return np.vstack([self.vertices, *spans])

    def on(self, grid: Grid) -> Polygons:
        """In degrees, each part is moved by whole turns to wherever it meets the grid."""
        if not is_geographic(grid.crs):
            return self
        west, _, east, _ = grid.bounds

        def turned(part: list[np.ndarray]) -> list[list[np.ndarray]]:
            low, high = part[0][:, 0].min(), part[0][:, 0].max()
            turns = np.arange(east_of(high, west) - high, east - low, 360)
            return [[ring + np.array([turn, 0]) for ring in part] for turn in turns]

        shapes = [[each for part in shape for each in turned(part)] for shape in self.shapes]
        return replace(self, shapes=shapes)

    def name_of(self, numbers: Sequence[int]) -> str:
        """Their numbers from 1, with their first text if they have one."""

        def label(feature: int) -> str:
            cells = (column[feature] for column in self.columns.values())
            text = next((cell for cell in cells if isinstance(cell, str) and cell), None)
            return f"{feature + 1}" + (f" ('{text[:40]}')" if text else "")

        more = f", and {len(numbers) - _MOST_NAMED:,} more" if len(numbers) > _MOST_NAMED else ""
        kind = "feature" if len(numbers) == 1 else "features"
        return f"{kind} {', '.join(map(label, numbers[:_MOST_NAMED]))}{more}"

    def warn_of_faults(self, role: str, task: Task) -> None:
        if broken := [number for number, shape in enumerate(self.shapes) if not shape]:
            task.warn(
                f"The geometry of {self.name_of(broken)} {role} is missing or broken, and covers "
                "nothing. Repair or redraw it."
            )
        for name, cells in self.columns.items():
            if garbled := [number for number, cell in enumerate(cells) if is_garbled(cell)]:
                task.warn(
                    f"The field '{name}' {role} cannot be read in the layer's encoding, at "
                    f"{self.name_of(garbled)}. The shapes are used, but that text is garbled. Set "
                    "the layer's true encoding, or save it in UTF-8."
                )


def is_garbled(cell: Any) -> bool:
    """Readers give text that they cannot decode as bytes, or with a mark for what is lost."""
    if isinstance(cell, bytes):
        return b"\0" not in cell
    return isinstance(cell, str) and "\ufffd" in cell


def _unbroken(ring: np.ndarray) -> np.ndarray:
    """A ring in degrees without a jump at the antimeridian, and closed over a pole within it."""
    longitudes = np.unwrap(np.r_[ring[:, 0], ring[0, 0]], period=360)
    closed = np.column_stack([longitudes, np.r_[ring[:, 1], ring[0, 1]]])
    if abs(longitudes[-1] - longitudes[0]) < 180:
        return closed[:-1]
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([closed, [longitudes[-1], pole], [longitudes[0], pole]])


def holds_polygons(source: Any) -> bool:
    if isinstance(source, Polygons):
        return True
    return bool({"Polygon", "MultiPolygon"} & set(getattr(source, "geom_type", ())))


def cells_inside(
    parts: list[list[np.ndarray]], grid: Grid, rows: slice, columns: slice
) -> np.ndarray:
    """Which cells of a window have their center in one of the parts."""
    closed = [[np.vstack([ring, ring[:1]]) for ring in part] for part in parts]
    size = (rows.stop - rows.start, columns.stop - columns.start)
    west, north, _ = grid.points_at(np.array([0, rows.start, columns.start]) - 0.5)
    transform = Transform(west, grid.cell_width, 0, north, 0, -grid.cell_height)
    return library().rasterize(closed, size, transform)
