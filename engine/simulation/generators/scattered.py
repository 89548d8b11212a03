"""Gaussian fields at any points. On the globe, cells form no lattice for the other generators."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.lapack import product
from ...core.streams import stream
from ...core.task import Task, chunks
from ...kriging.small_systems import systems_at_once
from ...kriging.system import System
from ...kriging.vecchia import coarse_first, earlier_neighbors
from ...models.covariance import CovarianceModel
from ..driver import fill_noise
from ..gaussian import Generator, GeneratorOf
from ..plans.plan import Plan, Sweep
from ..plans.stencils import single_steps, solve_sweep
from .waves import draw_waves

_MOST_TURNS = 1e4  # of a wave across all points; float32 still holds its phase


def sequential_generators(
    points: np.ndarray, guide: CovarianceModel, neighbors: int, seed: int, task: Task
) -> GeneratorOf:
    """SGS from coarse to fine. The `guide` says which points are nearest, for all models."""
    scaled = guide.scaled(points)
    order = coarse_first(scaled, task.part(0.3))
    earlier = earlier_neighbors(scaled[order], neighbors, task.part(0.7))

    def generator_of(model: CovarianceModel, task: Task) -> Generator:
        def solve(part: slice) -> Sweep:
            slots = np.column_stack(
                [np.where(earlier[part] < 0, -1, order[earlier[part]]), order[part]]
            )
            runs = single_steps(order[part], np.arange(len(slots)))
            return solve_sweep([model], runs, points[slots], slots, 1, task)

        plan = Plan(task.map(solve, chunks(len(points), systems_at_once(neighbors))))

        def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
            fill_noise(fields, seed, "field", numbers, task)
            plan.replay_rows(list(fields), task)

        return generate

    return generator_of


def spectral_generator(model: CovarianceModel, points: np.ndarray, seed: int) -> Generator:
    """The waves of `add_waves`, summed at each point."""
    near, span = points.astype(np.float32), np.linalg.norm(points, axis=1).max() or 1

    def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
        fill_noise(fields, seed, "field", numbers, task)
        fields *= np.float32(math.sqrt(model.nugget))

        def draw(row: int) -> None:
            generator = stream(seed, "structures", numbers[row])
            for structure in model.structures:
                frequencies, amplitudes, phases = draw_waves(structure, generator)
                turns = structure.metric.T @ frequencies / (2 * np.pi)
                turns /= np.maximum(1, np.linalg.norm(turns, axis=0) * span / _MOST_TURNS)
                turns, starts = turns.astype(np.float32), (phases / (2 * np.pi)).astype(np.float32)
                for part in chunks(len(near), 32):
                    task.check()
                    angles = product(near[part], turns) + starts
                    angles -= np.rint(angles)
                    angles *= np.float32(2 * np.pi)
                    fields[row, part] += np.cos(angles, out=angles) @ amplitudes

        task.map(draw, range(len(numbers)))

    return generate


def lu_generator(model: CovarianceModel, points: np.ndarray, seed: int, task: Task) -> Generator:
    """The Cholesky factor of the covariance of all points, times noise (Davis 1987)."""
    rounding = np.full(len(points), 1e-10 * model.sill)  # or a smooth model may not factor
    factor = System(model, points, rounding, task).matrix
    for rows in chunks(len(points), 256):
        factor[rows] = np.triu(factor[rows], rows.start)

    def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
        own = fields[:, : len(points)]
        fill_noise(own, seed, "field", numbers, task)
        own[:] = product(own.astype(float), factor)
        task.advance(1)

    return generate
