"""The toolbox entries, one a file. They load without the engine, and import it to run."""

from __future__ import annotations

import importlib
import inspect
import pkgutil

from .support.base import SECTIONS, Algorithm


def _entries() -> list[type[Algorithm]]:
    """The algorithm that each file here defines, by section of the toolbox."""
    modules = [
        importlib.import_module(f".{file.name}", __name__)
        for file in pkgutil.iter_modules(__path__)
        if not file.ispkg
    ]
    found = [
        entry
        for module in modules
        for _, entry in inspect.getmembers(module, inspect.isclass)
        if issubclass(entry, Algorithm) and entry.__module__ == module.__name__
    ]
    return sorted(found, key=lambda entry: list(SECTIONS).index(entry.section))


ALGORITHMS = _entries()
