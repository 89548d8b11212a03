"""Simple cokriging of several fields, and fitting their joint model by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.limits import require_memory
from ..core.samples import Samples
from ..core.task import Task, chunks
from ..fitting.selection import choose_variogram, rounded
from ..models.coregionalization import NUGGET, Coregionalization
from ..models.covariance import CovarianceModel
from .cholesky import Cholesky
from .support import Support
from .tiles import TileTree

MOST_VALUES = 15_000
_MOST_FITTED = 700
_TOLERANCE = 1e-4  # of a field's standard deviation, for each datum's term in a sum


def _stacked(fields: Sequence[Samples]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The point, field number and value of every datum."""
    numbers = np.repeat(np.arange(len(fields)), [len(each) for each in fields])
    return (
        np.vstack([each.points for each in fields]),
        numbers,
        np.concatenate([each.values for each in fields]),
    )


def require_few_values(fields: Sequence[Samples]) -> None:
    count = sum(map(len, fields))
    way_out = "Thin the points, or simulate the fields one by one."
    if count > MOST_VALUES:
        raise GeoSimError(
            f"Cosimulation takes at most {MOST_VALUES:,} values in all, not {count:,}. {way_out}"
        )
    require_memory(9 * count**2, f"Cokriging {count:,} values", way_out)


class Cokriger:
    """Kriges every field, of mean 0, from the values of all. They may lie at different points."""

    def __init__(
        self, model: Coregionalization, fields: Sequence[Samples], grid: Grid, task: Task
    ) -> None:
        self.points, self.numbers, self.values = _stacked(fields)
        self._model, self._grid = model, grid
        count = len(self.points)
        matrix = np.empty((count, count))
        for rows in chunks(count, 256):
            task.check()
            matrix[rows] = model.matrix(
                self.points[rows], self.numbers[rows], self.points, self.numbers
            )
        variances = matrix.diagonal().copy()
        self._factor = Cholesky(matrix, task)
        tolerance = _TOLERANCE / math.sqrt(np.mean(variances / self._factor.matrix.diagonal() ** 2))
        self._trees = [
            TileTree(
                Support(basic, grid),
                grid,
                grid.box,
                self.points,
                tolerance * (count * grid.size > 2e7),
            )
            for basic in model.basics
        ]

    def add(self, rows: np.ndarray, outputs: Sequence[np.ndarray], task: Task) -> None:
        """Add the kriged `rows` of values to each field's array of shape (rows, *grid shape)."""
        weights = self._factor.solve(rows)
        for tree, sills in zip(self._trees, self._model.sills):
            mixed = (sills[:, None, self.numbers] * weights).reshape(-1, len(self.points))
            for leaf in (each for branch in tree.branches(mixed) for each in tree.leaves(branch)):
                task.check()
                for output, sums in zip(outputs, np.split(tree.evaluate(leaf)[0], len(outputs))):
                    output[(..., *leaf.tile.box)] += sums
            task.advance(1 / len(self._trees))


def fit_coregionalization(fields: Sequence[Samples], task: Task) -> Coregionalization:
    """The likeliest model of fields of mean 0, on a nugget and structures that fit them singly.

    Each matrix of sills is a product L L', so the model is valid whatever the search does.
    """
    from scipy.optimize import minimize  # slow to import, and few runs need it

    count = len(fields)
    deviations = np.array(
        [math.sqrt(np.average(each.values**2, weights=each.weights)) for each in fields]
    )
    basics = _basic_models(fields, deviations, task.part(0.6))
    points, numbers, values = _stacked(fields)
    chosen = _subset(points)
    points, numbers, values = (
        points[chosen],
        numbers[chosen],
        (values / deviations[numbers])[chosen],
    )
    matrices = np.array([basic.matrix(points, points) for basic in basics])
    member = np.eye(count)[numbers]
    floor = 1e-4 * np.eye(count) * np.array([basic is NUGGET for basic in basics])[:, None, None]

    def sills_of(roots: np.ndarray) -> np.ndarray:
        return roots @ np.swapaxes(roots, 1, 2) + floor

    def loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        roots = vector.reshape(-1, count, count)
        sills = sills_of(roots)
        factor = Cholesky(np.einsum("sij,sij->ij", member @ sills @ member.T, matrices), task)
        weights = factor.solve(values)
        slopes = (
            member.T @ ((factor.inverse(task) - np.outer(weights, weights)) * matrices) @ member
        )
        # A penalty holds each field's total sill at the variance of its declustered data.
        excess = sills.sum(axis=0).diagonal() - 1
        slopes += 4 * len(values) * np.diag(excess)
        loss = np.log(factor.matrix.diagonal()).sum() + values @ weights / 2
        return (loss + len(values) * excess @ excess) / len(values), (slopes @ roots).ravel() / len(
            values
        )

    start = np.tile(np.eye(count) / math.sqrt(len(basics)), (len(basics), 1, 1))
    result = minimize(
        loss_and_gradient,
        start.ravel(),
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": 150, "ftol": 1e-7},
    )
    sills = Coregionalization(basics, sills_of(result.x.reshape(start.shape))).standardized().sills
    # Rounded for reading. The diagonal rounds up by enough to keep each matrix valid.
    sills = (np.round(sills, 5) + count * 1e-5 * np.eye(count)) * np.outer(deviations, deviations)
    task.advance(0.4)
    return Coregionalization(basics, sills)


def _basic_models(
    fields: Sequence[Samples], deviations: np.ndarray, task: Task
) -> tuple[CovarianceModel, ...]:
    """A nugget, and structures whose ranges bracket those of the fields' own variograms."""
    fits = task.map(
        lambda index: choose_variogram(fields[index], task.part(0), sill=deviations[index] ** 2),
        range(len(fields)),
    )
    structures = [structure for fit in fits for structure in fit.structures]
    if not structures:
        return (NUGGET,)
    shortest, longest = (pick(structures, key=lambda each: each.range) for pick in (min, max))
    chosen = [replace(shortest, range=min(shortest.range, longest.range / 3)), longest]
    if longest.range > 9 * chosen[0].range:
        chosen.insert(1, replace(longest, range=math.sqrt(longest.range * chosen[0].range)))
    return (NUGGET, *(rounded(CovarianceModel((replace(each, sill=1.0),))) for each in chosen))


def _subset(points: np.ndarray) -> np.ndarray:
    """Data to fit on: patches of near locations, so that both short and long lags are seen."""
    if len(points) <= _MOST_FITTED:
        return np.arange(len(points))
    centers = points[np.random.default_rng(0).integers(len(points), size=_MOST_FITTED // 14)]
    distances = np.linalg.norm(points - centers[:, None], axis=-1)
    return np.unique(np.argsort(distances, axis=1, kind="stable")[:, :14])
