"""GDAL and PROJ: QGIS's own inside QGIS, and elsewhere those of rasterio."""

from __future__ import annotations

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import cast

from ...core.errors import GeoSimError
from .interface import GisError, Layout, Library, Reader, Transform, Writer

__all__ = ["GisError", "Layout", "Reader", "Transform", "Writer", "library"]


def library() -> Library:
    """Imported on first use, since a second GDAL inside QGIS may not suit QGIS's PROJ database."""
    return _load(library_name())


def library_name() -> str:
    is_inside_qgis = sys.modules.get("qgis.core") is not None
    return "osgeo" if is_inside_qgis else _installed()


@cache
def _installed() -> str:
    for name in ("rasterio", "osgeo"):
        if find_spec(name):
            return name
    raise GeoSimError(
        "Rasters and CRSs need rasterio, or else GDAL's package osgeo. Run: pip install rasterio"
    )


@cache
def _load(name: str) -> Library:
    try:
        return cast(Library, import_module(f".with_{name}", __name__))
    except ImportError as error:
        raise GeoSimError(
            f"Rasters and CRSs need the package {name}, which does not load ({error}). "
            "Install it again."
        ) from None
