from __future__ import annotations

from pathlib import Path
from typing import Any

from .. import parameters as p
from .support.base import TOOLS, Algorithm
from .support.definitions import Output
from .support.layer_outputs import Result, write_points
from .support.lazy_engine import engine
from .support.run import Run


class ImportPoints(Algorithm):
    """Makes a point layer of a CSV, text, Excel (xlsx) or Geo-EAS table, as people save them: with
    commas, semicolons or tabs, decimal commas, title rows and any usual encoding.

    Coordinates are found by their usual names. Where a file could be read in two ways, you get a
    message instead of a guess.
    """

    title = "Import a table of samples"
    section = TOOLS
    keywords = "csv,excel,xlsx,gslib,geo-eas,delimited text,points"
    inputs = (
        p.TABLE,
        p.TABLE_CRS,
        p.X_COLUMN,
        p.Y_COLUMN,
        p.Z_COLUMN,
        p.TABLE_NODATA,
        p.DECIMAL,
        p.ENCODING,
        p.SHEET,
        p.IMPORTED,
    )
    outputs = (Output("COUNT", "Number of points"),)

    def compute(self, run: Run) -> dict[str, Any]:
        table = engine.import_points(
            run.required(p.TABLE),
            crs=run[p.TABLE_CRS],
            x_field=run[p.X_COLUMN],
            y_field=run[p.Y_COLUMN],
            z_field=run[p.Z_COLUMN],
            nodata=run[p.TABLE_NODATA],
            encoding=run[p.ENCODING],
            decimal=run[p.DECIMAL],
            sheet=run[p.SHEET],
            task=run.task,
        )
        with_z = run[p.Z_COLUMN] is not None
        result = Result(p.IMPORTED, table.columns, Path(run.required(p.TABLE)).stem)
        written = write_points(run, result, table.coordinates, table.crs, with_z)
        return {"COUNT": table.count, **written}
