from __future__ import annotations

from collections.abc import Sequence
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
        statistics = engine.CellStatistics(quantiles=run[p.QUANTILES], thresholds=_thresholds(run))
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


def _thresholds(run: Run) -> Sequence[float]:
    """A dialog asks for the probabilities by default, and must run as it opens."""
    if run[p.THRESHOLDS] or not run[p.PROBABILITIES]:
        return run[p.THRESHOLDS]
    raster = engine.read_raster(run.required(p.ENSEMBLE))
    if raster.classes:
        return ()
    threshold = raster.round_median()
    run.task.warn(
        f"No threshold is given, so the probabilities are those of exceeding {threshold:.10g}, "
        "which is near the median. Give the limit that matters to you."
    )
    return (threshold,)
