"""GeoSim: geostatistical simulation and kriging, as a QGIS plugin and as `geosim.engine`."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point. The import waits until here, so that the engine needs no QGIS."""
    from .plugin import GeoSimPlugin

    return GeoSimPlugin(iface)
