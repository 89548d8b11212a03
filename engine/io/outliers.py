"""A survey's outliers: telling of them, and removing or restraining them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..fitting.twins import clashes_of
from ..models.outliers import excess_of

_MOST_NAMED = 5
_AMONG_LOGARITHMS = 4.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Outliers:
    """All `samples` of a field, and the `excess` of each, which is 0 but for its outliers.

    `clashes` are the part of it that comes from contradicting a twin.
    """

    samples: Samples
    excess: np.ndarray
    clashes: np.ndarray
    are_removed: bool

    @classmethod
    def among(cls, samples: Samples, treatment: str, task: Task) -> Outliers:
        excess = clashes = np.zeros(len(samples))
        if samples.classes is None:
            spikes = excess_of(samples, task)
            clashes = clashes_of(samples.with_values(samples.values - spikes), task)
            excess = spikes + clashes
        outliers = cls(samples, excess, clashes, treatment == "remove")
        if excess.any():
            task.warn(outliers._describe())
        elif outliers.are_removed:
            task.info(f"No value of '{samples.name}' is far enough from the others to be removed.")
        return outliers

    @property
    def is_kept(self) -> np.ndarray:
        return (self.excess == 0) | (not self.are_removed)

    @property
    def worst_first(self) -> Samples:
        order = np.argsort(-np.abs(self.excess), kind="stable")
        return self.samples.take(order[: np.count_nonzero(self.excess)])

    def _describe(self) -> str:
        worst, samples = self.worst_first, self.samples
        places = worst.on_map[:_MOST_NAMED, : 3 if samples.is_3d else 2]
        listing = ", ".join(
            f"{value:.6g} at ({', '.join(f'{each:.8g}' for each in place)})"
            for value, place in zip(worst.values, places)
        )
        if len(worst) > _MOST_NAMED:
            listing += f", and {len(worst) - _MOST_NAMED:,} more"
        advice = (
            "They are kept. If they are errors, correct them or set OUTLIERS=remove. If the field "
            "is just very skewed, a log or normal-score TRANSFORM suits it."
        )
        if self.are_removed:
            advice = "They were removed, as asked. If they are real, totals come out wrong."
        return (
            f"'{samples.name}' has outliers: {len(worst):,} of its {len(samples):,} values "
            f"{'lies' if len(worst) == 1 else 'lie'} far from those nearby: {listing}. {advice}"
        )

    def restrained(self, is_fitted: bool, task: Task) -> Samples:
        """The samples that are kept, with their excess set aside, unless the variogram is given.

        To cap the long tail of a skewed field would bias its totals. So only those are restrained
        that stand out among the logarithms too.
        """
        samples, excess = self.samples, self.excess
        if self.are_removed or not excess.any():
            return samples.take(self.is_kept)
        if not is_fitted:
            task.info("Under a given variogram, outliers count in full, as far as it reaches.")
            return samples
        if (values := samples.values).min() >= 0:
            shift = 0 if values.min() > 0 else np.quantile(values[values > 0], 0.1)
            logarithms = replace(samples, values=np.log(values + shift), errors=None)
            excess = excess * (
                (excess_of(logarithms, task, _AMONG_LOGARITHMS) != 0) | (self.clashes != 0)
            )
        if not excess.any():
            return samples
        task.info(
            f"{np.count_nonzero(excess):,} outliers of '{samples.name}' are capped for the fit. "
            "The map honors them, but only up to the samples around them. The variogram alone does "
            "not repeat that."
        )
        return replace(samples, values=samples.values - excess, excess=excess)
