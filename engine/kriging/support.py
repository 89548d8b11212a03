"""What the estimate of a cell stands for: its center, or its mean."""

from __future__ import annotations

import numpy as np

from ..core.grid import Grid
from ..models.covariance import CovarianceModel

BLOCK_SIDE = 4  # points that stand for a block, along each axis


class Support:
    """Covariances between data and cells. A block has no nugget."""

    def __init__(self, model: CovarianceModel, grid: Grid, block: bool = False) -> None:
        self.model, self._has_nugget = model, not block
        self.offsets, self.variance = np.zeros((1, 3)), model.sill
        if block:
            steps = (np.arange(BLOCK_SIDE) + 0.5) / BLOCK_SIDE - 0.5
            axes = np.meshgrid(steps if grid.is_3d else [0.0], steps, steps, indexing="ij")
            self.offsets = grid.lags(np.stack(axes, axis=-1).reshape(-1, 3))
            self.variance = float(self.matrix(self.offsets, np.zeros((1, 3))).mean())

    def matrix(
        self, points: np.ndarray, centers: np.ndarray, out: np.ndarray | None = None
    ) -> np.ndarray:
        total = self.model.matrix(points - self.offsets[0], centers, out, self._has_nugget)
        if len(self.offsets) > 1:
            for offset in self.offsets[1:]:
                total += self.model.matrix(points - offset, centers, nugget=self._has_nugget)
            total /= len(self.offsets)
        return total
