"""The variogram editor, by mouse and keys."""

import desktop_user as user
import numpy as np
import panel_user
import qgis.utils
from pytest import approx
from qgis.core import QgsProject
from qgis.utils import iface


def main(samples, folder):
    settings = {"INPUT": samples, "CRS": "EPSG:28992", "OUTPUT": f"{folder}/meuse.gpkg"}
    user.run_and_close(user.open_algorithm("importpoints", settings))
    layer = user.layer_named("meuse")
    panel = panel_user.open_panel("Variogram Editor")
    user.choose(panel.inputs.fields, "zinc")
    user.choose(panel.inputs.transforms, "log")
    panel_user.settle(panel)
    user.save_picture(f"{folder}/editor_automatic.png")
    automatic = panel.model
    assert scores(panel, "This model") == scores(panel, "Automatic") != ["…"] * 3

    drag_the_model(panel)
    user.save_picture(f"{folder}/editor_dragged.png")
    type_the_model(panel)
    user.save_picture(f"{folder}/editor_typed.png")
    pick_features(panel, layer)
    formula = panel.formula.text()

    user.click(panel.krige)
    dialog = user.wait_for(lambda: user.shown_dialog("kriging"), 10)
    shown = dialog.createProcessingParameters()
    assert [shown[key] for key in ("INPUT", "FIELD", "TRANSFORM")] == [layer.id(), "zinc", "log"]
    assert user.run_and_close(dialog)["VARIOGRAM"] == formula

    project = QgsProject.instance()
    project.removeMapLayers([each for each in project.mapLayers() if each != layer.id()])
    project.write(f"{folder}/a.qgz")
    user.choose(panel.inputs.transforms, "normal-score")  # and close the project while it works
    project.clear()
    user.wait_for(lambda: "Load a layer" in panel.status.toPlainText(), 5)
    project.read(f"{folder}/a.qgz")
    panel_user.settle(panel)
    assert (panel.formula.text(), panel.inputs.transforms.currentText()) == (formula, "log")
    user.click(panel.reset)
    assert panel.model == automatic

    user.click(panel.simulate)
    dialog = user.wait_for(lambda: user.shown_dialog("sgs"), 10)
    assert [dialog.createProcessingParameters()[key] for key in ("VARIOGRAM", "TRANSFORM")] == [
        "",
        "log",
    ]
    dialog.close()
    edit_and_remove_layers(panel, f"{folder}/meuse.gpkg")

    user.click(panel.add)  # and unload while it works
    assert qgis.utils.unloadPlugin("geosim")
    project.clear()
    user.wait(1)
    assert not panel_user.actions("Variogram Editor")
    assert iface.mainWindow().findChild(type(panel)) is None


def edit_and_remove_layers(panel, path):
    layer = panel.inputs.layer
    user.type_into(panel.lags.count, "8")
    layer.setSubsetString("zinc < 1839")
    panel_user.settle(panel)
    assert (len(panel.validation.marks), panel.lags.count.value()) == (154, 8)
    user.type_into(panel.inputs.nodata, "113")
    panel_user.settle(panel)
    assert len(panel.validation.marks) == 153

    for _ in range(2):
        iface.addVectorLayer(path, "", "ogr")
    QgsProject.instance().removeMapLayer(layer)
    user.wait_for(lambda: "Choose the field" in panel.status.toPlainText(), 5)
    user.choose(panel.inputs.fields, "lead")
    panel_user.settle(panel)


def scores(panel, name):
    return [label.text() for label in panel.scores.cells[name]]


def drag_the_model(panel):
    plot = panel.variograms
    if panel.lags.by_direction.isChecked():
        user.click(panel.lags.by_direction)
    panel_user.settle(panel)
    nugget, corner = (each[2:] for each in plot.handles[:2])
    sill, before = panel.model.sill, panel.preview.values
    panel_user.drag(plot, nugget, (0, 0.2))
    assert (panel.model.nugget, panel.model.sill) == approx((0.2, sill), abs=0.01)
    panel_user.drag(plot, corner, (700, 0.6))
    assert (panel.model.structures[0].range, panel.model.sill) == approx((700, 0.6), rel=0.02)
    panel_user.drag(panel.ellipse, panel.ellipse.handles[0], (400, 400))
    assert panel.model.structures[0].azimuth == approx(45, abs=3)
    major = np.array([1, -1]) * panel.ellipse.handles[0]
    panel_user.drag(panel.ellipse, panel.ellipse.handles[1], 0.4 * major)
    assert panel.model.structures[0].ratio == approx(0.4, abs=0.04)
    panel_user.settle(panel)
    assert panel.formula.text() == str(panel.model)
    assert len(plot.handles) == 1 + 2 * len(panel.model.structures)  # now for both axes
    assert scores(panel, "This model") != scores(panel, "Automatic")
    assert not np.allclose(panel.preview.values, before)


def type_the_model(panel):
    user.type_into(panel.formula, "0.05 nugget + 0.59 sph(9 00)")
    panel_user.settle(panel)
    assert "error at character" in panel.status.toPlainText()
    assert not panel.krige.isEnabled()
    user.type_into(panel.formula, "0.05 nugget + 0.59 sph(897)")
    panel_user.settle(panel)
    assert panel.table.rows[0]["range"].value() == 897
    assert "error" not in panel.status.toPlainText()
    user.type_into(panel.table.nugget, "0,06")
    user.click(panel.add)
    user.choose(panel.table.rows[0]["family"], "matern")
    user.type_into(panel.table.rows[0]["shape"], "99")
    assert "smoothness must lie between" in panel.status.toPlainText()
    user.type_into(panel.table.rows[0]["shape"], "1.5")
    user.type_into(panel.lags.count, "10")
    user.choose(panel.preview_kind, "Preview: a realization")
    panel_user.settle(panel)
    assert (
        panel.formula.text()
        == "0.06 nugget + 0.295 matern(299, smoothness=1.5) + 0.295 spherical(897)"
    )


def pick_features(panel, layer):
    marks = panel.validation.marks
    worst = marks[np.abs(marks[:, 0] - marks[:, 1]).argmax()]
    panel_user.click(panel.validation, worst)
    assert [feature["zinc"] for feature in layer.selectedFeatures()] == [worst[1]]
    panel_user.click(panel.histogram, panel.histogram.marks[panel.histogram.marks[:, 0].argmax()])
    assert [feature["zinc"] for feature in layer.selectedFeatures()] == [1839]
