"""What the engine asks of a GIS library. CRSs are WKT, x comes first, and bands count from 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.errors import GeoSimError

CACHE_BYTES = 16 << 20  # GDAL would hold on to tiles up to a twentieth of the computer's memory


class GisError(GeoSimError):
    """Any failure of GDAL or PROJ, in their words."""


class Transform(NamedTuple):
    """From a column and a row to x and y, in GDAL's order."""

    x: float
    x_per_column: float
    x_per_row: float
    y: float
    y_per_column: float
    y_per_row: float


class Layout(NamedTuple):
    """`dtype` is numpy's name, and `tile` has rows and columns. They hold for the first band."""

    bands: int
    rows: int
    columns: int
    dtype: str
    nodata: float | None
    tile: tuple[int, int]
    transform: Transform
    crs: str | None

    @property
    def tiling(self) -> dict[str, str]:
        """As creation options."""
        return {"tiled": "YES", "blockysize": str(self.tile[0]), "blockxsize": str(self.tile[1])}


class Reader(Protocol):
    layout: Layout

    def read(self, bands: Sequence[int], rows: slice, columns: slice, dtype: type) -> np.ndarray:
        """A window as it is stored, as floats, with NaN for NoData and for what is masked."""

    def scaling(self, band: int) -> tuple[float, float]:
        """The scale and the offset that turn stored values into true ones."""

    def tags(self, band: int = 0, domain: str = "") -> dict[str, str]:
        """Those of a band, or for 0 those of the file."""

    def description(self, band: int) -> str: ...

    def tiff_items(self, band: int, names: Sequence[str]) -> list[str | None]:
        """What GDAL tells of a GeoTIFF only by name, such as BLOCK_OFFSET_0_0."""


class Writer(Protocol):
    def write(self, bands: Sequence[int], rows: slice, columns: slice, values: np.ndarray) -> None:
        """The values have the file's type."""

    def set_tags(self, tags: Mapping[str, Any], band: int = 0) -> None: ...

    def set_description(self, band: int, text: str) -> None: ...

    def set_palette(self, colors: Mapping[int, tuple[int, ...]]) -> None:
        """Red, green and blue for each value of the only band."""


class Library(Protocol):
    """A module with these functions. They raise `GisError`."""

    def wkt_of(self, crs: Any) -> str:
        """WKT 2 for a code, a WKT or PROJ string or dictionary, or anything with `to_wkt`."""

    def is_geographic(self, crs: str) -> bool: ...

    def unit_of(self, crs: str) -> tuple[str, float] | None:
        """The name of a projected CRS's unit, and its length in meters."""

    def are_same(self, first: str, second: str) -> bool: ...

    def reproject(self, points: np.ndarray, source: str, target: str) -> np.ndarray:
        """Rows of x and y. One that has no place raises, or is not finite."""

    def rasterize(
        self, parts: Sequence[Sequence[np.ndarray]], shape: tuple[int, int], transform: Transform
    ) -> np.ndarray:
        """Which cells have their center in one of the parts, each a list of closed rings."""

    def open_raster(self, path: str | Path) -> AbstractContextManager[Reader]: ...

    def create_geotiff(
        self, path: Path, layout: Layout, options: Mapping[str, str]
    ) -> AbstractContextManager[Writer]:
        """After an error within, the file is closed as it is. The options' names are lowercase."""
