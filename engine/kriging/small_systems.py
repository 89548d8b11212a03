"""Many small kriging systems at once, LANES of them in each vector instruction."""

from __future__ import annotations

import numpy as np

from ..core.jit import compiled
from ..core.lanes import LANES, load, multiply_add, store, zero
from ..models.covariance import CovarianceModel
from ..models.lookup import Lookup, add_structure
from .system import Covariance

SMALLEST_VARIANCE = 1e-13  # of the sill. A point with less is fixed by those before it.


def conditionals(
    model: Covariance,
    points: np.ndarray,
    present: np.ndarray,
    errors: np.ndarray | None = None,
    members: int = 1,
) -> tuple[np.ndarray, np.ndarray]:
    """Simple kriging of each of the last `members` points of a system from all points before it.

    `points` has the shape (systems, size, 3), and holds distinct points where `present` is true.
    Returns weights of shape (systems, members, size - 1), which are 0 for absent and later points,
    and variances of shape (systems, members). One factorization serves a whole system.
    """
    count, size = present.shape
    weights, variances = np.zeros((count, members, size - 1)), np.empty((count, members))
    noise = np.zeros((count, size)) if errors is None else np.ascontiguousarray(errors)
    points, present = np.ascontiguousarray(points), np.ascontiguousarray(present)
    if isinstance(model, CovarianceModel):  # whose matrices are built on the way, in the cache
        _solve_model(model.lookup, points, present, noise, weights, variances)
    else:
        matrices = np.array([model.matrix(each, each) for each in points])
        matrices *= (present[:, None] & present[:, :, None]) | np.eye(size, dtype=bool)
        matrices[:, range(size), range(size)] += noise
        _solve_matrices(matrices, weights, variances)
    return weights, variances


def whiten(
    model: CovarianceModel,
    points: np.ndarray,
    errors: np.ndarray,
    rows: np.ndarray,
    owners: np.ndarray,
) -> None:
    """Multiply each row, in place, by the inverse Cholesky factor of the system that owns it."""
    present, order = np.ones(errors.shape, bool), np.argsort(owners, kind="stable")
    _whiten(model.lookup, points, present, errors, rows, owners, order)


def systems_at_once(size: int) -> int:
    """How many systems of this size one call solves in a small part of a second."""
    return int(np.clip(2e9 / size**3 // LANES, 1, 256)) * LANES


@compiled
def _solve_model(
    model: Lookup,
    points: np.ndarray,
    present: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
) -> None:
    count, size = present.shape
    factor, pivots, scales = _workspace(size)
    for first in range(0, count, LANES):
        _assemble(model, points, present, errors, first, factor)
        _factor(factor, pivots, scales, SMALLEST_VARIANCE * (model[0] + model[1].sum()))
        _read_members(factor, pivots, scales, weights[first:], variances[first:])


@compiled
def _solve_matrices(matrices: np.ndarray, weights: np.ndarray, variances: np.ndarray) -> None:
    count, size = matrices.shape[:2]
    factor, pivots, scales = _workspace(size)
    for first in range(0, count, LANES):
        for lane in range(LANES):
            system = min(first + lane, count - 1)
            for i in range(size):
                for j in range(i + 1):
                    factor[i * (i + 1) // 2 + j, lane] = matrices[system, i, j]
        _factor(factor, pivots, scales, SMALLEST_VARIANCE * matrices[0, 0, 0])
        _read_members(factor, pivots, scales, weights[first:], variances[first:])


@compiled
def _whiten(
    model: Lookup,
    points: np.ndarray,
    present: np.ndarray,
    errors: np.ndarray,
    rows: np.ndarray,
    owners: np.ndarray,
    order: np.ndarray,
) -> None:
    size = present.shape[1]
    factor, pivots, scales = _workspace(size)
    triangle, first, current = np.empty(len(factor)), -LANES, -1
    for row in order:
        if owners[row] >= first + LANES:
            first = owners[row]
            _assemble(model, points, present, errors, first, factor)
            _factor(factor, pivots, scales, SMALLEST_VARIANCE * (model[0] + model[1].sum()))
        lane = owners[row] - first
        if owners[row] != current:
            current = owners[row]
            for entry in range(len(triangle)):
                triangle[entry] = factor[entry, lane]
        for i in range(size):
            total, start = rows[row, i], np.uint64(i * (i + 1) // 2)
            for j in range(np.uint64(i)):
                total -= triangle[start + np.uint64(j)] * rows[row, j]
            rows[row, i] = total * scales[i, lane]


@compiled
def _workspace(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For LANES systems: the lower triangle row by row, the pivots, and their inverse roots."""
    triangle = np.empty((size * (size + 1) // 2, LANES))
    return triangle, np.empty((size, LANES)), np.empty((size, LANES))


@compiled
def _read_members(
    factor: np.ndarray,
    pivots: np.ndarray,
    scales: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
) -> None:
    """Write the weights and variances of the last points of up to LANES factored systems."""
    size, members = len(pivots), variances.shape[1]
    solution = np.empty((size, LANES))
    for member in range(members):
        row = size - members + member
        for j in range(row):
            store(solution, j, load(factor, row * (row + 1) // 2 + j))
        for j in range(row - 1, -1, -1):
            weight = multiply_add(load(solution, j), load(scales, j), zero(factor))
            store(solution, j, weight)
            weight = multiply_add(-1.0, weight, zero(factor))
            for i in range(j):
                entry = load(factor, j * (j + 1) // 2 + i)
                store(solution, i, multiply_add(weight, entry, load(solution, i)))
        for lane in range(min(LANES, len(variances))):
            variances[lane, member] = max(pivots[row, lane], 0.0)
            for j in range(row):
                weights[lane, member, j] = solution[j, lane]


@compiled
def _assemble(
    model: Lookup,
    points: np.ndarray,
    present: np.ndarray,
    errors: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Write the covariance matrices of LANES systems. An absent point correlates with nothing."""
    nugget, sills, metrics, forms, tables = model
    count, size = present.shape
    xs, ys, zs = np.empty((size, LANES)), np.empty((size, LANES)), np.empty((size, LANES))
    keep, squares = np.empty((size, LANES)), np.empty((size, LANES))
    flat_out, flat_squares = out.reshape(out.size), squares.reshape(squares.size)
    for i in range(len(flat_out)):
        flat_out[i] = 0.0
    for structure in range(len(sills)):
        metric, table = metrics[structure], tables[structure]
        for lane in range(LANES):
            system = min(first + lane, count - 1)
            for i in range(size):
                x = points[system, i, 0] - points[system, 0, 0]
                y = points[system, i, 1] - points[system, 0, 1]
                z = points[system, i, 2] - points[system, 0, 2]
                xs[i, lane] = metric[0, 0] * x + metric[0, 1] * y + metric[0, 2] * z
                ys[i, lane] = metric[1, 0] * x + metric[1, 1] * y + metric[1, 2] * z
                zs[i, lane] = metric[2, 0] * x + metric[2, 1] * y + metric[2, 2] * z
        for i in range(size):
            for j in range(i + 1):
                dx = multiply_add(-1.0, load(xs, j), load(xs, i))
                dy = multiply_add(-1.0, load(ys, j), load(ys, i))
                dz = multiply_add(-1.0, load(zs, j), load(zs, i))
                square = multiply_add(dy, dy, multiply_add(dx, dx, zero(xs)))
                store(squares, j, multiply_add(dz, dz, square))
            start = i * (i + 1) // 2 * LANES
            row = flat_out[start : start + (i + 1) * LANES]
            add_structure(sills[structure], forms[structure], table, flat_squares, row)
    for i in range(size):
        start = i * (i + 1) // 2
        for lane in range(LANES):
            system = min(first + lane, count - 1)
            keep[i, lane] = present[system, i]
            out[start + i, lane] += nugget + errors[system, i]
        for j in range(i):
            both = multiply_add(load(keep, i), load(keep, j), zero(out))
            store(out, start + j, multiply_add(both, load(out, start + j), zero(out)))


@compiled
def _factor(matrix: np.ndarray, pivots: np.ndarray, scales: np.ndarray, smallest: float) -> None:
    """Cholesky in place. A point that those before it fix completely adds nothing, so gets 0."""
    for i in range(len(pivots)):
        row = i * (i + 1) // 2
        for j in range(i + 1):
            other = j * (j + 1) // 2
            even, odd = zero(matrix), zero(matrix)
            for k in range(1, j, 2):
                even = multiply_add(load(matrix, row + k - 1), load(matrix, other + k - 1), even)
                odd = multiply_add(load(matrix, row + k), load(matrix, other + k), odd)
            if j & 1:
                even = multiply_add(load(matrix, row + j - 1), load(matrix, other + j - 1), even)
            rest = multiply_add(-1.0, multiply_add(1.0, even, odd), load(matrix, row + j))
            if j < i:
                store(matrix, row + j, multiply_add(rest, load(scales, j), zero(matrix)))
            else:
                store(pivots, i, rest)
        for lane in range(LANES):
            pivot = pivots[i, lane]
            scales[i, lane] = 1.0 / np.sqrt(pivot) if pivot > smallest else 0.0
