"""Small widgets that both panels use."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import (
    QDoubleSpinBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QPlainTextEdit,
    QSizePolicy,
)


def note(text: str = "") -> QLabel:
    """It may hold a user's own words, which must not be read as HTML."""
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setText(text)
    return label


class Notes(QPlainTextEdit):
    """Messages in a fixed room, so that a new one does not move what the mouse holds."""

    def __init__(self) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setStyleSheet("QPlainTextEdit { background: transparent }")
        self.document().setDocumentMargin(0)

    def set_lines(self, count: int) -> None:
        self.setFixedHeight(count * self.fontMetrics().lineSpacing() + 4)


def row(*parts: Any) -> QHBoxLayout:
    """Widgets side by side. A text is a label, and a number the stretch of the part before it."""
    layout = QHBoxLayout()
    for part in parts:
        if isinstance(part, int):
            layout.setStretch(layout.count() - 1, part)
        else:
            layout.addWidget(QLabel(part) if isinstance(part, str) else part)
    return layout


def after_pause(milliseconds: int, action: Callable[[], None], parent: Any) -> QTimer:
    """A timer whose every start puts off its one action."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


@contextmanager
def quiet(*widgets: Any) -> Iterator[None]:
    """For changes that are not the user's."""
    before = [widget.blockSignals(True) for widget in widgets]
    try:
        yield
    finally:
        for widget, was_blocked in zip(widgets, before):
            widget.blockSignals(was_blocked)


class NumberBox(QDoubleSpinBox):
    """For numbers of any size: it shows digits that count, and steps in proportion."""

    def __init__(self, tip: str, lowest: float = 1e-99, highest: float = 1e99) -> None:
        super().__init__()
        self.setToolTip(tip)
        self.setDecimals(120)
        self.setRange(lowest, highest)
        self.setKeyboardTracking(False)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0" * 5) + 22)

    def show_value(self, value: float) -> None:
        with quiet(self):
            self.setValue(value)

    def stepBy(self, steps: int) -> None:
        value = self.value()
        step = 10 ** (math.floor(math.log10(abs(value))) - 1) if value else 0.1
        self.setValue(float(f"{value + steps * step:.6g}"))

    def textFromValue(self, value: float) -> str:
        return f"{value:.6g}"

    def valueFromText(self, text: str) -> float:
        is_untouched = text == self.textFromValue(self.value())  # whose further digits must stay
        return float(self.value() if is_untouched else text.replace(",", "."))

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        states = QValidator.State
        if re.fullmatch(r"-?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", text, re.I):
            is_inside = self.minimum() <= self.valueFromText(text) <= self.maximum()
            return states.Acceptable if is_inside else states.Intermediate, text, position
        is_begun = re.fullmatch(r"-?\d*[.,]?\d*(e[-+]?)?", text, re.I)
        return states.Intermediate if is_begun else states.Invalid, text, position

    def wheelEvent(self, event: Any) -> None:
        """Scrolling the panel must not change a number on the way."""
        if self.hasFocus():
            super().wheelEvent(event)
        else:
            event.ignore()
