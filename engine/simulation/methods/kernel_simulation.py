"""Simulation with fitted kernels: convolve fresh noise, then krige with the kernel's covariance."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .... import parameters as p
from ...core import fourier
from ...core.arguments import Settings, documented, setting
from ...core.errors import GeoSimError
from ...core.grid import Grid
from ...core.samples import Samples, snap
from ...core.streams import stream
from ...core.task import Task
from ...kriging.lattice import MOST_FACTORED, Krige, LatticeSamples
from ...models.kernel_fitting import KernelFitting
from ...models.kernels import Kernels
from ..driver import Simulation, Variable
from ..gaussian import restore, trend_surface
from ..generators.circulant import draw_periodic
from ..method import GAUSSIAN, GridHint, Method, Takes
from ..problem import Problem

_KEPT_BYTES = 4e8  # of spectra and factors, for kernels that are drawn again


@documented(
    kernels="From `fit_kernels` or `read_kernels`. Their cell size becomes the default. Default: "
    "fitted to the data.",
    fitting="How to fit the kernels, if none are given.",
)
@dataclass(frozen=True, eq=False)
class KernelSimulation(Settings, Method):
    """Each realization smooths fresh noise with one of a set of kernels. It needs no variogram."""

    title = "Kernel simulation"
    takes = GAUSSIAN - {Takes.VARIOGRAM, Takes.UNSNAPPED}
    refuses = Method.refuses | {Takes.VARIOGRAM}

    kernels: Kernels | None = None
    fitting: KernelFitting = field(default_factory=KernelFitting)
    conditioning: str = setting(p.KERNEL_CONDITIONING)

    def grid_hint(self) -> GridHint:
        if self.kernels is None:
            return GridHint()
        width, _, depth = self.kernels.bands.ellipsoid.cell_size
        return GridHint(width, depth or None)

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid, kernels, seed = problem.grid, self.kernels, problem.seed
        if kernels is not None:
            kernels.require_cells_of(grid)
            if self.fitting != KernelFitting():
                task.warn("Not used: saved kernels take no settings for fitting them.")
        residuals, variable, deviation = None, Variable(), 1.0
        mean: float | np.ndarray
        if problem.samples is not None:
            problem.samples.require(2, self.title)
            scores = problem.score(problem.samples, task.part(0.1))
            trend, deviation, standardized = scores.standardized(task)
            kernels = kernels or self.fitting.fit(standardized, grid, seed, task.part(0.8))
            mean, cells = trend_surface(trend, grid, task), None
            if self.conditioning == "none":
                task.info("Conditioning is off: realizations keep the histogram, not the values.")
            else:
                residuals, cells = standardized, snap(standardized, grid, move=True)[1]
            variable = Variable(scores.samples, cells, scores.transform)
        elif kernels is None:
            raise GeoSimError("Give a point layer and a field, or a file of fitted kernels.")
        else:
            mean = problem.mean_without_data(task)
        convolution = _Convolution(kernels, grid, residuals, task)

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size), np.float32)

            def simulate(row: int) -> None:
                drawn = convolution.draw(stream(seed, "field", numbers[row]), task)
                np.multiply(drawn, np.float32(deviation), out=fields[row].reshape(grid.shape))

            task.part(0.9).map(simulate, range(len(numbers)))
            restore(fields, grid, mean, variable.transform, task.part(0.1))
            return [fields]

        return Simulation(
            [variable], draw, batch=4, working_bytes=convolution.working_bytes, kernels=kernels
        )


class _Convolution:
    """Draws fields of variance 1 that pass through the `residuals`, if there are any."""

    def __init__(self, kernels: Kernels, grid: Grid, residuals: Samples | None, task: Task) -> None:
        self._kernels, reach = kernels, kernels.bands.half_sizes
        self._area, self._box = grid, grid.box
        if residuals is not None:
            self._area, self._box = grid.reaching(residuals.points, 3 * reach)
        # The noise wraps around, but only beyond the kernel's full reach on both sides.
        self._shape = fourier.fast_shape(np.maximum(self._area.shape, 2 * reach + 1) + 2 * reach)
        self.working_bytes = 36 * math.prod(self._shape) / grid.size
        grid.require_room(self.working_bytes)

        self._data, self._values = None, np.zeros(0)
        if residuals is not None:
            cells = snap(residuals, self._area, move=True)[1]
            self._values = residuals.values[cells >= 0]
            task.info(
                f"Conditioning by kriging on {len(self._values):,} samples: one for each cell."
            )
            if len(self._values):
                indices = self._area.indices_of(cells[cells >= 0])
                self._data = LatticeSamples(indices, self._area.shape, self._shape, kernels, task)
        kernel_bytes = 2 * math.prod(self._shape) + 8 * min(len(self._values), MOST_FACTORED) ** 2
        shape, data = self._shape, self._data  # so that the cache holds no cycle through `self`

        @functools.lru_cache(maxsize=int(_KEPT_BYTES / kernel_bytes))
        def prepared(index: int) -> tuple[np.ndarray, Krige | None]:
            spectrum = kernels.bands.spectrum(
                kernels.weights[index].astype(np.float32), shape, task
            )
            return spectrum, data.kriger(spectrum**2, task) if data else None

        self._prepared = prepared

    def draw(self, generator: np.random.Generator, task: Task) -> np.ndarray:
        spectrum, krige = self._prepared(int(generator.integers(len(self._kernels.weights))))
        drawn = np.empty(self._area.shape, np.float32)
        draw_periodic(spectrum, self._shape, generator, drawn, task)
        if krige and self._data:
            drawn += krige(self._values - drawn[self._data.places], task)
        return drawn[self._box]
