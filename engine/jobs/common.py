"""What the jobs share."""

from __future__ import annotations

import configparser
import dataclasses
import functools
import importlib
from pathlib import Path
from typing import Any, Optional, Union

import numpy as np

from ..core.grid import Grid
from ..core.task import Task
from ..io.rasters import RasterValues
from ..io.staging import Staging
from ..io.table import Table
from ..io.vectors import Polygons
from ..kriging.trend import Trend
from ..models.covariance import CovarianceModel

OptionalPath = Optional[Union[str, Path]]


@functools.cache
def _version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(Path(__file__).parents[2] / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def record(task: Task, **settings: Any) -> dict[str, Any]:
    """How a result was made, as JSON values: all that is needed to repeat it."""
    return _plain({"geosim": _version(), "command": task.command, **settings})


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, (CovarianceModel, Path)):
        return str(value)
    if isinstance(value, (Table, Polygons, RasterValues)):
        return value.path
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    if dataclasses.is_dataclass(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        if isinstance(fields.get("source"), dict):  # columns in memory
            fields["source"] = "<dict>"
        return {"type": type(value).__name__, **_plain(fields)}
    return f"<{type(value).__name__}>"  # data in memory


def paths_among(*candidates: Any) -> list[str]:
    return [str(each) for each in candidates if isinstance(each, (str, Path))]


def as_covariate(source: Any, crs: str | None, bounds: tuple[float, ...]) -> Any:
    """A function of points for a raster's path. Anything else stays as it is."""
    return RasterValues(source, crs, bounds) if paths_among(source) else source


def with_rasters_read(trend: Trend, crs: str | None, bounds: tuple[float, ...]) -> Trend:
    covariates = [as_covariate(each, crs, bounds) for each in trend.covariates]
    return dataclasses.replace(trend, covariates=covariates)


def stage_report(staging: Staging, report: OptionalPath) -> Path | None:
    if not report:
        return None
    importlib.import_module("matplotlib.figure")  # if that fails, let it fail before the work
    return staging.stage(report, 2e6)


def natural(values: np.ndarray, grid: Grid) -> np.ndarray:
    """An array on a grid as users expect it: without the axis of levels in 2-D."""
    return values if grid.is_3d else values[..., 0, :, :]
