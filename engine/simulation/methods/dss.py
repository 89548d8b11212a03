"""Direct sequential simulation: the histogram and the covariance, both in the data's own units.

Any local distribution with the kriging mean and variance reproduces the covariance (Journel
1994). As in Oz et al. (2003), the distributions are back-transformed normal ones. Their spread
may vary with the mean, as it does in skewed data, since only its average has to match.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ...core.arguments import documented
from ...core.jit import compiled
from ...core.streams import stream
from ...core.task import Task
from ...fitting.pipeline import fit_field
from ...fitting.regression import Regression
from ...kriging.true_values import TrueValues
from ...kriging.whitening import Whitening
from ...models.histograms import Histogram
from ..driver import Drawn, Simulation, Variable, fill_noise
from ..method import HISTOGRAM, Method, Takes
from ..plans.plan import Plan
from ..plans.sequence import Sequencer, Sequential
from ..plausible import Plausible
from ..problem import Problem
from ..variants import DrawnModels, Variants
from .sgs import Sgs

_LIMIT = 6.0
_SCORES = np.linspace(-_LIMIT, _LIMIT, 1201)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SPREADS = np.linspace(0.004, 0.996, 250)
_PERIOD = fft.next_fast_len(2 * len(_SCORES), real=True)


@documented()
@dataclass(frozen=True)
class Dss(Sequential, Method):
    """Direct sequential simulation. The variogram is that of the untransformed values."""

    title = "Direct sequential simulation"
    takes = HISTOGRAM | {Takes.VARIOGRAM, Takes.MEAN, Takes.UNSNAPPED}

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid, distribution, seed = problem.grid, problem.distribution, problem.seed
        if problem.samples is None:
            task.info("Without data there is no histogram, so the local distributions are normal.")
            return Sgs(**vars(self)).prepare(problem, task)
        problem.samples.require(2, self.title)
        scores = problem.score_untransformed(problem.samples, task.part(0))
        exact = Plausible(scores, seed, task.part(0), distribution).scores.samples
        histogram = Histogram(exact, distribution.minimum, distribution.maximum)
        if problem.draws_model:
            task.info(histogram.describe_tails())
        quantiles = histogram.quantiles.at(ndtr(_SCORES))
        mean = float(_DENSITY @ quantiles) if distribution.mean is None else distribution.mean
        variance = float(_DENSITY @ (quantiles - _DENSITY @ quantiles) ** 2)
        task.info(f"The histogram has a mean of {mean:.5g} and a variance of {variance:.5g}.")
        fitted = fit_field(scores, problem.variogram, problem.layout, task.part(0.5), sill=variance)
        placed, cells, models = fitted.placed, fitted.cells, DrawnModels(fitted, problem, task)
        if not 0.75 < fitted.model.sill / variance < 1.33:
            task.warn(
                f"The variogram's sill ({fitted.model.sill:g}) is far from the data's variance "
                f"({variance:.5g}), so realizations cannot match both it and the histogram."
            )
        whitening = Whitening(placed, fitted.model.metric, task) if problem.draws_mean else None

        def plan(variant: int, task: Task) -> tuple[Sequencer, TrueValues, Regression | None]:
            model, regression = models.of(variant), None
            sequencer = Sequencer(self, grid, [model], seed, (placed.points, cells))
            sequencer.prepare(problem.numbers[0], task)
            if whitening is not None:
                whiten, weights = whitening.under(model, task)[0], problem.given_weights(scores)
                regression = Regression(scores.basis.at_samples, whiten, weights)
            return sequencer, TrueValues(placed, model, seed, task), regression

        def tabulate(variant: int, task: Task) -> _LocalDistributions:
            """These tables cost too much for each realization to have its own."""
            if not problem.draws_model:
                return _LocalDistributions(quantiles, mean)
            generator = stream(seed, "histogram", variant)
            drawn = histogram.with_tails(generator).warped(histogram.draw_warp(generator))
            return _LocalDistributions(drawn.at(ndtr(_SCORES)), mean)

        plans = Variants(plan, models.vary, problem, task.part(0.5))
        tables = Variants(tabulate, problem.draws_model, problem, task)

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            sequencer, true_values, regression = plans.of(numbers[0], task)
            local = tables.of(numbers[0], task)
            fields = np.empty((len(numbers), grid.size), np.float32)
            fill_noise(fields, seed, "field", numbers, task)

            def simulate(row: int) -> None:
                number, own = numbers[row], mean
                measured = problem.values_for(number)
                if regression is not None:
                    (own,), _ = regression.draw(measured, None, stream(seed, "model", number))
                    own = np.clip(own, *np.interp([-2, 2], _SCORES, quantiles))
                values = np.clip(own + true_values.draw(measured - own, number), *local.ends)
                field = np.r_[fields[row], values - own]
                for _, each in sequencer.plans([number], task):
                    local.replay(each, field, own, task)
                field[cells[cells >= 0]] = field[grid.size :][cells >= 0]
                fields[row] = np.clip(field[: grid.size] + own, *local.ends)

            task.map(simulate, range(len(numbers)))
            return [fields]

        return Simulation(
            [Variable(scores.samples, cells, model=fitted.model, fan=models.fan)],
            draw,
            str(fitted.model),
            working_bytes=30,
            drawn=Drawn.MEAN.where(problem.draws_mean)
            | Drawn.VARIOGRAM.where(models.vary)
            | Drawn.HISTOGRAM.where(problem.draws_model),
            has_variants=problem.draws_model,
        ).with_plans(self.plan_bytes(grid, 1, len(placed)))


@functools.cache
def _bells() -> tuple[np.ndarray, np.ndarray]:
    """For each spread: the spectrum of its normal distribution, and the weights of its centers."""
    step, spreads = _SCORES[1] - _SCORES[0], _SPREADS[:, None]
    bells = np.diff(ndtr(np.r_[_SCORES - step / 2, _LIMIT + step / 2] / spreads))
    centers = np.exp(-(_SCORES**2) / (2 * (1 - spreads**2)))
    bells, centers = (each / each.sum(axis=1, keepdims=True) for each in (bells, centers))
    return fft.rfft(bells, _PERIOD), centers


class _LocalDistributions:
    """For each spread of a normal score: the back-transformed mean around each score, and the
    back-transformed deviation, averaged over the scores that go with that spread.

    `quantiles` are the histogram's at each score. Sums are taken from `center`, to keep digits.
    """

    def __init__(self, quantiles: np.ndarray, center: float) -> None:
        self.ends, self._center = (quantiles[0], quantiles[-1]), center
        self._quantiles = quantiles = quantiles - center
        padded = np.pad(quantiles, len(_SCORES) // 2, mode="edge")
        bells, centers = _bells()
        blurred = fft.irfft(fft.rfft(padded, _PERIOD) * bells, _PERIOD)
        self._means = np.maximum.accumulate(blurred[:, len(_SCORES) - 1 : len(padded)], axis=1)
        variances = _DENSITY @ quantiles**2 - np.sum(centers * self._means**2, axis=1)
        self._deviations = np.sqrt(np.maximum.accumulate(np.maximum(variances, 0)))

    def replay(self, plan: Plan, field: np.ndarray, mean: float, task: Task) -> None:
        """Turn noise into the differences of a realization from its `mean`, in place."""
        for sweep in plan.sweeps:
            places = np.interp(sweep.deviations[0], self._deviations, range(len(_SPREADS)))
            spreads = places.round().astype(np.int32)
            stencils = (sweep.sizes, sweep.offsets, sweep.weights[0], spreads)
            for runs in sweep.pieces:
                task.check()
                _replay(runs, stencils, self._means, self._quantiles, mean - self._center, field)


@compiled
def _replay(
    runs: np.ndarray,
    stencils: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    local_means: np.ndarray,
    quantiles: np.ndarray,
    shift: float,
    field: np.ndarray,
) -> None:
    sizes, offsets, weights, spreads = stencils
    last = len(quantiles) - 1
    for run in range(len(runs)):
        slot, stencil = runs[run, 0], runs[run, 3]
        level = spreads[stencil]
        for _ in range(runs[run, 2]):
            mean = shift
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
            value = quantiles[low] + (position - low) * (quantiles[low + 1] - quantiles[low])
            field[slot] = value - shift
            slot += runs[run, 1]
