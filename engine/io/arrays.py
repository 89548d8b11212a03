"""Points and values that come as plain arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from .table import Table


def is_plain_array(source: Any) -> bool:
    """Whether it is numbers without column names."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is None
    return isinstance(source, (list, tuple))


def is_series(values: Any) -> bool:
    return hasattr(values, "iloc")


def as_numbers(source: Any, what: str) -> np.ndarray:
    try:
        return np.ma.filled(np.ma.asarray(source, float), np.nan)
    except (TypeError, ValueError):
        raise GeoSimError(f"{what} must be numbers, in rows of one length.") from None


def table_of_coordinates(source: Any) -> Table:
    """A table with the columns x, y and perhaps z, from an array with a row for each point."""
    given = np.atleast_2d(as_numbers(source, "The coordinates"))
    if isinstance(source, tuple) and all(getattr(each, "ndim", 0) == 1 for each in source):
        given = given.T  # (x, y), each an array
    if given.ndim != 2 or given.shape[1] not in (2, 3):
        raise GeoSimError(
            "The coordinates need a row of x, y and perhaps z for each point, but their shape is "
            f"{given.shape}. numpy.column_stack([x, y]) makes such rows."
        )
    coordinates = np.full((len(given), 3), np.nan)
    coordinates[:, : given.shape[1]] = given
    return Table(dict(zip("xyz", given.T)), coordinates)


def as_column(values: Any, count: int, index: Any, what: str) -> np.ndarray:
    """One value for each of `count` records. Masked ones are missing."""
    column = as_numbers(values, what) if np.ma.isMaskedArray(values) else np.asarray(values)
    if column.shape != (count,):
        raise GeoSimError(
            f"{what} must be one for each of the {count:,} points, but their shape is "
            f"{column.shape}."
        )
    if is_series(values) and index is not None and not values.index.equals(index):
        raise GeoSimError(
            f"{what} have another index than their points. Put them in the same order, or give "
            "them as an array to match them by position."
        )
    return column
