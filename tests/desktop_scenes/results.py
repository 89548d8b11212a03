"""Bands chosen in the styling panel, a run onto a loaded file, the modeler, and unloading."""

import glob
import os
import sys

import desktop_user as user
import qgis.utils
from processing.gui.ProviderActions import ProviderContextMenuActions
from qgis.core import QgsApplication, QgsProject
from qgis.gui import QgsModelDesignerDialog
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QComboBox, QDockWidget, QTableView
from qgis.utils import iface


def items(layer):
    return [(label, color.name()) for label, color in layer.renderer().legendSymbologyItems()]


def choose_band(layer, band):
    iface.setActiveLayer(layer)
    dock = iface.mainWindow().findChild(QDockWidget, "LayerStyling")
    if not dock.isVisible():
        user.click(iface.mapCanvas())
        user.press("F7")
    iface.mainWindow().resizeDocks([dock], [520], Qt.Orientation.Horizontal)
    user.wait(0.5)
    box = next(each for each in dock.findChildren(QComboBox, "mBandComboBox") if each.isVisible())
    user.choose(box, box.itemText(band - 1))
    user.wait_for(lambda: layer.renderer().usesBands() == [band], 10)
    user.wait(1)


def replace_an_open_geopackage(samples, path):
    """No handle may be left as the files move, since Windows would refuse that."""
    settings = {"INPUT": samples, "CRS": "EPSG:32631", "OUTPUT": path}
    user.run_and_close(user.open_algorithm("importpoints", settings))
    table = iface.showAttributeTable(user.layer_named("samples (p)"))
    replacing = sys.modules["geosim.engine.io.replacing"]
    apply, held = replacing.Replacement.apply, []

    def handles(*_):
        found = map(os.path.realpath, glob.glob("/proc/self/fd/*"))
        return [each for each in found if each.startswith(path)]

    def watched(self):
        held.append(handles())
        apply(self)

    replacing.why_stuck = handles  # as on Windows, where each is a lock that is waited for
    replacing.Replacement.apply = watched
    user.run_and_close(user.open_algorithm("importpoints", settings))
    assert not held[-1], held
    view = table.findChild(QTableView, "mTableView")
    user.wait_for(lambda: view.model().rowCount() == 220, 10)
    table.close()


def main(samples, folder):
    user.run_and_close(user.open_algorithm("importpoints", {"INPUT": samples, "CRS": "EPSG:32631"}))
    settings = {"FIELD": "zinc", "OUTPUT": f"{folder}/a.tif"}
    user.run_and_close(user.open_algorithm("sgs", settings))
    layer = user.layer_named("zinc: realizations")
    before = items(layer)
    choose_band(layer, 2)
    user.save_picture(f"{folder}/band.png")
    assert [color for _, color in items(layer)][:: len(before) - 1] == ["#440154", "#fde725"]
    assert [label for label, _ in items(layer)] == [label for label, _ in before]

    user.run_and_close(user.open_algorithm("summarize", {"THRESHOLDS": "500"}))
    QgsProject.instance().removeMapLayer(user.layer_named("zinc: probability above 500"))
    summary = user.layer_named("zinc: statistics")
    QgsProject.instance().layerTreeRoot().findLayer(summary).setItemVisibilityChecked(True)
    choose_band(summary, 8)
    user.save_picture(f"{folder}/statistics.png")
    assert items(summary)[::5] == [("0", "#440154"), ("1", "#fde725")]
    QgsProject.instance().removeMapLayer(summary)

    user.run_and_close(user.open_algorithm("kriging", settings | {"FIELD": "lead"}))
    user.save_picture(f"{folder}/replaced.png")
    assert (layer.name(), layer.bandCount()) == ("lead: prediction", 1)
    assert not [item.text() for item in iface.messageBar().items()]

    replace_an_open_geopackage(samples, f"{folder}/p.gpkg")

    model = QgsApplication.processingRegistry().algorithmById("geosim:Exceedance map")
    actions = ProviderContextMenuActions.actions
    (action,) = [each for each in actions if "Copy in the Modeler" in str(each.name)]
    action.setData(model, None)
    assert action.isEnabled()
    action.execute()
    windows = QgsApplication.topLevelWidgets()
    (modeler,) = [each for each in windows if isinstance(each, QgsModelDesignerDialog)]
    modeler.setGeometry(100, 50, 1200, 800)
    user.save_picture(f"{folder}/modeler.png")
    assert modeler.model().validate() == (True, [])
    step = QgsApplication.processingRegistry().createAlgorithmById("geosim:sgs")
    assert not step.parameterDefinition("INPUT").defaultValueForGui()
    modeler.close()

    assert qgis.utils.unloadPlugin("geosim")
    assert action not in actions
    assert QgsApplication.processingRegistry().providerById("geosim") is None
