"""Sums of a function of short reach, pair by pair."""

from __future__ import annotations

import numpy as np

from ...core.jit import compiled
from ...core.scratch import scratch
from .remainder import Remainder

Matrix = tuple[np.ndarray, np.ndarray, np.ndarray]  # each row's end, and its columns and values


class NearPairs:
    """Points are columns. Two within the square root of `same` are one, and share the `nugget`.

    The sources are sorted into strips as wide as the reach, and along each by their last
    coordinate. A target's `candidates` are then one run of each strip around it.
    """

    def __init__(
        self,
        remainder: Remainder,
        sources: np.ndarray,
        targets: np.ndarray,
        nugget: float,
        same: float,
    ) -> None:
        self._remainder, self._nugget, self._same = remainder, nugget, same
        low = np.minimum(sources.min(axis=1), targets.min(axis=1))[:, None]
        spans = np.maximum(sources.max(axis=1), targets.max(axis=1)) - low[:, 0]
        # Not so narrow that the keys lose the digits of the last coordinate.
        width = float(np.clip(remainder.reach, 1e-3 * spans.max(), 2 * spans.max())) or 1.0
        _, rows, length = np.floor(spans / width) + 3
        strides = np.array([rows * length, length])

        def keys_of(points: np.ndarray) -> np.ndarray:
            positions = (points - low) / width
            return strides @ np.floor(positions[:2]) + positions[2]

        keys = keys_of(sources)
        self.order = np.argsort(keys, kind="stable")
        self._keys, self._sources = keys[self.order], sources.take(self.order, axis=1)
        self._targets, self._own_keys = np.ascontiguousarray(targets), keys_of(targets)
        around = [np.arange(-1, 2) if span else np.zeros(1) for span in spans[:2]]
        self._shifts = np.add.outer(strides[0] * around[0], strides[1] * around[1]).ravel()
        self._matrix: Matrix | None = None
        self.nbytes = 40 * (len(keys) + len(self._own_keys))
        self.candidates = int(np.diff(self._runs(self._own_keys[::16])).sum()) * 16

    def _runs(self, keys: np.ndarray) -> np.ndarray:
        runs = np.empty((len(self._shifts), len(keys), 2), np.int64)
        order = np.argsort(keys)  # a search in order is several times quicker
        for run, shift in zip(runs, self._shifts):
            run[order, 0] = self._keys.searchsorted(keys[order] + (shift - 1))
            run[order, 1] = self._keys.searchsorted(keys[order] + (shift + 1), "right")
        return runs

    def _build(self) -> Matrix:
        runs = self._runs(self._own_keys)
        most, ends = int(np.diff(runs).sum()) + 1, np.empty(runs.shape[1], np.int64)
        columns, squares = scratch("near", (most,), np.uint32), scratch("squares", (most,), float)
        reach = self._remainder.reach
        _find(self._sources, self._targets, runs, reach * reach, ends, columns, squares)
        values = self._remainder(squares[: ends[-1]])
        if self._nugget:
            values[squares[: ends[-1]] <= self._same] += self._nugget
        return ends, columns[: ends[-1]], values

    def keep(self) -> int:
        """Keep the matrix for further sums, and return its bytes."""
        ends, columns, values = self._build()
        self._matrix = ends, columns.copy(), values
        return 12 * len(values)

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        """For rows of weights, with the sources in `order`."""
        matrix, sums = self._matrix or self._build(), np.empty((len(weights), len(self._own_keys)))
        for row, out in zip(weights, sums):
            _multiply(*matrix, row, out)
        return sums


@compiled
def _find(
    sources: np.ndarray,
    targets: np.ndarray,
    runs: np.ndarray,
    limit: float,
    ends: np.ndarray,
    columns: np.ndarray,
    squares: np.ndarray,
) -> None:
    found = np.uint64(0)
    for target in range(len(ends)):
        x, y, z = targets[0, target], targets[1, target], targets[2, target]
        for strip in range(len(runs)):
            for source in range(
                np.uint64(runs[strip, target, 0]), np.uint64(runs[strip, target, 1])
            ):
                dx, dy, dz = sources[0, source] - x, sources[1, source] - y, sources[2, source] - z
                square = dx * dx + dy * dy + dz * dz
                columns[found], squares[found] = source, square
                found += np.uint64(square < limit)  # no branch, which would often be mispredicted
        ends[target] = found


@compiled
def _multiply(
    ends: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray, out: np.ndarray
) -> None:
    start = np.uint64(0)
    for row in range(len(ends)):
        total, stop = 0.0, np.uint64(ends[row])
        for entry in range(start, stop):
            total += values[entry] * vector[columns[entry]]
        out[row], start = total, stop
