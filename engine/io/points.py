"""From a layer or table to clean samples. Every untidy input is dealt with here, once."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from ..core.samples import MOST_CLASSES, Samples, merge_coincident
from ..core.task import Task
from . import crs as systems
from .numbers import is_missing, read_numbers, tidy
from .table import Table
from .vectors import as_table

_SENTINEL = re.compile(r"-9{2,}(\.\d+)?|9{4,}(\.9*)?|-?32767|-32768")
_FEW_CLASSES = 12  # a field of whole numbers with no more values than this is taken for classes


@dataclass(frozen=True, eq=False)
class Points:
    """Where the hard data are.

    `source` is a path, a GeoDataFrame, a DataFrame or a dictionary of columns. `field` names the
    values, or for cosimulation several fields. `nodata` is a value that means missing. The
    `error_field` holds standard deviations of measurement error. `crs` overrides the source's.
    `categorical` reads the field as classes; None decides by its contents, where classes are
    possible at all.
    """

    source: Any
    field: str | Sequence[str]
    nodata: float | None = None
    x_field: str | None = None
    y_field: str | None = None
    z_field: str | None = None
    weight_field: str | None = None
    error_field: str | None = None
    crs: Any = None
    layer: str | None = None
    categorical: bool | None = None

    @property
    def fields(self) -> list[str]:
        return [self.field] if isinstance(self.field, str) else list(dict.fromkeys(self.field))


def read_samples(
    points: Points, crs: str | None, is_3d: bool, task: Task, allow_classes: bool = False
) -> tuple[list[Samples], Table]:
    """The samples of each field in `crs`, or else in a metric CRS of their own; and their table."""
    table = as_table(points.source, points.layer, task)
    names = [table.name_of(field) for field in points.fields]
    if points.crs:
        table = replace(table, crs=systems.as_wkt(points.crs))
    coordinates, own_crs = table.positions(
        points.x_field, points.y_field, points.z_field, points.nodata, task
    )
    if not len(coordinates):
        raise GeoSimError("The point layer is empty. Check its filter and selection.")
    if not is_3d:
        coordinates[:, 2] = 0
    elif np.isnan(coordinates[:, 2]).all():
        raise GeoSimError(
            "A 3-D run needs elevations, but the points have none. Set the elevation field."
        )
    located = np.isfinite(coordinates).all(axis=1)
    if not located.any():
        raise GeoSimError(
            "No point has coordinates. Check the layer's geometry or its X and Y fields."
        )
    if not located.all():
        task.warn(
            f"Skipped {np.sum(~located):,} points with an empty geometry or a missing coordinate."
        )
    own_crs = systems.as_wkt(own_crs)
    crs = crs or metric_crs(own_crs, coordinates[located], task)
    if systems.differ(own_crs, crs):
        task.info(
            f"Reprojecting the points from {systems.name_of(str(own_crs))} to "
            f"{systems.name_of(str(crs))}."
        )
        coordinates[located] = systems.reproject(coordinates[located], own_crs, crs)
    elif crs and not own_crs:
        task.info(f"The points have no CRS, so they are taken to be in {systems.name_of(crs)}.")

    weights, errors = (
        _positive(table, field, task) for field in (points.weight_field, points.error_field)
    )
    if weights is not None and np.any(weightless := located & ~(weights > 0)):
        task.warn(f"Skipped {weightless.sum():,} points whose weight is 0 or missing.")
        located &= ~weightless
    if errors is not None and np.any(unknown := located & np.isnan(errors)):
        task.warn(f"{unknown.sum():,} points have no measurement error, and are taken as exact.")
    result = []
    for name in names:
        classes = (
            _classes(table, name, points)
            if allow_classes and points.categorical is not False
            else None
        )
        values, labels = classes or (_values(table, name, points.nodata, task), None)
        if labels and len({label.casefold() for label in labels}) < len(labels):
            task.warn(
                f"Some classes of '{name}' differ only in case, and stay apart: "
                f"{', '.join(labels)}."
            )
        used = located & np.isfinite(values)
        if not used.any():
            raise GeoSimError(f"No point has a value in '{name}'. Choose another field.")
        if missing := np.sum(located & ~used):
            task.info(f"Skipped {missing:,} points without a value in '{name}'.")
        samples = Samples(
            coordinates[used],
            values[used],
            None if weights is None else weights[used],
            None if errors is None else np.nan_to_num(errors[used]) ** 2,
            name,
            crs,
            labels,
        )
        result.append(merged := merge_coincident(samples))
        if repeats := len(samples) - len(merged):
            rule = "their mean" if labels is None else "their commonest class"
            task.warn(
                f"Merged {repeats:,} coincident points into others at the same place, keeping "
                f"{rule}."
            )
        task.info(
            f"Using {len(merged):,} points of '{name}'"
            + (f", in {len(labels)} classes." if labels else ".")
        )
    return result, table


def locate_samples(
    points: Points | Samples, crs: Any, use_z: bool, task: Task
) -> tuple[Samples, list[str]]:
    """The samples of a job without a grid, and the file that they came from."""
    if isinstance(points, Samples):
        return points, []
    crs = systems.as_wkt(crs)
    systems.require_projected(crs, "output CRS")
    fields, table = read_samples(points, crs, use_z or bool(points.z_field), task)
    return fields[0], [table.path] if table.path else []


def metric_crs(crs: str | None, coordinates: np.ndarray, task: Task) -> str | None:
    """The CRS itself, or a local one in meters if it is longitude/latitude."""
    if not systems.is_geographic(crs):
        return crs
    local = systems.local_metric(coordinates[:, 0], coordinates[:, 1])
    task.warn(
        f"The input is in longitude/latitude, so it is projected to {systems.name_of(local)}. "
        "Cell sizes and variogram ranges are in meters."
    )
    return local


def _positive(table: Table, field: str | None, task: Task) -> np.ndarray | None:
    if field is None:
        return None
    values = table.numbers(field, task)
    if count := np.count_nonzero((values < 0) | np.isinf(values)):
        raise GeoSimError(
            f"'{field}' must be 0 or more, but {count:,} of its values are not. Correct them."
        )
    return values


def _values(table: Table, name: str, nodata: float | None, task: Task) -> np.ndarray:
    values = table.numbers(name, task)
    if nodata is not None:
        # With some slack, as the field may have been stored as float32.
        values[np.isclose(values, nodata, rtol=1e-7, atol=0)] = np.nan
    known = values[np.isfinite(values)]
    for extreme in {known.min(), known.max()} if len(known) else ():
        others = known[known != extreme]
        is_apart = len(others) and np.abs(others - extreme).min() > min(
            np.ptp(others), abs(extreme) / 2
        )
        if is_apart and (abs(extreme) >= 1e20 or _SENTINEL.fullmatch(f"{extreme:.7g}")):
            task.warn(
                f"'{name}' holds {extreme:.7g} at {len(known) - len(others):,} points, which looks "
                "like a code for missing data. If it is, set it as the NoData value."
            )
    if len(known) and np.abs(known).max() > 1e30:
        raise GeoSimError(
            f"'{name}' holds {known[np.abs(known).argmax()]:.7g}, which is too large to work with. "
            "If it means missing, set it as the NoData value."
        )
    return values


def _classes(table: Table, name: str, points: Points) -> tuple[np.ndarray, tuple[str, ...]] | None:
    """Each record's position among the sorted classes, and their names; None if continuous."""
    cells = table.columns[name]
    numbers, unreadable = read_numbers(name, cells, table.decimal_mark)
    is_text = len(unreadable) > np.isfinite(numbers).sum() or bool(
        unreadable and points.categorical
    )
    if points.nodata is not None:
        is_nodata = numbers == points.nodata
        cells, numbers = (
            [None if skip else cell for cell, skip in zip(cells, is_nodata)],
            np.where(is_nodata, np.nan, numbers),
        )
    if is_text:
        labels = [
            None
            if (is_missing(cell) and tidy(cell).lower() != "none") or cell is None
            else tidy(cell)
            for cell in cells
        ]
        names = sorted({label for label in labels if label is not None})
    else:
        distinct = np.unique(numbers[np.isfinite(numbers)])
        is_few = (
            len(distinct) <= _FEW_CLASSES
            and np.all(distinct == distinct.round())
            and not unreadable
        )
        if not (points.categorical or is_few):
            return None
        names = [f"{value:.15g}" for value in distinct]
        labels = [f"{value:.15g}" for value in numbers]
    if len(names) > MOST_CLASSES:
        raise GeoSimError(
            f"'{name}' has {len(names):,} classes, and the limit is {MOST_CLASSES}. Group them, or "
            "treat the field as continuous."
        )
    positions: dict[str | None, int] = {label: position for position, label in enumerate(names)}
    return np.array([positions.get(label, np.nan) for label in labels], float), tuple(names)
