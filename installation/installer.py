"""Installing wheels into the profile: whole and tried, or not at all."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import sys
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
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
    work = folder.with_name(f"unfinished-{secrets.token_hex(4)}")
    feedback.pushInfo(f"Installing {', '.join(names)} into {folder}.")
    try:
        work.mkdir(parents=True)
        _fetch(names, wheels, work, feedback)
        _try(names, work, feedback)
        _move_in(names, work, folder)
    except OSError as error:
        _fail(f"{error}. Check that the disk is not full, or restart QGIS and try again", names)
    finally:
        shutil.rmtree(work, ignore_errors=True)
    stale = {module for name in names for module in _MODULES.get(name, [name])}
    for module in [each for each in sys.modules if each.partition(".")[0] in stale]:
        del sys.modules[module]
    use_added_packages()


def pip_arguments(name: str, numpy: str, work: Path) -> list[str]:
    """They put into `work`/`name` the wheels that suit this version of numpy, but no numpy.

    Each package has a folder of its own, so that adding one never touches another that is in use.
    """
    return [
        *("install", "--target", str(work / name), "--no-user", "--only-binary=:all:"),
        *("--no-input", "--disable-pip-version-check", "--progress-bar=off", "--no-warn-conflicts"),
        *(str(_stand_in_for_numpy(numpy, work)), f"{name}>={FLOORS[name]}"),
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


def _python(names: Sequence[str], feedback: Any) -> Path:
    return find_python(feedback) or _fail("the program of QGIS's Python was not found", names)


def _fetch(names: Sequence[str], wheels: Path | None, work: Path, feedback: Any) -> None:
    python, pip, numpy = _python(names, feedback), find_pip(wheels), inspect("numpy").version
    if pip is None:
        _fail("this Python has no pip. Install that, or put its wheel in a folder of wheels", names)

    def show(line: str) -> None:
        if "numpy" not in line.lower():  # it is only the stand-in
            feedback.pushConsoleInfo(line)
        for words, percentage in _STAGES.items():
            if line.startswith(words):
                feedback.setProgress(max(percentage, feedback.progress()))

    source = ["--no-index", "--find-links", str(wheels)] if wheels else []
    scratch = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(work))  # which a killed pip would leave
    variables = {"PIP_ROOT_USER_ACTION": "ignore", **scratch, **proxy_variables()}
    for name in names:
        command = [str(python), *pip, *pip_arguments(name, numpy, work), *source]
        succeeded, lines = call(command, feedback, variables, show)
        if not succeeded:
            errors = [each for each in lines if re.match("error", each, re.I)] or lines
            needed = "wheels for Python {}.{}".format(*sys.version_info) + f" and numpy {numpy}"
            check = f"that {wheels} holds" if wheels else "the network, which must give"
            _fail(f'pip said "{" ".join(errors[:2])}" Check {check} {needed}', names)
        for stand_in in (work / name).glob("numpy-*.dist-info"):
            shutil.rmtree(stand_in)


def _try(names: Sequence[str], work: Path, feedback: Any) -> None:
    """Apart from QGIS, which a package that does not suit this computer might take down."""
    feedback.pushInfo("Trying the packages.")
    trial = f"import {', '.join(names)}"
    if "numba" in names:
        trial += ", numpy; numba.njit(lambda x: x.sum())(numpy.ones(2))"
    path = os.pathsep.join([*(str(work / name) for name in names), *filter(None, sys.path)])
    tried = call([_python(names, feedback), "-c", trial], feedback, {"PYTHONPATH": path})
    if not tried.succeeded:
        _fail(f"they do not run here ({(tried.lines or ['Python crashed'])[-1]})", names)


def _move_in(names: Sequence[str], work: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    moves = [(folder / name, work / f"older-{name}") for name in names if (folder / name).exists()]
    moves += [(work / name, folder / name) for name in names]
    with ExitStack() as undo:
        for source, target in moves:
            source.rename(target)
            undo.callback(target.rename, source)
        undo.pop_all()


def _fail(reason: str, names: Sequence[str]) -> NoReturn:
    raise QgsProcessingException(
        f"The packages could not be installed: {reason}. Nothing was changed.\n"
        f"To do it by hand: {install_steps(names)}"
    )
