"""The spectral method (Shinozuka and Jan 1972): a sum of cosine waves with random frequencies."""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import sici

from ...core.grid import Grid
from ...core.lapack import product
from ...core.task import Task, chunks
from ...models.correlations import matern_scale
from ...models.covariance import Structure

_WAVES = 4096
_DRAWS = 1 << 17


def even_directions(count: int, generator: np.random.Generator) -> np.ndarray:
    """Unit vectors spread evenly over a half sphere that is turned at random."""
    heights = (np.arange(count) + generator.random()) / count
    angles = np.arange(count) * np.pi * (3 - np.sqrt(5))
    widths = np.sqrt(1 - heights**2)
    spiral = np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
    return generator.permutation(spiral) @ np.linalg.qr(generator.standard_normal((3, 3)))[0].T


def _frequencies(structure: Structure, generator: np.random.Generator) -> np.ndarray:
    """Draws of the length of a frequency vector, by the structure's spectral law in 3-D."""
    family, shape = structure.family, structure.shape
    if family == "cardinal_sine":
        return np.full(_DRAWS, np.pi)
    if family == "spherical":
        return np.interp(generator.random(_DRAWS), *_spherical_law())
    # The others are mixtures of Gaussian correlations exp(-(scale r)^2 / 2).
    if family == "matern":
        scales = matern_scale(shape) / np.sqrt(generator.chisquare(2 * shape, _DRAWS) + 1e-300)
    elif family == "hyperbolic":
        rates = np.expm1(3) * generator.exponential(size=_DRAWS)
        scales = rates / np.sqrt(generator.chisquare(1, _DRAWS) + 1e-300)
    else:
        scales = 3 ** (1 / shape) * np.sqrt(2 * _positive_stable(shape / 2, generator))
    return scales * np.sqrt(generator.chisquare(3, _DRAWS))


def _positive_stable(index: float, generator: np.random.Generator) -> np.ndarray:
    """Draws with the Laplace transform exp(-s^index), by Kanter's formula."""
    angle = generator.uniform(1e-9, np.pi - 1e-9, _DRAWS)
    rate = generator.exponential(size=_DRAWS)
    factor = (np.sin((1 - index) * angle) / rate) ** ((1 - index) / index)
    return np.sin(index * angle) / np.sin(angle) ** (1 / index) * factor


@functools.cache
def _spherical_law() -> tuple[np.ndarray, np.ndarray]:
    """Probabilities and quantiles. With x half the frequency, the density is 6 j1(x)^2 / pi."""
    x = np.geomspace(1e-3, 1e7, 20_000)
    sine, cosine = np.sin(x), np.cos(x)
    bessel = sine / x**2 - cosine / x
    tail = np.pi / 2 - sici(2 * x)[0] + 2 * sine**2 / x + x * bessel**2
    return np.maximum.accumulate(1 - 2 / np.pi * tail), 2 * x


def draw_waves(
    structure: Structure, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies as columns, in radians a range; and their amplitudes and phases.

    Rare high frequencies make the texture between near cells. So they get more waves than their
    share, each weaker: the draws are cut into ever smaller strata, with one wave from each.
    """
    draws = np.sort(_frequencies(structure, generator))[::-1]
    extra = (_DRAWS - _WAVES) * np.linspace(0, 1, _WAVES + 1) ** 2.5
    edges = np.arange(_WAVES + 1) + extra.astype(np.int64)  # each stratum has at least one draw
    lengths = np.minimum(draws[generator.integers(edges[:-1], edges[1:])], 1e12)
    amplitudes = np.sqrt(2 * structure.sill * np.diff(edges) / _DRAWS).astype(np.float32)
    frequencies = even_directions(_WAVES, generator).T * lengths
    return frequencies, amplitudes, generator.uniform(0, 2 * np.pi, _WAVES)


def add_waves(
    structure: Structure, grid: Grid, generator: np.random.Generator, out: np.ndarray, task: Task
) -> None:
    """Add one structure's field to an array of the grid's shape."""
    frequencies, amplitudes, phases = draw_waves(structure, generator)
    rates = grid.lags(np.eye(3)) @ structure.metric.T @ frequencies % (2 * np.pi)

    def cosines_and_sines(angles: np.ndarray) -> np.ndarray:
        angles = (angles - 2 * np.pi * np.rint(angles / (2 * np.pi))).astype(np.float32)
        return np.hstack([np.cos(angles), np.sin(angles)])

    # cos(a + b) splits into a factor for the row and one for the column: a matrix product.
    lines = out.reshape(-1, grid.columns)
    for columns in chunks(grid.columns, 1024):
        across = cosines_and_sines(-np.outer(np.arange(columns.start, columns.stop), rates[2]))
        across *= np.tile(amplitudes, 2)
        for part in chunks(len(lines), 256):
            task.check()
            places = np.column_stack(np.divmod(np.arange(part.start, part.stop), grid.rows))
            lines[part, columns] += product(
                cosines_and_sines(places @ rates[:2] + phases), across.T
            )
