"""What the tests inside QGIS share, and running the real qgis_process."""

import json
import os
import shutil
import subprocess
import sysconfig
import time

import pytest
from support import ROOT

SAMPLES, PARCELS = str(ROOT / "examples/samples.csv"), str(ROOT / "examples/parcels.geojson")
QUICK = {"VARIOGRAM": "1 spherical(500)", "PIXEL_SIZE": 50}


def memory_layer(core, kind, rows):
    layer = core.QgsVectorLayer(f"{kind}?crs=EPSG:32631&field=v:string", "points", "memory")
    for wkt, value in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setGeometry(core.QgsGeometry.fromWkt(wkt))
        feature.setAttributes([value])
        layer.dataProvider().addFeature(feature)
    core.QgsProject.instance().addMapLayer(layer)
    return layer


def wait_for(core, condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        core.QgsApplication.processEvents()
        time.sleep(0.005)


class QgisProcess:
    """qgis_process in a fresh profile, with the plugin that lies in the folder `plugins`."""

    def __init__(self, home, plugins):
        self.program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
        if self.program is None:
            pytest.skip("needs QGIS")
        self.environment = {
            **{
                name: value
                for name, value in os.environ.items()
                if name.startswith(("OPENBLAS", "NUMBA"))
            },
            **dict.fromkeys(["HOME", "XDG_RUNTIME_DIR"], str(home)),
            "PATH": "/usr/bin:/bin",  # QGIS takes the first python3 on it
            "LANG": "C.UTF-8",
            "QT_QPA_PLATFORM": "offscreen",
            "QGIS_PLUGINPATH": str(plugins),
            "PYTHONPATH": sysconfig.get_path("purelib"),
        }
        self.home = home
        self.call("plugins", "enable", "geosim")

    def call(self, *arguments, **environment):
        command = [self.program, *map(str, arguments)]
        return subprocess.run(
            command,
            cwd=self.home,
            env=self.environment | environment,
            capture_output=True,
            text=True,
            check=False,
        )

    def attempt(self, algorithm, parameters, **environment):
        pairs = (f"{key}={value}" for key, value in parameters.items())
        return self.call("run", f"geosim:{algorithm}", "--json", "--", *pairs, **environment)

    def run(self, algorithm, **parameters):
        result = self.attempt(algorithm, parameters)
        assert result.returncode == 0, result.stdout + result.stderr
        return json.loads(result.stdout)["results"]
