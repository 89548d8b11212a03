"""Real Fourier transforms of 3-D arrays, in slabs: on all threads, and quick to cancel."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft

from .task import Task, chunks

_VALUES_A_SLAB = 1 << 18


def fast_shape(lengths: Sequence[float] | np.ndarray) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(int(np.ceil(length)), real=True) for length in lengths)


def _along(
    axis: int,
    transform: Callable[[np.ndarray], np.ndarray],
    source: np.ndarray,
    out: np.ndarray,
    task: Task,
) -> np.ndarray:
    first, second = (other for other in range(3) if other != axis)
    across = second if source.shape[first] == 1 and source.shape[second] > 1 else first

    def work(part: slice) -> None:
        slab = (slice(None),) * across + (part,)
        out[slab] = transform(source[slab])

    count = source.shape[across]
    task.part(0).map(work, chunks(count, _VALUES_A_SLAB * count // source.size))
    return out


def forward(values: np.ndarray, shape: tuple[int, ...], task: Task) -> np.ndarray:
    """Like `rfftn(values, shape)`, which pads with zeros."""
    spectrum = np.zeros((*shape[:2], shape[2] // 2 + 1), np.result_type(values, np.complex64))
    levels, rows = values.shape[:2]
    _along(2, lambda slab: fft.rfft(slab, shape[2]), values, spectrum[:levels, :rows], task)
    for axis, part in ((1, spectrum[:levels]), (0, spectrum)):
        if shape[axis] > 1:
            _along(axis, functools.partial(fft.fft, axis=axis, overwrite_x=True), part, part, task)
    return spectrum


def backward(
    spectrum: np.ndarray, shape: tuple[int, ...], out: np.ndarray, task: Task
) -> np.ndarray:
    """Write the first corner of `irfftn(spectrum, shape)` to `out`. The spectrum is used up."""
    levels, rows, columns = out.shape
    for axis, part in ((0, spectrum), (1, spectrum[:levels])):
        if shape[axis] > 1:
            _along(axis, functools.partial(fft.ifft, axis=axis, overwrite_x=True), part, part, task)
    corner = spectrum[:levels, :rows]
    return _along(2, lambda slab: fft.irfft(slab, shape[2])[..., :columns], corner, out, task)


def signed_lags(shape: tuple[int, ...]) -> list[np.ndarray]:
    """For each axis of a periodic array, the shortest offset to each position."""
    return [(np.arange(length) + length // 2) % length - length // 2 for length in shape]
