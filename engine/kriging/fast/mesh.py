"""Sums of a smooth function through a regular mesh (Essmann et al. 1995).

Weights are spread onto it by quintic B-splines, convolved by FFT, and read off the same way.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft

from ...core.jit import compiled
from ...core.task import Task

TAPS = 6
_MARGIN = 14  # nodes, over which the splines forget the crease where the function wraps around
_BLOCK = 64


def mesh_shapes(spans: np.ndarray, step: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes along each axis, and with the padding that keeps sums from wrapping around."""
    nodes = np.where(spans > 0, np.floor(spans / step) + TAPS, 1)
    padded = nodes + np.minimum(nodes + _MARGIN, np.ceil(reach / step) + _MARGIN / 2)
    return nodes, np.where(spans > 0, padded, 1)


class Mesh:
    """Points are columns. The `function` takes squared distances, and is 0 beyond its `reach`."""

    def __init__(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        reach: float,
        step: float,
        sources: np.ndarray,
        targets: np.ndarray,
        task: Task,
    ) -> None:
        low = np.minimum(sources.min(axis=1), targets.min(axis=1))
        high = np.maximum(sources.max(axis=1), targets.max(axis=1))
        nodes, padded = mesh_shapes(high - low, step, reach)
        self._nodes, self._axes = tuple(map(int, nodes)), np.flatnonzero(nodes > 1).tolist()
        self._sizes = [
            2 * fft.next_fast_len(int(size + 1) // 2, True) if size > 1 else 1 for size in padded
        ]
        self._sources = np.ascontiguousarray((sources - low[:, None]) / step)
        self._targets = (
            self._sources
            if targets is sources
            else np.ascontiguousarray((targets - low[:, None]) / step)
        )
        halves = np.ix_(*(np.arange(size // 2 + 1, dtype=np.int64) for size in self._sizes))
        task.check()
        values = function(step**2 * (halves[0] ** 2 + halves[1] ** 2 + halves[2] ** 2))
        task.check()
        spectrum = fft.dctn(values, 1, axes=self._axes)  # the function is even along each axis
        for half, size in zip(halves, self._sizes):
            angles = 2 * np.pi * half / size
            spectrum /= ((66 + 52 * np.cos(angles) + 2 * np.cos(2 * angles)) / 120) ** 2
        for axis, size in enumerate(self._sizes[:2]):
            spectrum = spectrum.take(np.minimum(np.arange(size), size - np.arange(size)), axis)
        self._spectrum = spectrum
        self.nbytes = spectrum.nbytes + self._sources.nbytes + self._targets.nbytes

    def __call__(self, weights: np.ndarray, task: Task) -> np.ndarray:
        """The sums at the targets, for one weight of each source."""
        values, sums = np.zeros(self._nodes), np.empty(self._targets.shape[1])
        _exchange(self._sources, weights, values, True)
        # An axis at a time, so that the padding's zeros are not transformed along the others.
        waves, others = fft.rfft(values, self._sizes[2]), self._axes[:-1]
        for axis in reversed(others):
            task.check()
            waves = fft.fft(waves, self._sizes[axis], axis, overwrite_x=True)
        waves *= self._spectrum
        for axis in others:
            task.check()
            waves = fft.ifft(waves, axis=axis, overwrite_x=True)
            waves = waves[(*[slice(None)] * axis, slice(self._nodes[axis]))]
        values = np.ascontiguousarray(fft.irfft(waves, self._sizes[2])[..., : self._nodes[2]])
        task.check()
        _exchange(self._targets, sums, values, False)
        return sums


@compiled
def _splines(positions: np.ndarray, nodes: int, firsts: np.ndarray, out: np.ndarray) -> None:
    """Write the first node around each position, and a column of the weights from there on."""
    for i in range(len(positions)):
        firsts[i] = max(min(int(positions[i]), nodes - TAPS), 0)
        t = positions[i] - firsts[i]
        u = 1.0 - t
        t2, u2 = t * t, u * u
        t5, u5 = t2 * t2 * t * (1 / 120), u2 * u2 * u * (1 / 120)
        out[0, i], out[5, i] = u5 if nodes > 1 else 1.0, t5
        out[1, i] = (1 + u * (5 + u * (10 + u * (10 + 5 * u)))) * (1 / 120) - 5 * u5
        out[4, i] = (1 + t * (5 + t * (10 + t * (10 + 5 * t)))) * (1 / 120) - 5 * t5
        out[2, i] = (66 + t2 * (30 * t2 - 60)) * (1 / 120) - 10 * t5
        out[3, i] = (66 + u2 * (30 * u2 - 60)) * (1 / 120) - 10 * u5


@compiled
def _exchange(points: np.ndarray, values: np.ndarray, mesh: np.ndarray, spreads: bool) -> None:
    """Spread the points' values onto the mesh, or read them off it."""
    (levels, rows, columns), flat = mesh.shape, mesh.reshape(mesh.size)
    firsts, shares = np.empty((3, _BLOCK), np.int64), np.empty((3, TAPS, _BLOCK))
    for start in range(0, len(values), _BLOCK):
        for axis in range(3):
            _splines(
                points[axis, start : start + _BLOCK], mesh.shape[axis], firsts[axis], shares[axis]
            )
        for p in range(min(_BLOCK, len(values) - start)):
            total = 0.0
            for i in range(min(levels, TAPS)):
                for j in range(min(rows, TAPS)):
                    share = shares[0, i, p] * shares[1, j, p]
                    line = (firsts[0, p] + i) * rows + firsts[1, p] + j
                    first = np.uint64(line * columns + firsts[2, p])
                    if spreads:
                        share *= values[start + p]
                        for k in range(TAPS):
                            flat[first + np.uint64(k)] += share * shares[2, k, p]
                    else:
                        for k in range(TAPS):
                            total += share * flat[first + np.uint64(k)] * shares[2, k, p]
            if not spreads:
                values[start + p] = total
