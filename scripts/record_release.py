"""Stores a release's interface, and small files that it writes, in tests/releases/<version>.

Run it once, on the commit that is released. The tests then hold every later commit to it.
"""

from __future__ import annotations

import configparser
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

import distributed
import numpy as np
from interface import describe_algorithms, describe_engine
from make_models import save
from qgis_app import start_qgis

from geosim import engine
from geosim.engine import Area, Points

ROOT = Path(__file__).parents[1]
CRS = "EPSG:32631"
VARIOGRAM = "0.1 nugget + 0.9 spherical(60, azimuth=30, ratio=0.5)"
FORMULAS = (
    VARIOGRAM,
    "1 sph(50, az=30, rat=.5)",
    "2*Exponential(range=40) + 1e-1 gaussian(25)",
    "1 power_exponential(45, power=1.2) + 0.5 matern(70, smoothness=2.5)",
    "1 hyperbolic(30) + 0.3 cardinal_sine(15)",
    "0.1 nugget + 1.9 spherical(120, azimuth=30, dip=20, roll=40, ratio=0.5, vertical_ratio=0.25)",
)
LAGS = [[0, 0, 0], [5, 0, 0], [-8, 13, 0], [20, 10, -4]]


def write_samples() -> None:
    places = np.round(np.random.default_rng(0).random((80, 3)) * (120, 80, 30), 1)
    grades = np.round(2 + np.sin(places[:, 0] / 20) + np.cos(places[:, 1] / 15), 3)
    rocks = np.array(["clay", "sand & <silt>", "tüff"])[np.digitize(grades, [1.5, 2.5])]
    rows = [",".join(map(str, [*place, *rest])) for place, *rest in zip(places, grades, rocks)]
    Path("samples.csv").write_text("\n".join(["x,y,z,grade,rock", *rows, ""]), encoding="utf-8")


def write_ensembles() -> dict[str, Any]:
    """Writes realizations of each kind, and returns what the same calls give in memory."""
    triangle = {"type": "Polygon", "coordinates": [[(0, 0), (120, 0), (120, 80)]]}
    plane = Area(20, (0, 0, 120, 80), engine.Polygons.from_geojson([triangle]))
    grades = Points("samples.csv", "grade", crs=CRS)
    jobs = {
        "plane.tif": (grades, plane),
        "volume.tif": (
            Points("samples.csv", "grade", z_field="z", crs=CRS),
            Area(20, (0, 0, 120, 80), z_size=15, z_min=0, z_max=30),
        ),
        "classes.tif": (Points("samples.csv", "rock", crs=CRS), plane, engine.Sis()),
        "joined.vrt": (grades, plane),
    }
    settings = {"variogram": VARIOGRAM, "realizations": 3, "first_realization": 4, "seed": 7}
    expected = {}
    for name, arguments in jobs.items():
        if name.endswith(".tif"):
            engine.simulate(*arguments, output=name, **settings)
        else:
            with (
                tempfile.TemporaryDirectory() as scratch,
                distributed.Client(
                    processes=False,
                    host="127.0.0.1",
                    dashboard_address=None,
                    local_directory=scratch,
                ) as client,
            ):
                engine.simulate_on_cluster(client, *arguments, output=name, per_part=2, **settings)
        ensemble = engine.simulate(*arguments, **settings)
        expected[name] = {
            "field": arguments[0].field,
            "numbers": [4, 5, 6],
            "bounds": ensemble.grid.bounds,
            "elevations": ensemble.grid.elevations.tolist(),
            "classes": ensemble.classes,
            "values": np.round(ensemble.values.astype(float), 6).tolist(),
        }
    return expected


def write_kernels() -> dict[str, Any]:
    fitting = engine.KernelFitting(count=2, iterations=300)
    points = Points("samples.csv", "grade")
    kernels = engine.fit_kernels(points, Area(8), fitting, seed=7, output="kernels.json")
    return {
        "arrays": [kernels.bands.array(weights).round(9).tolist() for weights in kernels.weights]
    }


def write_model() -> dict[str, Any]:
    """A model with many settings. Its kriging draws nothing, so must always give the same map."""
    common = {
        "INPUT": "{INPUT}",
        "FIELD": "{FIELD}",
        "VARIOGRAM": VARIOGRAM,
        "EXTENT": "0,120,0,80",
        "PIXEL_SIZE": "20",
    }
    kriging = {"METHOD": "universal", "NEIGHBORHOOD": "moving", "NEIGHBORS": "12", "BLOCK": "true"}
    sgs = {"PATH": "multigrid", "CONDITIONING": "sequential", "TRANSFORM": "none", "SEED": "7"}
    summary = {"INPUT": ("sgs", "OUTPUT"), "THRESHOLDS": "1, 2"}
    steps: list[Any] = [
        ("kriging", common | kriging, {"OUTPUT": "Prediction"}),
        ("sgs", common | sgs, {}),
        ("summarize", summary, {"OUTPUT_PROBABILITY": "Probability"}),
    ]
    save("Stored", "A model as a user would store it.", [], steps, Path())
    kriged = engine.krige(
        Points("samples.csv", "grade"),
        Area(20, (0, 0, 120, 80)),
        "universal",
        variogram=VARIOGRAM,
        neighborhood=engine.Neighborhood("moving", neighbors=12),
        block=True,
    )
    return {"prediction": kriged.mean.round(6).tolist()}


def write_json(name: str, document: Any, depth: int) -> None:
    """With a line for each entry at this depth, so that a reader can find things."""
    text = json.dumps(document, indent=1, ensure_ascii=False)
    text = re.sub(rf"\n {{{depth + 1},}}|\n {{{depth}}}(?=[]}}])", "", text)
    Path(name).write_text(text + "\n", encoding="utf-8")


def main() -> None:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder = ROOT / "tests" / "releases" / metadata["general"]["version"]
    if folder.exists():
        raise SystemExit(f"{folder} is recorded already. Raise the version first.")
    folder.mkdir(parents=True)
    os.chdir(folder)  # so that the files name each other without a path
    start_qgis()
    write_json("engine.json", describe_engine(), 3)
    write_json("algorithms.json", describe_algorithms(), 3)
    write_samples()
    expected = {
        "formulas": {
            formula: engine.parse_variogram(formula).variogram(LAGS).tolist()
            for formula in FORMULAS
        },
        "lags": LAGS,
        "ensembles": write_ensembles(),
        "kernels": write_kernels(),
        "model": write_model(),
    }
    write_json("expected.json", expected, 3)


if __name__ == "__main__":
    main()
