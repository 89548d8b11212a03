"""The simple kriging system of one set of data."""

from __future__ import annotations

import numpy as np

from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from .cholesky import Cholesky


class System(Cholesky):
    """The factored covariance matrix of `points`, whose measurement errors have these variances."""

    def __init__(
        self, model: CovarianceModel, points: np.ndarray, errors: np.ndarray, task: Task
    ) -> None:
        self.points = points
        matrix = np.empty((len(points), len(points)))
        for rows in chunks(len(points), 256):  # only the triangle that the factorization reads
            task.check()
            matrix[rows, rows.start :] = model.matrix(points[rows], points[rows.start :])
        matrix.flat[:: len(points) + 1] = model.sill + errors
        super().__init__(matrix, task)
