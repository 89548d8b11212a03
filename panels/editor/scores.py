"""The cross-validation scores of the edited model, beside those of the automatic one."""

from __future__ import annotations

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QWidget

from ...algorithms.support.lazy_engine import engine

_MEASURES = {
    "RMSE": "The typical error of predicting a sample from the others. Lower is better.",
    "Mean z²": "The squared errors over their stated variance. 1 is ideal.",
    "In 90 %": "The share of the samples inside their 90 % interval.",
}
EDITED, AUTOMATIC = "This model", "Automatic"


class Scores(QWidget):
    def __init__(self) -> None:
        super().__init__()
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(0)
        layout.setHorizontalSpacing(14)
        self.cells = {name: [QLabel() for _ in _MEASURES] for name in (EDITED, AUTOMATIC)}
        for line, name in enumerate(self.cells, 1):
            layout.addWidget(QLabel(name), line, 0)
        for column, (title, tip) in enumerate(_MEASURES.items(), 1):
            labels = [QLabel(title), *(cells[column - 1] for cells in self.cells.values())]
            for line, label in enumerate(labels):
                label.setToolTip(tip)
                layout.addWidget(label, line, column, Qt.AlignmentFlag.AlignRight)
        for label in self.cells[EDITED]:
            label.setStyleSheet("font-weight: bold")

    def show_scores(self, name: str, validation: engine.Validation | None) -> None:
        """Without a validation, they are marked as to come."""
        texts = ["…"] * len(_MEASURES)
        if validation is not None:
            share = f"{100 * validation.coverage():.0f} %"
            texts = [f"{validation.rmse:.4g}", f"{validation.mean_squared_z:.2f}", share]
        for label, text in zip(self.cells[name], texts):
            label.setText(text)
