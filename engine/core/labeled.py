"""Results as xarray and pandas objects. Neither package is needed until one is asked for."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .grid import Grid


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"This needs the package {package}: pip install {package}") from None


def free_name(name: str, taken: Iterable[Any]) -> str:
    """The name of a new column, changed if it would replace one in any case of letters."""
    lowered = {str(each).lower() for each in taken}
    while name.lower() in lowered:
        name += "_2"
    return name


def as_frame(columns: Mapping[str, Any], index: Any = None) -> Any:
    return _optional("pandas").DataFrame(dict(columns), index=index)


def as_dataset(
    grid: Grid,
    maps: Mapping[str, np.ndarray],
    attributes: Mapping[str, Any],
    realizations: Sequence[int] | None = None,
) -> Any:
    """Maps on a grid, with the coordinates of the cell centers, and the CRS as CF states it."""
    coordinates: dict[str, Any] = (
        {} if realizations is None else {"realization": list(realizations)}
    )
    if grid.is_3d:
        coordinates["z"] = grid.elevations
    coordinates["y"] = grid.north - (np.arange(grid.rows) + 0.5) * grid.cell_height
    coordinates["x"] = grid.west + (np.arange(grid.columns) + 0.5) * grid.cell_width
    axes, own = tuple(coordinates), {}
    if grid.crs:
        coordinates["spatial_ref"] = ((), 0, {"crs_wkt": grid.crs})
        own["grid_mapping"] = "spatial_ref"
    variables = {free_name(name, coordinates): (axes, values, own) for name, values in maps.items()}
    known = {name: value for name, value in attributes.items() if value is not None}
    return _optional("xarray").Dataset(variables, coordinates, known)
