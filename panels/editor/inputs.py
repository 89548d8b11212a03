"""The choice of the data, and reading them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayerProxyModel,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
from qgis.PyQt import sip
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLabel, QWidget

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
        self.removes_outliers = QCheckBox("Remove outliers")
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
        self.removes_outliers.setToolTip(p.OUTLIERS.help)
        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        boxes = {
            "Points": self.layers,
            "Field": self.fields,
            "Transform": self.transforms,
            "Elevation": self.elevations,
        }
        for column, (title, box) in enumerate(boxes.items()):
            box.setSizeAdjustPolicy(
                QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
            )
            box.setMinimumContentsLength(6)
            layout.addWidget(QLabel(title), 0, column)
            layout.addWidget(box, 1, column)
            layout.setColumnStretch(column, 1)
        layout.addWidget(self.removes_outliers, 1, len(boxes))
        self._watched: Any = None
        self.layers.layerChanged.connect(self._take_layer)
        self.fields.fieldChanged.connect(self._take_field)
        for signal in (
            self.transforms.activated,
            self.elevations.activated,
            self.removes_outliers.clicked,
        ):
            signal.connect(self.changed)
        self._take_layer()

    @property
    def layer(self) -> Any:
        return self.layers.currentLayer()

    @property
    def choice(self) -> Choice:
        z_field, use_z = self.elevations.currentData() or (None, False)
        outliers = "remove" if self.removes_outliers.isChecked() else "keep"
        return Choice(
            self.fields.currentField(), self.transforms.currentText(), z_field, use_z, outliers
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
                table, choice.field, z_field=choice.z_field, outliers=choice.outliers
            )
            distribution = engine.Distribution(choice.transform)
            study = engine.study_variogram(
                points, distribution=distribution, use_z=choice.use_z, task=task
            )
            return Loaded(study, [ids[each] for each in table.features or ()], task.warnings)

        return read

    def _take_layer(self) -> None:
        if self._watched is not None and not sip.isdeleted(self._watched):
            for signal in _changes_of(self._watched):
                signal.disconnect(self._pass_on)
        layer = self._watched = self.layer
        with quiet(self.fields):
            self.fields.setLayer(layer)
            self.elevations.clear()
            self.elevations.addItem("none (2-D)")
            if layer is not None:
                for signal in _changes_of(layer):
                    signal.connect(self._pass_on)
                if QgsWkbTypes.hasZ(layer.wkbType()):
                    self.elevations.addItem("Z of the geometry", (None, True))
                for field in filter(
                    lambda each: each.isNumeric() or not layer.isSpatial(), layer.fields()
                ):
                    self.elevations.addItem(field.name(), (field.name(), False))
                last = last_choice(layer)
                self.fields.setField(last.field if last else "")
        self._take_field()

    def _take_field(self) -> None:
        last = (
            last_choice(self.layer, self.fields.currentField()) if self.layer is not None else None
        )
        if last is not None:
            self.transforms.setCurrentText(last.transform)
            kinds = [self.elevations.itemData(each) for each in range(self.elevations.count())]
            wanted = (last.z_field, last.use_z)
            self.elevations.setCurrentIndex(kinds.index(wanted) if wanted in kinds else 0)
            self.removes_outliers.setChecked(last.outliers == "remove")
        self.changed.emit()

    def _pass_on(self) -> None:
        self.changed.emit()


def _changes_of(layer: Any) -> list[Any]:
    return [
        layer.dataChanged,
        layer.layerModified,
        layer.afterRollBack,
        layer.subsetStringChanged,
        layer.crsChanged,
    ]
