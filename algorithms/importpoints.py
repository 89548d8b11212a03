from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing, QgsProcessingParameterFile

from . import parameters as p
from . import shared
from .base import TOOLS, Algorithm
from .layers import write_points
from .run import Run
from .values import TABLE_SUFFIXES


class ImportPoints(Algorithm):
    """Makes a point layer of a CSV, text, Excel (xlsx) or Geo-EAS table, as people save them: with
    commas, semicolons or tabs, decimal commas, title rows and any usual encoding.

    Coordinates are found by their usual names. Where a file could be read in two ways, you get a
    message instead of a guess.
    """

    title = "Import a table of samples"
    section = TOOLS
    keywords = "csv,excel,xlsx,gslib,geo-eas,delimited text,points"

    def declare(self) -> list[Any]:
        patterns = (
            f"Tables ({' '.join('*' + suffix for suffix in TABLE_SUFFIXES)});;All files (*.*)"
        )
        return [
            p.described(
                QgsProcessingParameterFile("INPUT", p.tr("Table"), fileFilter=patterns),
                "The file.",
                True,
            ),
            p.crs(
                "CRS",
                "CRS of the coordinates",
                "Default: none, or WGS 84 for columns named longitude and latitude.",
                basic=True,
            ),
            p.text(
                "X_FIELD",
                "X column",
                "Default: one with a usual name, such as x or easting.",
                basic=True,
            ),
            p.text(
                "Y_FIELD",
                "Y column",
                "Default: one with a usual name, such as y or northing.",
                basic=True,
            ),
            p.text("Z_FIELD", "Elevation column", "It becomes the Z of the points.", basic=True),
            p.number(
                "NODATA_VALUE",
                "Value that means missing",
                "Such as -9999. It becomes NULL in every column.",
                basic=True,
            ),
            p.choice(
                "DECIMAL", "Decimal mark", "auto reads it from the numbers.", "auto point comma"
            ),
            p.text(
                "ENCODING",
                "Encoding",
                "Such as cp1250. Default: UTF-8 or UTF-16 as found, else Windows-1252 with a "
                "warning.",
            ),
            p.text("SHEET", "Sheet", "Of a workbook. Default: the first with coordinates."),
            p.layer_output(
                "OUTPUT",
                "Points",
                "All columns become fields.",
                QgsProcessing.SourceType.TypeVectorPoint,
                required=True,
            ),
            *shared.number_outputs(COUNT="Number of points"),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        table = run.engine.import_points(
            run["INPUT"],
            nodata=run["NODATA_VALUE"],
            task=run.task,
            **run.keywords("CRS X_FIELD Y_FIELD Z_FIELD DECIMAL ENCODING SHEET"),
        )
        return {
            "COUNT": len(table.coordinates),
            **write_points(run, table.coordinates, table.crs, table.columns, run.is_set("Z_FIELD")),
        }
