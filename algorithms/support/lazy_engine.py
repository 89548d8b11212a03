"""`geosim.engine`, imported at its first use. A type checker sees the real module."""

from __future__ import annotations

import functools
import importlib
from typing import TYPE_CHECKING, Any

from qgis.core import QgsProcessingException
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...installation.packages import failing
from ...installation.steps import unusable_message


class _Notices(QObject):
    packages_lacking = pyqtSignal()  # for the desktop, which then offers to install them


notices = _Notices()


def unusable(error: Exception | None = None) -> Exception:
    notices.packages_lacking.emit()
    return QgsProcessingException(unusable_message(error))


@functools.cache
def _import_engine() -> Any:
    if failing("numpy", "scipy", "numba"):  # matplotlib is slow to import, and only for reports
        raise unusable()
    try:
        return importlib.import_module("...engine", __package__)
    except Exception as error:
        raise unusable(error) from None


class _LazyEngine:
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that inspect a module must not set off the import
            raise AttributeError(name)
        return getattr(_import_engine(), name)


if TYPE_CHECKING:
    from ... import engine
else:
    engine = _LazyEngine()

__all__ = ["engine", "notices", "unusable"]
