"""Changing the map no faster than it can be drawn."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from qgis.PyQt.QtCore import QObject, QTimer

_LONGEST_WAIT = 0.4  # seconds: another layer may be slow


class Paced(QObject):
    """Each change cancels the drawing before it, so a slider in motion would show nothing."""

    def __init__(self, canvas: Any, action: Callable[[], None], parent: QObject) -> None:
        super().__init__(parent)
        self._canvas, self._action, self._last = canvas, action, 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(5)
        self._timer.timeout.connect(self._act_if_drawn)

    @property
    def is_waiting(self) -> bool:
        return bool(self._timer.isActive())

    def ask(self) -> None:
        self._timer.start()

    def cancel(self) -> None:
        self._timer.stop()

    def _act_if_drawn(self) -> None:
        if not self._canvas.isDrawing() or time.monotonic() > self._last + _LONGEST_WAIT:
            self._timer.stop()
            self._last = time.monotonic()
            self._action()
