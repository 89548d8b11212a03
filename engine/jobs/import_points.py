"""Importing a table of samples."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import parameters as p
from ..core.arguments import check
from ..core.errors import GeoSimError
from ..core.task import Task, running
from ..io.crs import as_wkt
from ..io.field_values import read_as_it_is
from ..io.table import Table
from ..io.text_tables import read_table
from .public import public_job

_MARKS = {"point": ".", "comma": ","}


@public_job(
    path=p.TABLE,
    crs=p.TABLE_CRS,
    x_field=p.X_COLUMN,
    y_field=p.Y_COLUMN,
    z_field=p.Z_COLUMN,
    nodata=p.TABLE_NODATA,
    encoding=p.ENCODING,
    decimal=p.DECIMAL,
    sheet=p.SHEET,
)
def import_points(
    path: str | Path,
    *,
    crs: Any = None,
    x_field: str | None = None,
    y_field: str | None = None,
    z_field: str | None = None,
    nodata: float | None = None,
    encoding: str | None = None,
    decimal: str = p.DECIMAL.default,
    sheet: str | None = None,
    task: Task | None = None,
) -> Table:
    """Read a CSV, text, xlsx or Geo-EAS file into a table that `Points` takes as its source.

    A column of numbers becomes an array of floats, with NaN for what is missing. Any other stays
    a list of texts and None, so that nothing is lost.
    """
    check(p.DECIMAL, decimal)
    with running(task) as task:
        table = replace(
            read_table(path, task, encoding, _MARKS.get(decimal), sheet), crs=as_wkt(crs)
        )
        coordinates, crs = table.positions(x_field, y_field, z_field, nodata, task)
        located = np.isfinite(coordinates[:, : 3 if z_field else 2]).all(axis=1)
        if not located.any():
            raise GeoSimError("No row has coordinates. Check the X and Y fields.")
        if not located.all():
            task.warn(f"Skipped {np.sum(~located):,} rows without coordinates.")
        table, columns = table.take(np.flatnonzero(located)), {}
        for name in table.columns:
            columns[name] = read_as_it_is(table, name, nodata, task)
            task.advance(1 / len(table.columns))
        task.info(f"Read {located.sum():,} points with the fields {', '.join(columns)}.")
        return Table(columns, coordinates[located], as_wkt(crs), str(path))
