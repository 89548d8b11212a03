from __future__ import annotations

from typing import Any

from .. import parameters as p
from .support.base import ANSWERS, Algorithm
from .support.definitions import Output
from .support.layer_inputs import Features
from .support.layer_outputs import Columns, Result, write_features
from .support.layer_styles import by_largest, graded
from .support.lazy_engine import engine
from .support.run import Run


class ZonalSummary(Algorithm):
    """Tells, for each polygon, how much it holds and how sure that is. Each realization gives the
    polygon a mean, a total (value times area) and an area above the threshold.

    The output adds their average (_avg), standard deviation (_sd) and quantiles (_p5, _p50, _p95)
    across the realizations. prob_above is the probability that the mean exceeds the threshold. For
    classes, it gives each class's area. Areas are those on the ground, in any CRS.
    """

    title = "Summarize realizations by polygon"
    section = ANSWERS
    keywords = "zonal statistics,parcel,total,tonnage,block,area above"
    inputs = (
        p.ENSEMBLE,
        p.ZONES,
        p.THRESHOLD,
        p.QUANTILES,
        p.NAME_FIELD,
        p.ZONAL_STATISTICS,
        p.REPORT,
    )
    outputs = (Output("AREA_UNIT", "Unit of the areas", str),)

    def compute(self, run: Run) -> dict[str, Any]:
        zones, name_field = Features(run, p.ZONES), run[p.NAME_FIELD]
        polygons = zones.polygons()
        summary = engine.summarize_zones(
            run.required(p.ENSEMBLE),
            polygons,
            threshold=run[p.THRESHOLD],
            quantiles=run[p.QUANTILES],
            names=list(map(str, polygons.columns[name_field])) if name_field else None,
            report=run[p.REPORT],
            task=run.task,
        )
        written = write_features(run, _layer(run, summary.columns), zones)
        return {"AREA_UNIT": summary.unit, **written}


def _layer(run: Run, columns: Columns) -> Result:
    raster, threshold = engine.read_raster(run.required(p.ENSEMBLE)), run[p.THRESHOLD]
    if raster.classes:
        looks = zip(raster.classes.values(), raster.class_colors)
        shown = "largest class"
        style = by_largest({f"c{code}_avg": look for code, look in zip(raster.classes, looks)})
    elif threshold is None:
        shown, style = "mean", graded("mean_avg", engine.Legend.of(columns["mean_avg"]))
    else:
        shown = f"probability of a mean above {threshold:.10g}"
        style = graded("prob_above", engine.Legend())
    return Result(p.ZONAL_STATISTICS, columns, f"{raster.field}: {shown} by polygon", style)
