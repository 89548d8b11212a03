"""Plans: what is left of a sequential simulation once all kriging systems are solved.

Each step sets one slot of a field to a weighted sum of earlier slots plus scaled noise. The
first slots are the grid's cells, and any further ones are points off the grid.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.jit import compiled
from ...core.lanes import LANES, load, multiply_add, store, zero
from ...core.scratch import scratch
from ...core.task import Task, chunks

_STEPS_AT_ONCE = 1 << 21  # between two checks for a cancel


@dataclass(frozen=True, eq=False)
class Sweep:
    """Consecutive steps. Steps with the same neighbor geometry share one stencil.

    A row of `runs` is (first slot, stride, count, stencil). A stencil has `sizes` neighbors at
    `offsets` from the slot. `weights` and `deviations` have a first axis for several models.
    """

    runs: np.ndarray
    sizes: np.ndarray
    offsets: np.ndarray
    weights: np.ndarray
    deviations: np.ndarray

    def slots(self) -> np.ndarray:
        """The slots of all steps, in order."""
        first, stride, count = self.runs[:, :3].T
        steps = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
        return np.repeat(first, count) + np.repeat(stride, count) * steps

    @cached_property
    def pieces(self) -> list[np.ndarray]:
        """The runs, in pieces that each take a small part of a second."""
        steps = np.cumsum(self.runs[:, 2], dtype=np.int64)
        piece = steps * self.offsets.shape[1] // (32 * _STEPS_AT_ONCE)
        return np.split(self.runs, np.flatnonzero(np.diff(piece)) + 1)


@dataclass(frozen=True, eq=False)
class Plan:
    sweeps: list[Sweep]

    @property
    def stencil_count(self) -> int:
        return sum(len(sweep.sizes) for sweep in self.sweeps)

    @property
    def nbytes(self) -> int:
        return sum(
            each.runs.nbytes + each.offsets.nbytes + each.weights.nbytes for each in self.sweeps
        )

    def replay(self, field: np.ndarray, task: Task) -> None:
        """Turn standard normal noise into a realization, in place: flat, or LANES columns."""
        for sweep in self.sweeps:
            for runs in sweep.pieces:
                task.advance(runs[:, 2].sum() / len(field))
                _replay(
                    runs, sweep.sizes, sweep.offsets, sweep.weights[0], sweep.deviations[0], field
                )

    def replay_transposed(self, field: np.ndarray, task: Task) -> None:
        """Multiply LANES columns by the transpose of the matrix that `replay` multiplies by."""
        for sweep in reversed(self.sweeps):
            for runs in reversed(sweep.pieces):
                task.check()
                _replay_transposed(
                    runs, sweep.sizes, sweep.offsets, sweep.weights[0], sweep.deviations[0], field
                )

    def replay_rows(self, fields: list[np.ndarray], task: Task) -> None:
        """Replay up to LANES float32 fields, side by side if that pays."""
        slots = len(fields[0])
        if len(fields) < 3 or not fits_lanes(slots):
            task.part(0).map(lambda field: self.replay(field, task.part(1 / len(fields))), fields)
            return
        lanes = scratch("lanes", (slots, LANES), np.float32)
        rows = tuple(fields[lane % len(fields)] for lane in range(LANES))
        for part in chunks(slots, _STEPS_AT_ONCE):
            _interleave(rows, lanes, part.start, part.stop, True)
        self.replay(lanes, task)
        for part in chunks(slots, _STEPS_AT_ONCE):
            _interleave(rows, lanes, part.start, part.stop, False)


def fits_lanes(slots: int) -> bool:
    """Whether LANES fields at once are a modest amount of memory."""
    return slots <= 4_200_000


@compiled
def _interleave(
    rows: tuple[np.ndarray, ...], lanes: np.ndarray, start: int, stop: int, inward: bool
) -> None:
    for first in range(start, stop, 256):  # a block of the lanes stays in the fastest cache
        block = lanes[first : min(first + 256, stop)]
        for lane in range(LANES):
            row = rows[lane][first : first + len(block)]
            if inward:
                for i in range(len(block)):
                    block[i, lane] = row[i]
            else:
                for i in range(len(block)):
                    row[i] = block[i, lane]


@compiled
def _replay(
    runs: np.ndarray,
    sizes: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
    field: np.ndarray,
) -> None:
    # Padded to a multiple of four, for four sums that do not wait for each other.
    reach = np.zeros(offsets.shape[1] + 3, np.int64)
    factors = np.zeros(offsets.shape[1] + 3, field.dtype)
    for run in range(len(runs)):
        slot, stride, count, stencil = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        size = sizes[stencil]
        for k in range(size):  # the nearest come last: they may be the step just before
            reach[k], factors[k] = offsets[stencil, size - 1 - k], weights[stencil, size - 1 - k]
        for k in range(size, size + 3):
            reach[k], factors[k] = 0, 0.0
        deviation = deviations[stencil]
        for _ in range(count):
            a = multiply_add(deviation, load(field, slot), zero(field))
            b, c, d = zero(field), zero(field), zero(field)
            for k in range(0, size, 4):
                a = multiply_add(load(factors, k), load(field, slot + load(reach, k)), a)
                b = multiply_add(load(factors, k + 1), load(field, slot + load(reach, k + 1)), b)
                c = multiply_add(load(factors, k + 2), load(field, slot + load(reach, k + 2)), c)
                d = multiply_add(load(factors, k + 3), load(field, slot + load(reach, k + 3)), d)
            store(field, slot, multiply_add(1.0, multiply_add(1.0, a, b), multiply_add(1.0, c, d)))
            slot += stride


@compiled
def _replay_transposed(
    runs: np.ndarray,
    sizes: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    deviations: np.ndarray,
    field: np.ndarray,
) -> None:
    for run in range(len(runs) - 1, -1, -1):
        stencil = runs[run, 3]
        for step in range(runs[run, 2] - 1, -1, -1):
            slot = runs[run, 0] + step * runs[run, 1]
            value = load(field, slot)
            for k in range(sizes[stencil]):
                other = slot + offsets[stencil, k]
                store(field, other, multiply_add(weights[stencil, k], value, load(field, other)))
            store(field, slot, multiply_add(deviations[stencil], value, zero(field)))
