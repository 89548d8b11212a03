"""Covariances inside compiled loops, by look-up.

A table holds a polynomial for each of 64 pieces of every octave of the squared distance. The
bits of that float are the index, so no root, exponential or Bessel function is computed, and the
pieces shrink toward 0, where correlations are not smooth. It is right to about 1e-14.
"""

from __future__ import annotations

import functools

import numpy as np

from ..core.jit import compiled
from .correlations import FAMILIES

_FRACTION_BITS = 46  # of the 52, which leaves 6 to number the pieces of an octave
_FIRST_PIECE = (1023 - 80) << 6
_PIECES = 140 << 6
_TERMS = 6

# Two families skip the table: one is faster in closed form, the other oscillates without end.
_TABLE, _SPHERICAL, _CARDINAL_SINE = range(3)
FORMS = dict.fromkeys(FAMILIES, _TABLE) | {"spherical": _SPHERICAL, "cardinal_sine": _CARDINAL_SINE}


# A model for compiled code: the nugget, then the sill, metric, form and table of each structure.
# It is a plain tuple because numba recognizes those fastest.
Lookup = tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@functools.lru_cache(maxsize=16)
def stacked_tables(families: tuple[tuple[str, float], ...]) -> np.ndarray:
    """The tables of a model's structures, given as (family, shape)."""
    tables = np.zeros((len(families), _PIECES, _TERMS))
    pieces = np.arange(_FIRST_PIECE, _FIRST_PIECE + _PIECES + 1, dtype=np.int64)
    edges = (pieces << _FRACTION_BITS).view(np.float64)
    nodes = 0.5 * np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS)
    distances = np.sqrt(edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 0.5))
    for table, (family, shape) in zip(tables, families):
        if FORMS[family] == _TABLE:
            values = FAMILIES[family].correlation(distances, shape)
            values[values < 1e-30] = 0.0  # products of such values underflow, which is slow
            table[:] = np.linalg.solve(np.vander(nodes), values.T).T
            table[0] = np.arange(_TERMS) == _TERMS - 1  # exactly 1 at no distance
    return tables


@compiled
def add_structure(
    sill: float, form: int, table: np.ndarray, squares: np.ndarray, out: np.ndarray
) -> None:
    """Add one structure's covariances at squared scaled distances to `out`."""
    if form == _SPHERICAL:
        for i in range(len(out)):
            r = np.sqrt(squares[i] if squares[i] < 1.0 else 1.0)
            out[i] += sill * (1.0 - r * (1.5 - 0.5 * r * r))
    elif form == _CARDINAL_SINE:
        for i in range(len(out)):
            x = np.pi * np.sqrt(squares[i]) + 1e-300
            out[i] += sill * (np.sin(x) / x)
    else:
        bits = squares.view(np.int64)
        for i in range(len(out)):
            piece = np.uint64(min(max((bits[i] >> _FRACTION_BITS) - _FIRST_PIECE, 0), _PIECES - 1))
            t = (bits[i] & ((1 << _FRACTION_BITS) - 1)) * 0.5**_FRACTION_BITS - 0.5
            value = table[piece, 0]
            for term in range(1, _TERMS):
                value = value * t + table[piece, term]
            out[i] += sill * value


@compiled
def scale_points(
    metric: np.ndarray, points: np.ndarray, origin: np.ndarray, out: np.ndarray
) -> None:
    """Write the scaled coordinates of `points`, measured from `origin`, as the rows of `out`."""
    for i in range(len(points)):
        x, y, z = points[i, 0] - origin[0], points[i, 1] - origin[1], points[i, 2] - origin[2]
        for axis in range(3):
            out[axis, i] = metric[axis, 0] * x + metric[axis, 1] * y + metric[axis, 2] * z


@compiled
def fill_matrix(model: Lookup, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Write the covariances between two sets of points, without the nugget."""
    _, sills, metrics, forms, tables = model
    count = len(second)
    scaled_first, scaled_second = np.empty((3, len(first))), np.empty((3, count))
    xs, ys, zs, squares = scaled_second[0], scaled_second[1], scaled_second[2], np.empty(count)
    for structure in range(len(sills)):
        scale_points(metrics[structure], first, second[0], scaled_first)
        scale_points(metrics[structure], second, second[0], scaled_second)
        table = tables[structure]
        for i in range(len(first)):
            x, y, z, row = scaled_first[0, i], scaled_first[1, i], scaled_first[2, i], out[i]
            square_distances(xs, ys, zs, x, y, z, squares)
            if structure == 0:
                _clear(row)
            add_structure(sills[structure], forms[structure], table, squares, row)


# Inner loops stand alone, with flat arrays: nested, LLVM does not vectorize them.
@compiled
def square_distances(
    xs: np.ndarray, ys: np.ndarray, zs: np.ndarray, x: float, y: float, z: float, out: np.ndarray
) -> None:
    for j in range(len(xs)):
        dx, dy, dz = xs[j] - x, ys[j] - y, zs[j] - z
        out[j] = dx * dx + dy * dy + dz * dz


@compiled
def _clear(values: np.ndarray) -> None:
    for j in range(len(values)):
        values[j] = 0.0


@compiled
def _count_equal(values: np.ndarray, value: float) -> int:
    count = 0
    for j in range(len(values)):
        count += values[j] == value
    return count


@compiled
def add_nugget(nugget: float, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Add the nugget wherever two points are the same."""
    xs = np.empty(len(second))
    for j in range(len(second)):
        xs[j] = second[j, 0]
    for i in range(len(first)):
        x = first[i, 0]
        for j in range(len(xs) if _count_equal(xs, x) else 0):
            if xs[j] == x and second[j, 1] == first[i, 1] and second[j, 2] == first[i, 2]:
                out[i, j] += nugget
