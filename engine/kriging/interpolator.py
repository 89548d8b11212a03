"""Simple kriging of rows of values within a checked accuracy, for maps and conditioning alike."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Optional

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from .all_data import AllDataSums
from .large_system import LargeSystem
from .neighborhoods import EASIER, AllData, Neighborhood
from .places import Places
from .segmentation import Choice, Segmentation
from .system import System
from .targets import Deliver, Part, Sums, Targets, Where

# Takes some targets, the kriged rows there and the variance that the data explain; returns what to
# add to each of the outputs.
Finish = Callable[[Where, np.ndarray, Optional[np.ndarray]], list[np.ndarray]]

_KEPT_COVARIANCE_BYTES = 150e6
FEW_COVARIANCES = 2e7  # below this, approximating the sums is not worth it


class Interpolator:
    """Kriges rows of values at the samples. Errors are checked on the `residuals`."""

    def __init__(
        self, residuals: Samples, targets: Targets, settings: Neighborhood, system: AllData
    ) -> None:
        self._residuals, self._targets, self._settings = residuals, targets, settings
        self._system, self._weights = system, system.solve(residuals.values)
        self._unit = math.sqrt(targets.model.sill) / 100
        self._large = None
        if isinstance(system, LargeSystem):
            self._large = AllDataSums(residuals, system, targets, self._weights)
        self._kept: Sums | None = None
        self._error, self._lock = 0.0, threading.Lock()
        self._way = f"Kriging with all {len(residuals):,} points in one system."

    @property
    def max_error(self) -> float:
        """After a sweep, the largest error found, in percent of the sill's square root."""
        iterated = 0.0
        if self._large is not None and isinstance(self._system, LargeSystem):
            iterated = self._system.error + self._large.error
        return (self._error + iterated) / self._unit

    def sweep(
        self,
        rows: np.ndarray,
        outputs: list[np.ndarray],
        task: Task,
        finish: Finish = lambda where, sums, explained: [sums],
        with_variance: bool = False,
        keep: bool = False,
    ) -> None:
        """Add to `outputs`, whose last axes are the targets', what `finish` makes of kriged `rows`.

        With `keep`, covariances are kept for another sweep as far as memory allows.
        """

        def deliver(
            where: Where, kriged: np.ndarray, explained: np.ndarray | None, part: Part | None = None
        ) -> None:
            for output, values in zip(outputs, finish(where, kriged, explained)):
                if part is None:
                    output[(..., *where)] += values
                else:
                    values = values * part.blend(where)
                    with self._lock:
                        output[(..., *where)] += values

        if self._settings.has_segments:
            self._in_segments(rows, with_variance, deliver, task)
        else:
            self._with_all_data(rows, with_variance, keep, deliver, task)

    def _with_all_data(
        self, rows: np.ndarray, with_variance: bool, keep: bool, deliver: Deliver, task: Task
    ) -> None:
        if self._large is not None:
            self._large.sweep(rows, with_variance, keep, deliver, task)
        elif isinstance(self._system, System):
            whole, spare = self._targets.whole(len(self._weights)), keep * _KEPT_COVARIANCE_BYTES
            sums = self._kept or self._sums(whole, self._system, self._weights, spare)
            self._kept = sums if keep else None
            error = sums(self._system.solve(rows), with_variance, deliver, task)
            self._error = max(self._error, error)

    def _sums(self, part: Part, system: System, weights: np.ndarray, spare: float = 0) -> Sums:
        covariances, tolerance = len(weights) * part.size, 0.0
        is_small = covariances < FEW_COVARIANCES and not self._settings.has_segments
        if self._settings.kind != "all" and covariances and not is_small:
            # An error in a covariance is multiplied by a dual weight: the larger of these data's
            # and what the model expects.
            square = max(np.mean(weights**2), np.mean(system.matrix.diagonal() ** -2.0))
            tolerance = 0.01 * self._settings.accuracy * self._unit / math.sqrt(square)
        return part.sums(system, tolerance, spare)

    def _in_segments(
        self, rows: np.ndarray, with_variance: bool, deliver: Callable[..., None], task: Task
    ) -> None:
        exactly = functools.partial(self._exactly, task=task.part(0))
        cut = Segmentation(self._settings, self._residuals, self._targets, exactly, task.part(0.05))
        share = task.part(0.6 / len(cut.segments))

        @functools.cache
        def from_all() -> tuple[np.ndarray, np.ndarray]:
            """For all targets at once, which costs less than for some segments one by one."""
            shape = self._targets.blank().shape
            kriged, explained = np.zeros((len(rows), *shape)), np.zeros(shape)

            def store(where: Where, sums: np.ndarray, own: np.ndarray | None) -> None:
                kriged[(..., *where)], explained[where] = sums, 0 if own is None else own

            self._with_all_data(rows, with_variance, False, store, task.part(0.35))
            return kriged, explained

        # Among many samples, the variance has neighborhoods of its own, which are checked for it.
        checked = from_all()[1] if with_variance and self._large is not None else None

        def krige(segment: Part) -> Choice:
            def blend(where: Where, sums: np.ndarray, own: np.ndarray | None) -> None:
                deliver(where, sums, own if checked is None else checked[where], segment)

            choice, system = cut.settle(segment, share)
            if system is not None:
                weights = system.solve(rows[:, choice.numbers])
                sums = self._sums(segment, system, weights[0])
                error = choice.error + sums(
                    weights, with_variance and checked is None, blend, share
                )
                with self._lock:
                    self._error = max(self._error, error)
            return choice

        choices = task.part(0).map(krige, cut.segments)
        for segment in (each for each, own in zip(cut.segments, choices) if own.numbers is None):
            kriged, explained = (each[(..., *segment.where)] for each in from_all())
            deliver(segment.where, kriged, explained if with_variance else None, segment)
        self._way = cut.describe(choices)

    def _exactly(self, groups: Sequence[Places], task: Task) -> list[np.ndarray]:
        weights, points = self._weights[None], self._residuals.points
        if self._large is None:
            return task.map(lambda places: places.weighted_sums(points, weights)[0], groups)
        first = groups[0]
        together = Places(first.model, np.vstack([each.points for each in groups]))
        together.has_nugget = first.has_nugget
        ends = np.cumsum([len(each.points) for each in groups])[:-1]
        parts = np.hsplit(self._large.at(together, weights, task), ends)
        return [places.summed(part)[0] for places, part in zip(groups, parts)]

    def report(self, task: Task) -> None:
        """Log what the first sweep did, and warn if it missed the accuracy."""
        task.info(self._way)
        accuracy, system = self._settings.accuracy, self._system
        found = f"{self.max_error:.2g} % of the standard deviation"
        if isinstance(system, LargeSystem):
            task.info(f"The system of all data was solved in {system.steps} iterations.")
        if self._large is not None and self._large.unsettled:
            task.warn(
                f"The standard deviation of {self._large.unsettled:,} targets depends on more "
                "samples than a neighborhood holds, and may be over 1 % too high."
            )
        if self.max_error < 1e-6:
            task.info("The kriging equations were solved exactly, with all data.")
        elif self.max_error <= accuracy:
            task.info(f"The largest difference found from kriging with all data is {found}.")
        elif self._settings.overlap is not None:
            task.warn(
                f"With this overlap the error reaches {found}, above the {accuracy:g} % asked for. "
                "Leave the overlap empty to have it chosen."
            )
        else:
            task.warn(f"The error reaches {found}, above the {accuracy:g} % asked for. {EASIER}")
