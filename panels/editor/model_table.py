"""The model as numbers to type, and as its formula."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QGridLayout,
    QLabel,
    QLayout,
    QSizePolicy,
    QToolButton,
    QWidget,
)

from ... import parameters as p
from ...algorithms.support.lazy_engine import engine
from ..widgets import NumberBox, quiet
from . import edits
from .edits import Model

_FAMILIES = [each for each in p.MODEL.options if each != "auto"]
_COLUMNS: dict[str, tuple[Any, ...]] = {  # a title, a tip, and the limits
    "sill": ("Sill", "What this part adds to the semivariance."),
    "range": ("Range", "Where it levels off along the major axis, in map units."),
    "azimuth": ("Azimuth", "Of the major axis, in degrees clockwise from north.", -360, 360),
    "ratio": ("Ratio", "The minor range over the major one."),
    "vertical_ratio": ("Vertical", "The vertical range over the major one."),
    "dip": ("Dip", "Of the major axis, in degrees upward.", -360, 360),
    "shape": ("Shape", "The smoothness of a Matérn model, or the power of a power exponential."),
}
_ONLY_3D = ("vertical_ratio", "dip")


class ModelTable(QWidget):
    edited = pyqtSignal(object)
    refused = pyqtSignal(str)

    def __init__(self, buttons: QLayout) -> None:
        """The nugget has only a sill, which leaves the rest of its row to the `buttons`."""
        super().__init__()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setVerticalSpacing(2)
        self.rows: list[dict[str, Any]] = []
        self._titles = {key: QLabel(title) for key, (title, *_) in _COLUMNS.items()}
        self.nugget = NumberBox(
            "The jump at the origin: errors, and what varies within no distance.", 0
        )
        self.nugget.valueChanged.connect(lambda value: self._try(replace, nugget=value))
        self._grid.addWidget(QLabel("nugget"), 1, 0)
        self._grid.addWidget(self.nugget, 1, 1)
        beside = QWidget()
        beside.setLayout(buttons)
        buttons.setContentsMargins(0, 0, 0, 0)
        # Or the grid would widen every column that it spans, also the hidden ones.
        beside.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._grid.addWidget(beside, 1, 2, 1, len(_COLUMNS))
        for column, title in enumerate(self._titles.values(), 1):
            self._grid.addWidget(title, 0, column)

    def show_model(self, model: Model, is_3d: bool) -> None:
        self._model = model
        while len(self.rows) < len(model.structures):
            self._add_row()
        self.nugget.show_value(model.nugget)
        has_shape = [each.has_shape for each in model.structures]
        for column, key in enumerate(_COLUMNS, 1):
            is_used = any(has_shape) if key == "shape" else is_3d or key not in _ONLY_3D
            self._titles[key].setVisible(is_used and (key == "sill" or bool(model.structures)))
            self._grid.setColumnStretch(column, int(is_used))
        for index, widgets in enumerate(self.rows):
            own = model.structures[index] if index < len(model.structures) else None
            for key, widget in widgets.items():
                is_used = own is not None and (is_3d or key not in _ONLY_3D)
                widget.setVisible(is_used and (key != "shape" or has_shape[index]))
                if own is not None and key in _COLUMNS:
                    widget.show_value(getattr(own, key))
            if own is not None:
                with quiet(widgets["family"]):
                    widgets["family"].setCurrentText(own.family)

    def _add_row(self) -> None:
        index, family, remove = len(self.rows), QComboBox(), QToolButton()
        family.addItems(_FAMILIES)
        family.setMinimumWidth(family.fontMetrics().horizontalAdvance("exponential") + 36)
        family.currentTextChanged.connect(
            lambda name: self._try(edits.changed, index, family=name, shape=math.nan)
        )
        widgets = {"family": family}
        for key, (_, *settings) in _COLUMNS.items():
            widgets[key] = NumberBox(*settings)
            widgets[key].valueChanged.connect(functools.partial(self._type, index, key))
        remove.setIcon(QgsApplication.getThemeIcon("/symbologyRemove.svg"))
        remove.setToolTip("Remove this structure")
        remove.clicked.connect(lambda: self._try(edits.without, index))
        self.rows.append({**widgets, "remove": remove})
        for column, widget in enumerate(self.rows[-1].values()):
            self._grid.addWidget(widget, index + 2, column)

    def _type(self, index: int, key: str, value: float) -> None:
        if index < len(self._model.structures):
            self._try(edits.changed, index, **{key: value})

    def _try(self, edit: Any, *arguments: Any, **changes: Any) -> None:
        try:
            self.edited.emit(edit(self._model, *arguments, **changes))
        except engine.GeoSimError as error:
            self.refused.emit(str(error))
