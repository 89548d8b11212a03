"""Importing a table of samples."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import GeoSimError, require_choice
from ..core.task import Task, running
from ..io.crs import as_wkt
from ..io.numbers import read_numbers, tidy
from ..io.table import Table
from ..io.text_tables import read_table

DECIMAL_MARKS = {"auto": None, "point": ".", "comma": ","}


def import_points(
    path: str | Path,
    *,
    crs: Any = None,
    x_field: str | None = None,
    y_field: str | None = None,
    z_field: str | None = None,
    nodata: float | None = None,
    encoding: str | None = None,
    decimal: str = "auto",
    sheet: str | None = None,
    task: Task | None = None,
) -> Table:
    """Read a CSV, text, xlsx or Geo-EAS file into a table that `Points` takes as its source.

    A column of numbers becomes an array of floats, with NaN for what is missing. Any other stays
    a list of texts and None, so that nothing is lost.
    """
    require_choice("decimal mark", decimal, DECIMAL_MARKS)
    with running(task) as task:
        table = replace(
            read_table(path, task, encoding, DECIMAL_MARKS[decimal], sheet), crs=as_wkt(crs)
        )
        coordinates, crs = table.positions(x_field, y_field, z_field, nodata, task)
        located = np.isfinite(coordinates[:, : 3 if z_field else 2]).all(axis=1)
        if not located.any():
            raise GeoSimError("No row has coordinates. Check the X and Y fields.")
        if not located.all():
            task.warn(f"Skipped {np.sum(~located):,} rows without coordinates.")
        columns = {}
        for name, cells in table.columns.items():
            columns[name] = _typed(
                name,
                [cell for cell, keep in zip(cells, located) if keep],
                table.decimal_mark,
                nodata,
                task,
            )
            task.advance(1 / len(table.columns))
        task.info(f"Read {located.sum():,} points with the fields {', '.join(columns)}.")
        return Table(columns, coordinates[located], as_wkt(crs), str(path))


def _typed(name: str, cells: list[Any], mark: str | None, nodata: float | None, task: Task) -> Any:
    values, unreadable = read_numbers(name, cells, mark)
    if nodata is not None:
        cells, values = (
            [None if value == nodata else cell for cell, value in zip(cells, values)],
            np.where(values == nodata, np.nan, values),
        )
    # Leading zeros, or more digits than a float holds, mark an identifier.
    is_code = any(
        isinstance(cell, str) and re.fullmatch(r"\s*(0\d+|\d{16,})\s*", cell) for cell in cells
    )
    if not unreadable and not is_code:
        return values
    if 0 < len(unreadable) < np.isfinite(values).sum():
        task.warn(
            f"'{name}' stays text: {len(unreadable):,} of its entries are no numbers, such as "
            f"'{unreadable[0][:40]}'. GeoSim reads the others as numbers and skips these."
        )
    return [None if cell is None or not tidy(cell) else tidy(cell) for cell in cells]
