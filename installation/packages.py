"""Which Python packages work here, and the folder in the profile for those that GeoSim adds."""

from __future__ import annotations

import importlib
import platform
import re
import sys
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsApplication

# The oldest versions that work. A test holds them to pyproject.toml.
REQUIRED = {"numpy": "1.21", "scipy": "1.7", "numba": "0.55", "matplotlib": "3.5"}
OPTIONAL = {"threadpoolctl": "3.0", "openpyxl": "3.0"}
FLOORS = REQUIRED | OPTIONAL
PURPOSES = {"threadpoolctl": "makes large runs faster", "openpyxl": "reads Excel files"}


class Package(NamedTuple):
    """`problem` says why it cannot be used, if it cannot."""

    name: str
    version: str = ""
    problem: str = ""

    def __str__(self) -> str:
        named = f"{self.name} {self.version}".strip()
        return f"{named} is {self.problem}" if self.problem else named


def inspect(name: str) -> Package:
    try:
        version = str(importlib.import_module(name).__version__)
    except Exception as error:  # a numba built for another numpy raises SystemError, or worse
        if isinstance(error, ModuleNotFoundError) and error.name == name:
            return Package(name, problem="missing")
        return Package(name, problem=f"broken ({type(error).__name__}: {error})")
    if _numbers(version) < _numbers(FLOORS[name]):
        return Package(name, version, f"too old: GeoSim needs {FLOORS[name]} or later")
    return Package(name, version)


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)[:2]]


def failing(*names: str) -> list[Package]:
    return [package for package in map(inspect, names) if package.problem]


def added_folder() -> Path:
    """Wheels suit one Python and one numpy, and a profile outlives both."""
    numpy = ".".join(map(str, _numbers(inspect("numpy").version)))
    return _home() / f"{sys.implementation.cache_tag}-{platform.machine()}-numpy{numpy}"


def _home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "python", "geosim-packages").resolve()


def use_added_packages() -> None:
    """They go first, to stand in for older ones. There is never a numpy among them."""
    folders = sorted(map(str, added_folder().glob("*"))) if _home().is_dir() else []
    sys.path[:0] = [each for each in folders if each not in sys.path]
    importlib.invalidate_caches()
