"""Simple cokriging of several fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.limits import require_memory
from ..core.samples import Samples
from ..core.task import Task
from ..models.coregionalization import Coregionalization
from .interpolator import FEW_COVARIANCES
from .support import Support
from .system import System
from .tiles import TileTree

MOST_VALUES = 15_000
_TOLERANCE = 1e-4  # of a field's standard deviation, for each datum's term in a sum


class Stack(NamedTuple):
    """The point, field number, value and error variance of every datum."""

    points: np.ndarray
    numbers: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, fields: Sequence[Samples]) -> Stack:
        return cls(
            np.vstack([each.points for each in fields]),
            np.repeat(np.arange(len(fields)), [len(each) for each in fields]),
            np.concatenate([each.values for each in fields]),
            np.concatenate([each.error_variances for each in fields]),
        )

    @property
    def places(self) -> np.ndarray:
        """As a joint model takes them."""
        return np.column_stack([self.points, self.numbers])

    def take(self, chosen: np.ndarray) -> Stack:
        return Stack(*(column[chosen] for column in self))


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

    def __init__(self, model: Coregionalization, data: Stack, grid: Grid, task: Task) -> None:
        self._model, self._data = model, data
        self.system = System(model, data.places, data.errors, task)
        variances = model.sills.sum(axis=0).diagonal()[data.numbers]
        tolerance = 0.0
        if len(data.points) * grid.size > FEW_COVARIANCES:
            # An error in a covariance is multiplied by a dual weight, which is about this large.
            weight = math.sqrt(np.mean(variances / self.system.matrix.diagonal() ** 2))
            tolerance = _TOLERANCE / weight
        self._trees = [
            TileTree(Support(basic, grid), grid, grid.box, data.points, tolerance)
            for basic in model.basics
        ]

    def add(self, rows: np.ndarray, outputs: Sequence[np.ndarray], task: Task) -> None:
        """Add the kriged `rows` of values to each field's array of shape (rows, *grid shape)."""
        weights = self.system.solve(rows)
        for tree, sills in zip(self._trees, self._model.sills):
            mixed = (sills[:, None, self._data.numbers] * weights).reshape(-1, weights.shape[1])
            for leaf in (each for branch in tree.branches(mixed) for each in tree.leaves(branch)):
                task.check()
                for output, sums in zip(outputs, np.split(tree.evaluate(leaf)[0], len(outputs))):
                    output[(..., *leaf.tile.box)] += sums
            task.advance(1 / len(self._trees))
