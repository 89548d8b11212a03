"""Statistics of an ensemble by polygon. It is read a window at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ... import parameters as p
from ..core.arguments import documented
from ..core.errors import GeoSimError, require_between
from ..core.grid import Grid, box_shape
from ..core.labeled import as_frame, free_name
from ..core.limits import require_memory
from ..core.task import Task, chunks, running
from ..io.ensembles import EnsembleLike, Realizations, open_realizations
from ..io.ground import CellAreas
from ..io.polygons import Polygons, cells_inside
from ..io.rasters import READ_VALUES
from ..report.page import Page
from ..report.zones import add_zones
from .files import OptionalPath, outputs_of
from .public import public_job

Measure = Callable[[np.ndarray], np.ndarray]  # what each cell adds to a polygon's sum

_MOST_REPORTED = 8  # quantities


@documented(
    quantities="For each name, a row for each realization and a column for each polygon. Areas are "
    "those on the ground, in the `unit`, and totals in that times the data's units.",
    columns="Their statistics, with one value for each polygon; NaN where it holds no cell.",
    zones="The polygons, with their own columns and index.",
    unit="Of the areas, such as m², or in 3-D of the volumes.",
)
@dataclass(frozen=True, eq=False)
class ZonalSummary:
    """The result of `summarize_zones`."""

    quantities: dict[str, np.ndarray]
    columns: dict[str, np.ndarray]
    zones: Polygons = field(default_factory=lambda: Polygons([]), repr=False)
    unit: str = "map units²"

    def to_frame(self) -> Any:
        """A pandas DataFrame with the polygons' own index and columns, and then the `columns`."""
        own = self.zones.columns
        added = {free_name(name, own): values for name, values in self.columns.items()}
        return as_frame({**own, **added}, self.zones.index)


@public_job(
    zones=f"Polygons: a path, a GeoDataFrame, shapely shapes or `Polygons`. {p.ZONES.help}",
    threshold=p.THRESHOLD,
    quantiles=p.QUANTILES,
    names="A label for each polygon, for the report.",
)
def summarize_zones(
    ensemble: EnsembleLike,
    zones: Any,
    *,
    threshold: float | None = None,
    quantiles: Sequence[float] = p.QUANTILES.default,
    names: Sequence[str] | None = None,
    report: OptionalPath = None,
    task: Task | None = None,
) -> ZonalSummary:
    """For each polygon and realization: the `mean`, the `total` and the area `above` a threshold.

    A total is the sum of value times cell area, and in 3-D areas are volumes. For classes, the
    quantities are their areas: `c1` for code 1, and so on.
    """
    for quantile in quantiles:
        require_between("quantile, as a fraction such as 0.9,", quantile, 0, 1)
    task = task or Task()
    polygons = Polygons.of(zones, task)
    with (
        running(task) as task,
        open_realizations(ensemble) as source,
        outputs_of(task, report, source.path, polygons.path) as outputs,
    ):
        grid = source.grid
        polygons.warn_of_faults("of the zones", task)
        placed = polygons.reprojected(grid.crs)
        areas = CellAreas(grid, placed.vertices, task)
        measures, titles = _measures(source.classes, threshold, areas.unit)
        sums = _sum_by_zone(source, placed.on(grid), areas, measures, task)
        cells, area = sums.pop("cells"), sums.pop("area")
        if not cells.any():
            raise GeoSimError(
                "No polygon holds the center of a cell with a value. Check that the layers "
                "overlap, and their CRS."
            )
        if empty := np.flatnonzero(cells[0] == 0).tolist():
            task.warn(
                f"{len(empty):,} polygons hold no cell center with a value, and get no statistics: "
                f"{polygons.name_of(empty)}."
            )
        for values in sums.values():
            values[cells == 0] = np.nan
        quantities = sums if source.classes else {"mean": sums["total"] / area} | sums
        columns = {"cells": cells[0], "area": area[0]}
        for name, values in quantities.items():
            columns |= {f"{name}_avg": values.mean(axis=0), f"{name}_sd": values.std(axis=0)}
            for quantile in quantiles:
                percent = f"{100 * quantile:g}".replace(".", "_")
                columns[f"{name}_p{percent}"] = np.quantile(values, quantile, axis=0)
        if threshold is not None:
            shares = np.mean(quantities["mean"] > threshold, axis=0)
            columns["prob_above"] = np.where(cells[0] > 0, shares, np.nan)
        count, zone_count = cells.shape
        task.info(f"Summarized {count:,} realizations in {zone_count:,} polygons.")
        if outputs.report:
            page = Page(f"{source.name} by polygon", task)
            labels = range(1, zone_count + 1) if names is None else names
            shown = {titles[name]: quantities[name] for name in list(quantities)[:_MOST_REPORTED]}
            add_zones(page, [str(label) for label in labels], shown)
            page.write(outputs.report)
    return ZonalSummary(quantities, columns, polygons, areas.unit)


def _measures(
    classes: dict[int, str] | None, threshold: float | None, unit: str
) -> tuple[dict[str, Measure], dict[str, str]]:
    """What to sum, and the title of each quantity."""
    measures: dict[str, Measure] = {"cells": np.isfinite, "area": np.isfinite}
    if classes:
        if threshold is not None:
            raise GeoSimError("Classes have no threshold. Remove it: each class's area is given.")
        measures |= {f"c{code}": functools.partial(np.equal, code) for code in classes}
        return measures, {f"c{code}": f"Area of {name} ({unit})" for code, name in classes.items()}
    measures["total"] = np.nan_to_num
    titles = {"mean": "Mean", "total": f"Total (value x {unit})"}
    if threshold is not None:
        measures["above"] = lambda values: values > np.float32(threshold)
        titles["above"] = f"Area above {threshold:g} ({unit})"
    return measures, titles


def _sum_by_zone(
    source: Realizations,
    polygons: Polygons,
    areas: CellAreas,
    measures: dict[str, Measure],
    task: Task,
) -> dict[str, np.ndarray]:
    """Each measure of the values, times the area, summed over each polygon's cells.

    Polygons may overlap. The measure `cells` is a plain count.
    """
    grid, count, zones = source.grid, len(source.numbers), len(polygons.shapes)
    require_memory(
        24.0 * count * zones * len(measures), "Summing so many polygons", "Select fewer at a time."
    )
    sums = {name: np.zeros((count, zones)) for name in measures}
    boxes = _boxes_of(polygons, grid)
    for rows, columns in source.windows(1 << 20):
        size = math.prod(box_shape((rows, columns)))
        present, members = _members(polygons, boxes, grid, rows, columns, task)
        weighed, width = members.copy(), columns.stop - columns.start
        indices = np.column_stack(np.divmod(members.indices.astype(np.int64), width))
        weighed.data = areas.at(indices + np.array([rows.start, columns.start]))
        for level in range(grid.levels if len(present) else 0):
            for part in chunks(count, READ_VALUES // 4 // size):
                task.check()
                for row, values in enumerate(source.read(part, level, rows, columns), part.start):
                    for name, measure in measures.items():
                        cells = members if name == "cells" else weighed
                        sums[name][row, present] += cells @ measure(values.ravel()).astype(float)
        task.advance(size * grid.levels / grid.size)
    return sums


def _boxes_of(polygons: Polygons, grid: Grid) -> np.ndarray:
    """The first row and column of each polygon, and those just past its last."""
    boxes = np.zeros((2, len(polygons.shapes), 2), np.int64)
    for zone, parts in enumerate(polygons.shapes):
        if parts:
            vertices = np.vstack([ring for part in parts for ring in part])
            places = grid.position_of(np.pad(vertices, ((0, 0), (0, 1))))[:, 1:]
            boxes[:, zone] = np.floor(places.min(axis=0)), np.ceil(places.max(axis=0)) + 1
    return boxes


def _members(
    polygons: Polygons, boxes: np.ndarray, grid: Grid, rows: slice, columns: slice, task: Task
) -> tuple[np.ndarray, sparse.csr_matrix]:
    """The polygons that reach into a window, and for each a row that marks its cells there."""
    corner, shape = np.array([rows.start, columns.start]), box_shape((rows, columns))
    starts, stops = np.maximum(boxes[0], corner), np.minimum(boxes[1], corner + shape)
    present = np.flatnonzero(np.all(starts < stops, axis=1))
    cells = [np.zeros(0, np.int64)]
    for zone in present:
        task.check()
        inside = cells_inside(polygons.shapes[zone], grid, *map(slice, starts[zone], stops[zone]))
        cells.append((np.argwhere(inside) + starts[zone] - corner) @ (shape[1], 1))
    edges = np.cumsum([len(each) for each in cells])
    marks = (np.ones(edges[-1]), np.concatenate(cells), edges)
    return present, sparse.csr_matrix(marks, (len(present), math.prod(shape)))
