"""From a layer, a table or an array to the points or polygons at which to predict."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import GeoSimError
from ..core.task import Task
from . import crs as systems
from .arrays import as_column
from .field_values import read_values
from .points import Points, as_points
from .polygons import Polygons, holds_polygons
from .survey import Survey
from .table import Table
from .vectors import as_table, opened


@dataclass(frozen=True, eq=False)
class TargetLayer:
    """Features in the samples' CRS: `polygons`, or else `points` that belong to these `features`.

    `attributes` has a record for each feature, and `known` their true values, if given. `frame`
    is the DataFrame that they came from, if any.
    """

    count: int
    attributes: Table
    known: np.ndarray | None
    frame: Any
    path: str | None
    points: np.ndarray
    features: np.ndarray
    polygons: Polygons | None = None

    @property
    def kind(self) -> str:
        return "points" if self.polygons is None else "polygons"

    @property
    def are_means(self) -> bool:
        """Whether any target is more than one point."""
        return self.polygons is not None or bool(np.any(np.diff(self.features) == 0))

    @property
    def vertices(self) -> np.ndarray:
        return self.points[:, :2] if self.polygons is None else self.polygons.vertices


def read_targets(
    targets: Any, known: Any, z_field: str | None, survey: Survey, task: Task
) -> TargetLayer:
    """`known` is the name of a field, or the values themselves."""
    given = targets if isinstance(targets, Points) else Points(targets)
    if isinstance(given.field, str) or len(given.field):  # which then holds the known values
        given = as_points(given, task)
        known = given.fields[0] if known is None else known
    if given.nodata is None:
        given = replace(given, nodata=survey.points.nodata)
    source, path = opened(given.source, given.layer, task)
    frame = source if hasattr(source, "assign") else None
    polygons, points, features = None, np.zeros((0, 3)), np.zeros(0, np.int64)
    if holds_polygons(source):
        if z_field:
            raise GeoSimError(
                "A polygon has no one elevation. Leave the targets' elevation field empty, and set "
                "the lowest and highest elevation of its volume: one run for each bench or layer."
            )
        polygons = Polygons.of(source)
        polygons.warn_of_faults("of the targets", task)
        crs = _crs_or_that_of_samples(given.crs or polygons.crs, survey, task)
        polygons = replace(polygons, crs=crs).reprojected(survey.crs)
        attributes, count = (
            Table(polygons.columns, path=polygons.path, index=polygons.index),
            len(polygons.shapes),
        )
    else:
        table = as_table(source, given.layer, task)
        points = _coordinates(table, replace(given, z_field=z_field or given.z_field), survey, task)
        features = np.arange(table.count) if table.features is None else np.array(table.features)
        attributes = table.by_feature()
        count = attributes.count
        located = np.isfinite(points).all(axis=1)
        if not located.any():
            raise GeoSimError("No target has coordinates. Check the geometry or the columns.")
        points, features = points[located], features[located]

    if isinstance(known, str):
        known = read_values(attributes, attributes.name_of(known), given.nodata, task).values
    elif known is not None:
        column = Table({"known": as_column(known, count, attributes.index, "The known values")})
        known = read_values(column, "known", given.nodata, task).values
    if known is not None and not np.isfinite(known).any():
        raise GeoSimError("No target has a known value. Choose another field, or leave it empty.")
    path = path or attributes.path
    return TargetLayer(count, attributes, known, frame, path, points, features, polygons)


def _coordinates(table: Table, given: Points, survey: Survey, task: Task) -> np.ndarray:
    """Columns that the samples name serve the targets too, where these have them."""
    if not table.count:
        raise GeoSimError("The target layer is empty. Check its filter and selection.")
    samples = survey.points
    x_field, y_field = given.x_field, given.y_field
    if table.coordinates is None:
        x_field = x_field or table.find(samples.x_field)
        y_field = y_field or table.find(samples.y_field)
    z_field = given.z_field or table.find(samples.z_field)
    if given.crs:
        table = replace(table, crs=systems.as_wkt(given.crs))
    points, crs = table.positions(x_field, y_field, z_field, given.nodata, task)

    heights = points[np.isfinite(points[:, 2]), 2]
    if not survey.is_3d:
        if heights.any() or given.z_field:
            task.warn(
                "The targets' elevations are not used: the run is 2-D. For 3-D, set the samples' "
                "elevation field, or use the Z of their geometry."
            )
        points[:, 2] = 0
    elif not len(heights):
        raise GeoSimError(
            "A 3-D run needs elevations, but the targets have none. Set their elevation field."
        )
    located = np.isfinite(points).all(axis=1)
    crs = _crs_or_that_of_samples(crs, survey, task)
    if located.any():
        points[located] = systems.reproject(points[located], crs, survey.crs)
    return points


def _crs_or_that_of_samples(crs: Any, survey: Survey, task: Task) -> str | None:
    crs = systems.as_wkt(crs)
    if survey.crs is None and systems.is_geographic(crs):
        task.warn(
            "The targets are in longitude/latitude but the points have no CRS, so the degrees are "
            "taken as plane coordinates. Assign the points their CRS."
        )
    if crs or not survey.own_crs:
        return crs
    name = systems.name_of(survey.own_crs)
    task.info(f"The targets have no CRS, so they are taken to be in that of the points, {name}.")
    return survey.own_crs
