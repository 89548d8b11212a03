"""Layers belong to QGIS's main thread, and algorithms run on others."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures import TimeoutError as NoAnswer
from typing import Any, TypeVar

from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

Result = TypeVar("Result")

_PATIENCE = 120  # seconds: a script may block the main thread while it waits for this one


class _Caller(QObject):
    asked = pyqtSignal(object, object)

    def __init__(self) -> None:
        super().__init__()
        self.asked.connect(self._call)

    @pyqtSlot(object, object)
    def _call(self, function: Callable[[], Any], answer: Future[Any]) -> None:
        if answer.set_running_or_notify_cancel():
            try:
                answer.set_result(function())
            except Exception as error:
                answer.set_exception(error)


_caller = _Caller()  # plugins are imported on the main thread


def is_main_thread() -> bool:
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


def keep_thread_state() -> None:
    """QGIS reuses its worker threads, but Python forgets each between two runs.

    The extensions of scipy and matplotlib remember the thread that first imported one, and the
    next run there aborts QGIS. One more hold on its state keeps Python from deleting it.
    """
    ctypes.pythonapi.PyGILState_Ensure()


def on_main_thread(function: Callable[[], Result]) -> Result:
    answer: Future[Result] = Future()
    _caller.asked.emit(function, answer)  # which, on the main thread, calls it at once
    try:
        return answer.result(_PATIENCE)
    except NoAnswer:
        if not answer.cancel():
            return answer.result()
        raise QgsProcessingException(
            "An output is a loaded layer, and QGIS is too busy to close it. Remove the layer, or "
            "choose another file name."
        ) from None
