"""The model's formula, to read and to edit."""

from __future__ import annotations

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QLineEdit

from ... import parameters as p
from ...algorithms.support.lazy_engine import engine
from ..widgets import after_pause
from .edits import Model

_TYPING = 250  # milliseconds between two keys. Half a formula is often a formula too.


class FormulaBox(QLineEdit):
    edited = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip(p.VARIOGRAM.help)
        self._is_source, self._pause = False, after_pause(_TYPING, self._parse, self)
        self.textEdited.connect(lambda: self._pause.start())
        self.editingFinished.connect(self._finish)

    def show_model(self, model: Model) -> None:
        if not self._is_source:  # then the text stays as it was typed
            self._pause.stop()
            self.setText(str(model))
            self.setCursorPosition(0)

    def _finish(self) -> None:
        if self._pause.isActive():
            self._parse()

    def _parse(self) -> None:
        self._pause.stop()
        self._is_source = True
        try:
            self.edited.emit(engine.parse_variogram(self.text()))
        except engine.GeoSimError as error:
            self.refused.emit(str(error))
        finally:
            self._is_source = False
