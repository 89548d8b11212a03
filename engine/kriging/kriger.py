"""The kriging core: the mean and variance of any targets, given samples, a model and a trend."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.errors import GeoSimError
from ..core.samples import Samples
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from .interpolator import Interpolator
from .large_system import LargeSystem
from .moving import krige_locally
from .neighborhoods import AllData, Neighborhood
from .small_systems import systems_at_once
from .targets import Targets, Where
from .trend import FittedTrend

MAX_ERROR = (
    "The largest difference found from kriging with all data, in percent of the sill's square root."
)
_TRACE = 1e-12  # of the sill: what rounding leaves of a variance at a sample


class Estimate(NamedTuple):
    """Arrays of the targets' shape, and the largest error found, in percent of the sill's root."""

    mean: np.ndarray
    variance: np.ndarray | None
    max_error: float


@dataclass(frozen=True, eq=False)
class Kriger:
    """`system` is that of all samples."""

    samples: Samples
    model: CovarianceModel
    trend: FittedTrend
    neighborhood: Neighborhood
    system: AllData

    def predict(self, targets: Targets, with_variance: bool, task: Task) -> Estimate:
        if self.neighborhood.kind == "moving":
            return self._from_nearest(targets, task)
        trend = self.trend
        rows = (self.samples.values - trend.at_samples)[None]
        if with_variance and not trend.is_known:
            rows = np.vstack([rows, trend.basis.at_samples.T])

        def finish(
            where: Where, kriged: np.ndarray, explained: np.ndarray | None
        ) -> list[np.ndarray]:
            terms = targets.terms(trend.basis, where)
            mean = kriged[0] + terms @ trend.coefficients
            if explained is None:
                return [mean]
            variance = targets.variance(where) - explained
            if not trend.is_known:
                unexplained = terms - np.moveaxis(kriged[1:], 0, -1)
                variance += np.sum((unexplained @ trend.covariance) * unexplained, axis=-1)
            return [mean, self._without_trace(variance)]

        outputs = [targets.blank() for _ in range(2 if with_variance else 1)]
        residuals = self.samples.with_values(rows[0])
        interpolator = Interpolator(residuals, targets, self.neighborhood, self.system)
        interpolator.sweep(rows, outputs, task, finish, with_variance)
        interpolator.report(task)
        return Estimate(outputs[0], outputs[1] if with_variance else None, interpolator.max_error)

    def _without_trace(self, variance: np.ndarray) -> np.ndarray:
        """A trace would be visible in its square root. NaN stays."""
        return np.where(variance <= _TRACE * self.model.sill, 0.0, variance)

    def _from_nearest(self, targets: Targets, task: Task) -> Estimate:
        samples, model, trend = self.samples, self.model, self.trend
        count = min(self.neighborhood.neighbors, len(samples))
        if not trend.is_known and trend.prior is None and count < len(trend.coefficients):
            raise GeoSimError(f"This trend needs at least {len(trend.coefficients)} neighbors.")
        origin = samples.points[0]
        tree = cKDTree(model.scaled(samples.points - origin))
        mean, variance = targets.blank(), targets.blank()

        def krige(part: slice) -> None:
            numbers = part.start + np.flatnonzero(np.isfinite(mean.flat[part]))
            if len(numbers):
                places = targets.take(numbers)
                nearest = tree.query(model.scaled(places.centers() - origin), range(1, count + 1))
                kriged, spread = krige_locally(samples, trend, places, nearest[1])
                mean.flat[numbers], variance.flat[numbers] = kriged, self._without_trace(spread)

        task.part(0.8).map(krige, chunks(mean.size, systems_at_once(count)))

        accuracy = self.neighborhood.accuracy
        strict = replace(self, neighborhood=Neighborhood(accuracy=accuracy))
        truth = strict.predict(targets, False, task.part(0.2).muted())
        error = float(100 * np.nan_to_num(np.abs(mean - truth.mean)).max() / math.sqrt(model.sill))
        error += truth.max_error * isinstance(self.system, LargeSystem)
        message = (
            f"The {count} nearest points give a result that differs from kriging with all data by "
            f"up to {error:.3g} % of the standard deviation. The neighborhood 'auto' keeps to the "
            "accuracy."
        )
        if error > accuracy:
            task.warn(message)
        else:
            task.info(message)
        return Estimate(mean, variance, error)
