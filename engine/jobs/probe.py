"""The values of a stored raster under a point or along a line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.statistics import CellStatistics
from ..core.arguments import documented
from ..core.errors import GeoSimError, require_between
from ..core.globe import east_of
from ..core.limits import require_memory
from ..core.task import Task, chunks, running
from ..io.crs import is_geographic
from ..io.rasters import READ_VALUES, Raster
from ..io.stored import StoredRaster
from .public import public_job

_MOST_STEPS = 1000
_STEPS_AT_ONCE = 32  # whose box of cells is read


@documented(
    distances="Of each step from the start, in map units.",
    values="With the axes (layer, level, step), and NaN for NoData and outside the raster.",
)
@dataclass(frozen=True, eq=False)
class Probe:
    """The result of `probe`."""

    distances: np.ndarray
    values: np.ndarray

    def quantiles(self, *fractions: float) -> np.ndarray:
        """Across the layers, with the axes (fraction, level, step)."""
        return np.quantile(self.values, fractions, axis=0)

    def share_above(self, threshold: float) -> np.ndarray:
        """Of the layers, with the axes (level, step)."""
        statistics = CellStatistics((), (), [threshold])
        return statistics(self.values.reshape(len(self.values), -1)).reshape(self.values.shape[1:])

    def share_of(self, code: int) -> np.ndarray:
        """The same for a class."""
        return np.mean(self.values == code, axis=0)


@public_job(
    raster="The result of `read_raster`.",
    line="One (x, y) in the raster's CRS, or several, which are joined and sampled cell by cell.",
    layers="The realizations or statistics to read, counted from 0. Default: all.",
)
def probe(
    raster: StoredRaster,
    line: Sequence[tuple[float, float]],
    layers: Sequence[int] | None = None,
    task: Task | None = None,
) -> Probe:
    """Read only the cells under a point or a line, at all levels."""
    grid, corners = raster.grid, np.array(line, float)
    if corners.ndim != 2 or corners.shape[1] != 2 or not np.isfinite(corners).all():
        raise GeoSimError("Give the line as a list of finite (x, y).")
    layers = range(len(raster.layers)) if layers is None else layers
    for layer in layers:
        require_between("layer", layer, 0, len(raster.layers) - 1)
    bands = [raster.band_of(layer, level) for layer in layers for level in range(grid.levels)]
    passed = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))]
    count = min(math.ceil(passed[-1] / min(grid.cell_lengths)) + 1, _MOST_STEPS)
    distances = np.linspace(0, passed[-1], count)
    x, y = (np.interp(distances, passed, each) for each in corners.T)
    if is_geographic(grid.crs):
        x = east_of(x, grid.west)
    cells = grid.cells_of(np.column_stack([x, y, np.full(count, grid.elevations[0])]))
    steps = np.flatnonzero(cells >= 0)
    require_memory(4.0 * len(bands) * count, "So long a line", "Read fewer layers.")
    values = np.full((len(bands), count), np.nan, np.float32)
    with running(task) as task, Raster.open(raster.path) as file:
        for some in chunks(len(steps), _STEPS_AT_ONCE):
            places = grid.indices_of(cells[steps[some]])[:, 1:]
            first, after = places.min(axis=0), places.max(axis=0) + 1
            rows, columns = (places - first).T
            for part in chunks(len(bands), READ_VALUES // int(np.prod(after - first))):
                task.check()
                box = file.read(bands[part], slice(first[0], after[0]), slice(first[1], after[1]))
                values[part, steps[some]] = box[:, rows, columns]
    return Probe(distances, values.reshape(len(layers), grid.levels, count))
