"""Finding out which Python packages work, and how to get the others on this computer."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingException

REQUIRED = ("numpy", "scipy", "numba", "rasterio", "matplotlib")
OPTIONAL = {
    "threadpoolctl": "makes large runs faster",
    "openpyxl": "reads Excel files",
    "geopandas": "reads layers from Python scripts",
}


class Package(NamedTuple):
    """`version` is None for a package that does not work, and `problem` then says why."""

    name: str
    version: str | None
    problem: str = ""


def inspect(name: str) -> Package:
    try:
        return Package(name, str(getattr(importlib.import_module(name), "__version__", "unknown")))
    except Exception as error:  # a numba built for another numpy raises SystemError, or worse
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            return Package(name, None, "missing")
        return Package(name, None, f"broken ({type(error).__name__}: {error})")


def install_steps(names: list[str], platform: str = sys.platform) -> str:
    """The commands that install or repair packages. They pin numpy: a newer one breaks QGIS."""
    numpy = inspect("numpy").version
    wanted = " ".join([*names, f'"numpy=={numpy}"'] if numpy else names)
    pip = f"-m pip install --user --upgrade {wanted}"
    packaged = [f"python3-{name}" for name in names]
    if (Path(sys.prefix) / "conda-meta").exists():
        steps = f"In the conda environment of QGIS, run:\n    conda install -c conda-forge {wanted}"
    elif platform == "win32":
        steps = (
            "Open the OSGeo4W Shell from the QGIS folder of the Start menu, and run:\n"
            f"    python {pip}\n"
            "If you installed QGIS with OSGeo4W Setup, you can instead select "
            f"{', '.join(packaged)} there."
        )
    elif platform == "darwin":
        folders = (Path(sys.executable).parent, Path(sys.prefix) / "bin")
        found = [
            path
            for folder in folders
            for path in (folder / "python3", folder / "python")
            if path.exists()
        ]
        python = found[0] if found else "/Applications/QGIS.app/Contents/MacOS/bin/python3"
        steps = f'In Terminal, run:\n    "{python}" {pip}'
    elif "FLATPAK_ID" in os.environ:
        app = os.environ["FLATPAK_ID"]
        steps = f"In a terminal, run:\n    flatpak run --command=python3 {app} {pip}"
    elif shutil.which("apt-get"):
        steps = (
            "In a terminal, run:\n"
            f"    sudo apt-get install {' '.join(packaged)}\n"
            "If that does not help, or you have no root rights:\n"
            f"    /usr/bin/python3 {pip} --break-system-packages\n"
            "Start QGIS outside any virtual environment, which would hide these packages."
        )
    else:
        steps = f"In a terminal, run:\n    /usr/bin/python3 {pip}"
    return f"{steps}\nThen restart QGIS."


def unusable_message(error: Exception) -> str:
    failing = [package for package in map(inspect, REQUIRED) if package.version is None]
    if not failing:
        return (
            f"GeoSim cannot start ({type(error).__name__}: {error}). Its packages may not suit "
            f"each other. {install_steps(['numba', 'rasterio'])}"
        )
    problems = "; ".join(f"{package.name} is {package.problem}" for package in failing)
    steps = install_steps([package.name for package in failing])
    return f"GeoSim needs more Python packages: {problems}. {steps}"


def import_engine() -> Any:
    try:
        return importlib.import_module("...engine", __package__)
    except Exception as error:
        raise QgsProcessingException(unusable_message(error)) from None
