"""Judging predictions by known values, such as the samples' own when each is left out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..core.arguments import documented
from ..core.errors import GeoSimError, require_between
from ..core.labeled import as_frame
from ..core.samples import Samples
from ..core.task import Task
from .pipeline import FittedField

_SAME_VALUE = 1e-3  # standard deviations: the precision of a table of normal scores
_RATIOS_ABOUT_RIGHT = (0.7, 1.4)  # of the mean squared error to the stated variance
_FEWEST_TO_CONFIRM = 50  # with fewer, chance alone takes one ratio in ten out of these bounds


@documented(
    samples="The points, in map units, with their observed values.",
    predicted="In the data's units; NaN for a row that was skipped.",
    variance="Of the prediction's error, in the data's units squared.",
    z_scores="The errors over their standard deviation, taken before any back-transform. If the "
    "model was fitted, these and the variances come from models that never saw the point.",
    variogram="The formula of the model.",
    index="The index of the input, if it had one.",
    distinct="Where the rows are the input's: the same for each place once, without the skipped "
    "rows. The measures, such as `rmse`, are taken on it.",
)
@dataclass(frozen=True, eq=False)
class Validation:
    """Predictions beside known values, with a row for each row of the input, in its order."""

    samples: Samples
    predicted: np.ndarray
    variance: np.ndarray
    z_scores: np.ndarray
    variogram: str
    index: Any = None
    distinct: Validation | None = None

    @property
    def observed(self) -> np.ndarray:
        return self.samples.values

    @property
    def columns(self) -> dict[str, np.ndarray]:
        return {
            "observed": self.observed,
            "predicted": self.predicted,
            "variance": self.variance,
            "residual": self.observed - self.predicted,
            "z_score": self.z_scores,
        }

    def __str__(self) -> str:
        return f"RMSE {self.rmse:.5g}, MAE {self.mae:.5g}. {self.verdict}"

    def to_frame(self) -> Any:
        """The `columns` as a pandas DataFrame, with the input's index."""
        return as_frame(self.columns, self.index)

    def for_rows(self, rows: Samples, numbers: np.ndarray, index: Any) -> Validation:
        """The same for rows that became the samples of these `numbers`, or none where it is -1."""

        def spread(values: np.ndarray) -> np.ndarray:
            return np.where(numbers >= 0, values[numbers], np.nan)

        predicted, variance, z_scores = map(spread, (self.predicted, self.variance, self.z_scores))
        measured = self.distinct or self
        return Validation(rows, predicted, variance, z_scores, self.variogram, index, measured)

    def judged_by_known(self) -> Validation:
        """With its measures taken where both a known value and a prediction exist."""
        chosen = np.isfinite(self.observed) & np.isfinite(self.predicted)
        columns = (self.predicted[chosen], self.variance[chosen], self.z_scores[chosen])
        return replace(
            self, distinct=Validation(self.samples.take(chosen), *columns, self.variogram)
        )

    @property
    def _errors(self) -> np.ndarray:
        measured = self.distinct or self
        return measured.predicted - measured.observed

    @property
    def bias(self) -> float:
        return float(np.mean(self._errors))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(self._errors**2)))

    @property
    def mae(self) -> float:
        return float(np.mean(np.abs(self._errors)))

    @property
    def mean_squared_z(self) -> float:
        """Of those that are finite: a sample at a target's place may be wrong with no variance."""
        z_scores = (self.distinct or self).z_scores
        finite = z_scores[np.isfinite(z_scores)]
        return float(np.mean(finite**2)) if len(finite) else math.nan

    def coverage(self, level: float = 0.9) -> float:
        """The share of the known values inside their central interval of this probability."""
        require_between("level, as a fraction such as 0.9,", level, 0, 1)
        return float(np.mean(np.abs((self.distinct or self).z_scores) <= ndtri((1 + level) / 2)))

    @property
    def verdict(self) -> str:
        variance = (self.distinct or self).observed.var()
        explained = max(0.0, 1 - self.rmse**2 / variance) if variance else 0.0
        text = f"The predictions explain {100 * explained:.0f} % of the variance."
        if math.isnan(self.mean_squared_z):
            return text
        measured, ratio, size = self.distinct or self, self.mean_squared_z, "about right"
        count, excess = len(measured.observed), measured.samples.excess
        if excess is not None:
            ratio = float(np.mean(measured.z_scores[excess == 0] ** 2))
        if ratio < _RATIOS_ABOUT_RIGHT[0]:
            size = "too large"
        elif ratio > _RATIOS_ABOUT_RIGHT[1]:
            size = "too small" if self.coverage() < 0.9 else "too small for a few large errors"
        if excess is not None:
            size += " but for the outliers"
        if count < _FEWEST_TO_CONFIRM:
            size = "not clearly wrong" if size == "about right" else f"probably {size}"
            size += f", but {count} values are too few to confirm it"
        return (
            f"{text} Their stated uncertainty is {size}: the 90 % intervals hold "
            f"{100 * self.coverage():.0f} % of the known values."
        )


class Kriged(NamedTuple):
    """Means and the variances of their errors."""

    mean: np.ndarray
    variance: np.ndarray


def validation_at_targets(
    field: FittedField, known: Samples, scores: Kriged, final: Kriged, index: Any, task: Task
) -> Validation:
    """Predictions, as `scores` and in the data's units, against values that may be missing."""
    is_compared = np.isfinite(known.values) & np.isfinite(final.mean)
    if not is_compared.any():
        raise GeoSimError(
            "No target has both a known value and a prediction. Choose another field."
        )
    if missing := np.sum(np.isfinite(final.mean) & ~is_compared):
        task.info(f"{missing:,} targets have no known value, and are not compared.")
    compared, transform = known.take(is_compared), field.scores.transform
    predicted, stated = (each[is_compared] for each in final)
    mean, variance = (each[is_compared] for each in (final if transform.name == "none" else scores))
    if exact := np.count_nonzero(variance == 0):
        task.warn(
            f"{exact:,} of the {len(compared):,} compared targets lie on a sample and simply get "
            "its value, with a standard deviation of 0. That flatters the errors, or misses "
            "any other value. Validate with other places, or cross-validate."
        )
    errors = transform.apply(compared.values) - mean
    is_exact, z_scores = variance == 0, errors / np.sqrt(np.where(variance > 0, variance, 1))
    is_met = np.abs(compared.values - predicted) <= _SAME_VALUE * field.scores.samples.values.std()
    z_scores[is_exact] = np.where(is_met, 0, np.copysign(np.inf, errors))[is_exact]
    validation = Validation(compared, predicted, stated, z_scores, str(field.model))
    task.info(str(validation))
    return validation.for_rows(known, np.where(is_compared, np.cumsum(is_compared) - 1, -1), index)
