"""One level of an ensemble in memory, to map any threshold at once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arguments import documented
from ..core.errors import require_between
from ..core.grid import Grid
from ..core.jit import compiled
from ..core.limits import available_memory
from ..core.task import Task, chunks, running
from ..io.ensembles import EnsembleLike, open_realizations
from ..io.geotiff import Content, open_geotiff
from ..io.rasters import READ_VALUES
from .public import public_job

_MOST_VALUES = 1 << 27  # which one pass counts in a twentieth of a second
_BLOCK = 4096  # cells whose counts stay in the processor's cache


@documented(
    grid="The cells that are held: those of the ensemble, or every `stride`-th.",
    stride="1, unless there are too many values.",
    values="With the axes (realization, cell).",
    are_classes="Whether they are the codes of classes.",
)
@dataclass(frozen=True, eq=False)
class Exceedance:
    """The result of `hold_level`."""

    grid: Grid
    stride: int
    values: np.ndarray
    are_classes: bool

    def probabilities(self, threshold: float, task: Task | None = None) -> np.ndarray:
        """The share of the realizations above a threshold, or for classes equal to a code."""
        shares = np.empty(self.grid.size, np.float32)
        low: Any = np.float32(threshold)  # as `summarize` compares them
        high: Any = low if self.are_classes else np.float32(np.inf)
        low = low if self.are_classes else np.nextafter(low, high)
        (task or Task()).map(
            lambda cells: _share_between(self.values, cells.start, low, high, shares[cells]),
            chunks(len(shares), 32 * _BLOCK),
        )
        return shares.reshape(self.grid.shape[1:])

    def write(self, probabilities: np.ndarray, path: str | Path) -> None:
        """A GeoTIFF and its style to show for the moment. `summarize` makes one to keep."""
        content = Content("probabilities", "preview", ["probability"])
        with open_geotiff(Path(path), self.grid, content, {}, Task()) as file:
            file.write(0, probabilities)


@compiled
def _share_between(
    values: np.ndarray, first: int, low: float, high: float, shares: np.ndarray
) -> None:
    for start in range(0, len(shares), _BLOCK):
        sums = shares[start : start + _BLOCK]
        sums[:] = 0
        for realization in values:
            _count(realization[first + start : first + start + len(sums)], low, high, sums)
        sums /= len(values)


@compiled
def _count(values: np.ndarray, low: float, high: float, sums: np.ndarray) -> None:
    for i in range(len(sums)):
        value = values[i]
        is_between = np.float32((value >= low) & (value <= high))
        sums[i] += is_between if value == value else value  # NoData in any gives NoData


@public_job(level="Counted from 0, at the bottom.")
def hold_level(ensemble: EnsembleLike, level: int = 0, task: Task | None = None) -> Exceedance:
    """Read all realizations of a level. Beyond 134 million values, cells are left out evenly."""
    with running(task) as task, open_realizations(ensemble) as source:
        full, count = source.grid, len(source.numbers)
        require_between("level", level, 0, full.levels - 1)
        room = min(_MOST_VALUES, available_memory() // 16)
        stride = math.ceil(math.sqrt(count * full.rows * full.columns / room))
        grid = Grid(
            math.ceil(full.columns / stride),
            math.ceil(full.rows / stride),
            full.west - (stride - 1) / 2 * full.cell_width,  # so that the centers stay
            full.north + (stride - 1) / 2 * full.cell_height,
            stride * full.cell_width,
            stride * full.cell_height,
            crs=full.crs,
        )
        values = np.empty((count, *grid.shape[1:]), np.float32)
        for rows in chunks(grid.rows, READ_VALUES // full.columns // stride):
            stored = slice(rows.start * stride, min(rows.stop * stride, full.rows))
            size = (stored.stop - stored.start) * full.columns
            for some in chunks(count, READ_VALUES // size):
                task.check()
                values[some, rows] = source.read(some, level, stored, full.box[2])[
                    :, ::stride, ::stride
                ]
    flat = values.reshape(count, -1)
    return Exceedance(grid, stride, flat, bool(source.classes))
