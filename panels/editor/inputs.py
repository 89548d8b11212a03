"""The choice of the data, and reading them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayerProxyModel,
    QgsProject,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QRegularExpression, pyqtSignal, pyqtSlot
from qgis.PyQt.QtGui import QRegularExpressionValidator
from qgis.PyQt.QtWidgets import QComboBox, QGridLayout, QLabel, QLineEdit, QSizePolicy, QWidget

from ... import parameters as p
from ...algorithms.support.layer_inputs import table_of
from ...algorithms.support.lazy_engine import engine
from ...algorithms.support.likely_inputs import likely_layer
from ...algorithms.support.raw_values import wkt_of
from ..widgets import quiet
from .memory import Choice, last_choice


class Loaded(NamedTuple):
    """`features` has the id of the feature of each row."""

    study: engine.VariogramStudy
    features: list[int]
    warnings: list[str]


class Inputs(QWidget):
    changed = pyqtSignal()  # the choice, or the layer's data

    def __init__(self) -> None:
        super().__init__()
        self.layers, self.fields = QgsMapLayerComboBox(), QgsFieldComboBox()
        self.transforms, self.elevations = QComboBox(), QComboBox()
        self.outliers, self.nodata = QComboBox(), QLineEdit()
        kinds = QgsMapLayerProxyModel.Filter
        self.layers.setFilters(kinds.PointLayer | kinds.NoGeometry)
        if (likely := likely_layer(p.POINTS)) is not None:
            self.layers.setLayer(likely)
        self.fields.setAllowEmptyFieldName(True)
        self.transforms.addItems(sorted(p.TRANSFORM.options, key=lambda each: each != "none"))
        self.transforms.setToolTip(
            "A log or normal scores tame skewed values. Simulation usually takes normal scores."
        )
        self.elevations.setToolTip("With an elevation, distances are measured in 3-D.")
        self.outliers.addItems(p.OUTLIERS.options)
        self.outliers.setToolTip(p.OUTLIERS.help)
        self.nodata.setToolTip(f"{p.NODATA_VALUE.label}. {p.NODATA_VALUE.help}")
        self.nodata.setValidator(
            QRegularExpressionValidator(QRegularExpression(r"(-?\d+(\.\d+)?)?"))
        )
        self._lay_out()
        self._watched: Any = None
        self._typed_nodata: float | None = None
        self.layers.layerChanged.connect(self._take_layer)
        # The box does not always tell that its layer is gone.
        QgsProject.instance().layersRemoved.connect(self._take_layer)
        self.fields.fieldChanged.connect(self._take_field)
        self.nodata.editingFinished.connect(self._take_nodata)
        for box in (self.transforms, self.elevations, self.outliers):
            box.activated.connect(self.changed)
        self._take_layer()

    def _lay_out(self) -> None:
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(2)
        boxes = {
            "Points": (self.layers, 5),
            "Field": (self.fields, 5),
            "Transform": (self.transforms, 5),
            "Elevation": (self.elevations, 5),
            "Outliers": (self.outliers, 4),
            "NoData": (self.nodata, 2),
        }
        for column, (title, (box, width)) in enumerate(boxes.items()):
            box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            layout.addWidget(QLabel(title), 0, column)
            layout.addWidget(box, 1, column)
            layout.setColumnStretch(column, width)

    @property
    def layer(self) -> Any:
        return self.layers.currentLayer()

    @property
    def choice(self) -> Choice:
        z_field, use_z = self.elevations.currentData()
        field, transform = self.fields.currentField(), self.transforms.currentText()
        return Choice(
            field, transform, z_field, use_z, self.outliers.currentText(), self._typed_nodata
        )

    def reader(self) -> Callable[[engine.Task], Loaded]:
        """A job for another thread, on the layer as it is now."""
        layer, choice = self.layer, self.choice
        source, is_spatial = QgsVectorLayerFeatureSource(layer), layer.isSpatial()
        names = (
            list(filter(None, [choice.field, choice.z_field]))
            if is_spatial
            else layer.fields().names()
        )
        request = QgsFeatureRequest().setSubsetOfAttributes(names, layer.fields())
        crs = wkt_of(layer.crs()) if is_spatial else None

        def read(task: engine.Task) -> Loaded:
            ids = []

            def features() -> Iterator[Any]:
                for feature in source.getFeatures(request):
                    task.check()
                    ids.append(feature.id())
                    yield feature

            table = table_of(features(), names, is_spatial, crs)
            points = engine.Points(
                table, choice.field, choice.nodata, z_field=choice.z_field, outliers=choice.outliers
            )
            distribution = engine.Distribution(choice.transform)
            study = engine.study_variogram(
                points, distribution=distribution, use_z=choice.use_z, task=task
            )
            return Loaded(study, [ids[each] for each in table.features or ()], task.warnings)

        return read

    @pyqtSlot()
    def _take_layer(self) -> None:
        if self.layer is self._watched and self.elevations.count():
            return
        if self._watched is not None and not sip.isdeleted(self._watched):
            for signal in _changes_of(self._watched):
                signal.disconnect(self._take_change)
        layer = self._watched = self.layer
        last = None if layer is None else last_choice(layer)
        with quiet(self.fields):
            self.fields.setLayer(layer)
            self.fields.setField(last.field if last else "")
        for signal in [] if layer is None else _changes_of(layer):
            signal.connect(self._take_change)
        self._list_elevations(None)
        self._take_field()

    def _list_elevations(self, chosen: tuple[str | None, bool] | None) -> None:
        layer = self.layer
        kinds: dict[Any, str] = {(None, False): "none (2-D)"}
        if layer is not None:
            kinds |= (
                {(None, True): "Z of the geometry"} if QgsWkbTypes.hasZ(layer.wkbType()) else {}
            )
            fields = [each for each in layer.fields() if each.isNumeric() or not layer.isSpatial()]
            kinds |= {(each.name(), False): each.name() for each in fields}
        self.elevations.clear()
        for kind, title in kinds.items():
            self.elevations.addItem(title, kind)
        self.elevations.setCurrentIndex(list(kinds).index(chosen) if chosen in kinds else 0)

    def _take_field(self) -> None:
        if self.layer is not None and (last := last_choice(self.layer, self.fields.currentField())):
            self.transforms.setCurrentText(last.transform)
            self.outliers.setCurrentText(last.outliers)
            self._typed_nodata = last.nodata
            self.nodata.setText("" if last.nodata is None else f"{last.nodata:.15g}")
            self._list_elevations((last.z_field, last.use_z))
        self.changed.emit()

    def _take_nodata(self) -> None:
        typed = float(self.nodata.text()) if self.nodata.text() else None
        if typed != self._typed_nodata:
            self._typed_nodata = typed
            self.changed.emit()

    @pyqtSlot()
    def _take_change(self) -> None:
        self._list_elevations(self.elevations.currentData())
        self.changed.emit()


def _changes_of(layer: Any) -> list[Any]:
    edits = [layer.layerModified, layer.afterRollBack, layer.updatedFields]
    return [layer.dataChanged, layer.subsetStringChanged, layer.crsChanged, *edits]
