"""Gaussian fields that are not built node by node, and so suit smooth models."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .... import parameters as p
from ...core.arguments import Settings, documented, setting
from ...core.errors import GeoSimError
from ...core.grid import Grid
from ...core.streams import stream
from ...core.task import Task, chunks
from ...kriging.system import System
from ...models.covariance import CovarianceModel
from ..driver import Simulation, fill_noise
from ..gaussian import GaussianField, Generator
from ..generators.circulant import fft_generator
from ..generators.turning_bands import TurningBands
from ..generators.waves import add_waves
from ..method import GAUSSIAN, Method
from ..problem import Problem

MOST_LU_CELLS = 12_000


@documented()
@dataclass(frozen=True)
class RandomField(Settings, Method):
    """A Gaussian field that is drawn at once, and conditioned by kriging."""

    title = "A Gaussian random field"
    takes = GAUSSIAN

    method: str = setting(p.GENERATOR)

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid = problem.grid
        if self.method == "lu" and grid.size > MOST_LU_CELLS:
            raise GeoSimError(
                f"LU simulation takes at most {MOST_LU_CELLS:,} cells, not {grid.size:,}. "
                f"{grid.coarser_by(1.1 * grid.size / MOST_LU_CELLS)} Or choose the FFT method."
            )
        field = GaussianField(problem, task.part(0.5))
        task.info(f"Method: {self.method}.")
        generators = {"fft": fft_generator, "lu": _lu_generator}
        generator_of = generators.get(self.method, self._sum_of_structures)
        simulation = field.simulation(
            lambda model, task: generator_of(model, grid, problem.seed, task), task.part(0.5)
        )
        simulation = replace(simulation, working_bytes=96 if self.method == "fft" else 24)
        return simulation.with_plans(9 * grid.size if self.method == "lu" else 0)

    def _sum_of_structures(
        self, model: CovarianceModel, grid: Grid, seed: int, task: Task
    ) -> Generator:
        # The cardinal sine is a single cosine along each line, which is the spectral method.
        adders = [
            TurningBands(each, grid, task).add
            if self.method == "turning-bands" and each.family != "cardinal_sine"
            else functools.partial(add_waves, each, grid)
            for each in model.structures
        ]

        def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
            cells = fields[:, : grid.size]
            fill_noise(cells, seed, "field", numbers, task)
            cells *= np.float32(math.sqrt(model.nugget))

            def draw(row: int) -> None:
                generator = stream(seed, "structures", numbers[row])
                for add in adders:
                    add(generator, cells[row].reshape(grid.shape), task)

            task.map(draw, range(len(numbers)))

        return generate


def _lu_generator(model: CovarianceModel, grid: Grid, seed: int, task: Task) -> Generator:
    """The Cholesky factor of the covariance of all cells, times noise (Davis 1987)."""
    grid.require_room(9 * grid.size, "The FFT method needs far less.")
    rounding = np.full(grid.size, 1e-10 * model.sill)  # or a smooth model's matrix may not factor
    factor = System(model, grid.centers_in(grid.box), rounding, task).matrix
    for rows in chunks(grid.size, 256):
        factor[rows] = np.triu(factor[rows], rows.start)

    def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
        cells = fields[:, : grid.size]
        fill_noise(cells, seed, "field", numbers, task)
        cells[:] = cells.astype(float) @ factor
        task.advance(1)

    return generate
