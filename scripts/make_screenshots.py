"""Walks the tutorial in QGIS without a screen, and saves its pictures in docs/images.

With a folder as the argument, it saves every algorithm's dialog there instead. The picture of the
report needs Chromium.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsFillSymbol,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis_app import open_dialog, start_qgis

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"


def save_dialog(name: str, parameters: dict[str, Any], folder: Path) -> None:
    dialog = open_dialog(name, parameters)
    dialog.resize(900, 800)
    dialog.show()
    QgsApplication.processEvents()
    dialog.grab().save(str(folder / f"{name}.png"))


def save_map(canvas: Any, layers: list[Any], name: str) -> None:
    canvas.resize(720, 540)
    canvas.show()
    canvas.enableAntiAliasing(True)
    canvas.setDestinationCrs(layers[-1].crs())
    canvas.setLayers(layers)
    canvas.setExtent(layers[-1].extent())
    canvas.refresh()
    for _ in range(20):
        QgsApplication.processEvents()
        canvas.waitWhileRendering()
    canvas.saveAsImage(str(IMAGES / name))
    (IMAGES / name).with_suffix(".pgw").unlink(missing_ok=True)


def save_report(page: Path) -> None:
    quiet = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    quiet += " --disable-component-update --disable-sync --hide-scrollbars --window-size=1080,860"
    options = [
        *quiet.split(),
        f"--user-data-dir={page.parent / 'browser'}",
        *["--no-sandbox"] * (os.geteuid() == 0),
    ]
    command = [
        shutil.which("chromium") or "chromium",
        *options,
        f"--screenshot={IMAGES / 'report.png'}",
        page.as_uri(),
    ]
    subprocess.run(command, check=True, capture_output=True)


def main(folder: Path) -> None:
    start_qgis()
    import processing

    canvas = QgsMapCanvas()

    def run(name: str, shown: dict[str, Any], **more: Any) -> None:
        save_dialog(name, shown, IMAGES)
        files = {
            key: str(folder / value) if isinstance(value, str) else value
            for key, value in more.items()
        }
        processing.run(f"geosim:{name}", shown | files)

    def load(layer: Any) -> Any:
        return QgsProject.instance().addMapLayer(layer)

    if len(sys.argv) > 1:
        for algorithm in QgsApplication.processingRegistry().providerById("geosim").algorithms():
            save_dialog(algorithm.name(), {}, Path(sys.argv[1]))
        return
    os.chdir(ROOT)
    run(
        "importpoints",
        {"INPUT": "examples/samples.csv", "CRS": "EPSG:32631"},
        OUTPUT="samples.gpkg",
    )
    points, parcels = (
        load(QgsVectorLayer(str(folder / "samples.gpkg"), "Points")),
        load(QgsVectorLayer("examples/parcels.geojson", "parcels")),
    )
    points.renderer().setSymbol(QgsMarkerSymbol.createSimple({"color": "white", "size": "1.3"}))
    parcels.renderer().setSymbol(
        QgsFillSymbol.createSimple({"style": "no", "outline_color": "white"})
    )
    run(
        "sgs",
        {"INPUT": points.id(), "FIELD": "zinc", "REALIZATIONS": 100},
        SEED=1,
        OUTPUT="zinc.tif",
        REPORT="zinc.html",
    )
    realizations = load(QgsRasterLayer(str(folder / "zinc.tif"), "Realizations"))
    run(
        "summarize",
        {"INPUT": realizations.id(), "THRESHOLDS": "500"},
        OUTPUT_PROBABILITY="above.tif",
    )
    save_map(canvas, [points, realizations], "realization.png")
    save_map(
        canvas,
        [points, parcels, load(QgsRasterLayer(str(folder / "above.tif")))],
        "probability.png",
    )
    save_report(folder / "zinc.html")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
