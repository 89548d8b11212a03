"""How a result was made, for its tags."""

from __future__ import annotations

import configparser
import dataclasses
import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..core.task import Task
from ..io.polygons import Polygons
from ..io.rasters import RasterValues
from ..io.table import Table
from ..models.covariance import CovarianceModel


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
