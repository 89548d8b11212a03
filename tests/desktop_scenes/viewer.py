"""The realization viewer, by mouse and keys."""

import desktop_user as user
import numpy as np
import panel_user
import qgis.utils
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsProject
from qgis.PyQt.QtCore import QPoint, QTimer
from qgis.PyQt.QtWidgets import QApplication, QLineEdit
from qgis.utils import iface


def read(layer):
    return gdal.Open(layer.source()).ReadAsArray()


def band(layer):
    return layer.renderer().usesBands()[0]


def labels(layer):
    return [label for label, _ in layer.renderer().legendSymbologyItems()]


def main(samples, folder):
    user.run_and_close(user.open_algorithm("importpoints", {"INPUT": samples, "CRS": "EPSG:32631"}))
    panel = panel_user.open_panel("Realization Viewer")
    assert "Select one of" in panel.title.text()
    user.run_and_close(user.open_algorithm("sgs", {"FIELD": "zinc", "REALIZATIONS": 50}))
    layer = user.layer_named("zinc: realizations")
    iface.zoomFull()
    step(panel, layer)
    probe(panel, layer, folder)
    map_thresholds(panel, layer, folder)
    summaries_and_classes(panel, layer, folder)

    iface.setActiveLayer(layer)
    user.click(panel.bands.play)
    user.click(panel.threshold.is_mapped)
    QgsProject.instance().removeMapLayer(layer)
    user.wait(1)
    assert panel.layer is None or panel.layer.isValid()
    iface.setActiveLayer(user.layer_named("soil: realizations"))
    user.click(panel.threshold.is_mapped)
    panel_user.settle(panel)
    QgsProject.instance().clear()
    user.wait(0.5)
    assert (panel.layer, iface.mapCanvas().layers()) == (None, [])

    user.run_and_close(user.open_algorithm("sgs", {"VARIOGRAM": "1 sph(9)", "EXTENT": "0,50,0,50"}))
    user.click(panel.threshold.is_mapped)
    panel_user.settle(panel)
    assert qgis.utils.unloadPlugin("geosim")
    user.wait(0.5)
    assert iface.mapCanvas().layers() == [user.layer_named("value: realizations")]
    assert iface.mapCanvas().mapTool().inherits("QgsMapToolPan")


def step(panel, layer):
    legend = labels(layer)
    user.click(panel.title)
    user.press("Right", "Right", "Right", "Left")
    panel_user.settle(panel)
    assert (band(layer), labels(layer)) == (3, legend)
    slider = panel.bands.realizations
    start = QPoint(slider.width() * 2 // 50 + 6, slider.height() // 2)
    user.drag(slider, start, QPoint(slider.width(), start.y()))
    panel_user.settle(panel)
    assert band(layer) == 50
    user.click(panel.bands.play)
    user.wait_for(lambda: 2 <= band(layer) < 40, 20)
    user.press("space")
    panel_user.settle(panel)
    stopped = band(layer)
    user.wait(0.6)
    assert band(layer) == stopped


def probe(panel, layer, folder):
    """At cell centers: the cells are of 10 m."""
    values, canvas, box = read(layer), iface.mapCanvas(), layer.extent()
    west, north = box.xMinimum() + 5, box.yMaximum() - 5
    canvas.zoomByFactor(0.25)
    panel_user.settle(panel)
    user.click(canvas.viewport(), panel_user.on_map(west + 1000, north - 700))
    panel_user.settle(panel)
    np.testing.assert_array_equal(panel.plot.probed.probe.values.ravel(), values[:, 70, 100])
    user.save_picture(f"{folder}/cell.png")
    ends = (panel_user.on_map(west + each, north - 700) for each in (850, 1150))
    user.drag(canvas.viewport(), *ends)
    panel_user.settle(panel)
    found = panel.plot.probed.probe.values[:, 0]
    np.testing.assert_array_equal(found[:, [0, -1]], values[:, 70, [85, 115]])
    user.save_picture(f"{folder}/line.png")

    before = band(layer)
    user.press("Right")  # straight after working on the map
    panel_user.settle(panel)
    assert band(layer) == before + 1
    QgsProject.instance().setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    panel_user.settle(panel)
    place = canvas.mapSettings().layerToMapCoordinates(
        layer, type(box.center())(west + 1000, north - 700)
    )
    user.click(canvas.viewport(), panel_user.on_map(place.x(), place.y()))
    panel_user.settle(panel)
    np.testing.assert_array_equal(panel.plot.probed.probe.values.ravel(), values[:, 70, 100])
    QgsProject.instance().setCrs(layer.crs())
    iface.zoomFull()


def map_thresholds(panel, layer, folder):
    controls, values = panel.threshold, read(layer)
    user.type_into(controls.number, "500")
    panel_user.settle(panel)
    shown = iface.mapCanvas().layers()
    assert layer not in shown
    np.testing.assert_allclose(read(shown[0]), np.mean(values > 500, axis=0), atol=1e-6)
    user.save_picture(f"{folder}/threshold.png")
    for _ in range(2):  # hiding it gives the map back, and loses nothing
        panel_user.toggle("Realization Viewer")
        panel_user.settle(panel)
        assert (layer in iface.mapCanvas().layers()) != panel.isVisible()
    assert (controls.threshold, len(panel.plot.probed.probe.distances)) == (500, 1)
    slider = controls.slider
    user.click(slider, QPoint(slider.width() - 20, slider.height() // 2))
    panel_user.settle(panel)
    assert controls.threshold > 500
    expected = np.mean(values > controls.threshold, axis=0)
    np.testing.assert_allclose(read(iface.mapCanvas().layers()[0]), expected, atol=1e-6)
    assert len(QgsProject.instance().mapLayers()) == 2

    def name_the_file():
        dialog = user.wait_for(QApplication.activeModalWidget, 10)
        user.type_into(dialog.findChild(QLineEdit), f"{folder}/saved.tif", "Return")

    threshold = controls.threshold
    QTimer.singleShot(700, name_the_file)
    user.click(controls.save)
    saved = user.layer_named(f"zinc: probability above {threshold:g}")
    panel_user.settle(panel)
    assert saved.source() == f"{folder}/saved.tif"
    np.testing.assert_allclose(read(saved), expected, atol=1e-6)
    assert len(QgsProject.instance().mapLayers()) == 3
    assert layer in iface.mapCanvas().layers()
    QgsProject.instance().removeMapLayer(saved)


def summaries_and_classes(panel, layer, folder):
    user.run_and_close(user.open_algorithm("sis", {"FIELD": "soil", "REALIZATIONS": 20}))
    soil = user.layer_named("soil: realizations")
    user.click(iface.mapCanvas().viewport())
    user.press("Right")
    panel_user.settle(panel)
    assert (band(soil), labels(soil)) == (2, ["clay", "loam", "sand"])
    user.save_picture(f"{folder}/classes.png")
    user.choose(panel.threshold.classes, "sand")
    panel_user.settle(panel)
    np.testing.assert_allclose(
        read(panel.threshold.stand_in.layer), np.mean(read(soil) == 3, axis=0), atol=1e-6
    )

    user.run_and_close(user.open_algorithm("summarize", {"OUTPUT_PROBABILITY": None}))
    summary, names = user.layer_named("soil: statistics"), panel.bands.names
    assert labels(summary) == ["clay", "loam", "sand"]
    user.click(names.viewport(), names.visualItemRect(names.item(3)).center())
    user.click(iface.mapCanvas().viewport())
    panel_user.settle(panel)
    assert names.currentItem().text() == "probability of loam"
    assert (band(summary), labels(summary)[::5]) == (4, ["0", "1"])
    user.save_picture(f"{folder}/summary.png")
