"""The kriging system of any number of data, solved by iteration and checked by direct sums."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..core.limits import available_memory, require_memory
from ..core.task import Task, chunks
from .conjugate_gradients import ConjugateGradients
from .fast.sums import FINENESSES, Fineness
from .system import Covariance
from .vecchia import Whitener

Product = Callable[[np.ndarray, Task], np.ndarray]  # from rows of weights to rows of sums

_NEIGHBORS = 20
_CHEAP = 50_000  # data in a plane, for which finer sums cost next to nothing
_MOST_STEPS, _MOST_WORK = 2000, 3e8  # the latter in steps times data
_CHECKED = 128  # places that are summed directly, for each kind of check
_BYTES = 1200  # for each datum
_KEPT_BYTES = 1e9
# Of the accuracy. The solution keeps well inside it, as checks see only some places.
_FOR_SOLVING, FOR_SUMMING = 0.2, 0.2
_TIGHTER = 4


class Summable(Protocol):
    """Makes the fast sums from the data to themselves, keeping up to so many bytes."""

    def __call__(self, fineness: Fineness, task: Task, spare_bytes: float) -> Product: ...


class LargeSystem:
    """Like a `System`, within `allowed` of the exact map of each of the `guide`'s rows.

    Solving those settles how fine the sums must be and how far to iterate. Later rows get the same,
    and start from the guide's solutions. `error` is the largest that the check found.
    """

    def __init__(
        self,
        model: Covariance,
        points: np.ndarray,
        errors: np.ndarray,
        metric: np.ndarray,
        sums_of: Summable,
        guide: np.ndarray,
        allowed: float,
        task: Task,
    ) -> None:
        count = len(points)
        require_memory(_BYTES * count, f"Kriging {count:,} values", "Thin the points.")
        self.points, self._model, self._errors, self._task = points, model, errors, task.part(0)
        self._guide, self.allowed, self._gaps = guide, allowed, _gaps(points, metric)
        self._most = int(np.clip(_MOST_WORK / count, 300, _MOST_STEPS))
        whitener = Whitener(points, errors, metric, _NEIGHBORS, task.part(0.35))
        self._whitener = whitener.matrix(model, task.part(0.15))[0]
        del whitener
        self._weights, self.steps = np.zeros_like(guide), 0
        for self.fineness in FINENESSES[count <= _CHEAP and not np.ptp(points[:, 2]) :]:
            vars(self).pop("_sums", None)  # to free the last ones first
            self._sums = sums_of(
                self.fineness, self._task, min(_KEPT_BYTES, available_memory() / 4)
            )
            self.has_converged, left = self._settle(task.part(0.5 * (not self.steps)))
            self.error = left + (summing := self._misfit_by_direct_sums())
            if summing <= (_FOR_SOLVING + FOR_SUMMING) * allowed and self.has_converged:
                break

    @property
    def is_accurate(self) -> bool:
        return self.has_converged and self.error <= self.allowed

    def _times(self, rows: np.ndarray, task: Task) -> np.ndarray:
        task.advance(1)
        return self._sums(rows, task) + self._errors * rows

    def _settle(self, task: Task) -> tuple[bool, float]:
        """Iterate until further steps hardly change the map between the data and beyond them.

        There a smooth model makes much of a small misfit. Returns the last change.
        """
        misfits = self._guide.copy()
        if self.steps:
            misfits -= self._times(self._weights, self._task)
        shares = (0.04 * 0.96**step for step in range(self._most + 1))
        solver = ConjugateGradients(
            lambda rows: self._times(rows, task.part(next(shares))),
            self._whitener,
            self._weights,
            misfits,
        )
        self._tolerance, change = _TIGHTER * _FOR_SOLVING * self.allowed / 2, math.inf
        has_converged = solver.run(self._tolerance, self._most)
        while has_converged and change > _FOR_SOLVING * self.allowed:
            before, self._tolerance = self._weights.copy(), self._tolerance / _TIGHTER
            has_converged = solver.run(self._tolerance, self._most)
            change = float(np.abs(self.directly(self._gaps, self._weights - before)).max())
        self._misfits, self.steps = misfits, self.steps + max(solver.steps, 1)
        # The steps to come would change the map by a fraction of what the last ones did.
        return has_converged, 0.0 if math.isinf(change) else change / (_TIGHTER - 1)

    def _misfit_by_direct_sums(self) -> float:
        """At some data, among them those with the largest misfits and weights."""
        count, most = len(self.points), min(_CHECKED // 4, len(self.points))
        extremes = [np.abs(each).max(axis=0) for each in (self._misfits, self._weights)]
        chosen = np.unique(
            np.r_[
                np.linspace(0, count - 1, _CHECKED // 2).astype(np.int64),
                np.ravel([np.argpartition(each, -most)[-most:] for each in extremes]),
            ]
        )
        found = self.directly(self.points[chosen], self._weights)
        found += self._errors[chosen] * self._weights[:, chosen]
        return float(np.nan_to_num(np.abs(found - self._guide[:, chosen]), nan=np.inf).max())

    def directly(self, places: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each row of weights times the covariances with some places, with no approximation."""

        def add(part: slice) -> np.ndarray:
            return weights[:, part] @ self._model.matrix(places, self.points[part]).T

        return np.sum(self._task.map(add, chunks(len(self.points), 2048)), axis=0)

    @functools.cached_property
    def _projection(self) -> np.ndarray:
        return np.linalg.pinv(self._guide)

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """The solutions for right-hand sides that are given, and returned, as rows."""
        sides = np.array(rows, float, ndmin=2)
        # Row by row, so that not even the rounding depends on the others.
        mixes = [row @ self._projection for row in sides]
        weights = np.array([mix @ self._weights for mix in mixes])
        rests = sides - [mix @ self._guide for mix in mixes]
        # A mix of the guide's rows is solved already, and has been checked.
        if np.abs(rests).max() > 1e-3 * self._tolerance:
            times = functools.partial(self._times, task=self._task)
            misfits = rests + np.array([mix @ self._misfits for mix in mixes])
            solver = ConjugateGradients(times, self._whitener, weights, misfits)
            self.has_converged &= solver.run(self._tolerance, self._most)
        return weights.reshape(np.shape(rows))

    def products(self, rows: np.ndarray) -> np.ndarray:
        """R K^-1 R' for rows R. Its error is of the second order in that of the solutions."""
        weights = self.solve(rows)
        misfits = rows - self._times(weights, self._task)
        return weights @ rows.T + misfits @ weights.T

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """Nearly independent numbers, by Vecchia's approximation."""
        return np.asarray((self._whitener @ rows.T).T)


def _gaps(points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Places anywhere in the data's box, and up to a range from the data in any direction."""
    generator, low, spans = np.random.default_rng(0), points.min(axis=0), np.ptp(points, axis=0)
    places = points[generator.integers(len(points), size=2 * _CHECKED)]
    places[:_CHECKED, :3] = low[:3] + generator.random((_CHECKED, 3)) * spans[:3]
    reaches = np.minimum(1 / np.linalg.norm(metric, axis=0), spans[:3].max()) * (1, 1, spans[2] > 0)
    places[_CHECKED:, :3] += generator.uniform(-0.7, 0.7, (_CHECKED, 3)) * reaches
    return places
