"""The steps from samples to a model that kriging, fitting and cross-validation share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task
from ..fitting.selection import Fitting, resolve_variogram
from ..fitting.stability import stable_on_data, warn_if_unstructured
from ..kriging.trend import Basis, Trend
from ..kriging.validation import Validation, cross_validation
from ..models.covariance import CovarianceModel
from ..models.experimental import ExperimentalVariogram
from ..models.transforms import Distribution, Transform
from ..report.page import Page
from ..report.plots import add_validation, add_variograms, principal_variograms

UNTRANSFORMED = Distribution("none")


@dataclass(frozen=True, eq=False)
class Setup:
    """Weighed samples, their transform, trend terms and model, and the mean if it is known."""

    samples: Samples
    transform: Transform
    basis: Basis
    model: CovarianceModel
    mean: float

    @classmethod
    def of(
        cls,
        samples: Samples,
        method: str,
        trend: Trend,
        distribution: Distribution,
        variogram: str | CovarianceModel | None,
        task: Task,
        grid: Grid | None = None,
        fitting: Fitting | None = None,
    ) -> Setup:
        samples = trend.known_at(samples, task)
        if distribution.mean is not None and method != "simple":
            task.warn(
                f"The known mean is not used: {method} kriging estimates it. Choose simple kriging."
            )
        if distribution.transform == "normal-score" or (
            method in ("simple", "bayesian") and distribution.mean is None
        ):
            samples = distribution.weigh(samples, task.part(0.1))
        transform = distribution.fit(samples, task)
        basis = Basis(trend, transform.scores, task)
        model = resolve_variogram(variogram or None, transform, basis, task.part(0.9), fitting)
        model = stable_on_data(model, transform.scores, task)
        warn_if_unstructured(model, grid, task)
        return cls(samples, transform, basis, model, distribution.mean_of(transform))

    @property
    def residuals(self) -> Samples:
        scores = self.transform.scores
        return (
            scores
            if self.basis.trend.is_constant
            else scores.with_values(self.basis.residuals(scores.values))
        )

    def validation(
        self, method: str, task: Task, folds: int | None = None, seed: int = 1
    ) -> Validation:
        return cross_validation(
            self.samples,
            self.transform,
            self.model,
            method,
            self.basis.trend,
            self.mean,
            task,
            folds,
            seed,
        )

    def add_checks(
        self,
        page: Page,
        method: str,
        task: Task,
        variograms: list[ExperimentalVariogram] | None = None,
    ) -> None:
        if len(self.samples) > len(self.basis.names) + 2 and np.ptp(self.samples.values):
            add_variograms(
                page,
                variograms or principal_variograms(self.residuals, self.model, task),
                self.model,
            )
            add_validation(page, self.validation(method, task.part(0).muted()))
