from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessing

from . import parameters as p
from . import shared
from .base import ANSWERS, Algorithm
from .layers import read_polygons, write_layer
from .run import Run


class ZonalSummary(Algorithm):
    """Tells, for each polygon, how much it holds and how sure that is. Each realization gives the
    polygon a mean, a total (value times area) and an area above the threshold.

    The output adds their average (_avg), standard deviation (_sd) and quantiles (_p5, _p50, _p95)
    across the realizations. prob_above is the probability that the mean exceeds the threshold. For
    classes, it gives each class's area.
    """

    title = "Summarize realizations by polygon"
    section = ANSWERS
    keywords = "zonal statistics,parcel,total,tonnage,block,area above"

    def declare(self) -> list[Any]:
        return [
            shared.ensemble(),
            p.layer(
                "ZONES",
                "Polygons",
                "A cell counts where its center lies inside. They may overlap.",
                p.POLYGONS,
                required=True,
            ),
            p.number("THRESHOLD", "Threshold", "The limit for the area above it.", basic=True),
            shared.quantiles(),
            p.field("NAME_FIELD", "Name field", "Labels the polygons in the report.", of="ZONES"),
            p.layer_output(
                "OUTPUT",
                "Polygons with statistics",
                "The polygons with their own fields and the new ones.",
                QgsProcessing.SourceType.TypeVectorPolygon,
                required=True,
            ),
            shared.report(),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        polygons, source, features = read_polygons(run, "ZONES")
        name = run["NAME_FIELD"]
        if name and source.fields().lookupField(name) < 0:
            raise run.engine.GeoSimError(
                f"There is no field '{name}'. Choose one of: {', '.join(source.fields().names())}."
            )
        summary = run.engine.summarize_zones(
            run["INPUT"],
            polygons,
            quantiles=run.numbers("QUANTILES") or (),
            names=name and [str(feature[name]) for feature in features],
            task=run.task,
            **run.keywords("THRESHOLD REPORT"),
        )
        own = ((feature.geometry(), feature.attributes()) for feature in features)
        return write_layer(
            run, summary.columns, own, source.wkbType(), source.sourceCrs(), source.fields()
        )
