"""Walks the tutorial in the real desktop, and saves a picture of each step in a folder.

scripts/desktop scripts/walk_tutorial.py docs/images

The picture of the report needs Chromium.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import desktop_user as user
import panel_user
from qgis.core import QgsFillSymbol, QgsMarkerSymbol, QgsProject
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.utils import iface

EXAMPLES = Path(__file__).parents[1] / "examples"
BROWSER_OPTIONS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --window-size=1080,860"
)


def save_report(page: Path, picture: Path) -> None:
    if browser := shutil.which("chromium"):
        options = [*BROWSER_OPTIONS.split(), *(["--no-sandbox"] if os.geteuid() == 0 else [])]
        with tempfile.TemporaryDirectory() as profile:
            command = [browser, *options, f"--user-data-dir={profile}", f"--screenshot={picture}"]
            subprocess.run([*command, page.as_uri()], check=True, capture_output=True)


def raise_to_top(layer: Any) -> None:
    root = QgsProject.instance().layerTreeRoot()
    node = root.findLayer(layer)
    root.insertChildNode(0, node.clone())
    root.removeChildNode(node)


def save_map(picture: Path) -> None:
    for dock in iface.mainWindow().findChildren(QDockWidget):
        if dock.objectName() in ("Browser", "ProcessingToolbox", "ResultsViewer", "ResultsDock"):
            dock.hide()
    iface.messageBar().clearWidgets()
    user.wait()
    iface.zoomFull()
    user.save_picture(picture)


def load_samples(folder: Path) -> tuple[Any, Any]:
    dialog = user.open_algorithm(
        "importpoints", {"INPUT": str(EXAMPLES / "samples.csv"), "CRS": "EPSG:32631"}
    )
    user.save_picture(folder / "importpoints.png", dialog)
    user.run_and_close(dialog)
    points = user.layer_named("samples")
    points.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "white", "size": "1.6"}))
    parcels = iface.addVectorLayer(str(EXAMPLES / "parcels.geojson"), "", "ogr")
    parcels.renderer().setSymbol(
        QgsFillSymbol.createSimple({"style": "no", "color_border": "white"})
    )
    parcels.emitStyleChanged()
    return points, parcels


def simulate(folder: Path, points: Any) -> Any:
    dialog = user.open_algorithm("sgs", {"SEED": 1})
    field = user.field_of(dialog, "FIELD")
    user.choose(field.findChild(QgsFieldComboBox) or field, "zinc")
    user.type_into(user.field_of(dialog, "REALIZATIONS"), "100")
    user.save_picture(folder / "sgs.png", dialog)
    results = user.run_and_close(dialog)
    raise_to_top(points)
    save_map(folder / "realization.png")
    save_report(Path(results["REPORT"]), folder / "report.png")
    return user.layer_named("zinc: realizations")


def look_through(folder: Path, realizations: Any) -> None:
    iface.setActiveLayer(realizations)
    viewer = panel_user.open_panel("Realization Viewer")
    iface.zoomFull()
    panel_user.settle(viewer)
    user.drag(
        iface.mapCanvas().viewport(),
        panel_user.on_map(500_300, 5_700_450),
        panel_user.on_map(501_750, 5_700_950),
    )
    user.press("Right", "Right")
    panel_user.settle(viewer)
    user.save_picture(folder / "viewer.png")
    panel_user.toggle("Realization Viewer")


def shape_the_variogram(folder: Path) -> None:
    editor = panel_user.open_panel("Variogram Editor")
    user.choose(editor.inputs.transforms, "normal-score")
    user.choose(editor.inputs.fields, "zinc")
    panel_user.settle(editor)
    nugget = editor.variograms.handles[0]
    panel_user.drag(editor.variograms, nugget[2:], (0, nugget.height + 0.12))
    panel_user.settle(editor)
    worst = editor.validation.marks[abs(editor.validation.marks @ (1, -1)).argmax()]
    panel_user.click(editor.validation, worst)
    user.wait(2)  # while the feature flashes
    save_map(folder / "editor.png")


def summarize(folder: Path, realizations: Any, points: Any, parcels: Any) -> None:
    iface.setActiveLayer(realizations)
    dialog = user.open_algorithm("summarize")
    user.type_into(user.field_of(dialog, "THRESHOLDS"), "500")
    user.save_picture(folder / "summarize.png", dialog)
    user.run_and_close(dialog)
    user.layer_named("zinc: probability above 500")
    for layer in (parcels, points):
        raise_to_top(layer)
    save_map(folder / "probability.png")

    iface.setActiveLayer(realizations)
    dialog = user.open_algorithm("zonalsummary")
    user.type_into(user.field_of(dialog, "THRESHOLD"), "500")
    user.run_and_close(dialog)
    raise_to_top(user.layer_named("zinc: probability of a mean above 500 by polygon"))
    save_map(folder / "parcels.png")


def main(pictures: str) -> None:
    folder = Path(pictures).resolve()
    points, parcels = load_samples(folder)
    realizations = simulate(folder, points)
    look_through(folder, realizations)
    summarize(folder, realizations, points, parcels)
    others = set(QgsProject.instance().mapLayers()) - {points.id(), realizations.id()}
    QgsProject.instance().removeMapLayers(list(others))
    shape_the_variogram(folder)
