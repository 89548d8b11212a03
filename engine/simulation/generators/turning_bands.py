"""Turning bands (Matheron 1973): a sum of processes that each vary along one line."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ...core.errors import GeoSimError
from ...core.fourier import signed_lags
from ...core.grid import Grid
from ...core.jit import compiled
from ...core.streams import fill_normal
from ...core.task import Task, chunks
from ...models.covariance import Structure
from .circulant import NOTABLE_ERROR, reach_of
from .waves import even_directions

_LINES = 1024
_LONGEST_LINE = 1 << 22


class TurningBands:
    """One structure's lines. Along a line the covariance is d/dr of r C(r), and comes by FFT."""

    def __init__(self, structure: Structure, grid: Grid, task: Task) -> None:
        self._grid = grid
        self._steps = grid.lags(np.eye(3)) @ structure.metric.T
        self._steps[np.array(grid.shape) == 1] = 0
        lengths = np.linalg.norm(self._steps, axis=1)
        self._band = min(lengths[lengths > 0].min(initial=1), 0.25) / 6  # its width, in ranges
        used = math.ceil(lengths @ grid.shape / self._band) + 2
        length = used + min(reach_of(structure) / self._band, used)
        if length > _LONGEST_LINE:
            raise GeoSimError(
                "The grid spans too many ranges for turning bands. Use the FFT method instead."
            )
        while True:  # pad the lines until their covariance is all but exact
            self._length = fft.next_fast_len(math.ceil(length), real=True)
            eigenvalues = self._eigenvalues(structure)
            error = -2 * np.minimum(eigenvalues, 0).sum() / self._length
            length *= 2
            if error < 1e-4 or length > 1 << 16:
                break
        if error > NOTABLE_ERROR:
            task.warn(
                "The range is so long that turning bands miss the covariance by up to "
                f"{100 * error:.2g} % of the sill. The spectral method has no such error."
            )
        power = np.maximum(eigenvalues, 0) * structure.sill * self._length / (2 * _LINES)
        power[0] *= 2  # it has no imaginary part, nor has the last term of an even length
        if self._length % 2 == 0:
            power[-1] *= 2
        self._amplitudes = np.sqrt(power).astype(np.float32)

    def _eigenvalues(self, structure: Structure) -> np.ndarray:
        r = np.abs(signed_lags((self._length,))[0]) * self._band
        change = structure.correlation(r * (1 + 1e-6)) - structure.correlation(r * (1 - 1e-6))
        return fft.rfft(structure.correlation(r) + change / 2e-6).real

    def add(self, generator: np.random.Generator, out: np.ndarray, task: Task) -> None:
        rates = even_directions(_LINES, generator) @ self._steps.T / self._band
        starts = generator.random(_LINES) - np.minimum(rates, 0) @ np.subtract(self._grid.shape, 1)
        rows = out.reshape(-1, self._grid.columns)
        for lines in chunks(_LINES, min(32, (1 << 21) // self._length)):
            spectra = np.empty((lines.stop - lines.start, len(self._amplitudes)), np.complex64)
            fill_normal(generator, spectra.reshape(-1).view(np.float32))
            values = fft.irfft(spectra * self._amplitudes, self._length)
            for part in chunks(len(rows), (1 << 21) // self._grid.columns):
                task.check()
                _spread(
                    values, rates[lines], starts[lines], part.start, self._grid.rows, rows[part]
                )


@compiled
def _spread(
    values: np.ndarray,
    rates: np.ndarray,
    starts: np.ndarray,
    first: int,
    height: int,
    rows: np.ndarray,
) -> None:
    """Add to each cell the band that it lies in, on every line. Positions are in fixed point."""
    for i in range(len(rows)):
        level, row = (first + i) // height, (first + i) % height
        for line in range(len(values)):
            start = starts[line] + level * rates[line, 0] + row * rates[line, 1]
            position = np.int64(start * 2.0**32)
            step = np.int64(rates[line, 2] * 2.0**32)
            for column in range(rows.shape[1]):
                rows[i, column] += values[line, np.uint64((position + column * step) >> 32)]
