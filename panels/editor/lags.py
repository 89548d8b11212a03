"""The settings of the experimental variograms."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QLabel, QSpinBox, QWidget

from ... import parameters as p
from ...algorithms.support.lazy_engine import engine
from ..widgets import NumberBox, quiet, row


class LagSettings(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.count, self.by_direction = QSpinBox(), QCheckBox("By direction, ±")
        self.count.setRange(3, 100)
        self.count.setValue(p.LAGS.default)
        self.count.setKeyboardTracking(False)
        self.count.setToolTip(p.LAGS.help)
        self.width_of_lag = NumberBox("The width of a distance class, in map units.")
        self._upright, self.height_of_lag = QLabel("vertically"), NumberBox("The same upward.")
        self.by_direction.setToolTip("Along the two axes of the ellipse.")
        self.tolerance = NumberBox(p.ANGLE_TOLERANCE.help, 1, 90)
        self.tolerance.setValue(p.ANGLE_TOLERANCE.default)
        lags = (
            "Lags",
            self.count,
            "of",
            self.width_of_lag,
            1,
            self._upright,
            self.height_of_lag,
            1,
        )
        self.setLayout(row(*lags, self.by_direction, self.tolerance, 1, "°", 2))
        self.layout().setContentsMargins(0, 0, 0, 0)
        for box in (self.count, self.width_of_lag, self.height_of_lag, self.tolerance):
            box.valueChanged.connect(self.changed)
        self.by_direction.toggled.connect(self.changed)
        self._show_upright(False)

    def suit(self, study: engine.VariogramStudy, is_anisotropic: bool) -> None:
        is_3d = study.vertical_lag_size is not None
        self.width_of_lag.show_value(study.lag_size)
        self.height_of_lag.show_value(study.vertical_lag_size or 1)
        self._show_upright(is_3d)
        with quiet(self.by_direction, self.count):
            self.count.setValue(p.LAGS.default)
            self.by_direction.setChecked(is_3d or is_anisotropic)
        self.by_direction.setEnabled(study.has_directions and not is_3d)

    @property
    def reach(self) -> float:
        return float(self.count.value() * self.width_of_lag.value())

    @property
    def arguments(self) -> dict[str, Any]:
        """Of `VariogramStudy.variograms`."""
        return {
            "lag_size": self.width_of_lag.value(),
            "lags": self.count.value(),
            "tolerance": self.tolerance.value(),
            "vertical_lag_size": self.height_of_lag.value(),
        }

    def _show_upright(self, is_shown: bool) -> None:
        self._upright.setVisible(is_shown)
        self.height_of_lag.setVisible(is_shown)
