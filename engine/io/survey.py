"""From a layer or table to clean samples. Every untidy input is dealt with here, once."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from ..core.samples import Samples, merge_coincident
from ..core.task import Task
from . import crs as systems
from .field_values import read_classes, read_not_negative, read_values
from .points import Points, as_points
from .table import Table
from .vectors import as_table


@dataclass(frozen=True, eq=False)
class Survey:
    """The clean samples of each field, and how the first came from the input's rows.

    `rows` has every row in its own order, with NaN for what is missing. `numbers` gives the sample
    that each became, or -1. `own_crs` is the input's, before any reprojection.
    """

    points: Points
    fields: tuple[Samples, ...]
    rows: Samples
    numbers: np.ndarray
    index: Any
    path: str | None
    own_crs: str | None
    is_3d: bool

    @property
    def crs(self) -> str | None:
        return self.rows.crs

    def only_field(self, task: Task) -> Samples:
        """The samples for a job that takes one field of numbers."""
        if len(self.fields) > 1:
            task.warn(
                f"Only the first field, '{self.rows.name}', is used. Cosimulation takes several."
            )
        if self.points.categorical:
            task.warn("The field is read as numbers. Indicator simulation reads classes.")
        return self.fields[0]


def read_survey(
    given: Any,
    crs: str | None,
    task: Task,
    use_z: bool | None = None,
    allow_classes: bool = False,
) -> Survey:
    """The samples in `crs`, or else in a metric CRS of their own.

    Unless `use_z` decides, they are 3-D if an elevation field is named.
    """
    points = as_points(given, task)
    is_3d = bool(points.z_field) if use_z is None else use_z
    if points.z_field and not is_3d:
        task.warn("The elevation field is not used. Set a vertical cell size to work in 3-D.")
    table = as_table(points.source, points.layer, task)
    names = [table.name_of(field) for field in points.fields]
    if points.crs:
        table = replace(table, crs=systems.as_wkt(points.crs))
    coordinates, own_crs = _coordinates(table, points, is_3d, task)
    usable = np.isfinite(coordinates).all(axis=1)
    crs = crs or metric_crs(own_crs, coordinates[usable], task)
    coordinates[usable] = _reprojected(coordinates[usable], own_crs, crs, task)

    weights = errors = None
    if points.weight_field is not None:
        weights = read_not_negative(table, points.weight_field, task)
        if np.any(weightless := usable & ~(weights > 0)):
            task.warn(f"Skipped {weightless.sum():,} points whose weight is 0 or missing.")
            usable &= ~weightless
    if points.error_field is not None:
        deviations = read_not_negative(table, points.error_field, task)
        if np.any(unknown := usable & np.isnan(deviations)):
            task.warn(
                f"{unknown.sum():,} points have no measurement error, and are taken as exact."
            )
        errors = np.nan_to_num(deviations) ** 2

    def rows_of(name: str) -> Samples:
        classes = None
        if allow_classes and isinstance(given, Samples) and given.classes:
            classes = given.values, given.classes
        elif allow_classes and points.categorical is not False:
            classes = read_classes(table, name, points.nodata, bool(points.categorical), task)
        values, labels = classes or (read_values(table, name, points.nodata, task), None)
        return Samples(coordinates, values, weights, errors, name, crs, labels)

    rows = [rows_of(name) for name in names]
    fields, numbers = zip(*(_cleaned(each, usable, task) for each in rows))
    return Survey(points, fields, rows[0], numbers[0], table.index, table.path, own_crs, is_3d)


def read_survey_without_grid(points: Any, crs: Any, use_z: bool, task: Task) -> Survey:
    crs = systems.as_wkt(crs)
    systems.require_projected(crs, "output CRS")
    return read_survey(points, crs, task, use_z or None)


def _coordinates(
    table: Table, points: Points, is_3d: bool, task: Task
) -> tuple[np.ndarray, str | None]:
    coordinates, crs = table.positions(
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
    return coordinates, systems.as_wkt(crs)


def _reprojected(points: np.ndarray, own: str | None, crs: str | None, task: Task) -> np.ndarray:
    if own and crs and systems.differ(own, crs):
        task.info(f"Reprojecting the points from {systems.name_of(own)} to {systems.name_of(crs)}.")
    elif crs and not own:
        task.info(f"The points have no CRS, so they are taken to be in {systems.name_of(crs)}.")
    return systems.reproject(points, own, crs)


def _cleaned(rows: Samples, usable: np.ndarray, task: Task) -> tuple[Samples, np.ndarray]:
    """The distinct samples, and the one that each row became, or -1."""
    used = usable & np.isfinite(rows.values)
    if not used.any():
        raise GeoSimError(f"No point has a value in '{rows.name}'. Choose another field.")
    if missing := np.sum(usable & ~used):
        task.info(f"Skipped {missing:,} points without a value in '{rows.name}'.")
    numbers = np.full(len(rows), -1)
    samples, numbers[used] = merge_coincident(rows.take(used))
    if repeats := used.sum() - len(samples):
        rule = "their mean" if rows.classes is None else "their commonest class"
        if rows.classes is None and rows.error_variances.any():
            rule += ", in which precise values weigh more"
        task.warn(
            f"Merged {repeats:,} coincident points into others at the same place, keeping {rule}."
        )
    classes = "" if rows.classes is None else f", in {len(rows.classes)} classes"
    task.info(f"Using {len(samples):,} points of '{rows.name}'{classes}.")
    return samples, numbers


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
