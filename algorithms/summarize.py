from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterFolderDestination

from . import parameters as p
from . import shared
from .base import ANSWERS, Algorithm
from .run import Run


class Summarize(Algorithm):
    """Turns realizations into maps that answer questions: the mean, the spread, quantiles, and the
    probability that a threshold is exceeded. For classes, it maps the most likely class, each
    class's probability, and the entropy, from 0 (certain) to 1.

    The main output has a band for each statistic. The file may be larger than your memory.
    """

    title = "Summarize realizations"
    section = ANSWERS
    keywords = "exceedance,probability,quantile,percentile,e-type,entropy,split"

    def declare(self) -> list[Any]:
        folder = QgsProcessingParameterFolderDestination(
            "SPLIT_FOLDER", p.tr("Folder for one file per realization"), None, True, False
        )
        return [
            shared.ensemble(),
            p.text(
                "THRESHOLDS",
                "Thresholds",
                "Limits whose exceedance to map, such as 200, 500.",
                basic=True,
            ),
            shared.quantiles(),
            shared.threads(),
            shared.creation_options(),
            p.raster_output(
                "OUTPUT",
                "Statistics",
                "Mean, standard deviation, minimum, maximum, quantiles and probabilities.",
                by_default=True,
            ),
            p.raster_output(
                "OUTPUT_PROBABILITY",
                "Probabilities",
                "Of exceeding each threshold, or of each class.",
            ),
            p.raster_output("OUTPUT_MEAN", "Mean", "The mean alone."),
            p.raster_output("OUTPUT_STDDEV", "Standard deviation", "The standard deviation alone."),
            p.raster_output(
                "OUTPUT_CLASS", "Most likely class", "For classes: with their names and colors."
            ),
            p.described(folder, "For programs that take one map at a time.", True),
            shared.report(),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        run.engine.summarize(
            run["INPUT"],
            run.engine.CellStatistics(
                quantiles=run.numbers("QUANTILES") or (), thresholds=run.numbers("THRESHOLDS") or ()
            ),
            task=run.task,
            **run.keywords(
                "OUTPUT OUTPUT_PROBABILITY OUTPUT_MEAN OUTPUT_STDDEV OUTPUT_CLASS SPLIT_FOLDER "
                "REPORT CREATION_OPTIONS"
            ),
        )
        return {}
