"""How soon the two panels answer, in the real desktop. Run it by `benchmarks/run panels`."""

from __future__ import annotations

import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import desktop_user as user
import numpy as np
import panel_user
from page import fill, table
from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QEventLoop, QTimer
from qgis.utils import iface

from geosim.engine import Area, RandomField, parse_variogram, simulate

_STEPS = 12


def seconds_until_idle(panel: Any, change: Callable[[int], Any]) -> list[float]:
    """From each change until all that follows it is on the screen. The first warms up."""
    canvas, times = iface.mapCanvas(), []
    for step in range(_STEPS + 1):
        panel_user.settle(panel)
        loop, timer, idle = QEventLoop(), QTimer(), [0]

        def check(loop: Any = loop, idle: list[int] = idle) -> None:
            idle[0] = 0 if panel.is_busy or canvas.isDrawing() else idle[0] + 1
            if idle[0] == 3:  # a drawing that was asked for begins in the next round
                loop.quit()

        timer.timeout.connect(check)
        start = time.perf_counter()
        change(step)
        timer.start(2)
        loop.exec()
        timer.stop()
        times.append(time.perf_counter() - start)
    return times[1:]


def editor_times(folder: Path) -> dict[str, list[float]]:
    places = np.random.default_rng(1).random((1000, 2)) * 1000
    field = simulate(
        None,
        Area(1, (0, 0, 1000, 1000)),
        RandomField(),
        variogram="0.1 nugget + 0.9 exponential(300)",
        realizations=1,
        seed=1,
    )
    values = np.exp(np.asarray(field.values)[0][tuple(places.astype(int).T)])
    np.savetxt(
        folder / "points.csv", np.c_[places, values], "%.4f", ",", header="x,y,v", comments=""
    )
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(folder / "points.csv"), "points"))
    panel, times = panel_user.open_panel("Variogram Editor"), {}
    user.choose(panel.inputs.fields, "v")
    for transform, kind, family in (
        ("none", "kriging", "spherical"),
        ("normal-score", "kriging", "spherical"),
        ("normal-score", "kriging", "matern"),
        ("normal-score", "a realization", "spherical"),
    ):
        user.choose(panel.inputs.transforms, transform)
        panel_user.settle(panel)
        user.choose(panel.preview_kind, f"Preview: {kind}")

        def edit(step: int, family: str = family) -> None:
            panel.set_model(parse_variogram(f"0.1 nugget + 0.9 {family}({200 + 10 * step})"))

        times[f"Editor, 1,000 points: scores and {kind}; {family}, transform {transform}"] = (
            seconds_until_idle(panel, edit)
        )
    panel_user.toggle("Variogram Editor")
    return times


def viewer_times(folder: Path) -> dict[str, list[float]]:
    area, path = Area(1, (0, 0, 1000, 1000), crs="EPSG:32631"), folder / "field.tif"
    simulate(
        None,
        area,
        RandomField(),
        variogram="1 exponential(100)",
        realizations=100,
        seed=1,
        output=path,
    )
    iface.addRasterLayer(str(path))
    panel = panel_user.open_panel("Realization Viewer")
    iface.zoomFull()
    changes: dict[str, Callable[[int], Any]] = {
        "the next realization": lambda step: panel.bands.realizations.setValue(step + 1),
        "another threshold": lambda step: panel.threshold.number.setValue(0.1 + step / 10),
    }
    return {
        f"Viewer, 100 realizations of 1000² cells: {name}": seconds_until_idle(panel, change)
        for name, change in changes.items()
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        times = editor_times(Path(folder)) | viewer_times(Path(folder))
    rows = [
        [name, f"{statistics.median(each):.2f}", f"{max(each):.2f}"] for name, each in times.items()
    ]
    fill("performance.md", "panels", table(["", "Median (s)", "Longest (s)"], rows))
