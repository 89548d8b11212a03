from __future__ import annotations

import platform
from typing import Any

from qgis.core import Qgis

from .. import parameters as p
from .support.base import TOOLS, Algorithm
from .support.definitions import Output
from .support.installation import OPTIONAL, REQUIRED, Package, inspect, install_steps
from .support.lazy_engine import engine
from .support.run import Run


class CheckInstall(Algorithm):
    """Lists the Python packages that GeoSim needs, and gives the exact steps to install any that
    are missing or broken on this computer.

    If all is well, it compiles GeoSim for this computer and tries each method, so that your first
    real run starts at once. That takes up to a minute, once.
    """

    title = "Check the installation"
    section = TOOLS
    keywords = "numba,rasterio,dependencies,install,compile,version"
    inputs = (p.COMPILE,)
    outputs = (
        Output("OK", "Whether GeoSim can run", bool),
        Output("VERSIONS", "Versions found", str),
        Output("STEPS", "Steps to install what is missing", str),
    )

    def compute(self, run: Run) -> dict[str, Any]:
        packages = [inspect(name) for name in (*REQUIRED, *OPTIONAL)]
        lines = [
            f"QGIS {Qgis.QGIS_VERSION}",
            f"Python {platform.python_version()} on {platform.system()}",
            *map(_describe, packages),
        ]
        for line in lines:
            run.feedback.pushInfo(line)
        failing = [package.name for package in packages if package.version is None]
        steps = install_steps(failing) if failing else ""
        is_ready = set(failing).isdisjoint(REQUIRED)
        if is_ready:
            if run[p.COMPILE]:
                engine.precompile(run.task)
            run.feedback.pushInfo("GeoSim is ready.")
            if steps:
                run.feedback.pushInfo(f"For the optional packages: {steps}")
        else:
            run.feedback.pushWarning(f"GeoSim cannot run yet. {steps}")
        return {"OK": is_ready, "VERSIONS": "\n".join(lines), "STEPS": steps}


def _describe(package: Package) -> str:
    name, version, problem = package
    state = f"{name} {version}" if version else f"{name} is {problem}"
    return f"{state} (optional: {OPTIONAL[name]})" if name in OPTIONAL else state
