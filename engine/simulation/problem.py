"""What is to be simulated."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ... import parameters as p
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task
from ..fitting.pipeline import Layout, Scores, score
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel
from ..models.transforms import Distribution, Transform


@dataclass(frozen=True, eq=False)
class Problem:
    """`fields` holds the samples of each field; none means unconditional."""

    grid: Grid
    fields: tuple[Samples, ...] = ()
    variogram: str | CovarianceModel | None = None
    distribution: Distribution = field(default_factory=Distribution)
    trend: Trend = field(default_factory=Trend)
    snap_data: bool = p.SNAP_DATA.default
    seed: int = 1
    numbers: range = range(1, 2)
    uncertainty: str = "field"

    @property
    def samples(self) -> Samples | None:
        return self.fields[0] if self.fields else None

    @property
    def layout(self) -> Layout:
        return Layout(self.grid, is_simulated=True, moves=self.snap_data)

    @property
    def draws_model(self) -> bool:
        """Whether what is estimated from the samples is drawn anew for the realizations."""
        return self.uncertainty == "full"

    @property
    def draws_mean(self) -> bool:
        return self.draws_model and self.distribution.mean is None

    def score(self, samples: Samples, task: Task) -> Scores:
        """A constant mean is taken as known unless it is drawn, and a trend is estimated."""
        if self.trend.is_constant:
            method = "ordinary" if self.draws_mean else "simple"
            return score(samples, self.distribution, self.trend, method, task)
        if self.distribution.mean is not None:
            raise GeoSimError("A known mean and a trend exclude each other. Remove one of them.")
        return score(samples, self.distribution, self.trend, "universal", task)

    def given_weights(self, *scores: Scores) -> np.ndarray | None:
        """A drawn mean allows for clusters by itself, but it obeys weights that the user gave."""
        if self.fields[0].weights is None:
            return None
        return np.concatenate([np.asarray(each.samples.weights) for each in scores])

    def table_of(self, scores: Scores) -> Transform:
        """The one transform that stands for those of all realizations."""
        return scores.transform.with_tails() if self.draws_model else scores.transform

    def score_untransformed(self, samples: Samples, task: Task) -> Scores:
        """For a method that draws from the histogram itself, within the bounds."""
        plain = Distribution("none", self.distribution.decluster)
        return replace(self, distribution=plain).score(samples, task)

    def mean_without_data(self, task: Task) -> float:
        if not self.trend.is_constant:
            raise GeoSimError(
                "A trend is estimated from data. Give a point layer, or remove the trend."
            )
        mean = self.distribution.mean or 0.0
        task.info(
            f"No data: the run is unconditional and not transformed, with a mean of {mean:g}."
        )
        return mean
