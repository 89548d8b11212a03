"""Simulation with fitted kernels: convolve fresh noise, then krige with the kernel's covariance."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from .... import parameters as p
from ...core import fourier
from ...core.arguments import Settings, documented, setting
from ...core.errors import GeoSimError
from ...core.samples import Samples, snap
from ...core.streams import stream
from ...core.task import Task, chunks
from ...kriging.cholesky import Cholesky
from ...kriging.small_systems import earlier_neighbors
from ...kriging.trend import Basis, FittedTrend
from ...models.kernel_fitting import KernelFitting
from ...models.kernels import Kernels
from ...models.transforms import NormalScores
from ..driver import Problem, Simulation, Variable
from ..gaussian import Scores, constant_mean, restore, trend_surface, unconditional_mean
from ..generators.circulant import draw_periodic

_MOST_FACTORED = 2200  # samples; more are solved by iteration
_TOLERANCE = 1e-3
_JITTER = 1e-5  # for the rounding of float32 transforms


def standardized(
    problem: Problem, samples: Samples, task: Task
) -> tuple[Scores, FittedTrend, float, Samples]:
    """The scores, their trend, and their residuals' deviation and values in units of it."""
    scores = Scores.of(samples, problem, task, move=True)
    values = scores.transform.scores
    values.require(2, "Kernel simulation")
    basis = Basis(problem.trend, values, task)
    trend = constant_mean(problem, basis, scores.transform, task)
    if trend is None:
        roots = np.sqrt(np.ones(len(values)) if values.weights is None else values.weights)
        fit = np.linalg.lstsq(basis.at_samples * roots[:, None], values.values * roots, rcond=None)
        trend = FittedTrend(basis, fit[0], np.zeros((len(fit[0]),) * 2))
    residuals = values.values - trend.at_samples
    is_standard = isinstance(scores.transform, NormalScores) and problem.trend.is_constant
    deviation = 1.0 if is_standard else math.sqrt(np.average(residuals**2, weights=values.weights))
    return scores, trend, deviation, values.with_values(residuals / deviation)


@documented(
    kernels="From `fit_kernels` or `read_kernels`. Their cell size becomes the default. Default: "
    "fitted to the data.",
    fitting="How to fit the kernels, if none are given.",
)
@dataclass(frozen=True, eq=False)
class KernelSimulation(Settings):
    """Each realization smooths fresh noise with one of a set of kernels. It needs no variogram."""

    kernels: Kernels | None = None
    fitting: KernelFitting = field(default_factory=KernelFitting)
    conditioning: str = setting(p.KERNEL_CONDITIONING)

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid, kernels, seed = problem.grid, self.kernels, problem.seed
        if problem.variogram is not None:
            raise GeoSimError("Kernel simulation takes no variogram. Remove it, or use SGS.")
        if kernels is not None:
            kernels.require_cells_of(grid)
        residuals, variable, deviation = None, Variable(), 1.0
        mean: float | np.ndarray
        if problem.samples is not None:
            scores, trend, deviation, residuals = standardized(problem, problem.samples, task)
            kernels = kernels or self.fitting.fit(residuals, grid, seed, task.part(0.8))
            mean, variable = trend_surface(trend, grid, task), scores.variable
            if self.conditioning == "none":
                task.info("Conditioning is off: realizations keep the histogram, not the values.")
                residuals, variable = None, Variable(variable.samples, None, variable.transform)
        elif kernels is None:
            raise GeoSimError("Give a point layer and a field, or a file of fitted kernels.")
        else:
            mean = unconditional_mean(problem, task)
        bands = kernels.bands
        area, box = (
            (grid, grid.box)
            if residuals is None
            else grid.reaching(residuals.points, 3 * bands.half_sizes)
        )
        # The noise wraps around, but only beyond the kernel's full reach on both sides.
        shape = fourier.fast_shape(
            np.maximum(area.shape, 2 * bands.half_sizes + 1) + 2 * bands.half_sizes
        )
        working_bytes = 36 * math.prod(shape) / grid.size
        grid.require_room(working_bytes)
        kept = int(
            4e8 / (2 * math.prod(shape) + 8 * min(len(residuals or ()), _MOST_FACTORED) ** 2)
        )

        data = None
        if residuals is not None:
            if not problem.snap_data:
                task.warn("A kernel's covariance exists on the grid only, so samples are snapped.")
            cells = snap(residuals, area, move=True)[1]
            task.info(
                f"Conditioning by kriging on {np.sum(cells >= 0):,} samples: one for each cell."
            )
            if (cells >= 0).any():
                data = _LatticeData(
                    area.indices_of(cells[cells >= 0]), area.shape, shape, kernels, task
                )
                values = residuals.values[cells >= 0]

        @functools.lru_cache(maxsize=kept)
        def prepared(
            index: int,
        ) -> tuple[np.ndarray, Callable[[np.ndarray, Task], np.ndarray] | None]:
            spectrum = bands.spectrum(kernels.weights[index].astype(np.float32), shape, task)
            return spectrum, data.kriger(spectrum**2, task) if data else None

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size), np.float32)

            def simulate(row: int) -> None:
                generator, drawn = (
                    stream(seed, "field", numbers[row]),
                    np.empty(area.shape, np.float32),
                )
                spectrum, krige = prepared(int(generator.integers(len(kernels.weights))))
                draw_periodic(spectrum, shape, generator, drawn, task)
                if krige and data:
                    drawn += krige(values - drawn[data.places], task)
                np.multiply(drawn[box], np.float32(deviation), out=fields[row].reshape(grid.shape))

            task.part(0.9).map(simulate, range(len(numbers)))
            restore(fields, grid, mean, variable.transform, task.part(0.1))
            return [fields]

        return Simulation([variable], draw, batch=4, working_bytes=working_bytes, kernels=kernels)


class _LatticeData:
    """Simple kriging from samples on a lattice, with a covariance given as a spectrum."""

    def __init__(
        self,
        indices: np.ndarray,
        area: tuple[int, ...],
        shape: tuple[int, ...],
        kernels: Kernels,
        task: Task,
    ) -> None:
        self.places, self._indices, self._area, self._shape = tuple(indices.T), indices, area, shape
        if len(indices) <= _MOST_FACTORED:
            self._lags = self._lags_between(indices[:, None], indices)
        else:
            spectrum = kernels.bands.spectrum(
                kernels.bands.normalized(kernels.weights.mean(axis=0)), shape, task
            )
            self._whitener = self._sparse_whitener(
                self._covariances(spectrum**2, task), kernels, task
            )

    def _lags_between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        lags = tuple(first[..., axis] - second[..., axis] for axis in range(3))
        return np.ravel_multi_index(lags, self._shape, mode="wrap")

    def _covariances(self, power: np.ndarray, task: Task) -> np.ndarray:
        table = fourier.backward(
            power.astype(complex), self._shape, np.empty(self._shape), task
        ).ravel()
        table[0] += _JITTER
        return table

    def _sparse_whitener(
        self, table: np.ndarray, kernels: Kernels, task: Task
    ) -> sparse.csr_matrix:
        """Vecchia's sparse root of the mean kernel's inverse. It preconditions all kernels."""
        count = len(self._indices)
        order = np.random.default_rng(0).permutation(count)
        indices = self._indices[order]
        near = earlier_neighbors(indices @ kernels.bands.ellipsoid.steps, 20, task.part(0))
        systems = np.column_stack([near, np.arange(count)])
        present, identity = systems >= 0, np.eye(systems.shape[1])

        def solve(part: slice) -> np.ndarray:
            points, both = indices[systems[part]], present[part, None] & present[part, :, None]
            matrices = np.where(
                both, table[self._lags_between(points[:, None], points[:, :, None])], identity
            )
            last = np.linalg.solve(matrices, np.tile(identity[:, -1:], (len(points), 1, 1)))[..., 0]
            return last / np.sqrt(last[:, -1:])

        rows = np.vstack(task.part(0).map(solve, chunks(count, 2000)))
        return sparse.csr_matrix((rows[present], (np.nonzero(present)[0], order[systems[present]])))

    def kriger(self, power: np.ndarray, task: Task) -> Callable[[np.ndarray, Task], np.ndarray]:
        """The function from values at the samples to their kriged map."""

        def spread(weights: np.ndarray, task: Task) -> np.ndarray:
            image = np.zeros(self._area, np.float32)
            image[self.places] = weights
            spectrum = fourier.forward(image, self._shape, task)
            spectrum *= power
            return fourier.backward(spectrum, self._shape, image, task)

        if len(self._indices) <= _MOST_FACTORED:
            factor = Cholesky(self._covariances(power, task)[self._lags], task)
            return lambda values, task: spread(factor.solve(values), task)

        def iterate(values: np.ndarray, task: Task) -> np.ndarray:
            """Conjugate gradients, which sum the map as they go."""
            kriged, misfit = np.zeros(self._area, np.float32), values.astype(float)
            direction, previous = np.zeros(len(values)), 1.0
            for _ in range(500):
                if np.sqrt(np.mean(misfit**2)) < _TOLERANCE:
                    return kriged
                hint = self._whitener.T @ (self._whitener @ misfit)
                direction, previous = hint + misfit @ hint / previous * direction, misfit @ hint
                image = spread(direction, task)
                response = image[self.places] + _JITTER * direction
                step = previous / (direction @ response)
                image *= np.float32(step)
                kriged += image
                misfit -= step * response
            raise GeoSimError(
                "The kernels are too smooth to honor these points. Use a smaller radius, or SGS."
            )

        return iterate
