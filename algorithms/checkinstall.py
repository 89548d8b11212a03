from __future__ import annotations

import platform
from typing import Any

from qgis.core import Qgis, QgsProcessingOutputBoolean, QgsProcessingOutputString

from . import parameters as p
from .base import TOOLS, Algorithm
from .installation import OPTIONAL, REQUIRED, inspect, install_steps
from .run import Run


class CheckInstall(Algorithm):
    """Lists the Python packages that GeoSim needs, and gives the exact steps to install any that
    are missing or broken on this computer.

    If all is well, it compiles GeoSim for this computer and tries each method, so that your first
    real run starts at once. That takes up to a minute, once.
    """

    title = "Check the installation"
    section = TOOLS
    keywords = "numba,rasterio,dependencies,install,compile,version"

    def declare(self) -> list[Any]:
        return [
            p.boolean(
                "COMPILE",
                "Compile and try each method",
                "Otherwise each is compiled when it first runs.",
                True,
                basic=True,
            ),
            QgsProcessingOutputBoolean("OK", p.tr("Whether GeoSim can run")),
            QgsProcessingOutputString("VERSIONS", p.tr("Versions found")),
            QgsProcessingOutputString("STEPS", p.tr("Steps to install what is missing")),
        ]

    def compute(self, run: Run) -> dict[str, Any]:
        packages = [inspect(name) for name in (*REQUIRED, *OPTIONAL)]
        lines = [
            f"QGIS {Qgis.QGIS_VERSION}",
            f"Python {platform.python_version()} on {platform.system()}",
        ]
        for name, version, problem in packages:
            lines.append(
                f"{name} {version or 'is ' + problem}"
                + (f" (optional: {OPTIONAL[name]})" if name in OPTIONAL else "")
            )
        for line in lines:
            run.feedback.pushInfo(line)
        failing = [package.name for package in packages if package.version is None]
        is_ready, steps = (
            not set(failing) & set(REQUIRED),
            install_steps(failing) if failing else "",
        )
        if not is_ready:
            run.feedback.pushWarning(f"GeoSim cannot run yet. {steps}")
        else:
            if run["COMPILE"]:
                run.engine.precompile(run.task)
            run.feedback.pushInfo(
                "GeoSim is ready." + f" For the optional packages: {steps}" * bool(steps)
            )
        return {"OK": is_ready, "VERSIONS": "\n".join(lines), "STEPS": steps}
