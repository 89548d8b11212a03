"""Joining the files of one ensemble in a GDAL virtual raster."""

from __future__ import annotations

import json
import shutil
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

from .rasters import Raster

_TYPES = {"float32": "Float32", "uint8": "Byte", "int32": "Int32"}


def write_vrt(path: Path, parts: Sequence[Path], folder: Path) -> None:
    """The bands of all parts in order, with their tags. Parts are named relative to `folder`."""
    bands: list[str] = []
    for part in parts:
        with Raster.open(part) as raster:
            source = part.relative_to(folder).as_posix()
            for band in raster.bands:
                bands.append(_band(len(bands) + 1, raster, band, source))
            last = int(raster.tags(raster.bands[-1])["REALIZATION"])
    with Raster.open(parts[0]) as raster:
        head = _head(raster, last)
    path.write_text("\n".join([head, *bands, "</VRTDataset>\n"]), encoding="utf-8")
    shutil.copyfile(parts[0].with_suffix(".qml"), path.with_suffix(".qml"))


def _head(first_part: Raster, last_realization: int) -> str:
    layout, tags = first_part.layout, first_part.tags()
    run = json.loads(tags["GEOSIM_RUN"])
    run["realizations"][1] = last_realization
    return (
        f'<VRTDataset rasterXSize="{layout.columns}" rasterYSize="{layout.rows}">'
        f"<SRS>{escape(first_part.crs or '')}</SRS>"
        f"<GeoTransform>{', '.join(map(repr, layout.transform))}</GeoTransform>"
        + _metadata({**tags, "GEOSIM_RUN": json.dumps(run)})
    )


def _band(number: int, raster: Raster, source_band: int, source: str) -> str:
    return (
        f'<VRTRasterBand dataType="{_TYPES[raster.layout.dtype]}" band="{number}">'
        f"<Description>{escape(raster.description(source_band))}</Description>"
        f"{_metadata(raster.tags(source_band))}"
        f"<NoDataValue>{raster.layout.nodata}</NoDataValue><SimpleSource>"
        f'<SourceFilename relativeToVRT="1">{escape(source)}</SourceFilename>'
        f"<SourceBand>{source_band}</SourceBand></SimpleSource></VRTRasterBand>"
    )


def _metadata(tags: Mapping[str, str]) -> str:
    items = "".join(
        f'<MDI key="{escape(key)}">{escape(value)}</MDI>' for key, value in tags.items()
    )
    return f"<Metadata>{items}</Metadata>"
