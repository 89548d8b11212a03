"""Cutting a grid into segments that each share one data neighborhood (Vigsnes et al. 2017)."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.errors import GeoSimError
from ..core.grid import Box, Grid, box_shape
from ..core.task import Task
from ..models.covariance import CovarianceModel

# The constants of the paper's eq. 10 for this code, in nanoseconds, and a fixed cost that it lacks.
_MATRIX, _CHOLESKY, _SUM, _SEGMENT = 1.5, 0.012, 0.5, 2e6
_MOST_SEGMENTS = 200_000


class _Seam(NamedTuple):
    axis: int
    cut: int  # the first cell after it
    reach: int  # the cells on each side over which the segments blend
    side: int  # -1 for a segment before it, and 1 for one after it


@dataclass(eq=False)
class Segment:
    """`box` reaches a little into its neighbors, and there the `blend` weights add up to 1.

    So the map has no step at a seam. `crowd` counts the samples in and just around the segment.
    """

    box: Box
    crowd: int
    _seams: list[_Seam] = field(default_factory=list)
    _ramps: list[np.ndarray] = field(default_factory=list)

    def blend(self, part: Box) -> np.ndarray:
        levels, rows, columns = (
            ramp[inner.start - outer.start : inner.stop - outer.start]
            for ramp, inner, outer in zip(self._ramps, part, self.box)
        )
        return levels[:, None, None] * rows[:, None] * columns

    def _widen(self, grid: Grid) -> None:
        box = []
        for axis in range(3):
            seams = [seam for seam in self._seams if seam.axis == axis]
            starts = [seam.cut - seam.reach for seam in seams if seam.side > 0]
            stops = [seam.cut + seam.reach for seam in seams if seam.side < 0]
            start, stop = max([0, *starts]), min([grid.shape[axis], *stops])
            ramp = np.ones(stop - start)
            for _, cut, reach, side in seams:
                if reach and start - reach < cut < stop + reach:
                    past = side * (np.arange(start, stop) + 0.5 - cut)
                    ramp *= (1 + np.sin(np.pi / 2 * np.clip(past / reach, -1, 1))) / 2
            box.append(slice(start, stop))
            self._ramps.append(ramp)
        self.box = tuple(box)


def cell_lengths(model: CovarianceModel, grid: Grid) -> np.ndarray:
    """One step along the levels, rows and columns, in ranges."""
    return np.linalg.norm(model.scaled(grid.lags(np.eye(3))), axis=1)


def cheapest_size(model: CovarianceModel, grid: Grid, count: int, overlap: float) -> float:
    """The segment size, in ranges, that minimizes eq. 10."""
    extents = _extents(model, grid)
    sizes = np.geomspace(0.05, max(100, extents.max()), 200)
    neighbors = expected_neighbors(model, grid, count, overlap, sizes)
    segments = np.prod(np.maximum(extents / sizes[:, None], 1), axis=1)
    times = segments * (_SEGMENT + _MATRIX * neighbors**2 + _CHOLESKY * neighbors**3)
    return float(sizes[np.argmin(times + _SUM * grid.size * neighbors)])


def expected_neighbors(
    model: CovarianceModel, grid: Grid, count: int, overlap: float, sizes: np.ndarray
) -> np.ndarray:
    """Eq. 9, for data spread evenly over the grid."""
    shares = np.minimum((2 * overlap + sizes[:, None]) / _extents(model, grid), 1)
    return count * np.prod(shares, axis=1)


def _extents(model: CovarianceModel, grid: Grid) -> np.ndarray:
    extents = cell_lengths(model, grid) * grid.shape
    return extents if grid.is_3d else extents[1:]


def cut_into_segments(
    model: CovarianceModel, grid: Grid, points: np.ndarray, size: float, crowd: float, task: Task
) -> list[Segment]:
    """Segments of at most `size` ranges a side, halved while they exceed `crowd` samples."""
    lengths = cell_lengths(model, grid)
    most_cells = np.maximum(size / np.maximum(lengths, 1e-300), 1)
    if np.prod(np.ceil(grid.shape / most_cells)) > _MOST_SEGMENTS:
        raise GeoSimError(
            f"A segment size of {size:g} ranges gives over {_MOST_SEGMENTS:,} segments. "
            "Use a larger one, or leave it empty."
        )

    def cut(box: Box, positions: np.ndarray) -> list[Segment]:
        task.check()
        shape = np.array(box_shape(box))
        middle = np.array([(axis.start + axis.stop - 1) / 2 for axis in box])
        positions = positions[np.all(np.abs(positions - middle) <= 0.75 * shape, axis=1)]
        pieces = np.ceil(shape / most_cells).astype(np.int64)
        axis = int(np.argmax(pieces))
        if pieces[axis] > 1:
            length = round(shape[axis] * (pieces[axis] // 2) / pieces[axis])
        elif len(positions) > crowd and math.prod(shape) > 1:
            axis = int(np.argmax(lengths * (shape - 1)))
            length = shape[axis] // 2
        else:
            task.advance(math.prod(shape) / grid.size)
            return [Segment(box, len(positions))]
        seam = box[axis].start + int(length)
        before, after = (
            cut((*box[:axis], part, *box[axis + 1 :]), positions)
            for part in (slice(box[axis].start, seam), slice(seam, box[axis].stop))
        )
        spans = [each.box[axis] for each in before + after]
        narrowest = min(span.stop - span.start for span in spans if seam in (span.start, span.stop))
        for side, segments in ((-1, before), (1, after)):
            for segment in segments:
                segment._seams.append(_Seam(axis, seam, (narrowest + 3) // 8, side))
        return before + after

    segments = cut(grid.box, grid.position_of(points))
    for segment in segments:
        segment._widen(grid)
    return [segment for segment in segments if not grid.is_masked_out(segment.box)]
