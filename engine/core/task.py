"""What a running job needs from its caller: a log, progress, cancel and threads."""

from __future__ import annotations

import copy
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TypeVar

from ... import parameters as p
from .arguments import check, documented
from .blas import blas_controller, single_threaded_blas
from .errors import Canceled, GeoSimError
from .jit import on_compile
from .scratch import release_scratch

Item = TypeVar("Item")
Result = TypeVar("Result")

_log = logging.getLogger("geosim")


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@documented(
    threads=p.THREADS,
    on_info="Takes each line of the log. Default: the `geosim` logger.",
    on_warning="Takes each warning. Default: the `geosim` logger.",
    on_progress="Takes the finished fraction, from 0 to 1.",
    is_canceled="Returns true to stop the job, which then raises `Canceled`.",
    command="A command line that repeats the job, for tags and reports.",
    on_replace="Takes the paths of outputs, and returns a context within which they are moved into "
    "place. A program that has older ones open closes them for that time.",
)
class Task:
    """The link between one job and whoever started it.

    The callbacks run one at a time, but on any thread. `notes` and `warnings` keep what was said.
    """

    def __init__(
        self,
        threads: int | None = None,
        *,
        on_info: Callable[[str], None] = _log.info,
        on_warning: Callable[[str], None] = _log.warning,
        on_progress: Callable[[float], None] = lambda fraction: None,
        is_canceled: Callable[[], bool] = lambda: False,
        command: str | None = None,
        on_replace: Callable[[Sequence[Path]], AbstractContextManager[object]] = nullcontext,
    ) -> None:
        self.command, self.on_replace = command, on_replace
        self.threads = threads or _core_count()
        check(p.THREADS, self.threads)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._on_info = on_info
        self._on_warning = on_warning
        self._on_progress = on_progress
        self._is_canceled = is_canceled
        self._share = 1.0
        # Parts of a task are shallow copies, so they share everything below.
        self._done = [0.0]
        self._lock = threading.Lock()
        self._worker = threading.local()

    def info(self, message: str) -> None:
        self._say(message, self.notes, self._on_info)

    def warn(self, message: str) -> None:
        self._say(message, self.warnings, self._on_warning)

    def _say(self, message: str, said: list[str], callback: Callable[[str], None]) -> None:
        with self._lock:
            if message not in said:
                said.append(message)
                callback(message)

    def check(self) -> None:
        """Raise `Canceled` if the job should stop. Call it at least every half second."""
        abandoned = getattr(self._worker, "abandoned", None)
        if self._is_canceled() or (abandoned is not None and abandoned.is_set()):
            raise Canceled

    def part(self, share: float) -> Task:
        """A task whose whole progress counts as `share` of this one's."""
        part = copy.copy(self)
        part._share = self._share * share
        return part

    def advance(self, fraction: float) -> None:
        """Count another `fraction` of this task as done, and check for a cancel."""
        self.check()
        with self._lock:
            before = self._done[0]
            self._done[0] += self._share * fraction
            if int(self._done[0] * 2000) > int(before * 2000):
                self._on_progress(min(self._done[0], 1.0))

    def stream(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order, computed on all threads, at most one item a thread ahead of the reader.

        A call from inside a worker stays on that worker: the threads are busy already.
        """
        if self.threads == 1 or hasattr(self._worker, "abandoned"):
            for item in items:
                self.check()
                yield function(item)
            return
        abandoned = threading.Event()
        pending: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(
            self.threads, initializer=lambda: setattr(self._worker, "abandoned", abandoned)
        ) as pool:
            try:
                for item in items:
                    self.check()
                    pending.append(pool.submit(function, item))
                    if len(pending) > self.threads:
                        yield pending.popleft().result()
                while pending:
                    yield pending.popleft().result()
            finally:
                abandoned.set()
                for future in pending:
                    future.cancel()

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """All results of `stream`, which count as this task's whole progress.

        A lone item runs on the calling thread, so that its own work can use the threads.
        """
        results = []
        for result in map(function, items) if len(items) == 1 else self.stream(function, items):
            results.append(result)
            self.advance(1 / len(items))
        return results

    def muted(self) -> Task:
        """The same task without its log, for work done on the side."""
        muted = copy.copy(self)
        muted.notes, muted.warnings = [], []
        muted._on_info = muted._on_warning = lambda message: None
        return muted

    def quiet(self) -> Task:
        """The same task with only its warnings, for work like some that was logged already."""
        quiet = copy.copy(self)
        quiet.notes, quiet._on_info = [], lambda message: None
        return quiet

    def limited_to(self, threads: int) -> Task:
        """The same task on at most this many threads."""
        limited = copy.copy(self)
        limited.threads = max(1, min(threads, self.threads))
        return limited


@contextmanager
def running(task: Task | None) -> Iterator[Task]:
    """The frame around every job: it announces compilation and keeps BLAS off our threads."""
    started = task or Task()
    notice = (
        "Compiling for this computer, which can take a few minutes. It happens once for each "
        "method: later runs start at once."
    )
    if blas_controller() is None:
        started.info("Installing the Python package threadpoolctl (3.0 or later) speeds GeoSim up.")
    try:
        with on_compile(lambda: started.info(notice)), single_threaded_blas:
            yield started
    except MemoryError:
        raise GeoSimError(
            "The computer ran out of memory. Use larger cells, a smaller extent or fewer threads."
        ) from None
    finally:
        release_scratch()


def chunks(count: int, size: int) -> list[slice]:
    """Slices that cover `count` items, `size` at a time."""
    size = max(1, size)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
