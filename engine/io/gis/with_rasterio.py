"""The `Library` of the headless engine."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio import features, warp
from rasterio.crs import CRS
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import NotGeoreferencedWarning
from rasterio.transform import Affine
from rasterio.windows import Window

from ...core.shared_setting import SharedSetting
from .interface import CACHE_BYTES, GisError, Layout, Transform


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # GDAL's errors have no public class
        raise GisError(str(error.__cause__ or error)) from None


@_checked()
def wkt_of(crs: Any) -> str:
    with rasterio.Env():  # or GDAL prints its errors
        return str(CRS.from_user_input(crs).to_wkt(version="WKT2_2019"))


@_checked()
def is_geographic(crs: str) -> bool:
    return bool(CRS.from_wkt(crs).is_geographic)


@_checked()
def unit_of(crs: str) -> tuple[str, float] | None:
    system = CRS.from_wkt(crs)
    if not system.is_projected:
        return None
    name, meters = system.linear_units_factor
    return str(name), float(meters)


@_checked()
def are_same(first: str, second: str) -> bool:
    return bool(CRS.from_wkt(first) == CRS.from_wkt(second))


@_checked()
def reproject(points: np.ndarray, source: str, target: str) -> np.ndarray:
    return np.transpose(warp.transform(CRS.from_wkt(source), CRS.from_wkt(target), *points.T))


@_checked()
def rasterize(
    parts: Sequence[Sequence[np.ndarray]], shape: tuple[int, int], transform: Transform
) -> np.ndarray:
    shapes = [
        {"type": "Polygon", "coordinates": [ring.tolist() for ring in part]} for part in parts
    ]
    affine = Affine.from_gdal(*transform)
    return features.rasterize(shapes, shape, transform=affine, dtype="uint8").view(bool)


@contextmanager
def _limited_cache() -> Iterator[None]:
    before = get_gdal_config("GDAL_CACHEMAX")
    set_gdal_config("GDAL_CACHEMAX", CACHE_BYTES)
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)


_small_cache = SharedSetting(_limited_cache)


@_checked()
def _open(path: str | Path, mode: str, **profile: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)  # cells of size 1 at the origin
        return rasterio.open(path, mode, **profile)


@contextmanager
def open_raster(path: str | Path) -> Iterator[_Reader]:
    with _small_cache, rasterio.Env(), _open(path, "r") as dataset:
        yield _Reader(dataset)


class _Reader:
    def __init__(self, dataset: Any) -> None:
        if not dataset.count:
            raise GisError("it has no bands")
        self._dataset = dataset
        self._scalings = list(zip(dataset.scales, dataset.offsets))
        self.layout = Layout(
            dataset.count,
            dataset.height,
            dataset.width,
            dataset.dtypes[0],
            dataset.nodata,
            dataset.block_shapes[0],
            Transform(*dataset.transform.to_gdal()),
            wkt_of(dataset.crs) if dataset.crs else None,
        )

    @_checked()
    def read(self, bands: Sequence[int], rows: slice, columns: slice, dtype: type) -> np.ndarray:
        window, nodata = Window.from_slices(rows, columns), self.layout.nodata
        if nodata is not None and np.isnan(nodata):  # no second read for a mask
            return self._dataset.read(list(bands), window=window).astype(dtype, copy=False)
        values = self._dataset.read(list(bands), window=window, masked=True)
        return values.astype(dtype).filled(np.nan)

    def scaling(self, band: int) -> tuple[float, float]:
        return self._scalings[band - 1]

    def tags(self, band: int = 0, domain: str = "") -> dict[str, str]:
        return self._dataset.tags(band, domain or None)

    def description(self, band: int) -> str:
        return self._descriptions[band - 1] or ""

    @cached_property
    def _descriptions(self) -> Sequence[str | None]:
        """Only on demand: rasterio fails on those that are not UTF-8."""
        return self._dataset.descriptions

    def tiff_items(self, band: int, names: Sequence[str]) -> list[str | None]:
        return [self._dataset.get_tag_item(name, "TIFF", band) for name in names]


@contextmanager
def create_geotiff(path: Path, layout: Layout, options: Mapping[str, str]) -> Iterator[_Writer]:
    with _small_cache, rasterio.Env():
        with _checked():
            profile = {
                "driver": "GTiff",
                "count": layout.bands,
                "height": layout.rows,
                "width": layout.columns,
                "dtype": layout.dtype,
                "nodata": layout.nodata,
                "transform": Affine.from_gdal(*layout.transform),
                "crs": CRS.from_wkt(layout.crs) if layout.crs else None,
            }
        dataset = _open(path, "w", **{**profile, **layout.tiling, **options})
        try:
            yield _Writer(dataset)
        except BaseException:
            with suppress(Exception):  # the first error is the one to tell
                dataset.nodata = None  # or closing would first fill the rest of the file with it
            with suppress(Exception):
                dataset.close()
            raise
        with _checked():
            dataset.close()


class _Writer:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    @_checked()
    def write(self, bands: Sequence[int], rows: slice, columns: slice, values: np.ndarray) -> None:
        self._dataset.write(values, list(bands), window=Window.from_slices(rows, columns))

    def set_tags(self, tags: Mapping[str, Any], band: int = 0) -> None:
        self._dataset.update_tags(band, **tags)

    def set_description(self, band: int, text: str) -> None:
        self._dataset.set_band_description(band, text)

    def set_palette(self, colors: Mapping[int, tuple[int, ...]]) -> None:
        self._dataset.write_colormap(1, colors)
