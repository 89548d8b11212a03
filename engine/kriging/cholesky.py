"""A dense Cholesky factorization, a panel at a time, so that it can be canceled."""

from __future__ import annotations

import numpy as np

from ..core.errors import GeoSimError
from ..core.lapack import call
from ..core.task import Task, chunks

_PANEL_OPERATIONS = 2e10  # of one call: under half a second


class Cholesky:
    """Factors a symmetric C-ordered matrix in place; its upper triangle becomes L transposed."""

    def __init__(self, matrix: np.ndarray, task: Task) -> None:
        size = len(matrix)
        self.matrix = matrix
        self._width = max(32, int(_PANEL_OPERATIONS / (2 * size * size + 1)))
        status = np.zeros(1, np.int32)
        for panel in chunks(size, self._width):
            task.check()
            start, stop = panel.start, panel.stop
            width, rest = stop - start, size - stop
            corner, below = matrix[start:, start:], matrix[start:, stop:]
            call("dpotrf", b"L", width, corner, size, status)
            if status[0]:
                raise GeoSimError(
                    "The variogram is too smooth for points this close together: the kriging "
                    "system is singular. Add a nugget of about 1 % of the sill."
                )
            if rest:
                call("dtrsm", b"R", b"L", b"T", b"N", rest, width, 1.0, corner, size, below, size)
                trailing = matrix[stop:, stop:]
                call("dsyrk", b"L", b"N", rest, width, -1.0, below, size, 1.0, trailing, size)

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """The solutions for right-hand sides that are given, and returned, as rows."""
        size = len(self.matrix)
        solved = np.array(rows, float, order="C")
        status = np.zeros(1, np.int32)
        if size:
            count = solved.size // size
            call("dpotrs", b"L", size, count, self.matrix, size, solved, size, status)
        return solved

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Half a solve: a row's squares then add up to its product with the inverse and itself."""
        size = len(self.matrix)
        whitened = np.array(rows, float, order="C")
        if size:
            count, factor = len(whitened), self.matrix
            call("dtrsm", b"L", b"L", b"N", b"N", size, count, 1.0, factor, size, whitened, size)
        return whitened

    def inverse(self, task: Task) -> np.ndarray:
        """Each trailing block of the inverse follows from the same block of the factor."""
        size = len(self.matrix)
        inverse = np.eye(size)

        def solve(panel: slice) -> None:
            start, stop = panel.start, panel.stop
            status = np.zeros(1, np.int32)
            factor, block = self.matrix[start:, start:], inverse[start:, start:]
            call("dpotrs", b"L", size - start, stop - start, factor, size, block, size, status)
            inverse[stop:, panel] = inverse[panel, stop:].T

        task.part(0).map(solve, chunks(size, min(self._width, 192)))
        return inverse
