"""What to tell a user who lacks packages."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from .packages import FLOORS, REQUIRED, Package, failing, inspect
from .programs import python_candidates

NEWER_QGIS = "numpy belongs to QGIS, and GeoSim does not touch it. Install a newer QGIS."
_BY_ITSELF = (
    "Run 'Check the installation' with 'Install what is missing' ticked (INSTALL=true). It needs "
    "no restart and no administrator."
)


def advice(packages: Sequence[Package]) -> str:
    names = [package.name for package in packages]
    return NEWER_QGIS if "numpy" in names else f"{_BY_ITSELF}\nOr by hand: {install_steps(names)}"


def unusable_message(error: Exception | None = None) -> str:
    if packages := failing(*REQUIRED):
        return f"GeoSim cannot run yet: {'; '.join(map(str, packages))}. {advice(packages)}"
    return (
        f"GeoSim cannot start ({type(error).__name__}: {error}). Its packages may not suit each "
        f"other. {install_steps(['numba'])}"
    )


def install_steps(names: Sequence[str], platform: str = sys.platform) -> str:
    """The commands that install or repair packages. They pin numpy: a newer one breaks QGIS."""
    # In double quotes, which every shell takes: cmd.exe ignores single ones.
    wanted = " ".join(f'"{name}>={FLOORS[name]}"' for name in names)
    wanted += f' "numpy=={inspect("numpy").version}"'
    pip = f"install --user --upgrade --only-binary=:all: {wanted}"
    packaged = [f"python3-{name}" for name in names]
    if (Path(sys.prefix) / "conda-meta").exists():
        steps = f"In the conda environment of QGIS, run:\n    conda install -c conda-forge {wanted}"
    elif platform == "win32":
        steps = (
            "Open the OSGeo4W Shell from the QGIS folder of the Start menu, and run:\n"
            f"    python -m pip {pip}\n"
            "If you installed QGIS with OSGeo4W Setup, you can instead select "
            f"{', '.join(packaged)} there."
        )
    elif platform == "darwin":
        python = next(python_candidates(), "/Applications/QGIS.app/Contents/MacOS/bin/python3")
        steps = f'In Terminal, run:\n    "{python}" -m pip {pip}'
    elif app := os.environ.get("FLATPAK_ID"):
        steps = (
            "In a terminal, with the SDK that Flatpak asks for, run:\n"
            f"    flatpak run --devel --command=pip3 {app} {pip}"
        )
    elif shutil.which("apt-get"):
        steps = (
            "In a terminal, run:\n"
            f"    sudo apt-get install {' '.join(packaged)}\n"
            "If that does not help, or you have no root rights:\n"
            f"    /usr/bin/python3 -m pip {pip} --break-system-packages\n"
            "Start QGIS outside any virtual environment, which would hide these packages."
        )
    else:
        steps = f"In a terminal, run:\n    /usr/bin/python3 -m pip {pip}"
    return f"{steps}\nThen restart QGIS."
