"""Layers from GIS files and from geopandas."""

from __future__ import annotations

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from ...parameters import TABLE_SUFFIXES
from ..core.errors import GeoSimError
from ..core.task import Task
from .arrays import is_plain_array, table_of_coordinates
from .crs import as_wkt
from .table import Table
from .text_tables import read_table


def _read_file(path: str | Path, layer: str | None, task: Task) -> Any:
    import geopandas  # slow to import, and QGIS reads its own layers

    if not Path(path).exists():
        raise GeoSimError(f"There is no file {path}. Check the path.")
    settings = {"layer": layer} if layer else {}
    try:
        frame = geopandas.read_file(path, **settings)
        listed = _listed_count(path, settings)
    except Exception as error:  # each of geopandas's engines has its own errors
        cause = "its text is not in the encoding that it states: "
        raise GeoSimError(
            f"Cannot read {path} ({cause if isinstance(error, UnicodeError) else ''}{error}). "
            "Save it as a GeoPackage or CSV, in the encoding UTF-8."
        ) from None
    warn_of_unread(str(path), len(frame), listed, task)
    return frame


def _listed_count(path: str | Path, settings: dict[str, str]) -> int:
    """By whichever of its two engines geopandas has."""
    if importlib.util.find_spec("pyogrio"):
        return int(importlib.import_module("pyogrio").read_info(path, **settings)["features"])
    with importlib.import_module("fiona").open(path, **settings) as collection:
        return len(collection)


def warn_of_unread(name: str, count: int, listed: int, task: Task) -> None:
    """GDAL ends a layer at a broken record, as if there were no more."""
    if count < listed:
        task.warn(
            f"Only {count:,} of the {listed:,} features of {name} could be read, so feature "
            f"{count + 1:,} is probably broken, and those after it are missing too. Restore the "
            "file, or export it again."
        )


def crs_of(frame: Any) -> str | None:
    return None if frame.crs is None else as_wkt(frame.crs.to_wkt())


def opened(source: Any, layer: str | None, task: Task) -> tuple[Any, str | None]:
    """A GIS file as a GeoDataFrame, with its path. Shapes become one too; the rest stays."""
    if isinstance(source, (str, Path)):
        is_table = str(source).lower().endswith(TABLE_SUFFIXES)
        return source if is_table else _read_file(source, layer, task), str(source)
    shapes = [source] if isinstance(getattr(source, "geom_type", None), str) else source
    if isinstance(shapes, (list, tuple)) and any(hasattr(each, "geom_type") for each in shapes):
        import geopandas

        return geopandas.GeoDataFrame(geometry=list(shapes)), None
    if hasattr(source, "geom_type") and not hasattr(source, "columns"):  # a GeoSeries
        return source.to_frame("geometry").set_geometry("geometry"), None
    return source, None


def as_table(source: Any, layer: str | None, task: Task) -> Table:
    """The table of a path, a GeoDataFrame, a DataFrame, a dictionary of columns or an array."""
    if isinstance(source, Table):
        return source
    source, path = opened(source, layer, task)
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
    columns = {name: cells[rows] for name, cells in attributes_of(source).items()}
    return Table(columns, places, crs_of(source), path, index=source.index[rows], features=rows)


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


def attributes_of(frame: Any) -> dict[str, np.ndarray]:
    return {str(name): frame[name].to_numpy() for name in frame if name != frame.geometry.name}
