"""Simple kriging on a periodic lattice, under a covariance that is given as a spectrum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core import fourier
from ..core.errors import GeoSimError
from ..core.jit import compiled
from ..core.task import Task
from ..models.kernels import Kernels
from .conjugate_gradients import ConjugateGradients
from .system import System
from .vecchia import Whitener

MOST_FACTORED = 2200  # samples; more are solved by iteration
_MOST_STEPS, _NEIGHBORS = 500, 20
_TOLERANCE = 4e-3  # the largest misfit at the samples that ends the iteration, for a variance of 1
_JITTER = 1e-5  # for the rounding of float32 transforms

Krige = Callable[[np.ndarray, Task], np.ndarray]  # from values at the samples to their kriged map


class _Table:
    """The covariance at every lag of the lattice. Its points are (level, row, column)."""

    def __init__(self, power: np.ndarray, shape: tuple[int, ...], task: Task) -> None:
        self._table = fourier.backward(power.astype(complex), shape, np.empty(shape), task)
        self._table[0, 0, 0] += _JITTER

    def matrix(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        out = np.empty((len(first), len(second)))
        _look_up(self._table, first.astype(np.int64), second.astype(np.int64), out)
        return out


@compiled
def _look_up(table: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(first)):
        z, y, x = first[i]
        for j in range(len(second)):  # a negative lag counts from the end, as the period asks
            out[i, j] = table[z - second[j, 0], y - second[j, 1], x - second[j, 2]]


class LatticeSamples:
    """Samples at `indices` of an `area`, which is the first corner of a lattice of this `shape`."""

    def __init__(
        self,
        indices: np.ndarray,
        errors: np.ndarray,
        area: tuple[int, ...],
        shape: tuple[int, ...],
        kernels: Kernels,
        task: Task,
    ) -> None:
        self.places, self._indices, self._area, self._shape = tuple(indices.T), indices, area, shape
        self._errors, self._whitener = errors, None
        if len(indices) > MOST_FACTORED:  # the mean kernel preconditions all
            bands, task = kernels.bands, task.part(0)
            spectrum = bands.spectrum(bands.normalized(kernels.weights.mean(axis=0)), shape, task)
            whitener = Whitener(
                indices.astype(float), errors, bands.ellipsoid.steps.T, _NEIGHBORS, task
            )
            self._whitener = whitener.matrix(_Table(spectrum**2, shape, task), task)[0]

    def kriger(self, power: np.ndarray, task: Task) -> Krige:
        def spread(weights: np.ndarray, task: Task) -> np.ndarray:
            image = np.zeros(self._area, np.float32)
            image[self.places] = weights
            spectrum = fourier.forward(image, self._shape, task)
            spectrum *= power
            return fourier.backward(spectrum, self._shape, image, task)

        if self._whitener is None:
            system = System(_Table(power, self._shape, task), self._indices, self._errors, task)
            return lambda values, task: spread(system.solve(values), task)

        def iterate(values: np.ndarray, task: Task) -> np.ndarray:
            def times_covariance(rows: np.ndarray) -> np.ndarray:
                return spread(rows[0], task)[self.places] + (_JITTER + self._errors) * rows

            start = np.zeros((1, len(values))), np.array([values], float)
            solver = ConjugateGradients(times_covariance, self._whitener, *start)
            if solver.run(_TOLERANCE, _MOST_STEPS):
                return spread(solver.solutions[0], task)
            raise GeoSimError(
                "The kernels are too smooth to honor these points. Use a smaller radius, or SGS."
            )

        return iterate
