from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingException

from .. import parameters as p
from .support.base import ANSWERS, Algorithm
from .support.lazy_engine import engine
from .support.run import Run


class Summarize(Algorithm):
    """Turns realizations into maps that answer questions: the mean, the spread, quantiles, and the
    probability that a threshold is exceeded. For classes, it maps the most likely class, each
    class's probability, and the entropy, from 0 (certain) to 1.

    The main output has a band for each statistic. The file may be larger than your memory.
    """

    title = "Summarize realizations"
    section = ANSWERS
    keywords = "exceedance,probability,quantile,percentile,e-type,entropy,split"
    inputs = (
        p.ENSEMBLE,
        p.THRESHOLDS,
        p.QUANTILES,
        p.THREADS,
        p.CREATION_OPTIONS,
        p.STATISTICS,
        p.PROBABILITIES,
        p.ENSEMBLE_MEAN,
        p.ENSEMBLE_STDDEV,
        p.LIKELIEST_CLASS,
        p.SPLIT_FOLDER,
        p.REPORT,
    )

    def compute(self, run: Run) -> dict[str, Any]:
        if not any(run[each] for each in self.inputs if isinstance(each, p.Destination)):
            raise QgsProcessingException("Nothing is asked for. Name at least one output.")
        statistics = engine.CellStatistics(quantiles=run[p.QUANTILES], thresholds=run[p.THRESHOLDS])
        engine.summarize(
            run.required(p.ENSEMBLE),
            statistics,
            output=run[p.STATISTICS],
            output_mean=run[p.ENSEMBLE_MEAN],
            output_stddev=run[p.ENSEMBLE_STDDEV],
            output_probability=run[p.PROBABILITIES],
            output_class=run[p.LIKELIEST_CLASS],
            split_folder=run[p.SPLIT_FOLDER],
            report=run[p.REPORT],
            creation_options=run[p.CREATION_OPTIONS],
            task=run.task,
        )
        return {}
