"""The one rule by which GeoSim and its peers are timed."""

from __future__ import annotations

import functools
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

Result = TypeVar("Result")

REPEATS = 3


def best_time(function: Callable[[], object], repeats: int = REPEATS) -> float:
    times = []
    for _ in range(repeats):
        start = perf_counter()
        function()
        times.append(perf_counter() - start)
    return min(times)


def timed(run: Callable[[], Result]) -> tuple[float, Result]:
    """The best seconds of `REPEATS` runs after one to warm up, and the last run's result."""
    results: list[Result] = []

    def run_and_keep() -> None:
        results.clear()  # two results at once would count in the peak memory
        results.append(run())

    run_and_keep()
    return best_time(run_and_keep), results[0]


def once(run: Callable[[], Result]) -> tuple[float, Result]:
    """For a job of minutes, which warming up would not change."""
    start = perf_counter()
    result = run()
    return perf_counter() - start, result


def extrapolated(run: Callable[[float], Result], share: float) -> tuple[float, Result]:
    """The seconds of a whole job from those of a `share` of its cells, and that share's result.

    `run` takes the share. What it spends on no cells at all, such as a factorization, counts once.
    """
    fixed, _ = timed(functools.partial(run, 0.0))
    seconds, result = timed(functools.partial(run, share))
    return fixed + (seconds - fixed) / share, result
