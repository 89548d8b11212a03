"""Solving a kriging system that is too large to factor."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

_TINY = 1e-300  # keeps a column that is already solved from dividing 0 by 0


def conjugate_gradients(
    times_matrix: Callable[[np.ndarray], np.ndarray], whitener: sparse.csr_matrix, sides: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Ever better solutions for the columns `sides`, each with the misfit that it leaves.

    Each step takes one product with the matrix. With W the `whitener`, W'W is near its inverse.
    """
    solution, direction = np.zeros((2, *sides.shape))
    misfit, previous = np.asarray(sides, float), 1.0
    while True:
        hint = whitener.T @ (whitener @ misfit)
        current = np.sum(misfit * hint, axis=0)
        direction = hint + current / (previous + _TINY) * direction
        response = times_matrix(direction)
        step = current / (np.sum(direction * response, axis=0) + _TINY)
        solution, misfit, previous = solution + step * direction, misfit - step * response, current
        yield solution, misfit
