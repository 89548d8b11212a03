"""The simple kriging system of one set of data, under any covariance."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..core.task import Task, chunks
from .cholesky import Cholesky


class Covariance(Protocol):
    """A variogram model, the joint model of several fields, or a kernel's table."""

    def matrix(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The covariances between two sets of points."""


class System(Cholesky):
    """The factored covariance matrix of `points`, whose measurement errors have these variances."""

    def __init__(
        self, model: Covariance, points: np.ndarray, errors: np.ndarray | float, task: Task
    ) -> None:
        self.points = points
        matrix = np.empty((len(points), len(points)))

        def fill(rows: slice) -> None:
            """Only the triangle that the factorization reads."""
            matrix[rows, rows.start :] = model.matrix(points[rows], points[rows.start :])

        task.part(0).limited_to(len(points) // 500).map(fill, chunks(len(points), 64))
        matrix.flat[:: len(points) + 1] += errors
        super().__init__(matrix, task)

    def products(self, rows: np.ndarray) -> np.ndarray:
        """R K^-1 R' for rows R."""
        return self.solve(rows) @ rows.T
