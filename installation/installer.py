"""Installing wheels into the profile: whole and tried, or not at all."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from qgis.core import QgsProcessingException

from .packages import FLOORS, OPTIONAL, added_folder, inspect, use_added_packages
from .programs import call, find_pip, find_python, proxy_variables
from .steps import NEWER_QGIS, install_steps

# The percentage done when pip says so. It tells no more.
_STAGES = {"Collecting numba": 5, "Collecting llvmlite": 15, "Installing": 60, "Successfully": 85}
_MODULES = {"numba": ["numba", "llvmlite"], "matplotlib": ["matplotlib", "mpl_toolkits"]}


def install(names: Sequence[str], wheels: Path | None, feedback: Any) -> None:
    """Make these packages importable in this session, from pip's index or a folder of wheels."""
    if "numpy" in names:
        raise QgsProcessingException(f"{inspect('numpy')}. {NEWER_QGIS}")
    if wheels:
        names = [each for each in names if each not in OPTIONAL or any(wheels.glob(f"{each}-*"))]
    if not names:
        return
    folder = added_folder()
    # One folder holds them all, so that pip makes them suit each other.
    wanted = [name for name in FLOORS if name in names or any(folder.glob(f"{name}-*.dist-info"))]
    work = folder.with_name(f"unfinished-{secrets.token_hex(4)}")
    feedback.pushInfo(f"Installing {', '.join(wanted)} into {folder}.")
    try:
        work.mkdir(parents=True)
        _fetch_and_try(wanted, wheels, work, feedback)
        _swap(work / "new", folder, work / "older")
    except OSError as error:
        _fail(f"{error}. Check that the disk is not full, or restart QGIS and try again", wanted)
    finally:
        shutil.rmtree(work, ignore_errors=True)
    stale = {module for name in names for module in _MODULES.get(name, [name])}
    for module in [each for each in sys.modules if each.partition(".")[0] in stale]:
        del sys.modules[module]
    use_added_packages()


def pip_arguments(names: Sequence[str], numpy: str, work: Path) -> list[str]:
    """They put into `work`/new the wheels that suit this version of numpy, but no numpy."""
    return [
        *("install", "--target", str(work / "new"), "--no-user", "--only-binary=:all:"),
        *("--no-input", "--disable-pip-version-check", "--progress-bar=off", "--no-warn-conflicts"),
        str(_stand_in_for_numpy(numpy, work)),
        *(f"{name}>={FLOORS[name]}" for name in names),
    ]


def _stand_in_for_numpy(version: str, folder: Path) -> Path:
    """An empty wheel. With a target folder, pip overlooks the real numpy, and would add one."""
    path, info = folder / f"numpy-{version}-py3-none-any.whl", f"numpy-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: numpy\nVersion: {version}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr(f"{info}/RECORD", "")
    return path


def _fetch_and_try(names: list[str], wheels: Path | None, work: Path, feedback: Any) -> None:
    python, pip = find_python(feedback), find_pip(wheels)
    if python is None:
        _fail("the program of QGIS's Python was not found", names)
    if pip is None:
        _fail("this Python has no pip. Install that, or put its wheel in a folder of wheels", names)

    def show(line: str) -> None:
        if "numpy" not in line.lower():  # it is only the stand-in
            feedback.pushConsoleInfo(line)
        for words, percentage in _STAGES.items():
            if line.startswith(words):
                feedback.setProgress(max(percentage, feedback.progress()))

    numpy = inspect("numpy").version
    source = ["--no-index", "--find-links", str(wheels)] if wheels else []
    scratch = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(work))  # which a killed pip would leave
    command = [str(python), *pip, *pip_arguments(names, numpy, work), *source]
    variables = {"PIP_ROOT_USER_ACTION": "ignore", **scratch, **proxy_variables()}
    fetched = call(command, feedback, variables, show)
    if not fetched.succeeded:
        errors = [each for each in fetched.lines if re.match("error", each, re.I)] or fetched.lines
        needed = "wheels for Python {}.{}".format(*sys.version_info) + f" and numpy {numpy}"
        check = (
            f"that {wheels} holds {needed}" if wheels else f"the network, which must give {needed}"
        )
        _fail(f'pip said "{" ".join(errors[:2])}" Check {check}', names)
    for stand_in in (work / "new").glob("numpy-*.dist-info"):
        shutil.rmtree(stand_in)

    # Apart from QGIS, which a package that does not suit this computer might take down.
    feedback.pushInfo("Trying the packages.")
    trial = f"import {', '.join(names)}"
    if "numba" in names:
        trial += ", numpy; numba.njit(lambda x: x.sum())(numpy.ones(2))"
    path = os.pathsep.join([str(work / "new"), *filter(None, sys.path)])
    tried = call([python, "-c", trial], feedback, {"PYTHONPATH": path})
    if not tried.succeeded:
        _fail(f"they do not run here ({(tried.lines or ['Python crashed'])[-1]})", names)


def _swap(new: Path, folder: Path, older: Path) -> None:
    if folder.exists():
        folder.rename(older)
    try:
        new.rename(folder)
    except OSError:
        if older.exists():
            older.rename(folder)
        raise


def _fail(reason: str, names: list[str]) -> NoReturn:
    raise QgsProcessingException(
        f"The packages could not be installed: {reason}. Nothing was changed.\n"
        f"To do it by hand: {install_steps(names)}"
    )
