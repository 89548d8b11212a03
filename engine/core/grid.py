"""The regular grid of an output. A 2-D grid is a 3-D grid with one level at elevation 0."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .arguments import documented, widen_integers
from .errors import GeoSimError, require_positive
from .jit import compiled
from .limits import available_memory, format_bytes

Box = tuple[slice, ...]  # levels, rows and columns of a block of cells

MOST_CELLS = 2_000_000_000  # cell numbers are 32-bit


@documented(
    columns="The number of cells from west to east.",
    rows="The number of cells from north to south.",
    west="The outer western edge, in map units.",
    north="The outer northern edge, in map units.",
    cell_width="In map units.",
    cell_height="From north to south, in map units.",
    levels="The number of cells from the bottom up.",
    bottom="The outer lower edge, in map units.",
    cell_depth="The vertical cell size, in map units. Setting it makes the grid 3-D.",
    mask="An array (row, column) that is true where cells get a value.",
    crs="As WKT, or None for a plain plane.",
)
@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays on it have the axes (level, row, column), and their values belong to cell centers."""

    columns: int
    rows: int
    west: float = 0.0
    north: float = 0.0
    cell_width: float = 1.0
    cell_height: float = 1.0
    levels: int = 1
    bottom: float = 0.0
    cell_depth: float | None = None
    mask: np.ndarray | None = None
    crs: str | None = None

    def __post_init__(self) -> None:
        widen_integers(self)
        if min(self.shape) < 1:
            raise GeoSimError("A grid needs at least one column, one row and one level.")
        require_positive("cell size", min(self.cell_width, self.cell_height))
        if self.cell_depth is not None:
            require_positive("vertical cell size", self.cell_depth)
        elif self.levels > 1:
            raise GeoSimError("A grid with several levels needs a vertical cell size.")
        if self.mask is not None and self.mask.shape != self.shape[1:]:
            raise GeoSimError(f"The mask must have the grid's shape, {self.shape[1:]}.")

    @property
    def is_3d(self) -> bool:
        return self.cell_depth is not None

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.levels, self.rows, self.columns

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def precision(self) -> type:
        """The type for sums over this grid: double, unless memory matters more."""
        return np.float64 if self.size <= 2e7 else np.float32

    @property
    def box(self) -> Box:
        return tuple(slice(0, length) for length in self.shape)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The west, south, east and north edges."""
        south = self.north - self.rows * self.cell_height
        return self.west, south, self.west + self.columns * self.cell_width, self.north

    @property
    def spacing(self) -> np.ndarray:
        """The change in x, y and z from one column, row and level to the next."""
        return np.array([self.cell_width, -self.cell_height, self.cell_depth or 0.0])

    @property
    def cell_lengths(self) -> tuple[float, float]:
        """A cell's width and height, in the units of distances."""
        return self.cell_width, self.cell_height

    @property
    def elevations(self) -> np.ndarray:
        return self.bottom + (np.arange(self.levels) + 0.5) * (self.cell_depth or 0.0)

    def natural(self, values: np.ndarray) -> np.ndarray:
        """An array on this grid as users expect it: without the axis of levels in 2-D."""
        return values if self.is_3d else values[..., 0, :, :]

    def lags(self, offsets: np.ndarray) -> np.ndarray:
        """The (x, y, z) vectors of (level, row, column) offsets."""
        return offsets[..., ::-1] * self.spacing

    def points_at(self, indices: np.ndarray) -> np.ndarray:
        """The (x, y, z) of (level, row, column) indices, which may be fractional."""
        return np.array([self.west, self.north, self.bottom]) + self.lags(indices + 0.5)

    def indices_of(self, cells: np.ndarray) -> np.ndarray:
        """The (level, row, column) of flat cell numbers."""
        return np.stack(np.unravel_index(cells, self.shape), axis=-1)

    def centers(self, cells: np.ndarray) -> np.ndarray:
        """The (x, y, z) of flat cell numbers."""
        return self.points_at(self.indices_of(cells))

    def lattice(self, *axes: np.ndarray) -> np.ndarray:
        """The points of all combinations of levels, rows and columns, the last running fastest."""
        levels, rows, columns = axes
        return _combinations(
            self.west + (columns + 0.5) * self.cell_width,
            self.north - (rows + 0.5) * self.cell_height,
            self.bottom + (levels + 0.5) * (self.cell_depth or 0.0),
        )

    def centers_in(self, box: Box) -> np.ndarray:
        return self.lattice(*(np.arange(axis.start, axis.stop) for axis in box))

    def position_of(self, points: np.ndarray) -> np.ndarray:
        """Fractional (level, row, column) indices; whole numbers are cell centers."""
        spacing = np.where(self.spacing == 0, 1.0, self.spacing)
        return ((points - self.points_at(np.zeros(3))) / spacing)[..., ::-1]

    def cells_of(self, points: np.ndarray) -> np.ndarray:
        """The flat number of the cell that holds each point, or -1 outside the grid."""
        position = self.position_of(points) + 0.5
        slack = 1e-7  # a point on an edge stays in one cell whatever the units
        inside = np.all((position >= -slack) & (position <= np.add(self.shape, slack)), axis=-1)
        indices = np.clip(np.floor(position + slack), 0, np.subtract(self.shape, 1)).astype(
            np.int64
        )
        return np.where(inside, np.ravel_multi_index(tuple(indices.T), self.shape), -1)

    def slabs(self, cells: int) -> list[Box]:
        """Boxes of whole rows that cover the grid, with about this many cells each."""
        rows = max(1, cells // self.columns)
        return [
            (slice(level, level + 1), slice(row, min(row + rows, self.rows)), self.box[2])
            for level in range(self.levels)
            for row in range(0, self.rows, rows)
        ]

    def reaching(self, points: np.ndarray, margin: int | np.ndarray) -> tuple[Grid, Box]:
        """This grid, grown to hold the points within `margin` cells of it, and its box in that."""
        positions, last = np.rint(self.position_of(points)), np.subtract(self.shape, 1)
        near = positions[np.all((positions >= -margin) & (positions <= last + margin), axis=1)]
        before = (-near.min(axis=0, initial=0)).astype(np.int64)
        after = np.maximum(near.max(axis=0, initial=0), last).astype(np.int64)
        levels, rows, columns = before + after + 1
        west, north, bottom = self.points_at(-before - 0.5)
        grown = replace(
            self,
            levels=levels,
            rows=rows,
            columns=columns,
            west=west,
            north=north,
            bottom=bottom,
            mask=None,
        )
        return grown, tuple(map(slice, before, before + self.shape))

    def is_masked_out(self, box: Box) -> bool:
        return self.mask is not None and not self.mask[box[1:]].any()

    def describe(self) -> str:
        counts, sizes = [self.columns, self.rows], [self.cell_width, self.cell_height]
        if self.cell_depth is not None:
            counts.append(self.levels)
            sizes.append(self.cell_depth)
        cells = " x ".join(f"{count:,}" for count in counts)
        return f"{cells} cells of {' x '.join(f'{size:g}' for size in sizes)}"

    def coarser_by(self, factor: float) -> str:
        """Advice that names a cell size with `factor` times fewer cells."""
        size = round_size(self.cell_width * math.sqrt(factor), up=True)
        return f"Use a cell size of {size:g} or more, or a smaller extent."

    def require_room(self, bytes_per_cell: float, other_way: str = "") -> None:
        """Refuse a grid whose arrays would not fit in memory."""
        needed, available = self.size * bytes_per_cell, available_memory()
        if needed > available or self.size > MOST_CELLS:
            excess = max(needed / available, self.size / MOST_CELLS)
            raise GeoSimError(
                f"A grid of {self.describe()} is too large: it needs about {format_bytes(needed)} "
                f"of memory, {format_bytes(available)} is free, and the limit is {MOST_CELLS:,} "
                f"cells. {self.coarser_by(1.5 * excess)} {other_way}".strip()
            )


@compiled
def _combinations(xs: np.ndarray, ys: np.ndarray, zs: np.ndarray) -> np.ndarray:
    points, row = np.empty((len(zs) * len(ys) * len(xs), 3)), 0
    for z in zs:
        for y in ys:
            for x in xs:
                points[row, 0], points[row, 1], points[row, 2] = x, y, z
                row += 1
    return points


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(axis.stop - axis.start for axis in box)


def round_size(size: float, up: bool = False) -> float:
    """The nearest (or next larger) of 1, 2, 2.5, 4 and 5 times a power of ten."""
    exponent = math.floor(math.log10(size))
    rounds = [float(f"{digits}e{exponent}") for digits in (1, 2, 2.5, 4, 5, 10)]
    if up:
        return next(candidate for candidate in rounds if candidate >= size)
    return min(rounds, key=lambda candidate: abs(math.log(candidate / size)))
