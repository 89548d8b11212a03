"""Noticing realizations that have left the data behind."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.samples import Samples
from ..core.task import Task

_MOST_CELLS = 5000


class WildValues:
    """A sink that notices means far outside the samples' range, and unlikely negative cells."""

    def __init__(self, samples: Samples, minimum: float | None) -> None:
        self._name, self._means = samples.name, list[float]()
        self._low, self._high = samples.measured.min(), samples.measured.max()
        self._may_be_negative = self._low < 0 or minimum is not None
        self._negative = self._seen = 0

    def __call__(self, numbers: Sequence[int], values: np.ndarray) -> None:
        for realization in values:
            cells = realization.flat[:: realization.size // _MOST_CELLS + 1].astype(float)
            cells = cells[np.isfinite(cells)]
            self._means += [cells.mean()] if len(cells) else []
            self._negative += np.count_nonzero(cells < -1e-5 * self._high)
            self._seen += len(cells)

    def warn(self, task: Task) -> None:
        if self._negative and not self._may_be_negative:
            task.warn(
                f"About {100 * self._negative / self._seen:.2g} % of the cells are negative, "
                f"though no value of '{self._name}' is. If it cannot be, use normal scores, or set "
                "MINIMUM to 0."
            )
        means, span = np.array(self._means), self._high - self._low
        excess = np.maximum(self._low - means, means - self._high)
        if span and (count := np.count_nonzero(excess > span)):
            task.warn(
                f"{count:,} of the {len(means):,} realizations of '{self._name}' average far "
                f"outside the samples' range ({self._low:g} to {self._high:g}), one of them "
                f"{means[np.argmax(excess)]:.3g}. A trend or logarithms do that far from few "
                "samples. Lower the trend's order, use normal scores, or mask the map to the "
                "sampled area."
            )
