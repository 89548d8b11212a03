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
BROWSER_OPTIONS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars --window-size=1080,860"
)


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
    command = [
        shutil.which("chromium") or "chromium",
        *BROWSER_OPTIONS.split(),
        f"--user-data-dir={page.parent / 'browser'}",
        f"--screenshot={IMAGES / 'report.png'}",
    ]
    if os.geteuid() == 0:
        command.append("--no-sandbox")
    subprocess.run([*command, page.as_uri()], check=True, capture_output=True)


def save_all_dialogs(folder: Path) -> None:
    for algorithm in QgsApplication.processingRegistry().providerById("geosim").algorithms():
        save_dialog(algorithm.name(), {}, folder)


def walk_tutorial(folder: Path) -> None:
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

    os.chdir(ROOT)
    run(
        "importpoints",
        {"INPUT": "examples/samples.csv", "CRS": "EPSG:32631"},
        OUTPUT="samples.gpkg",
    )
    points = load(QgsVectorLayer(str(folder / "samples.gpkg"), "Points"))
    parcels = load(QgsVectorLayer("examples/parcels.geojson", "parcels"))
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
    probability = load(QgsRasterLayer(str(folder / "above.tif")))
    save_map(canvas, [points, parcels, probability], "probability.png")
    save_report(folder / "zinc.html")


def main() -> None:
    start_qgis()
    if len(sys.argv) > 1:
        save_all_dialogs(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            walk_tutorial(Path(scratch))


if __name__ == "__main__":
    main()
