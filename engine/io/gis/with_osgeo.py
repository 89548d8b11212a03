"""The `Library` inside QGIS. GDAL is shared there, so nothing changes beyond the calling thread.

Arrays pass as bytes: `osgeo.gdal_array` is often built for another numpy.
"""

from __future__ import annotations

import json
import math
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr, osr

from .interface import GisError, Layout, Transform
from .tile_budget import TileBudget

_TYPES = {
    "uint8": gdal.GDT_Byte,
    "int32": gdal.GDT_Int32,
    "float32": gdal.GDT_Float32,
    "float64": gdal.GDT_Float64,
}
# From GDAL 3.7 a thread can choose against exceptions, and is warned if nobody has chosen. The
# public `ExceptionMgr` does the same, but imports `gdal_array`.
_WITH_A_CHOICE = [module for module in (gdal, ogr, osr) if hasattr(module, "_SetExceptionsLocal")]
_TAKES_VIEWS = int(gdal.VersionInfo()) >= 3_06_00_00
_LEAST_CONFIDENCE = 70  # PROJ's for an equivalent CRS under another name


@contextmanager
def _checked(strictly: bool = False) -> Iterator[None]:
    """Silence GDAL, and raise `GisError`, whether or not another plugin turned exceptions on.

    GDAL also reports failures that it gets over, so results tell, by `_require`. Flushing and
    closing have none, and are checked `strictly`.
    """
    before = [module._GetExceptionsLocal() for module in _WITH_A_CHOICE]
    for module in _WITH_A_CHOICE:
        module._SetExceptionsLocal(0)
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        yield
        if strictly and gdal.GetLastErrorType() >= gdal.CE_Failure and "PROJ:" not in _reason():
            raise GisError(_reason())
    except RuntimeError as error:
        raise GisError(str(error)) from None
    finally:
        gdal.PopErrorHandler()
        for module, choice in zip(_WITH_A_CHOICE, before):
            module._SetExceptionsLocal(choice)


def _require(result: Any) -> Any:
    """A result, unless it is how GDAL fails without exceptions: None, or a code other than 0."""
    if result is None or (isinstance(result, int) and result):
        raise GisError(_reason())
    return result


def _reason() -> str:
    return _text(gdal.GetLastErrorMsg()) or "GDAL does not understand it"


def _system(wkt: str) -> Any:
    system = osr.SpatialReference()
    _require(system.ImportFromWkt(wkt))
    system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return system


def _wkt(system: Any) -> str:
    return str(_require(system.ExportToWkt(["FORMAT=WKT2_2018"]) or None))


@_checked()
def wkt_of(crs: Any) -> str:
    system = osr.SpatialReference()
    _require(system.SetFromUserInput(_definition(crs)))
    return _wkt(system)


def _definition(crs: Any) -> str:
    """A CRS as text that GDAL reads as rasterio does."""
    if hasattr(crs, "to_wkt"):
        return str(crs.to_wkt())
    if isinstance(crs, (int, np.integer)):
        return f"EPSG:{crs}"
    if isinstance(crs, str) and crs.startswith("{"):
        with suppress(ValueError):
            crs = json.loads(crs)
    if isinstance(crs, dict):
        if "proj" not in crs and "init" not in crs:
            return json.dumps(crs)
        pairs = [(key, value) for key, value in crs.items() if value is not False]
        crs = " ".join(f"+{key}" if value is True else f"+{key}={value}" for key, value in pairs)
    if not isinstance(crs, str):
        raise GisError(f"a {type(crs).__name__} is no CRS")
    code = re.fullmatch(r"\+init=(epsg:\d+)( \+no_defs\S*)?", crs.strip(), re.I)
    return code[1] if code else crs.strip()


@_checked()
def is_geographic(crs: str) -> bool:
    return bool(_system(crs).IsGeographic())


@_checked()
def unit_of(crs: str) -> tuple[str, float] | None:
    system = _system(crs)
    return (system.GetLinearUnitsName(), system.GetLinearUnits()) if system.IsProjected() else None


@lru_cache(maxsize=64)  # a search of the database takes long
@_checked()
def are_same(first: str, second: str) -> bool:
    one, other = _system(first), _system(second)
    if one.IsSame(other, ["IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES", "CRITERION=EQUIVALENT"]):
        return True
    code = _epsg_code(one)
    return code is not None and code == _epsg_code(other)


def _epsg_code(system: Any) -> str | None:
    codes = (
        match.GetAuthorityCode(None)
        for match, confidence in system.FindMatches()
        if confidence >= _LEAST_CONFIDENCE and match.GetAuthorityName(None) == "EPSG"
    )
    return next(codes, None)


@_checked()
def reproject(points: np.ndarray, source: str, target: str) -> np.ndarray:
    transformation = _require(osr.CreateCoordinateTransformation(_system(source), _system(target)))
    moved = transformation.TransformPoints(list(zip(*points.T.tolist())))
    return np.array(moved)[:, :2]


@_checked()
def rasterize(
    parts: Sequence[Sequence[np.ndarray]], shape: tuple[int, int], transform: Transform
) -> np.ndarray:
    memory = gdal.GetDriverByName("MEM")
    raster = _require(memory.Create("", int(shape[1]), int(shape[0]), 1, gdal.GDT_Byte))
    raster.SetGeoTransform(transform)
    # Before GDAL 3.11, layers in memory have a driver of their own.
    driver = memory if memory.GetMetadataItem("DCAP_VECTOR") else gdal.GetDriverByName("Memory")
    source = driver.Create("", 0, 0, 0, gdal.GDT_Unknown)
    layer = source.CreateLayer("parts")
    for part in parts:
        feature = ogr.Feature(layer.GetLayerDefn())
        feature.SetGeometryDirectly(_require(ogr.CreateGeometryFromWkb(_polygon_wkb(part))))
        _require(layer.CreateFeature(feature))
    _require(gdal.RasterizeLayer(raster, [1], layer, burn_values=[1]))
    return np.frombuffer(_require(raster.ReadRaster()), np.uint8).reshape(shape) > 0


def _polygon_wkb(rings: Sequence[np.ndarray]) -> bytes:
    counted = (struct.pack("<I", len(ring)) + ring[:, :2].astype("<f8").tobytes() for ring in rings)
    return struct.pack("<BII", ogr.wkbNDR, ogr.wkbPolygon, len(rings)) + b"".join(counted)


def _window(rows: slice, columns: slice, piece: slice) -> tuple[int, ...]:
    """Some of a window's rows, as GDAL takes them."""
    corner = columns.start, rows.start + piece.start
    return tuple(map(int, (*corner, columns.stop - columns.start, piece.stop - piece.start)))


def _read(band: Any, window: tuple[int, ...], dtype: str) -> np.ndarray:
    stored = _require(band.ReadRaster(*window, buf_type=_TYPES[dtype]))
    return np.frombuffer(stored, dtype).reshape(window[3], window[2])


def _bytes_of(values: np.ndarray) -> bytes | memoryview:
    """Without a copy where GDAL is known to take a view."""
    return np.ascontiguousarray(values).data.cast("B") if _TAKES_VIEWS else values.tobytes()


def _text(text: str | bytes) -> str:
    """GDAL gives bytes for what is not UTF-8."""
    return text.decode(errors="replace") if isinstance(text, bytes) else text


class _File:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def _part(self, band: int) -> Any:
        return _require(self._dataset.GetRasterBand(int(band))) if band else self._dataset

    def _budget_for(self, layout: Layout) -> TileBudget:
        interleave = self._dataset.GetMetadataItem("INTERLEAVE", "IMAGE_STRUCTURE")
        rows_and_columns = tuple(self._part(1).GetBlockSize()[::-1])
        return TileBudget(layout._replace(tile=rows_and_columns), interleave == "PIXEL")

    def close(self) -> None:
        """Now, although a traceback may still refer to the dataset: Windows locks open files."""
        dataset, self._dataset = self._dataset, None
        if hasattr(dataset, "Close"):  # from GDAL 3.8
            dataset.Close()
        else:
            dataset.__swig_destroy__(dataset)


@contextmanager
def open_raster(path: str | Path) -> Iterator[_Reader]:
    with _checked():
        reader = _Reader(_require(gdal.Open(str(path))))
    try:
        reader.inspect()
        yield reader
    finally:
        with suppress(GisError), _checked():
            reader.close()


class _Reader(_File):
    layout: Layout

    @_checked()
    def inspect(self) -> None:
        dataset = self._dataset
        if not dataset.RasterCount:
            raise GisError("it has no bands")
        bands = [self._part(band + 1) for band in range(dataset.RasterCount)]
        first, system = bands[0], dataset.GetSpatialRef()
        columns, rows = first.GetBlockSize()
        # Of a complex number, the real part is read.
        dtype = gdal.GetDataTypeName(first.DataType).lower().lstrip("c").replace("byte", "uint8")
        kind = first.GetMetadata("IMAGE_STRUCTURE").get("PIXELTYPE")  # int8 before GDAL 3.7
        self._is_signed_byte = dtype == "uint8" and kind == "SIGNEDBYTE"
        self.layout = Layout(
            len(bands),
            dataset.RasterYSize,
            dataset.RasterXSize,
            "int8" if self._is_signed_byte else dtype,
            first.GetNoDataValue(),
            (rows, columns),
            Transform(*dataset.GetGeoTransform()),
            _wkt(system) if dataset.GetProjectionRef() else None,  # a VRT has an empty one
        )
        scales = [1.0 if (scale := band.GetScale()) is None else scale for band in bands]
        self._scalings = list(zip(scales, [band.GetOffset() or 0.0 for band in bands]))
        self._budget = self._budget_for(self.layout)

    @_checked()
    def read(self, bands: Sequence[int], rows: slice, columns: slice, dtype: type) -> np.ndarray:
        shape = len(bands), rows.stop - rows.start, columns.stop - columns.start
        values: np.ndarray = np.empty(shape, dtype)
        for some, piece in self._budget.pieces(bands, rows, columns, self._release):
            window = _window(rows, columns, piece)
            # By band: what a VRT reads as a dataset stays in the cache until it is closed.
            for band, plane in zip(map(self._part, bands[some]), values[some, piece]):
                plane[:] = _read(band, window, plane.dtype.name)
                if self._is_masked(band):
                    plane[_read(band.GetMaskBand(), window, "uint8") == 0] = np.nan
        if self._is_signed_byte:
            values[values > 127] -= 256
        return values

    def _is_masked(self, band: Any) -> bool:
        """Where NaN is NoData, no second read is needed."""
        is_plain = self.layout.nodata is not None and math.isnan(self.layout.nodata)
        return not is_plain and band.GetMaskFlags() != gdal.GMF_ALL_VALID

    def _release(self, bands: Sequence[int]) -> None:
        self._dataset.FlushCache()
        for band in filter(self._is_masked, map(self._part, bands)):
            band.GetMaskBand().FlushCache()

    def scaling(self, band: int) -> tuple[float, float]:
        return self._scalings[band - 1]

    @_checked()
    def tags(self, band: int = 0, domain: str = "") -> dict[str, str]:
        tags = self._part(band).GetMetadata(domain) or {}
        return {_text(name): _text(value) for name, value in tags.items()}

    @_checked()
    def description(self, band: int) -> str:
        return _text(self._part(band).GetDescription())

    @_checked()
    def tiff_items(self, band: int, names: Sequence[str]) -> list[str | None]:
        part = self._part(band)
        return [part.GetMetadataItem(name, "TIFF") for name in names]


@contextmanager
def create_geotiff(path: Path, layout: Layout, options: Mapping[str, str]) -> Iterator[_Writer]:
    listed = [f"{name.upper()}={value}" for name, value in {**layout.tiling, **options}.items()]
    size = layout.columns, layout.rows, layout.bands
    with _checked():
        driver = gdal.GetDriverByName("GTiff")
        dataset = driver.Create(str(path), *map(int, size), _TYPES[layout.dtype], listed)
        writer = _Writer(_require(dataset))
    try:
        writer.prepare(layout)
        yield writer
    except BaseException:
        with suppress(GisError):  # the first error is the one to tell
            writer.abandon()
        raise
    with _checked(strictly=True):
        writer.close()


class _Writer(_File):
    @_checked()
    def prepare(self, layout: Layout) -> None:
        _require(self._dataset.SetGeoTransform(layout.transform))
        if layout.crs:
            _require(self._dataset.SetSpatialRef(_system(layout.crs)))
        if layout.nodata is not None:  # a GeoTIFF has one for all bands
            _require(self._part(1).SetNoDataValue(layout.nodata))
        self._budget = self._budget_for(layout)

    @_checked(strictly=True)
    def write(self, bands: Sequence[int], rows: slice, columns: slice, values: np.ndarray) -> None:
        for some, piece in self._budget.pieces(bands, rows, columns, self._release):
            result = self._dataset.WriteRaster(
                *_window(rows, columns, piece),
                _bytes_of(values[some, piece]),
                buf_type=_TYPES[values.dtype.name],
                band_list=[int(band) for band in bands[some]],
            )
            _require(result)

    def _release(self, bands: Sequence[int]) -> None:
        """By band, since flushing the dataset would write its whole directory each time."""
        for band in bands:
            self._part(band).FlushCache()

    @_checked()
    def set_tags(self, tags: Mapping[str, Any], band: int = 0) -> None:
        for name, value in tags.items():
            _require(self._part(band).SetMetadataItem(name, str(value)))

    @_checked()
    def set_description(self, band: int, text: str) -> None:
        self._part(band).SetDescription(text)

    @_checked()
    def set_palette(self, colors: Mapping[int, tuple[int, ...]]) -> None:
        table = gdal.ColorTable()
        for value, color in colors.items():
            table.SetColorEntry(value, (*color, 255))
        self._part(1).SetRasterColorInterpretation(gdal.GCI_PaletteIndex)
        _require(self._part(1).SetRasterColorTable(table))

    @_checked()
    def abandon(self) -> None:
        try:
            self._part(1).DeleteNoDataValue()  # or closing would first fill the file with it
        finally:
            self.close()
