"""How kriging picks its data."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Union

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.errors import GeoSimError
from ..core.limits import require_memory
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .fast.sums import FastSums
from .large_system import LargeSystem
from .system import Covariance, System

CHEAP_TO_SOLVE = 8000  # data, for one factorization
MOST_FOR_ALL = 20_000

EASIER = "A nugget or a less smooth variogram makes the system easier to solve."

AllData = Union[System, LargeSystem]


@documented()
@dataclass(frozen=True)
class Neighborhood(Settings):
    """How kriging picks its data."""

    kind: str = setting(p.NEIGHBORHOOD)
    accuracy: float = setting(p.ACCURACY)
    overlap: float | None = setting(p.OVERLAP)
    segment_size: float | None = setting(p.SEGMENT_SIZE)
    neighbors: int = setting(p.MOVING_NEIGHBORS)

    def warn_of_unused(self, task: Task) -> None:
        if self.kind != "moving" and self.neighbors != p.MOVING_NEIGHBORS.default:
            task.warn(
                f"The number of neighbors (NEIGHBORS) is not used: the neighborhood '{self.kind}' "
                "sizes itself. Choose the neighborhood 'moving' to krige from that many."
            )
        if self.kind in ("all", "moving") and (self.overlap, self.segment_size) != (None, None):
            task.warn(
                f"The overlap and segment size are not used: the neighborhood '{self.kind}' has "
                "no segments."
            )

    def is_one_system(self, count: int) -> bool:
        """Whether one factorization serves all targets. Released, though no job asks it."""
        return self.kind == "all" or (not self.has_segments and count <= CHEAP_TO_SOLVE)

    @property
    def has_segments(self) -> bool:
        is_free = self.kind == "auto" and self.overlap is None and self.segment_size is None
        return not (is_free or self.kind == "all")

    def exact_system(self, samples: Samples, model: CovarianceModel, task: Task) -> System | None:
        """The factored system of all data, if it is asked for or cheap."""
        count = len(samples)
        if self.kind != "all" and count > CHEAP_TO_SOLVE:
            return None
        if self.kind == "all" and count > MOST_FOR_ALL:
            raise GeoSimError(
                f"One factorization takes at most {MOST_FOR_ALL:,} points, not {count:,}. Use the "
                "neighborhood 'auto', which also takes all data, to the accuracy that you ask for."
            )
        return _factored(model, samples.points, samples.error_variances, task)

    def system_of(
        self, samples: Samples, model: CovarianceModel, task: Task, terms: np.ndarray | None = None
    ) -> AllData:
        """That of all data, for their values and the `terms` of a trend that is not yet known."""
        iterate = functools.partial(self._large_system, samples, model, terms, task)
        return self.exact_system(samples, model, task) or factored_or_iterated(
            model, samples.points, samples.error_variances, iterate, task
        )

    def _large_system(
        self, samples: Samples, model: CovarianceModel, terms: np.ndarray | None, task: Task
    ) -> LargeSystem:
        stddev, guide, points = math.sqrt(model.sill), samples.values[None], samples.points
        if terms is not None:  # all rows of one size, so that an error means the same in each
            fit = terms @ np.linalg.lstsq(terms, samples.values, rcond=None)[0]
            guide = np.vstack([samples.values - fit, stddev * terms.T])
        sums_of = functools.partial(FastSums, model, points, points)
        allowed, errors = stddev * self.accuracy / 100, samples.error_variances
        return LargeSystem(model, points, errors, model.metric, sums_of, guide, allowed, task)


def factored_or_iterated(
    model: Covariance,
    points: np.ndarray,
    errors: np.ndarray,
    iterate: Callable[[], LargeSystem],
    task: Task,
) -> AllData:
    if len(points) > CHEAP_TO_SOLVE:
        large = iterate()
        if large.is_accurate or len(points) > MOST_FOR_ALL:
            warn_if_unconverged(large, task)
            return large
        del large
        task.info("Iterating missed the accuracy, so the system is factored. That takes longer.")
    return _factored(model, points, errors, task)


def _factored(model: Covariance, points: np.ndarray, errors: np.ndarray, task: Task) -> System:
    way_out = "Use the neighborhood 'auto', close other programs, or thin the points."
    require_memory(24 * len(points) ** 2, f"One system of {len(points):,} values", way_out)
    return System(model, points, errors, task)


def warn_if_unconverged(system: AllData, task: Task) -> None:
    if isinstance(system, LargeSystem) and not system.has_converged:
        task.warn(
            f"The kriging system did not converge in {system.steps:,} iterations, so the result "
            f"may be far from exact, above all in gaps. {EASIER}"
        )
