"""Reading rasters: templates, covariates, training images and ensembles."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.globe import Globe, east_of
from ..core.grid import Grid
from ..core.limits import require_memory
from ..core.shared_setting import SharedSetting
from .crs import as_wkt, bounds_of, is_geographic, outline, reproject

FORMAT_VERSION = 1
READ_VALUES = 1 << 23  # to read between two checks for a cancel
_CACHE_BYTES = 16 << 20
_MOST_IMAGE_CELLS = 50_000_000


@contextmanager
def _limited_cache() -> Iterator[None]:
    before = get_gdal_config("GDAL_CACHEMAX")
    set_gdal_config("GDAL_CACHEMAX", _CACHE_BYTES)
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)


# GDAL would otherwise hold on to blocks up to a twentieth of the computer's memory.
small_cache = SharedSetting(_limited_cache)


class Raster:
    """An open raster, seen north-up whatever its own direction."""

    def __init__(self, dataset: Any) -> None:
        self.dataset, self.crs = dataset, as_wkt(dataset.crs)

    @classmethod
    @contextmanager
    def open(cls, path: str | Path) -> Iterator[Raster]:
        try:
            with small_cache, rasterio.Env():
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", NotGeoreferencedWarning)
                    dataset = rasterio.open(path)
                with dataset:
                    yield cls(dataset)
        except RasterioError as error:
            raise GeoSimError(
                f"Cannot read the raster {path} ({error}). Check it, or save it as GeoTIFF."
            ) from None

    @property
    def grid(self) -> Grid:
        transform, (rows, columns) = self.dataset.transform, self.dataset.shape
        if transform.b or transform.d:
            raise GeoSimError(
                f"The raster {self.dataset.name} is rotated. Warp it to a north-up grid first."
            )
        west = min(transform.c, transform.c + columns * transform.a)
        north = max(transform.f, transform.f + rows * transform.e)
        return Grid(columns, rows, west, north, abs(transform.a), abs(transform.e), crs=self.crs)

    def read(
        self, bands: Sequence[int], rows: slice, columns: slice, dtype: type = np.float32
    ) -> np.ndarray:
        """A north-up window of some bands, with NaN for NoData."""
        transform, (height, width) = self.dataset.transform, self.dataset.shape
        is_south_up, is_mirrored = transform.e > 0, transform.a < 0
        rows = slice(height - rows.stop, height - rows.start) if is_south_up else rows
        columns = slice(width - columns.stop, width - columns.start) if is_mirrored else columns
        values = _read_window(self.dataset, bands, Window.from_slices(rows, columns), dtype)
        return values[:, :: -1 if is_south_up else 1, :: -1 if is_mirrored else 1]


def _read_window(dataset: Any, bands: Sequence[int], window: Window, dtype: type) -> np.ndarray:
    is_plain = dataset.nodata is not None and np.isnan(dataset.nodata)  # no second read for a mask
    values = dataset.read(list(bands), window=window, masked=not is_plain)
    values = values.astype(dtype, copy=False) if is_plain else values.astype(dtype).filled(np.nan)
    positions = np.subtract(bands, 1)
    scales = np.take(dataset.scales, positions)[:, None, None]
    offsets = np.take(dataset.offsets, positions)[:, None, None]
    if np.any(scales != 1) or offsets.any():
        return (values * scales + offsets).astype(dtype)
    return values


def read_template(path: str | Path) -> Grid:
    """A raster's grid, masked where its first band has no value."""
    with Raster.open(path) as raster:
        grid = raster.grid
        grid.require_room(10)
        mask = np.vstack(
            [np.isfinite(raster.read([1], slab[1], slab[2])[0]) for slab in grid.slabs(1 << 22)]
        )
    return replace(grid, mask=None if mask.all() else mask)


@documented(path="A raster in any format that GDAL reads.")
def read_training_image(path: str | Path) -> np.ndarray:
    """A raster as (level, row, column), with NaN for NoData. Its bands are levels, bottom up."""
    with Raster.open(path) as raster:
        grid, count = raster.grid, raster.dataset.count
        if grid.size * count > _MOST_IMAGE_CELLS:
            raise GeoSimError(f"A training image has at most {_MOST_IMAGE_CELLS:,} cells. Clip it.")
        return raster.read(range(1, count + 1), grid.box[1], grid.box[2], np.float64)


class RasterValues:
    """The value of a raster's first band under each point, for points within `bounds`."""

    def __init__(
        self, path: str | Path, crs: str | None, bounds: tuple[float, ...], globe: Globe | None
    ) -> None:
        self.path, self._crs, self._globe = str(path), crs, globe
        with Raster.open(path) as raster:
            dataset = raster.dataset
            self._own_crs, self._to_cells = raster.crs, tuple(~dataset.transform)[:6]
            self._west = min(dataset.bounds[::2]) if is_geographic(raster.crs) else None
            left, top, right, bottom = bounds_of(np.column_stack(self._positions(outline(bounds))))
            if self._west is not None and (right - left) * abs(dataset.transform.a) > 180:
                left, right = 0, dataset.width  # the bounds may reach around its edges
            self._first = np.clip([int(top) - 2, int(left) - 2], 0, dataset.shape)
            last = np.clip([int(bottom) + 3, int(right) + 3], 0, dataset.shape)
            if np.any(last <= self._first):
                raise GeoSimError(
                    f"The raster {path} does not overlap the points. Check its extent and CRS."
                )
            require_memory(
                20.0 * np.prod(last - self._first),
                f"The raster {path}",
                "Resample it to larger cells.",
            )
            window = Window.from_slices(*((int(a), int(b)) for a, b in zip(self._first, last)))
            self._values = _read_window(
                dataset, [1], window, np.result_type(dataset.dtypes[0], np.float32).type
            )[0]

    def _positions(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = reproject(points, self._crs, self._own_crs)[:, :2].T
        if self._west is not None:
            x = east_of(x, self._west)
        a, b, c, d, e, f = self._to_cells
        return a * x + b * y + c, d * x + e * y + f

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if self._globe is not None:
            points = self._globe.degrees(points)
        cells = np.floor(np.column_stack(self._positions(points)[::-1]) + 1e-9) - self._first
        inside = np.all((cells >= 0) & (cells < self._values.shape), axis=1)
        values = np.full(len(points), np.nan)
        values[inside] = self._values[tuple(cells[inside].astype(int).T)]
        return np.where(np.isinf(values), np.nan, values)
