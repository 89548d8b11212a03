"""The variogram editor: its layout, and the way from a change to all that follows it."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtWidgets import QComboBox, QPushButton, QVBoxLayout, QWidget

from ... import parameters as p
from ...algorithms.support.lazy_engine import engine
from ...desktop.dialogs import open_dialog
from ..widgets import Notes, after_pause, quiet, row
from ..worker import Worker
from . import edits
from .check_plots import Histogram, Preview, ValidationPlot
from .edits import Model
from .ellipse_plot import EllipsePlot
from .formula_box import FormulaBox
from .inputs import Inputs, Loaded
from .lags import LagSettings
from .memory import last_formula, remember
from .model_table import ModelTable
from .scores import AUTOMATIC, EDITED, Scores
from .variogram_plot import VariogramPlot

_PAUSE = 40  # milliseconds without a change of the data or a move of the mouse


class Panel(QWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._is_active = iface, False
        self._loaded: Loaded | None = None
        self._is_outdated = True  # the loaded data
        self._said: list[str] = []  # of the data
        self._lagged: Any = None  # what the lags were set for
        self._paired: list[tuple[float, float]] | None = None  # the directions last asked for
        self.inputs, self.lags, self.status = Inputs(), LagSettings(), Notes()
        self.variograms, self.ellipse = VariogramPlot(), EllipsePlot()
        self.histogram, self.validation, self.preview = Histogram(), ValidationPlot(), Preview()
        self.add, self.reset = QPushButton("Add a structure"), QPushButton("Automatic fit")
        self.table = ModelTable(row("", 1, self.add, self.reset))
        self.formula, self.scores = FormulaBox(), Scores()
        self.krige, self.simulate = QPushButton("Kriging…"), QPushButton("Simulation…")
        self.preview_kind = QComboBox()
        self.preview_kind.addItems(["Preview: kriging", "Preview: a realization"])
        self._reader, self._pairer = Worker(self._fail), Worker(self._say)
        self._judge, self._mapper = Worker(self._say, threads=1), Worker(self._say)
        self._loading = after_pause(_PAUSE, self._load, self)
        self._trying = after_pause(_PAUSE, self._try, self)
        self._lay_out()
        self._connect()

    def _lay_out(self) -> None:
        self._body = QWidget()
        body = QVBoxLayout(self._body)
        body.setContentsMargins(0, 0, 0, 0)
        body.setSpacing(4)
        body.addLayout(row(self.variograms, 7, self.ellipse, 3), 5)
        body.addWidget(self.lags)
        body.addWidget(self.table)
        body.addWidget(self.formula)
        body.addLayout(row(self.histogram, 1, self.validation, 1, self.preview, 1), 4)
        body.addLayout(row(self.scores, "", 1, self.preview_kind, self.krige, self.simulate))
        self.simulate.setToolTip(
            "A model that you have changed counts as known. The automatic one is left to the "
            "simulation, which then also allows for its uncertainty."
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(6, 2, 6, 4)
        layout.addWidget(self.inputs)
        layout.addWidget(self._body, 1)
        layout.addWidget(self.status)
        layout.addStretch()

    def _connect(self) -> None:
        self.inputs.changed.connect(self._drop_data)
        self.lags.changed.connect(self._pair)
        for source in (self.variograms, self.ellipse, self.table, self.formula):
            source.edited.connect(self.set_model)
        for source in (self.table, self.formula):
            source.refused.connect(self._refuse)
        self.ellipse.edited.connect(lambda: self.lags.by_direction.setChecked(True))
        for plot in (self.histogram, self.validation):
            plot.picked.connect(self._select)
        self.add.clicked.connect(
            lambda: self.set_model(edits.with_another(self.model, self.lags.reach))
        )
        self.reset.clicked.connect(lambda: self.set_model(self.study.automatic))
        self.preview_kind.activated.connect(lambda: self._map())
        self.krige.clicked.connect(lambda: self._open("kriging"))
        self.simulate.clicked.connect(lambda: self._open("sgs"))

    def set_active(self, is_active: bool) -> None:
        self._is_active = is_active
        if self._is_outdated:
            self._drop_data()

    def shut_down(self) -> None:
        self.inputs.changed.disconnect()
        self._stop()
        for worker in self._workers:
            worker.close()

    @property
    def _workers(self) -> list[Worker]:
        return [self._reader, self._pairer, self._judge, self._mapper]

    @property
    def is_busy(self) -> bool:
        is_waiting = self._loading.isActive() or self._trying.isActive()
        return is_waiting or any(worker.is_busy for worker in self._workers)

    @property
    def study(self) -> engine.VariogramStudy:
        if self._loaded is None:
            raise RuntimeError("No data are loaded, so the controls are hidden.")
        return self._loaded.study

    def _stop(self) -> None:
        self._loading.stop()
        self._trying.stop()
        for worker in self._workers:
            worker.cancel()

    def _drop_data(self) -> None:
        self._stop()
        self._loaded, self._is_outdated, self._said, self._paired = None, True, [], None
        with quiet(self.lags, self.table, self.formula):  # a box reports its text as it is hidden
            self._body.hide()
        self.status.set_lines(12)
        self.variograms.clear()
        self.ellipse.clear()
        if self.inputs.layer is None:
            self._say("Load a layer of points, or a table with coordinates.")
        elif not self.inputs.choice.field:
            self._say("Choose the field that holds the values.")
        elif self._is_active:
            self._say("Fitting… The very first time also compiles GeoSim, for a few minutes.")
            self._loading.start()

    def _load(self) -> None:
        self._is_outdated = False
        self._reader.start(self.inputs.reader(), self._take_data)

    def _fail(self, message: str) -> None:
        self._is_outdated = True
        self._say(message)

    def _take_data(self, loaded: Loaded) -> None:
        self._loaded, study, choice = loaded, loaded.study, self.inputs.choice
        self._said = list(loaded.warnings)
        try:
            formula = last_formula(self.inputs.layer, choice)
            self.model = engine.parse_variogram(formula or study.automatic)
        except engine.GeoSimError as error:
            self.model = study.automatic
            self._said.append(f"The saved model is replaced by the automatic one. {error}")
        if (subject := (self.inputs.layer.id(), choice)) != self._lagged:  # and not merely edited
            self._lagged = subject
            self.lags.suit(study, any(each.ratio != 1 for each in self.model.structures))
        self.ellipse.setVisible(study.has_directions)
        self.histogram.show_study(study, choice.field)
        self.validation.show_validation(None)
        self.preview.show_map(None)
        self.scores.show_scores(AUTOMATIC, None)
        self.status.set_lines(2)
        self._body.show()
        self._reader.start(_judged(study, study.automatic), self._take_automatic)
        self._show_model()

    def _take_automatic(self, result: tuple[engine.Validation, list[str]]) -> None:
        self.scores.show_scores(AUTOMATIC, result[0])

    def set_model(self, model: Model) -> None:
        if self._loaded is not None:
            self.model = model
            formula = "" if model == self.study.automatic else str(model)
            remember(self.inputs.layer, self.inputs.choice, formula)
            self._show_model()

    def _show_model(self) -> None:
        model = self.model
        self.table.show_model(model, self.study.vertical_lag_size is not None)
        for view in (self.formula, self.variograms, self.ellipse):
            view.show_model(model)
        self.add.setEnabled(len(model.structures) < edits.MOST_STRUCTURES)
        is_in_motion = self.variograms.is_held or self.ellipse.is_held
        self._refuse("")
        if is_in_motion:
            self._trying.start()
        else:
            self._try()

    def _refuse(self, reason: str) -> None:
        """While what is typed is no model, nothing may go on with an earlier one."""
        if self._loaded is None:
            return
        for worker in (self._judge, self._mapper):
            worker.cancel()
        self._trying.stop()
        for button in (self.krige, self.simulate):
            button.setEnabled(not reason)
        self.reset.setEnabled(bool(reason) or self.model != self.study.automatic)
        self.scores.show_scores(EDITED, None)
        self._say(reason)

    def _try(self) -> None:
        self._judge.start(_judged(self.study, self.model), self._take_scores)
        self._map()
        if self._directions() != self._paired:
            self._pair()

    def _take_scores(self, result: tuple[engine.Validation, list[str]]) -> None:
        validation, warnings = result
        self.scores.show_scores(EDITED, validation)
        self.validation.show_validation(validation, self.study.tried)
        self._say(*warnings)

    def _map(self) -> None:
        study, model, is_simulated = self.study, self.model, self.preview_kind.currentIndex() == 1
        self._mapper.start(
            lambda task: study.preview(model, is_simulated, task),
            lambda values: self.preview.show_map(values, study),
        )

    def _directions(self) -> list[tuple[float, float]]:
        return self.study.directions(self.model) if self.lags.by_direction.isChecked() else []

    def _pair(self) -> None:
        """The experimental variograms, whose directions follow the model, and their map."""
        study, settings, reach = self.study, self.lags.arguments, self.lags.reach
        model = self.model if self.lags.by_direction.isChecked() else None
        self._paired = self._directions()
        needs_map = study.has_directions and reach != self.ellipse.reach

        def pair(task: engine.Task) -> Any:
            found = study.variograms(model, **settings, task=task)
            return found, study.variogram_map(reach) if needs_map else None

        def show(result: Any) -> None:
            self.variograms.show_variograms(result[0], self.model, study.automatic)
            if needs_map:
                self.ellipse.show_map(result[1], reach, self.model)

        self._pairer.start(pair, show)

    def _say(self, *messages: str) -> None:
        self.status.setPlainText("\n".join(filter(None, dict.fromkeys([*messages, *self._said]))))

    def _select(self, row: int) -> None:
        layer, canvas = self.inputs.layer, self._iface.mapCanvas()
        ids = [self._loaded.features[row]] if self._loaded else []
        layer.selectByIds(ids)
        if layer.isSpatial():
            canvas.panToFeatureIds(layer, ids, False)  # only if it is out of sight
            canvas.flashFeatureIds(layer, ids)

    def _open(self, algorithm: str) -> None:
        choice, grid = self.inputs.choice, self.study.grid
        values: dict[p.Parameter[Any], Any] = {
            p.POINTS: self.inputs.layer.id(),
            p.FIELD: choice.field,
            p.TRANSFORM: choice.transform,
            p.OUTLIERS: choice.outliers,
            p.NODATA_VALUE: choice.nodata,
            p.Z_FIELD: choice.z_field,
            p.Z_SIZE: grid.cell_depth,
            p.VARIOGRAM: str(self.model),
        }
        if algorithm == "sgs" and self.model == self.study.automatic:
            # It fits this one itself, and then allows for its uncertainty.
            del values[p.VARIOGRAM]
            if choice.transform == p.KRIGING_TRANSFORM.default:
                del values[p.TRANSFORM]
        open_dialog(
            algorithm, {each.key: value for each, value in values.items() if value is not None}
        )


def _judged(study: engine.VariogramStudy, model: Model) -> Any:
    return lambda task: (study.validate(model, task), task.warnings)
