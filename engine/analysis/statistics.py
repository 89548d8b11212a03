"""Statistics across realizations, cell by cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from ... import parameters as p
from ..core.arguments import documented, setting
from ..core.errors import GeoSimError, require_between, require_choice
from ..core.grid import Grid
from ..core.jit import compiled

STATISTICS = ("mean", "stddev", "minimum", "maximum")


class Moments:
    """A sink that keeps the running mean and standard deviation, by Welford's update."""

    def __init__(self, grid: Grid) -> None:
        self._count = 0
        self.mean, self._squares = np.zeros((2, *grid.shape), grid.precision)

    def __call__(self, numbers: Sequence[int], values: np.ndarray) -> None:
        for realization in values:
            self._count += 1
            _update(realization.ravel(), 1 / self._count, self.mean.ravel(), self._squares.ravel())

    def finish(self) -> dict[str, np.ndarray]:
        """The mean and the standard deviation. No realization may follow."""
        self._squares /= self._count
        return {"mean": self.mean, "stddev": np.sqrt(self._squares, out=self._squares)}


@compiled
def _update(values: np.ndarray, share: float, mean: np.ndarray, squares: np.ndarray) -> None:
    for i in range(len(values)):
        change = values[i] - mean[i]
        mean[i] += change * share
        squares[i] += change * change * (1 - share)


@documented(
    statistics=f"Any of: {', '.join(STATISTICS)}. They are in the data's units.",
)
@dataclass(frozen=True)
class CellStatistics:
    """What to compute of continuous values."""

    statistics: Sequence[str] = STATISTICS
    quantiles: Sequence[float] = setting(p.QUANTILES)
    thresholds: Sequence[float] = setting(p.THRESHOLDS)

    def __post_init__(self) -> None:
        for name in ("statistics", "quantiles", "thresholds"):
            if np.isscalar(getattr(self, name)):
                object.__setattr__(self, name, (getattr(self, name),))
        for name in self.statistics:
            require_choice("statistic", name, STATISTICS)
        for quantile in self.quantiles:
            require_between("quantile, as a fraction such as 0.9,", quantile, 0, 1)
        if not np.isfinite(self.thresholds).all():
            raise GeoSimError("The thresholds must be finite numbers.")
        if not self.names:
            raise GeoSimError("Choose at least one statistic, quantile or threshold.")

    @property
    def names(self) -> list[str]:
        quantiles = [f"quantile {quantile:g}" for quantile in self.quantiles]
        return [
            *self.statistics,
            *quantiles,
            *(f"probability above {each:.10g}" for each in self.thresholds),
        ]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """A row for each name, from a row for each realization. NoData in any gives NoData."""
        functions = {
            "mean": lambda: values.mean(axis=0, dtype=float),
            "stddev": lambda: values.std(axis=0, dtype=float),
            "minimum": lambda: values.min(axis=0),
            "maximum": lambda: values.max(axis=0),
        }
        rows = [functions[name]() for name in self.statistics]
        if len(self.quantiles):  # one sort is quicker than numpy's selection for each quantile
            ordered = np.sort(values.T.copy(), axis=1)
            for position in np.multiply(self.quantiles, len(values) - 1):
                low = ordered[:, int(position)].astype(float)
                high = ordered[:, int(np.ceil(position))]
                rows.append(low + position % 1 * (high - low))
        rows += [np.mean(values > np.float32(threshold), axis=0) for threshold in self.thresholds]
        return np.where(np.isnan(values).any(axis=0), np.nan, rows)


@dataclass(frozen=True)
class ClassStatistics:
    """The most likely class, the entropy from 0 (certain) to 1, and each class's probability."""

    classes: dict[int, str]

    @property
    def names(self) -> list[str]:
        return [
            "most likely class",
            "entropy",
            *(f"probability of {name}" for name in self.classes.values()),
        ]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        codes = np.array(list(self.classes))
        shares = np.array([np.mean(values == code, axis=0) for code in codes])
        entropy = entr(shares).sum(axis=0) / np.log(max(len(codes), 2))
        return np.where(
            np.isnan(values).any(axis=0), np.nan, [codes[shares.argmax(axis=0)], entropy, *shares]
        )
