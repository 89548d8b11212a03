"""Simple kriging of rows of values within a checked accuracy, for maps and conditioning alike."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Optional

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from .neighborhoods import Neighborhood
from .segmentation import Choice, OneSystem, Segmentation
from .system import System
from .targets import Part, Sums, Targets, Where
from .trend import FittedTrend

# Takes some targets, the kriged rows there and the variance that the data explain; returns what to
# add to each of the outputs.
Finish = Callable[[Where, np.ndarray, Optional[np.ndarray]], list[np.ndarray]]

_KEPT_BYTES = 400e6  # of factors, for the next sweep
_KEPT_COVARIANCE_BYTES = 150e6
FEW_COVARIANCES = 2e7  # below this, approximating the sums is not worth it


class Interpolator:
    """Kriges rows of values at the samples. Neighborhoods are sized on the trend's residuals."""

    def __init__(
        self,
        samples: Samples,
        trend: FittedTrend,
        targets: Targets,
        settings: Neighborhood,
        exact: System | None,
        task: Task,
    ) -> None:
        self._settings = settings
        self._unit = math.sqrt(targets.model.sill) / 100
        self._source: OneSystem | Segmentation
        if exact is not None and settings.is_one_system(len(samples)):
            self._source = OneSystem(exact, samples.values - trend.at_samples, targets)
        else:
            self._source = Segmentation(settings, samples, trend, targets, exact, task)
        self._choices: dict[Part, Choice] = {}
        self._kept: dict[Part, tuple[System, Sums]] = {}
        self._sum_errors: dict[Part, float] = {}
        self._kept_bytes, self._lock = 0, threading.Lock()

    @property
    def max_error(self) -> float:
        """After a sweep, the largest error found, in percent of the sill's square root."""
        errors = (self._choices[each].error + error for each, error in self._sum_errors.items())
        return max(errors, default=0.0)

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

        With `keep`, factors are kept for another sweep as far as memory allows.
        """
        segments, values_of = self._source.segments, self._source.reader(rows)
        part = task.part(1 / len(segments))

        def krige(segment: Part) -> None:
            system, sums = self._kept.get(segment) or self._prepare(segment, keep, part)

            def deliver(where: Where, kriged: np.ndarray, explained: np.ndarray | None) -> None:
                for output, values in zip(outputs, finish(where, kriged, explained)):
                    if len(segments) == 1:
                        output[(..., *where)] += values
                    else:
                        values = values * segment.blend(where)
                        with self._lock:
                            output[(..., *where)] += values

            weights = system.solve(values_of(self._choices[segment]))
            error = sums(weights, with_variance, deliver, part) / self._unit
            self._sum_errors.setdefault(segment, error)

        task.part(0).map(krige, segments)

    def _prepare(self, segment: Part, keep: bool, task: Task) -> tuple[System, Sums]:
        if segment in self._choices:
            choice = self._choices[segment]
            system = self._source.system(choice, task)
        else:
            choice, system = self._source.settle(segment, task)
            self._choices[segment] = choice
        covariances = len(system.points) * segment.size
        is_small = len(self._source.segments) == 1 and covariances < FEW_COVARIANCES
        tolerance = 0.0
        if self._settings.kind != "all" and not is_small and covariances:
            # An error in a covariance is multiplied by a dual weight: the larger of these data's
            # and what the model expects.
            weight = max(choice.weight, math.sqrt(np.mean(system.matrix.diagonal() ** -2.0)))
            tolerance = 0.01 * self._settings.accuracy * self._unit / weight
        spare = _KEPT_COVARIANCE_BYTES if keep and len(self._source.segments) == 1 else 0
        sums = segment.sums(system, tolerance, spare)
        with self._lock:
            if keep and segment not in self._kept and self._kept_bytes < _KEPT_BYTES:
                self._kept_bytes += system.matrix.nbytes
                self._kept[segment] = system, sums
        return system, sums

    def report(self, task: Task) -> None:
        """Log what the first sweep did, and warn if it missed the accuracy."""
        task.info(self._source.describe(list(self._choices.values())))
        accuracy = self._settings.accuracy
        found = f"{self.max_error:.2g} % of the standard deviation"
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
            task.warn(
                f"Neighborhoods are capped, so the error reaches {found}, above the {accuracy:g} % "
                "asked for. A nugget or a less smooth variogram makes far data matter less."
            )
