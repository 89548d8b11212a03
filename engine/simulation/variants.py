"""Realizations that share one drawn variogram, and so all that is prepared for it.

Of each 128 realizations, every eighth takes the same one. Even a few realizations thus differ in
their variograms, and yet those that share one fill the lanes of a batch.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ..core.lanes import LANES
from ..core.streams import stream
from ..core.task import Task
from ..fitting.pipeline import FittedField
from ..fitting.selection import rounded
from ..models.covariance import CovarianceModel
from .problem import Problem

Prepared = TypeVar("Prepared")

VARIANTS = 8
# More samples fix the variogram's shape where it matters, and make each variant costly.
_MOST_SAMPLES = 2000
_ROUND = VARIANTS * LANES


def variant_of(number: int) -> int:
    return (number - 1) // _ROUND * VARIANTS + (number - 1) % VARIANTS


def by_variant(numbers: range) -> Iterator[range]:
    """The numbers of each variant, starting with that of the first number."""
    while numbers:
        count = _ROUND - (numbers[0] - 1) % _ROUND
        own, numbers = numbers[:count], numbers[count:]
        yield from (own[first::VARIANTS] for first in range(min(VARIANTS, len(own))))


def first_variants(problem: Problem) -> list[int]:
    """Those whose variograms a report shows."""
    return [variant_of(own[0]) for own in by_variant(problem.numbers[: 3 * _ROUND])]


def draws_variograms(sample_count: int, problem: Problem, task: Task) -> bool:
    if not problem.draws_model or problem.variogram is not None:
        return False
    if sample_count > _MOST_SAMPLES:
        task.info(f"Over {_MOST_SAMPLES:,} samples fix the variogram's shape, so it is not drawn.")
    return sample_count <= _MOST_SAMPLES


class DrawnModels:
    """Each variant's variogram of one field. Unless they `vary`, it is the given or best one."""

    def __init__(self, field: FittedField, problem: Problem, task: Task) -> None:
        self._field, self._problem, self._task = field, problem, task.muted()
        self.vary = draws_variograms(len(field.placed), problem, task)

    def of(self, variant: int) -> CovarianceModel:
        """The variants of one round come from even strata of all that the data allow."""
        field, problem = self._field, self._problem
        if not self.vary or field.posterior is None:
            return field.model
        generator = stream(problem.seed, "variogram", variant // VARIANTS)
        model = field.posterior.draw(VARIANTS, generator)[variant % VARIANTS]
        # Rounded, so that the last digits of a computer's linear algebra do not reach the maps.
        return problem.layout.stable(rounded(model), field.placed, self._task)

    @property
    def fan(self) -> list[CovarianceModel]:
        return [self.of(variant) for variant in first_variants(self._problem)] if self.vary else []


class Variants(Generic[Prepared]):
    """What `prepare` makes for each variant, or if nothing `varies` for variant 0 alone.

    The first is made at once, and only it writes to the log. Only the latest is kept; threads
    that ask for one while it is being made share it.
    """

    def __init__(
        self, prepare: Callable[[int, Task], Prepared], varies: bool, problem: Problem, task: Task
    ) -> None:
        self._prepare, self._varies = prepare, varies
        self._kept = weakref.WeakValueDictionary[int, _Kept[Prepared]]()
        self._lock = threading.Lock()
        self._of(problem.numbers[0], task)

    def of(self, number: int, task: Task) -> Prepared:
        return self._of(number, task.part(0).quiet())

    def _of(self, number: int, task: Task) -> Prepared:
        variant = variant_of(number) if self._varies else 0
        with self._lock:
            self._latest = kept = self._kept.setdefault(variant, _Kept())
        with kept.lock:
            if kept.prepared is None:
                kept.prepared = self._prepare(variant, task)
            return kept.prepared


class _Kept(Generic[Prepared]):
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.prepared: Prepared | None = None
