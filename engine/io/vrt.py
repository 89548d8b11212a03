"""Joining the files of one ensemble in a GDAL virtual raster."""

from __future__ import annotations

import json
import shutil
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from .rasters import Raster

_TYPES = {"float32": "Float32", "uint8": "Byte", "int32": "Int32"}


def write_vrt(path: Path, parts: Sequence[Path], folder: Path) -> None:
    """The bands of all parts in order, with their tags. Parts are named relative to `folder`."""
    bands: list[str] = []
    for part in parts:
        with Raster.open(part) as raster:
            dataset = raster.dataset
            source = part.relative_to(folder).as_posix()
            for band in dataset.indexes:
                bands.append(_band(len(bands) + 1, dataset, band, source))
            last = int(dataset.tags(dataset.count)["REALIZATION"])
    with Raster.open(parts[0]) as raster:
        head = _head(raster, last)
    path.write_text("\n".join([head, *bands, "</VRTDataset>\n"]), encoding="utf-8")
    shutil.copyfile(parts[0].with_suffix(".qml"), path.with_suffix(".qml"))


def _head(first_part: Raster, last_realization: int) -> str:
    dataset = first_part.dataset
    tags = dataset.tags()
    run = json.loads(tags["GEOSIM_RUN"])
    run["realizations"][1] = last_realization
    return (
        f'<VRTDataset rasterXSize="{dataset.width}" rasterYSize="{dataset.height}">'
        f"<SRS>{escape(first_part.crs or '')}</SRS>"
        f"<GeoTransform>{', '.join(map(repr, dataset.transform.to_gdal()))}</GeoTransform>"
        + _metadata({**tags, "GEOSIM_RUN": json.dumps(run)})
    )


def _band(number: int, dataset: Any, source_band: int, source: str) -> str:
    return (
        f'<VRTRasterBand dataType="{_TYPES[dataset.dtypes[0]]}" band="{number}">'
        f"<Description>{escape(dataset.descriptions[source_band - 1])}</Description>"
        f"{_metadata(dataset.tags(source_band))}"
        f"<NoDataValue>{dataset.nodata}</NoDataValue><SimpleSource>"
        f'<SourceFilename relativeToVRT="1">{escape(source)}</SourceFilename>'
        f"<SourceBand>{source_band}</SourceBand></SimpleSource></VRTRasterBand>"
    )


def _metadata(tags: Mapping[str, str]) -> str:
    items = "".join(
        f'<MDI key="{escape(key)}">{escape(value)}</MDI>' for key, value in tags.items()
    )
    return f"<Metadata>{items}</Metadata>"
