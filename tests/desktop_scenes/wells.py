"""Both panels in 3-D, in a dark theme, on a layer with a spike and a name like a formula."""

import desktop_user as user
import numpy as np
import panel_user
from osgeo import gdal
from pytest import approx
from qgis.core import QgsApplication, QgsFeature, QgsPoint, QgsProject, QgsVectorLayer
from qgis.utils import iface

FIELD = "<b>$x_$"


def wells():
    random = np.random.default_rng(3)
    layer = QgsVectorLayer("PointZ?crs=EPSG:32631&field=v:double", "wells", "memory")
    layer.dataProvider().renameAttributes({0: FIELD})
    layer.updateFields()
    waves, phases = random.normal(size=(60, 3)) / (200, 120, 3), random.random(60) * 7
    for x, y in random.random((36, 2)) * 800:
        for z in np.arange(0.5, 20):
            value = 20 + np.cos(waves @ (x, y, z) + phases).sum() / 2 + random.normal() / 2
            feature = QgsFeature(layer.fields())
            feature.setGeometry(QgsPoint(500_000 + x, 5_700_000 + y, z))
            feature.setAttributes([90.0 if layer.featureCount() == 110 else float(value)])
            layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    return QgsProject.instance().addMapLayer(layer)


def main(folder):
    layer = wells()
    editor = panel_user.open_panel("Variogram Editor")
    user.choose(editor.inputs.elevations, "Z of")
    user.choose(editor.inputs.fields, FIELD)
    panel_user.settle(editor)
    marks = editor.histogram.marks
    panel_user.click(editor.histogram, marks[marks[:, 0].argmax()])
    assert [feature[FIELD] for feature in layer.selectedFeatures()] == [90]
    assert f"'{FIELD}' has outliers" in editor.status.toPlainText()
    user.choose(editor.inputs.outliers, "remove")
    panel_user.settle(editor)

    before = editor.model.structures[-1]
    handle = editor.variograms.handles[-1]
    panel_user.drag(editor.variograms, handle[2:], (6, handle.height), axes=1)
    after = editor.model.structures[-1]
    assert (after.range_along(0, 90), after.range) == approx((6, before.range), rel=0.04)
    QgsApplication.setUITheme("Night Mapping")
    panel_user.settle(editor)
    assert editor.variograms.grab().toImage().pixelColor(1, 1).lightness() < 100
    user.save_picture(f"{folder}/editor_3d.png")

    user.click(editor.simulate)
    dialog = user.wait_for(lambda: user.shown_dialog("sgs"), 10)
    assert dialog.createProcessingParameters()["OUTLIERS"] == "remove"
    user.type_into(user.field_of(dialog, "PIXEL_SIZE"), "10")
    results = user.run_and_close(dialog)
    assert results["VARIOGRAM"] == editor.formula.text()

    viewer, raster = (
        panel_user.open_panel("Realization Viewer"),
        user.layer_named(f"{FIELD}: realizations"),
    )
    values = gdal.Open(raster.source()).ReadAsArray()
    values = values.reshape(10, -1, *values.shape[1:])
    iface.zoomFull()
    panel_user.settle(viewer)
    west, north = raster.extent().xMinimum() + 5, raster.extent().yMaximum() - 5
    user.click(iface.mapCanvas().viewport(), panel_user.on_map(west + 300, north - 400))
    user.press("Up", "Up", "Up", "Right")
    panel_user.settle(viewer)
    assert raster.renderer().usesBands() == [values.shape[1] + 4]
    np.testing.assert_array_equal(viewer.plot.probed.probe.values[..., 0], values[..., 40, 30])
    user.save_picture(f"{folder}/profile.png")
    user.drag(
        iface.mapCanvas().viewport(), *(panel_user.on_map(west + x, north - 400) for x in (50, 700))
    )
    user.press("Right")
    panel_user.settle(viewer)
    np.testing.assert_array_equal(
        viewer.plot.probed.probe.values[0][:, [0, -1]], values[2, :, 40][:, [5, 70]]
    )
    user.save_picture(f"{folder}/section.png")

    user.click(viewer.threshold.is_mapped)
    user.click(viewer.title)
    user.press("Up")
    panel_user.settle(viewer)
    shown = gdal.Open(viewer.threshold.stand_in.layer.source()).ReadAsArray()
    np.testing.assert_allclose(
        shown, np.mean(values[:, 4] > viewer.threshold.threshold, axis=0), atol=1e-6
    )
