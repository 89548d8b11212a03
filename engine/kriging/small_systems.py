"""Many small kriging systems at once: each point given the points before it in its system."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..core.jit import compiled
from ..core.lanes import LANES, load, multiply_add, store, zero
from ..core.samples import Samples
from ..core.task import Task, chunks
from ..models.covariance import CovarianceModel
from ..models.lookup import Lookup, add_structure


def conditionals(
    model: CovarianceModel,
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
    _solve(model.lookup, points, present, noise, weights, variances)
    return weights, variances


def systems_at_once(size: int) -> int:
    """How many systems of this size one call solves in a small part of a second."""
    return int(np.clip(2e9 / size**3 // LANES, 1, 256)) * LANES


@compiled
def _solve(
    model: Lookup,
    points: np.ndarray,
    present: np.ndarray,
    errors: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
) -> None:
    count, size = present.shape
    members = variances.shape[1]
    factor = np.empty((size * (size + 1) // 2, LANES))  # the lower triangle, row by row
    scales, solution = np.empty((size, LANES)), np.empty((size, LANES))
    pivots = np.empty((size, LANES))
    for first in range(0, count, LANES):
        _assemble(model, points, present, errors, first, factor)
        _factor(factor, pivots, scales, 1e-13 * (model[0] + model[1].sum()))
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
            for lane in range(min(LANES, count - first)):
                variances[first + lane, member] = max(pivots[row, lane], 0.0)
                for j in range(row):
                    weights[first + lane, member, j] = solution[j, lane]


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


def coarse_first(scaled: np.ndarray, task: Task) -> np.ndarray:
    """An order in which the first points, however many, are spread evenly.

    Each round takes one more point from each cell of a grid that is twice as fine as the last.
    Isolated points so come early, which suits clustered data.
    """
    order = np.random.default_rng(0).permutation(len(scaled)).astype(np.int32)
    # The margin keeps regular samples off the cells' edges, where rounding would decide.
    positions = (scaled[order] - scaled.min(axis=0)) / (
        1.0137 * np.ptp(scaled, axis=0).max() or 1
    ) + 0.0071
    rounds = np.full(len(scaled), 21)
    for level in range(21):
        task.advance(1 / 21)
        keys = (positions * 2**level).astype(np.int64) @ (1 << 42, 1 << 21, 1)
        firsts = np.unique(keys, return_index=True)[1]
        rounds[firsts] = np.minimum(rounds[firsts], level)
        if len(firsts) > 0.8 * len(scaled):
            break
    return order[np.argsort(rounds, kind="stable")]


def earlier_neighbors(
    scaled: np.ndarray, count: int, task: Task, targets: np.ndarray | None = None
) -> np.ndarray:
    """For each target, up to `count` near points with a lower number; -1 fills the rest.

    In random or `coarse_first` order, a search among the first 1.5 i points finds enough.
    """
    targets = np.arange(len(scaled)) if targets is None else targets
    found = np.full((len(targets), count), -1, np.int32)
    wanted = count * 3 // 2 + 4
    start, stop = 0, wanted
    while start < len(scaled):
        tree = cKDTree(scaled[:stop], balanced_tree=False)
        rows = np.flatnonzero((targets >= start) & (targets < stop))

        def search(part: np.ndarray, tree: cKDTree = tree) -> None:
            near = tree.query(scaled[targets[part]], wanted)[1]
            near[near >= targets[part, None]] = -1
            order = np.argsort(near < 0, axis=1, kind="stable")[:, :count]
            found[part] = np.take_along_axis(near, order, axis=1)

        task.part(len(rows) / max(len(targets), 1)).map(
            search, [rows[part] for part in chunks(len(rows), 1 << 13)]
        )
        start, stop = stop, stop * 3 // 2
    return found


class Whitener:
    """Turns columns of values into independent standard normal numbers, if the model is right.

    It is Vecchia's approximation: from coarse to fine, each sample is kriged from a few
    earlier ones. `most` limits the samples kriged, and keeps the early ones, which see far.
    """

    def __init__(
        self, samples: Samples, metric: np.ndarray, count: int, task: Task, most: int | None = None
    ) -> None:
        total = len(samples)
        scaled = (samples.points - samples.points[0]) @ metric.T
        order = coarse_first(scaled, task.part(0.3))
        targets = np.arange(total)
        if most is not None and total > most:
            spread = np.geomspace(most // 3, total - 1, most - most // 3).astype(int)
            targets = np.unique(np.r_[: most // 3, spread])
        systems = np.column_stack(
            [earlier_neighbors(scaled[order], count, task.part(0.7), targets), targets]
        )
        self._present = systems >= 0
        self._systems = order[systems]
        self._samples = samples
        self._errors = samples.error_variances
        self._parts = chunks(len(targets), systems_at_once(count))

    def matrix(self, model: CovarianceModel, task: Task) -> tuple[sparse.csr_matrix, np.ndarray]:
        """The whitening matrix W, with W'W near the inverse covariance; and each row's variance."""
        systems = self._systems
        rows, variances = np.ones(systems.shape), np.empty(len(systems))

        def solve(part: slice) -> None:
            points = self._samples.points.take(systems[part], axis=0)
            weights, found = conditionals(
                model, points, self._present[part], self._errors[systems[part]]
            )
            rows[part, :-1], variances[part] = (
                -weights[:, 0],
                np.maximum(found[:, 0], 1e-13 * model.sill),
            )
            rows[part] /= np.sqrt(variances[part, None])

        task.map(solve, self._parts)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        shape = (len(systems), len(self._samples))
        return sparse.csr_matrix((rows.ravel(), systems.ravel(), starts), shape), variances
