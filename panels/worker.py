"""Work in the background, of which only the latest counts."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

from ..algorithms.support.errors import explain
from ..algorithms.support.lazy_engine import engine

Result = TypeVar("Result")


class Worker(QObject):
    """A new job cancels the last, whose answer is dropped. Answers come on the main thread."""

    _answered = pyqtSignal(object, object)

    def __init__(self, on_error: Callable[[str], None], threads: int | None = None) -> None:
        super().__init__()
        self._on_error, self._threads = on_error, threads
        self._pool = ThreadPoolExecutor(1)
        self._dropped = threading.Event()  # of the latest job
        self._dropped.set()
        self._answered.connect(self._deliver)

    @property
    def is_busy(self) -> bool:
        return not self._dropped.is_set()

    def start(self, job: Callable[[engine.Task], Result], on_done: Callable[[Result], Any]) -> None:
        self.cancel()
        self._dropped = threading.Event()
        self._pool.submit(self._work, job, on_done, self._dropped)

    def cancel(self) -> None:
        self._dropped.set()

    def afterward(self, tidy: Callable[[], None]) -> None:
        """Once the job that is running has ended, even if it was canceled."""
        self._pool.submit(tidy)

    def close(self) -> None:
        self.cancel()
        self._pool.shutdown(wait=False)

    def _work(self, job: Any, on_done: Any, dropped: threading.Event) -> None:
        if dropped.is_set():
            return
        try:
            task = engine.Task(self._threads, is_canceled=dropped.is_set).muted()
            answer = functools.partial(on_done, job(task))
        except Exception as error:
            answer = functools.partial(self._on_error, explain(error))
        self._answered.emit(answer, dropped)

    @pyqtSlot(object, object)
    def _deliver(self, answer: Callable[[], None], dropped: threading.Event) -> None:
        if not dropped.is_set():
            dropped.set()
            answer()
