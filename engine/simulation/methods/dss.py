"""Direct sequential simulation: the histogram and the covariance, both in the data's own units.

Any local distribution with the kriging mean and variance reproduces the covariance (Journel
1994). As in Oz et al. (2003), the distributions are back-transformed normal ones. Their spread
may vary with the mean, as it does in skewed data, since only its average has to match.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...core.arguments import documented
from ...core.jit import compiled
from ...core.task import Task
from ...fitting.pipeline import fit_field
from ...models.transforms import quantile_function
from ..driver import Simulation, Variable, fill_noise
from ..method import HISTOGRAM, Method, Takes
from ..plans.sequence import Sequencer, Sequential
from ..problem import Problem
from .sgs import Sgs

_LIMIT = 6.0
_SCORES = np.linspace(-_LIMIT, _LIMIT, 1201)
_SPREADS = np.linspace(0.004, 0.996, 250)


@documented()
@dataclass(frozen=True)
class Dss(Sequential, Method):
    """Direct sequential simulation. The variogram is that of the untransformed values."""

    title = "Direct sequential simulation"
    takes = HISTOGRAM | {Takes.VARIOGRAM, Takes.MEAN, Takes.UNSNAPPED}

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid, distribution = problem.grid, problem.distribution
        if problem.samples is None:
            task.info("Without data there is no histogram, so the local distributions are normal.")
            return Sgs(**vars(self)).prepare(problem, task)
        problem.samples.require(2, self.title)
        scores = problem.score_untransformed(problem.samples, task.part(0))
        samples = scores.samples
        quantiles = np.interp(
            ndtr(_SCORES), *quantile_function(samples, distribution.minimum, distribution.maximum)
        )
        density = np.exp(-(_SCORES**2) / 2)
        density /= density.sum()
        mean = float(density @ quantiles) if distribution.mean is None else distribution.mean
        variance = float(density @ (quantiles - density @ quantiles) ** 2)
        task.info(f"The histogram has a mean of {mean:.5g} and a variance of {variance:.5g}.")
        fitted = fit_field(scores, problem.variogram, problem.layout, task.part(0.5), sill=variance)
        model, cells = fitted.model, fitted.cells
        if not 0.75 < model.sill / variance < 1.33:
            task.warn(
                f"The variogram's sill ({model.sill:g}) is far from the data's variance "
                f"({variance:.5g}), so realizations cannot match both it and the histogram."
            )

        sequencer = Sequencer(self, grid, [model], problem.seed, (fitted.placed.points, cells))
        sequencer.prepare(problem.numbers[0], task.part(0.5))
        local_means, deviations = _local_distributions(quantiles - mean, density)

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size + len(samples)), np.float32)
            fill_noise(fields[:, : grid.size], problem.seed, "field", numbers, task)

            def simulate(row: int) -> None:
                field = np.r_[fields[row, : grid.size], samples.values - mean]
                for _, plan in sequencer.plans(numbers[row : row + 1], task):
                    for sweep in plan.sweeps:
                        places = np.interp(sweep.deviations[0], deviations, range(len(_SPREADS)))
                        spreads = places.round().astype(np.int32)
                        stencils = (sweep.sizes, sweep.offsets, sweep.weights[0], spreads)
                        for runs in sweep.pieces:
                            task.check()
                            _replay(runs, stencils, local_means, quantiles - mean, field)
                fields[row] = np.clip(field + mean, quantiles[0], quantiles[-1])

            task.map(simulate, range(len(numbers)))
            return [fields]

        return Simulation(
            [Variable(samples, cells, model=model)], draw, str(model), working_bytes=30
        )


def _local_distributions(
    quantiles: np.ndarray, density: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each spread of a normal score: the back-transformed mean around each score, and the
    back-transformed deviation, averaged over the scores that go with that spread."""
    step, half = _SCORES[1] - _SCORES[0], len(_SCORES) // 2
    padded = np.pad(quantiles, half, mode="edge")
    means, variances = [], []
    for spread in _SPREADS:
        bell = np.diff(ndtr(np.r_[_SCORES - step / 2, _LIMIT + step / 2] / spread))
        means.append(np.maximum.accumulate(np.convolve(padded, bell / bell.sum(), "valid")))
        centers = np.exp(-(_SCORES**2) / (2 * (1 - spread**2)))
        variances.append(density @ quantiles**2 - centers @ means[-1] ** 2 / centers.sum())
    return np.array(means), np.sqrt(np.maximum.accumulate(np.maximum(variances, 0)))


@compiled
def _replay(
    runs: np.ndarray,
    stencils: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    local_means: np.ndarray,
    quantiles: np.ndarray,
    field: np.ndarray,
) -> None:
    sizes, offsets, weights, spreads = stencils
    last = len(quantiles) - 1
    for run in range(len(runs)):
        slot, stencil = runs[run, 0], runs[run, 3]
        level = spreads[stencil]
        for _ in range(runs[run, 2]):
            mean = 0.0
            for j in range(sizes[stencil]):
                mean += weights[stencil, j] * field[slot + offsets[stencil, j]]
            low, high = 0, last  # find the score whose distribution has this mean
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if local_means[level, middle] < mean else (low, middle)
            below, above = local_means[level, low], local_means[level, high]
            position = low + min(max((mean - below) / (above - below + 1e-300), 0.0), 1.0)
            position += field[slot] * _SPREADS[level] * last / (2 * _LIMIT)
            position = min(max(position, 0.0), last - 1e-9)
            low = int(position)
            field[slot] = quantiles[low] + (position - low) * (quantiles[low + 1] - quantiles[low])
            slot += runs[run, 1]
