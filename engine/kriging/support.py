"""What an estimate stands for: a cell's center, or its mean."""

from __future__ import annotations

import numpy as np

from ..core.grid import Grid
from ..core.task import chunks
from ..models.covariance import CovarianceModel


class Support:
    """Covariances between data and targets. A block is 4 points a side, and has no nugget."""

    def __init__(self, model: CovarianceModel, grid: Grid, block: bool = False) -> None:
        self.model = model
        self.offsets = np.zeros((1, 3))
        self.variance = model.sill
        self._cross_model: CovarianceModel | None = model
        if block:
            steps = (np.arange(4) - 1.5) / 4
            axes = np.meshgrid(steps if grid.is_3d else [0.0], steps, steps, indexing="ij")
            self.offsets = grid.lags(np.stack(axes, axis=-1).reshape(-1, 3))
            self._cross_model = CovarianceModel(model.structures) if model.structures else None
            self.variance = float(self.matrix(self.offsets, np.zeros((1, 3))).mean())

    def matrix(
        self, points: np.ndarray, targets: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        if self._cross_model is None:
            return np.zeros((len(points), len(targets)))
        total = self._cross_model.matrix(points - self.offsets[0], targets, out)
        if len(self.offsets) > 1:
            for offset in self.offsets[1:]:
                total += self._cross_model.matrix(points - offset, targets)
            total /= len(self.offsets)
        return total

    def sums(self, points: np.ndarray, weights: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Each row of dual `weights` times the covariances with the targets, summed directly."""
        parts = chunks(len(targets), (1 << 19) // max(len(points), 1))
        return np.hstack([weights @ self.matrix(points, targets[part]) for part in parts])

    def covariance(self, lags: np.ndarray) -> np.ndarray:
        """The same for lags from targets to data, in an array of any shape."""
        return self.matrix(np.zeros((1, 3)), -lags.reshape(-1, 3)).reshape(lags.shape[:-1])
