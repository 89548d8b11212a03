"""Statistics of an ensemble by polygon. The file is read a window at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..core.errors import GeoSimError, require_between
from ..core.grid import box_shape
from ..core.limits import require_memory
from ..core.task import Task, chunks, running
from ..io.rasters import READ_VALUES, EnsembleFile, Raster
from ..io.staging import staged_files
from ..io.vectors import Polygons, cells_inside
from ..report.page import Page
from ..report.zones import add_zones
from .common import OptionalPath, stage_report


@dataclass(frozen=True, eq=False)
class ZonalSummary:
    """`quantities` have a row for each realization and a column for each polygon. `columns` are
    their statistics, with one value for each polygon; NaN where it holds no cell."""

    quantities: dict[str, np.ndarray]
    columns: dict[str, np.ndarray]


def summarize_zones(
    ensemble: str | Path,
    zones: Any,
    *,
    threshold: float | None = None,
    quantiles: Sequence[float] = (0.05, 0.5, 0.95),
    names: Sequence[str] | None = None,
    report: OptionalPath = None,
    task: Task | None = None,
) -> ZonalSummary:
    """For each polygon and realization: the `mean`, the `total` and the area `above` a threshold.

    A cell counts where its center is inside. A total is the sum of value times cell area, and in
    3-D areas are volumes. For classes, the quantities are their areas: `c1` for code 1, and so on.
    """
    for quantile in quantiles:
        require_between("quantile, as a fraction such as 0.9,", quantile, 0, 1)
    polygons = Polygons.of(zones)
    with (
        running(task) as task,
        staged_files([ensemble, polygons.path or ensemble]) as staging,
        Raster.open(ensemble) as raster,
    ):
        source, staged_report = EnsembleFile(raster), stage_report(staging, report)
        grid, classes = source.grid, source.classes
        if classes and threshold is not None:
            raise GeoSimError("Classes have no threshold. Remove it: each class's area is given.")
        measures: dict[str, Any] = {"cells": np.isfinite}
        titles = {f"c{code}": f"Area of {name}" for code, name in (classes or {}).items()}
        measures |= {f"c{code}": np.float32(code).__eq__ for code in classes or ()}
        if not classes:
            measures["total"], titles = np.nan_to_num, {"mean": "Mean", "total": "Total"}
        if threshold is not None:
            measures["above"], titles["above"] = (
                (lambda values: values > np.float32(threshold)),
                f"Area above {threshold:g}",
            )
        sums = _sum_by_zone(source, polygons.reprojected(grid.crs), measures, task)
        cells = sums.pop("cells")
        if not cells.any():
            raise GeoSimError(
                "No polygon holds the center of a cell with a value. Check that the layers "
                "overlap, and their CRS."
            )
        if empty := np.count_nonzero(cells[0] == 0):
            task.warn(
                f"{empty:,} polygons hold no cell center with a value, and get no statistics."
            )
        volume, counted = (
            grid.cell_width * grid.cell_height * (grid.cell_depth or 1),
            np.where(cells > 0, cells, np.nan),
        )
        quantities = {} if classes else {"mean": sums["total"] / counted}
        quantities |= {name: values * volume + 0 * counted for name, values in sums.items()}
        columns = {"cells": cells[0], "area": cells[0] * volume}
        for name, values in quantities.items():
            columns |= {f"{name}_avg": values.mean(axis=0), f"{name}_sd": values.std(axis=0)}
            columns |= {
                f"{name}_p{100 * each:g}".replace(".", "_"): np.quantile(values, each, axis=0)
                for each in quantiles
            }
        if threshold is not None:
            columns["prob_above"] = np.mean(quantities["mean"] > threshold, axis=0) + 0 * counted[0]
        task.info(f"Summarized {len(cells):,} realizations in {cells.shape[1]:,} polygons.")
        if staged_report:
            page = Page(f"{source.name} by polygon", task)
            labels = names or [str(number + 1) for number in range(cells.shape[1])]
            add_zones(
                page,
                labels,
                {titles[name]: values for name, values in list(quantities.items())[:8]},
            )
            page.write(staged_report)
    return ZonalSummary(quantities, columns)


def _sum_by_zone(
    source: EnsembleFile,
    polygons: Polygons,
    measures: dict[str, Any],
    task: Task,
) -> dict[str, np.ndarray]:
    """Each measure of the values, summed over each polygon's cells. Polygons may overlap."""
    grid, count, zones = source.grid, len(source.numbers), len(polygons.shapes)
    require_memory(
        24.0 * count * zones * len(measures), "Summing so many polygons", "Select fewer at a time."
    )
    sums = {name: np.zeros((count, zones)) for name in measures}
    lows, highs = np.zeros((2, zones, 2), int)
    for zone, parts in enumerate(polygons.shapes):
        if parts:
            vertices = np.vstack([ring for part in parts for ring in part])
            places = grid.position_of(np.column_stack([vertices, 0 * vertices[:, 0]]))[:, 1:]
            lows[zone], highs[zone] = np.floor(places.min(axis=0)), np.ceil(places.max(axis=0)) + 1
    for rows, columns in source.windows(1 << 20):
        size, corner = math.prod(box_shape((rows, columns))), np.array([rows.start, columns.start])
        starts, stops = np.maximum(lows, corner), np.minimum(highs, [rows.stop, columns.stop])
        present = np.flatnonzero(np.all(starts < stops, axis=1))
        members = []
        for zone in present:
            task.check()
            inside = np.argwhere(
                cells_inside(polygons.shapes[zone], grid, *map(slice, starts[zone], stops[zone]))
            )
            members.append((inside + starts[zone] - corner) @ (columns.stop - columns.start, 1))
        if members:
            edges = np.r_[0, np.cumsum([len(each) for each in members])]
            matrix = sparse.csr_matrix(
                (np.ones(edges[-1]), np.concatenate(members), edges), (len(members), size)
            )
            for level in range(grid.levels):
                for part in chunks(count, READ_VALUES // 4 // size):
                    task.check()
                    for row, values in enumerate(
                        source.read(part, level, rows, columns), part.start
                    ):
                        for name, measure in measures.items():
                            sums[name][row, present] += matrix @ measure(values.ravel()).astype(
                                float
                            )
        task.advance(size * grid.levels / grid.size)
    return sums
