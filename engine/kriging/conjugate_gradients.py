"""Solving a kriging system that is too large to factor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

_TINY = 1e-300  # keeps a row that is already solved from dividing 0 by 0


class ConjugateGradients:
    """Ever better `solutions` for rows of right-hand sides, with the `misfits` that they leave.

    With W the `whitener`, W'W is near the matrix's inverse. Each row goes its own way, so its
    solution does not depend on the others.
    """

    def __init__(
        self,
        times_matrix: Callable[[np.ndarray], np.ndarray],
        whitener: sparse.csr_matrix,
        solutions: np.ndarray,
        misfits: np.ndarray,
    ) -> None:
        self._times_matrix, self._whitener = times_matrix, whitener
        self.solutions, self.misfits = solutions, misfits
        self._directions, self._products = np.zeros_like(misfits), np.ones(len(misfits))
        self.steps = 0

    def run(self, tolerances: np.ndarray | float, most: int) -> bool:
        """Go on until no misfit exceeds its row's tolerance, or for `most` steps in all."""
        while len(rows := np.flatnonzero(np.abs(self.misfits).max(axis=1) > tolerances)):
            if self.steps >= most:
                return False
            self.steps += 1
            for row in rows:
                hint = self._whitener.T @ (self._whitener @ self.misfits[row])
                before, self._products[row] = self._products[row], self.misfits[row] @ hint
                self._directions[row] *= self._products[row] / (before + _TINY)
                self._directions[row] += hint
            for row, response in zip(rows, self._times_matrix(self._directions[rows])):
                step = self._products[row] / (self._directions[row] @ response + _TINY)
                self.solutions[row] += step * self._directions[row]
                self.misfits[row] -= step * response
        return bool(np.isfinite(self.misfits).all())
