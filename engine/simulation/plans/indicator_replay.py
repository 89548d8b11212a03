"""Replaying a plan with indicators: from kriged probabilities to classes."""

from __future__ import annotations

import numpy as np

from ...core.jit import compiled, inlined
from ...core.task import Task
from .plan import Sweep

_STRETCH_RATE, _MOST_STRETCH = 0.2, 6.0
_PILOT_NODES = 4000  # enough to know a realization's proportions to about a point
_PILOT_ROUNDS = 20
_REPAY_RATE = 0.05


class IndicatorDraw:
    """Draws codes with these `shares`. With one mean fewer than shares, indicators are cumulative.

    `counted` marks the cells whose proportions matter. `known` are the codes of the samples.
    """

    def __init__(
        self,
        shares: np.ndarray,
        means: np.ndarray,
        known: np.ndarray,
        counted: np.ndarray,
        tolerance: float,
    ) -> None:
        self._shares, self._means, self._known = shares, means, known
        self._counted, self._tolerance = counted, tolerance

    def __call__(self, sweeps: list[Sweep], uniform: np.ndarray, task: Task) -> np.ndarray:
        """The code of each cell. The `uniform` numbers become positions within each class.

        The first steps fix the proportions. They are drawn again, with shifted probabilities,
        until these are within the tolerance.
        """
        state = np.r_[np.zeros(len(uniform), np.uint8), self._known]
        pilot, slots = self._pilot(sweeps)
        saved = uniform[slots]
        watched = slots[self._counted[slots]]
        no_shifts = np.zeros(len(self._shares))

        def attempt(shifts: np.ndarray) -> tuple[np.ndarray, float]:
            """By how much each share is missed, and the stretch at the end."""
            uniform[slots] = saved
            stretch = self._replay(pilot, shifts, 1.0, state, uniform, task)
            if not len(watched):
                return np.zeros(len(self._shares)), stretch
            found = np.bincount(state[watched], minlength=len(self._shares))
            return self._shares - found / len(watched), stretch

        shifts, gain = no_shifts, 0.5
        misses, stretch = attempt(shifts)
        tried, worst_misses = [shifts], [np.abs(misses).max()]
        while worst_misses[-1] > self._tolerance:
            if len(tried) == _PILOT_ROUNDS:
                _, stretch = attempt(tried[np.argmin(worst_misses)])
                break
            step = np.clip(gain * misses, -0.2, 0.2)
            shifts = shifts + step
            before = misses
            misses, stretch = attempt(shifts)
            tried.append(shifts)
            worst_misses.append(np.abs(misses).max())
            # The secant rule, bounded because the response is rough.
            slope = max(step @ (before - misses), 1e-12)
            gain = float(np.clip(step @ step / slope, gain / 3, gain * 3))
        self._replay(sweeps[len(pilot) :], no_shifts, stretch, state, uniform, task)
        return state[: len(uniform)]

    def unsteered(self, sweeps: list[Sweep], uniform: np.ndarray, task: Task) -> np.ndarray:
        """The same, with the proportions that kriging expects and no others.

        Mending favors common classes. So what it takes from a class is repaid in the next steps.
        """
        state = np.r_[np.zeros(len(uniform), np.uint8), self._known]
        self._replay(sweeps, np.zeros(len(self._shares)), 1.0, state, uniform, task, _REPAY_RATE)
        return state[: len(uniform)]

    def _pilot(self, sweeps: list[Sweep]) -> tuple[list[Sweep], np.ndarray]:
        """The first sweeps, which fix the proportions, and their slots."""
        pilot, slots = [], np.zeros(0, np.int64)
        for sweep in sweeps:
            if np.count_nonzero(self._counted[slots]) >= _PILOT_NODES:
                break
            pilot.append(sweep)
            slots = np.r_[slots, sweep.slots()]
        return pilot, slots

    def _replay(
        self,
        sweeps: list[Sweep],
        shifts: np.ndarray,
        stretch: float,
        state: np.ndarray,
        uniform: np.ndarray,
        task: Task,
        repay: float = 0.0,
    ) -> float:
        shifts = np.cumsum(shifts) if len(self._means) < len(shifts) else shifts
        for sweep in sweeps:
            for runs in sweep.pieces:
                task.check()
                stencils = (sweep.sizes, sweep.offsets, sweep.weights, sweep.weights.sum(axis=2))
                stretch = _replay(
                    runs, stencils, self._means, shifts, stretch, repay, state, uniform
                )
        return stretch


@inlined
def local_probabilities(
    weights: np.ndarray,
    totals: np.ndarray,
    stencil: np.uint32,
    codes: np.ndarray,
    means: np.ndarray,
    shifts: np.ndarray,
    stretch: float,
    out: np.ndarray,
) -> float:
    """Simple kriging of each indicator from neighbors' `codes`, as probabilities that add up to 1.

    The order of cumulative indicators is mended by averaging an upward and a downward pass; the
    others are clipped and rescaled. Mending loses covariance, which shows as specks. So the
    estimates are first moved away from even odds by a `stretch`, and what is still lost is
    returned, to tune it. The first row of `out` takes the result, and two more are worked in.
    `totals` are the sums of the weights.
    """
    count = len(means)
    is_cumulative = count < out.shape[1]
    even = 0.5 if is_cumulative else 1 / count
    total = upward = lost = 0.0
    for k in range(count):
        out[1, k] = -means[k] * totals[k, stencil]
    for j in range(len(codes)):  # a neighbor counts for its own class, or for all from it upward
        code = codes[j]
        if is_cumulative:
            for k in range(count):
                out[1, k] += weights[k, stencil, j] * (code <= k)
        else:
            out[1, code] += weights[code, stencil, j]
    for k in range(count):
        estimate = out[1, k]
        out[0, k] = min(max(even + stretch * (means[k] + shifts[k] + estimate - even), 0.0), 1.0)
        total += out[0, k]
    for k in range(count):
        if is_cumulative:
            upward, downward = max(upward, out[0, k]), 1.0
            for j in range(k, count):
                downward = min(downward, out[0, j])
            out[2, k] = (upward + downward) / 2
        else:
            out[2, k] = out[0, k] / total if total > 0 else means[k]
        lost += (means[k] + out[1, k] - out[2, k]) * out[1, k]
    for k in range(count):
        out[0, k] = out[2, k] - (out[2, k - 1] if is_cumulative and k else 0.0)
    if is_cumulative:
        out[0, count] = 1 - out[2, count - 1]
    return lost


@inlined
def _repay(means: np.ndarray, chances: np.ndarray, rate: float, shifts: np.ndarray) -> None:
    """Shift each indicator by a part of what mending took from its estimate."""
    excess = 0.0  # estimates of classes need not add up to 1, and that much is not owed
    for k in range(len(means) if len(means) == len(shifts) else 0):
        excess += chances[1, k]
    for k in range(len(means)):
        shifts[k] += rate * (means[k] * (1 - excess) + chances[1, k] - chances[2, k])


@compiled
def _replay(
    runs: np.ndarray,
    stencils: tuple[np.ndarray, ...],
    means: np.ndarray,
    shifts: np.ndarray,
    stretch: float,
    repay: float,
    state: np.ndarray,
    uniform: np.ndarray,
) -> float:
    sizes, offsets, weights, totals = stencils
    codes, chances = np.zeros(offsets.shape[1], np.uint8), np.empty((3, len(shifts)))
    rate = _STRETCH_RATE / np.sum(means * (1 - means))
    for run in range(len(runs)):
        slot, stencil = runs[run, 0], np.uint32(runs[run, 3])
        for _ in range(runs[run, 2]):
            for j in range(sizes[stencil]):
                codes[j] = state[np.uint32(slot + offsets[stencil, j])]
            lost = local_probabilities(
                weights, totals, stencil, codes, means, shifts, stretch, chances
            )
            stretch = min(max(stretch + rate * lost, 1.0), _MOST_STRETCH)
            if repay:
                _repay(means, chances, repay, shifts)
            left, code = np.float64(uniform[slot]), 0
            while code < len(shifts) - 1 and left >= chances[0, code]:
                left -= chances[0, code]
                code += 1
            state[slot], uniform[slot] = code, min(left / (chances[0, code] + 1e-300), 1.0)
            slot += runs[run, 1]
    return stretch
