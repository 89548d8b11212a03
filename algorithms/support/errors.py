"""What to tell the user of an exception."""

from __future__ import annotations

import traceback

from qgis.core import QgsMessageLog, QgsProcessingException

from .lazy_engine import engine, unusable


def explain(error: Exception) -> str:
    if isinstance(error, QgsProcessingException):
        return str(error)
    if isinstance(error, ImportError):
        return str(unusable(error))
    if isinstance(error, engine.Canceled):
        return "Canceled. No file was left half written."
    if isinstance(error, engine.GeoSimError):
        return str(error)
    QgsMessageLog.logMessage(traceback.format_exc(), "GeoSim")
    return (
        f"GeoSim met an error of its own ({type(error).__name__}: {error}). "
        "Run 'Check the installation'; if that passes, please report this with the details in the "
        "GeoSim tab of the Log Messages panel."
    )
