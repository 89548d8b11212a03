from __future__ import annotations

import platform
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProcessingException, QgsProcessingMultiStepFeedback

from .. import parameters as p
from ..installation.installer import install
from ..installation.packages import FLOORS, PURPOSES, REQUIRED, Package, failing, inspect
from ..installation.steps import advice
from .support.base import TOOLS, Algorithm
from .support.definitions import Output
from .support.lazy_engine import engine, notices
from .support.run import Run


class CheckInstall(Algorithm):
    """Lists the Python packages that GeoSim needs, and installs those that are missing, broken or
    too old, if you ask it to. They go into your QGIS profile: numpy and the rest of QGIS stay as
    they are, and no restart is needed.

    If all is well, it compiles GeoSim for this computer and tries each method, so that your first
    real run starts at once. That takes a few minutes, once.
    """

    title = "Check the installation"
    section = TOOLS
    keywords = "numba,dependencies,install,pip,compile,version"
    inputs = (p.INSTALL, p.COMPILE, p.WHEELS)
    outputs = (
        Output("OK", "Whether GeoSim can run", bool),
        Output("VERSIONS", "Versions found", str),
        Output("STEPS", "Steps to install what is missing", str),
    )

    def compute(self, run: Run) -> dict[str, Any]:
        if run[p.INSTALL]:
            _install(run)
        elif run[p.WHEELS]:
            run.feedback.pushWarning("The folder of wheels is not used, since INSTALL is false.")
        packages = [inspect(name) for name in FLOORS]
        lines = [
            f"QGIS {Qgis.QGIS_VERSION}",
            f"Python {platform.python_version()} on {platform.system()}",
            *map(_describe, packages),
        ]
        for line in lines:
            run.feedback.pushInfo(line)
        lacking = [package for package in packages if package.problem]
        steps = advice(lacking) if lacking else ""
        is_ready = not any(package.name in REQUIRED for package in lacking)
        if is_ready:
            if run[p.COMPILE]:
                run.feedback.pushInfo("All packages are in place, and stay if you cancel now.")
                engine.precompile(run.task)
            run.feedback.pushInfo("GeoSim is ready.")
            if steps:
                run.feedback.pushInfo(f"For the optional packages: {steps}")
        else:
            notices.packages_lacking.emit()
            run.feedback.pushWarning(f"GeoSim cannot run yet. {steps}")
        return {"OK": is_ready, "VERSIONS": "\n".join(lines), "STEPS": steps}


def _install(run: Run) -> None:
    wheels = Path(folder).resolve() if (folder := run[p.WHEELS]) else None
    if wheels and not any(wheels.glob("*.whl")):
        raise QgsProcessingException(f"There are no wheels (.whl files) in {wheels}.")
    run.feedback = steps = QgsProcessingMultiStepFeedback(1 + run[p.COMPILE], run.feedback)
    install([package.name for package in failing(*FLOORS)], wheels, steps)
    steps.setCurrentStep(1)


def _describe(package: Package) -> str:
    purpose = PURPOSES.get(package.name)
    return f"{package} (optional: {purpose})" if purpose else str(package)
