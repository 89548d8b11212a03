"""Stationary Gaussian fields by FFT (Dietrich and Newsam 1993; Wood and Chan 1994)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core import fourier
from ...core.grid import Grid
from ...core.streams import fill_normal, stream
from ...core.task import Task, chunks
from ...models.covariance import CovarianceModel, Structure
from ..gaussian import Generator

_EXACT = 1e-5  # an error of the covariance, over the sill, that float32 fields hardly show
_GROWTH_LIMIT = 3e7  # cells of an embedding beyond which it is not padded further


def draw_periodic(
    amplitudes: np.ndarray,
    shape: tuple[int, ...],
    generator: np.random.Generator,
    out: np.ndarray,
    task: Task,
) -> None:
    """Convolve white noise of this periodic `shape` with the kernel of a real spectrum.

    The spectrum of white noise is white, so it is drawn directly. `out` takes the first corner.
    """
    spectrum = np.empty(amplitudes.shape, np.complex64)
    pairs, factors = spectrum.reshape(-1), amplitudes.reshape(-1)
    scale = np.float32(math.sqrt(math.prod(shape) / 2))
    for part in chunks(len(pairs), 1 << 16):
        task.check()
        fill_normal(generator, pairs[part].view(np.float32))
        pairs[part] *= factors[part] * scale
    # The inverse transform keeps only the symmetric half of these planes' power.
    for column in {0, shape[2] // 2 if shape[2] % 2 == 0 else 0}:
        spectrum[..., column] *= np.float32(math.sqrt(2))
    fourier.backward(spectrum, shape, out, task)


def reach_of(structure: Structure) -> float:
    """The distance, in ranges, beyond which a structure's correlation is negligible."""
    distances = np.geomspace(1, 1e6, 400)
    counts = np.abs(structure.correlation(distances)) > _EXACT / 10
    return float(distances[np.flatnonzero(counts)[-1]] * 1.04) if counts.any() else 1.0


def fft_generator(model: CovarianceModel, grid: Grid, seed: int, task: Task) -> Generator:
    """Embeds the grid in a periodic one, padded until the covariance is exact or memory forbids."""
    lengths, reach = np.array(grid.shape), np.zeros(3)
    moves = lengths > 1
    for each in model.structures:
        steps = (grid.lags(np.eye(3)) @ each.metric.T)[moves]
        extents = reach_of(each) * np.sqrt(np.diag(np.linalg.inv(steps @ steps.T)))
        reach[moves] = np.maximum(reach[moves], extents)
    shape = fourier.fast_shape(lengths + np.minimum(reach, lengths - 1))
    grid.require_room(22 * math.prod(shape) / grid.size, "SGS needs far less.")
    amplitudes, error = _embed(model, grid, shape, task)
    while error > _EXACT:
        wider = fourier.fast_shape(
            np.maximum(shape, np.minimum(1.5 * np.array(shape), 2 * reach + 1))
        )
        if wider == shape or math.prod(wider) > min(_GROWTH_LIMIT, max(4e6, 64 * grid.size)):
            break
        shape = wider
        amplitudes, error = _embed(model, grid, shape, task)
    size = " x ".join(f"{length:,}" for length in shape[::-1][: 2 + grid.is_3d])
    if error <= _EXACT:
        task.info(f"The FFT on {size} cells is exact.")
    else:
        (task.warn if error > 0.01 else task.info)(
            f"Even on {size} cells the FFT is not exact: covariances are off by up to "
            f"{100 * error:.2g} % of the sill. The spectral method has no such error."
        )

    def generate(numbers: Sequence[int], fields: np.ndarray, task: Task) -> None:
        def draw(row: int) -> None:
            cells = fields[row, : grid.size].reshape(grid.shape)
            draw_periodic(amplitudes, shape, stream(seed, "field", numbers[row]), cells, task)

        task.map(draw, range(len(numbers)))

    return generate


def _embed(
    model: CovarianceModel, grid: Grid, shape: tuple[int, ...], task: Task
) -> tuple[np.ndarray, float]:
    """The roots of the eigenvalues, and the error that dropping the negative ones causes."""
    covariances = np.empty(shape)
    levels, rows, columns = fourier.signed_lags(shape)
    # Lags along columns are points to one side, and all other lags points to the other.
    across = grid.lags(np.column_stack([0 * columns, 0 * columns, columns]))
    planes = np.stack(np.meshgrid(levels, rows, [0], indexing="ij"), axis=-1).reshape(-1, 3)
    lines = covariances.reshape(-1, shape[2])
    parts = chunks(len(lines), (1 << 20) // shape[2])
    task.part(0).map(
        lambda part: model.matrix(-grid.lags(planes[part]), across, lines[part]), parts
    )
    eigenvalues = fourier.forward(covariances, shape, task).real
    lost = 2 * np.minimum(eigenvalues, 0).sum() / math.prod(shape)
    return np.sqrt(np.maximum(eigenvalues, 0), dtype=np.float32), float(-lost / model.sill)
