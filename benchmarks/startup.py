"""What loading the plugin, a small run and the first compilation cost."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from page import fill, table
from timing import best_time

ROOT = Path(__file__).parents[1]
LOAD = """
import time
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
start = time.perf_counter()
import geosim
plugin = geosim.classFactory(None)
plugin.initProcessing()
print(time.perf_counter() - start)
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        # Users' Python keeps its bytecode.
        environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "PYTHONDONTWRITEBYTECODE": ""}

        def run(algorithm: str, *parameters: str, **more: str) -> None:
            command = [ROOT / "scripts/qgis_process", "run", algorithm, "--", *parameters]
            subprocess.run(
                command, cwd=folder, env=environment | more, check=True, capture_output=True
            )

        def simulate(**more: str) -> None:
            run("geosim:sgs", "INPUT=points.gpkg", "FIELD=zinc", "OUTPUT=a.tif", **more)

        run(
            "geosim:importpoints",
            f"INPUT={ROOT / 'examples/samples.csv'}",
            "CRS=EPSG:32631",
            "OUTPUT=points.gpkg",
        )
        loading = min(
            float(subprocess.check_output([sys.executable, "-c", LOAD], env=environment))
            for _ in range(3)
        )
        own, warm = zip(
            *(
                (
                    best_time(
                        lambda: run("native:centroids", "INPUT=points.gpkg", "OUTPUT=c.gpkg"), 1
                    ),
                    best_time(simulate, 1),
                )
                for _ in range(4)
            )
        )
        cold = best_time(lambda: simulate(NUMBA_CACHE_DIR=folder), 1)
    rows = [
        ["Loading the plugin", f"{loading:.3f}"],
        ["`qgis_process` with QGIS's own Centroids", f"{min(own):.1f}"],
        ["`qgis_process` with `sgs` on the example samples, all defaults", f"{min(warm):.1f}"],
        ["The same the first time, with compilation", f"{cold:.0f}"],
    ]
    fill("performance.md", "startup", table(["", "Seconds"], rows))
