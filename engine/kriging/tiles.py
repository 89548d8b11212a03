"""Sums of covariances over a box of cells, in far fewer steps than cells times data.

The box is halved again and again into tiles. Seen from a tile, a datum out of range adds nothing,
and the covariance with a distant one is so smooth that its values at a few Chebyshev nodes fix
it. So a tile keeps only its near data, and one polynomial for all the others, which it hands down
to its children. The same change of basis carries the inverse matrix, and so the variance.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..core.grid import Box, Grid, box_shape
from ..core.jit import compiled, inlined
from ..core.lapack import product
from ..core.scratch import scratch
from .segments import cell_lengths
from .support import Support
from .tile_inverse import TileInverse

# A tile is split while it has more cells than this and costs more than any of the limits.
_FEWEST_CELLS = 600
_MOST_CELLS = 1 << 14
_MOST_COVARIANCES = 1 << 20
_MOST_VARIANCE_PRODUCTS = 6e7


@dataclass(eq=False)
class _Tile:
    box: Box
    near: np.ndarray  # the points that are summed directly
    kept: np.ndarray  # their places among the parent's near points
    far: np.ndarray  # the places of those that join the polynomial here
    node_count: int  # 0 without a polynomial
    children: list[_Tile] | None = None
    basis: np.ndarray | None = None  # the covariances of the near points with the cells, if kept


class Leaf(NamedTuple):
    """A tile with its weights and inverse matrix, on the basis of its near data and its nodes."""

    tile: _Tile
    weights: np.ndarray
    inverse: TileInverse | None


class TileTree:
    """`tolerance` is the error allowed in one covariance. With 0, every sum is exact.

    A tree that serves many sums may keep `spare_bytes` of covariances, in single precision.
    """

    def __init__(
        self,
        support: Support,
        grid: Grid,
        box: Box,
        points: np.ndarray,
        tolerance: float,
        spare_bytes: float = 0,
    ) -> None:
        self._support, self._grid, self._points, self._tolerance = support, grid, points, tolerance
        self._model = model = support.model
        allows_single_precision = tolerance > 2e-6 * model.sill
        self._spare_bytes = spare_bytes if allows_single_precision else 0
        self._order = 6 if min(box_shape(box)) > 1 else 8
        self._cell_lengths = cell_lengths(model, grid)
        spherical = [each for each in model.structures if each.family == "spherical"]
        self._geometry = (
            np.array([grid.points_at(np.full(3, -0.5)), grid.spacing]),
            np.array([model.metric, *(each.metric for each in spherical)]),
            # A range's kink can slip between the nodes. From about this radius on, that matters.
            np.sqrt([tolerance / (0.02 * each.sill) for each in spherical]),
            len(spherical) == len(model.structures),
            tolerance > 0,
        )
        everything = np.arange(len(points))
        self._root = _Tile(box, points, everything, everything[:0], 0)

    def branches(self, weights: np.ndarray, inverse: np.ndarray | None = None) -> Iterator[Leaf]:
        """The work of summing each row of dual `weights`, in a dozen or more independent parts."""
        cells = math.prod(box_shape(self._root.box))
        root = Leaf(self._root, weights, None if inverse is None else TileInverse.of(inverse))
        return self.leaves(root, cells // 12)

    def leaves(self, branch: Leaf, small_enough: int = 0) -> Iterator[Leaf]:
        """The pieces of a branch, for `evaluate`."""
        tile = branch.tile
        if self._grid.is_masked_out(tile.box):
            return
        if math.prod(box_shape(tile.box)) <= small_enough:
            yield branch
            return
        if tile.children is None:
            tile.children = self._split(tile, branch.inverse is not None)
        if not tile.children:
            yield branch
        for child in tile.children:
            yield from self.leaves(self._hand_down(branch, child), small_enough)

    def evaluate(self, leaf: Leaf) -> tuple[np.ndarray, np.ndarray | None]:
        """The sums at a leaf's cells, a row for each row of weights, and the variance explained."""
        tile, weights, inverse = leaf
        shape, near = box_shape(tile.box), len(tile.near)
        basis = tile.basis
        if basis is None:
            basis = self._new_basis(tile)
        near_weights = weights[:, :near].astype(basis.dtype, copy=False)
        sums = product(near_weights, basis).reshape(-1, *shape)
        if tile.node_count:
            sums += _at_cells(weights[:, near:], shape, self._order)
        if inverse is None:
            return sums, None
        nodes = _to_cells(shape, self._order) if tile.node_count else basis[:0]
        return sums, inverse.explained(basis, nodes).reshape(shape)

    def _new_basis(self, tile: _Tile) -> np.ndarray:
        """The covariances of near points and cells."""
        basis = scratch("basis", (len(tile.near), math.prod(box_shape(tile.box))), float)
        self._support.matrix(tile.near, self._grid.centers_in(tile.box), basis)
        if self._spare_bytes > 0:
            self._spare_bytes -= basis.nbytes / 2
            basis = tile.basis = basis.astype(np.float32)
        return basis

    def _split(self, tile: _Tile, with_variance: bool) -> list[_Tile]:
        shape = box_shape(tile.box)
        cells, near = math.prod(shape), len(tile.near)
        is_costly = (
            cells > _MOST_CELLS
            or cells * near * len(self._support.offsets) > _MOST_COVARIANCES
            or (with_variance and cells * near * (near + tile.node_count) > _MOST_VARIANCE_PRODUCTS)
        )
        if cells <= _FEWEST_CELLS or not is_costly:
            return []
        lengths = self._cell_lengths * np.subtract(shape, 1)
        is_long = lengths > 0.6 * lengths.max()
        parts = [_halves(axis) if long else (axis,) for axis, long in zip(tile.box, is_long)]
        return [self._child(tile, box) for box in itertools.product(*parts)]

    def _child(self, parent: _Tile, box: Box) -> _Tile:
        edges = np.array([(axis.start, axis.stop) for axis in box[::-1]], float)
        is_near, may_be_far = _classify(parent.near, edges, *self._geometry)
        node_count = math.prod(min(size, self._order) for size in box_shape(box))
        far = np.flatnonzero(is_near & may_be_far)
        fewest = 1 if parent.node_count else max(node_count, is_near.sum() // 2)  # to be worth it
        if len(far) >= fewest:
            values = self._support.matrix(parent.near[far], self._nodes(box))
            tails = product(values, _last_coefficients(box_shape(box), self._order))
            far = far[np.abs(tails).max(axis=1, initial=0) <= self._tolerance]
        if len(far) < fewest:
            far = far[:0]
        is_near[far] = False
        kept = np.flatnonzero(is_near)
        has_polynomial = len(far) > 0 or parent.node_count > 0
        return _Tile(box, parent.near[kept], kept, far, node_count if has_polynomial else 0)

    def _nodes(self, box: Box) -> np.ndarray:
        return self._grid.lattice(
            *(axis.start + _node_positions(axis.stop - axis.start, self._order) for axis in box)
        )

    def _hand_down(self, leaf: Leaf, child: _Tile) -> Leaf:
        parent, weights, inverse = leaf
        kept, near = child.kept, len(parent.near)
        if not child.node_count:
            return Leaf(child, weights[:, kept], None if inverse is None else inverse.keeping(kept))
        from_far = self._support.matrix(parent.near[child.far], self._nodes(child.box))
        from_nodes = np.zeros((0, child.node_count))
        if parent.node_count:
            starts = tuple(inner.start - outer.start for inner, outer in zip(child.box, parent.box))
            shape, part = box_shape(parent.box), box_shape(child.box)
            from_nodes = _restriction(shape, starts, part, self._order)
        at_nodes = product(weights[:, child.far], from_far) + product(weights[:, near:], from_nodes)
        if inverse is not None:
            inverse = inverse.handed_down(kept, child.far, from_far, from_nodes)
        return Leaf(child, np.hstack([weights[:, kept], at_nodes]), inverse)


@compiled
def _classify(
    points: np.ndarray,
    edges: np.ndarray,
    frame: np.ndarray,
    metrics: np.ndarray,
    kinks: np.ndarray,
    has_finite_range: bool,
    approximates: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Which points add to the sums in a box, and which may be smooth there.

    `edges` are in cells from the first row of the `frame`, whose second is their size. The metrics
    are the whole model's, and then those of its spherical structures.
    """
    is_near, may_be_far = np.empty(len(points), np.bool_), np.empty(len(points), np.bool_)
    center, half = np.empty(3), np.empty(3)
    for axis in range(3):
        center[axis] = frame[0, axis] + frame[1, axis] * (edges[axis, 0] + edges[axis, 1]) / 2
        half[axis] = frame[1, axis] * (edges[axis, 1] - edges[axis, 0]) / 2
    for index, metric in enumerate(metrics):
        radius = 0.0
        for north, up in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            radius = max(radius, _length(metric, half[0], north * half[1], up * half[2]))
        for i in range(len(points)):
            x, y, z = points[i, 0] - center[0], points[i, 1] - center[1], points[i, 2] - center[2]
            distance = _length(metric, x, y, z)
            if index == 0:
                is_near[i] = distance <= radius or not has_finite_range  # inside, the nugget counts
                may_be_far[i] = approximates and distance > 1.5 * radius
            else:
                is_near[i] |= distance <= 1 + radius
                may_be_far[i] &= radius <= kinks[index - 1] or abs(distance - 1) > radius
    return is_near, may_be_far


@inlined
def _length(metric: np.ndarray, x: float, y: float, z: float) -> float:
    square = 0.0
    for row in range(3):
        square += (metric[row, 0] * x + metric[row, 1] * y + metric[row, 2] * z) ** 2
    return math.sqrt(square)


def _halves(axis: slice) -> tuple[slice, slice]:
    middle = (axis.start + axis.stop) // 2
    return slice(axis.start, middle), slice(middle, axis.stop)


@functools.lru_cache(maxsize=1024)
def _node_positions(size: int, order: int) -> np.ndarray:
    """Chebyshev nodes from the first to the last of `size` cells, or the cells if they are few."""
    if size <= order:
        return np.arange(float(size))
    return (size - 1) * (1 - np.cos(np.pi * np.arange(order) / (order - 1))) / 2


def _polynomials(positions: np.ndarray, size: int, order: int) -> np.ndarray:
    return chebvander(2 * positions / max(size - 1, 1) - 1, min(size, order) - 1)


@functools.lru_cache(maxsize=1024)
def _interpolation(size: int, start: int, part: int, part_order: int, order: int) -> np.ndarray:
    """The matrix from an axis's nodes to the nodes of a part of it."""
    at_nodes = _polynomials(_node_positions(size, order), size, order)
    at_part = _polynomials(start + _node_positions(part, part_order), size, order)
    return np.linalg.solve(at_nodes.T, at_part.T)


def _at_cells(values: np.ndarray, shape: tuple[int, ...], order: int) -> np.ndarray:
    """Rows of values at a tile's nodes, interpolated to its cells one axis at a time."""
    levels, rows, columns = (_interpolation(size, 0, size, size, order) for size in shape)
    cells = values.T
    for matrix in (levels, rows, columns):  # each product moves an axis from the front to the back
        cells = product(cells.reshape(len(matrix), -1).T, matrix)
    return cells.reshape(-1, *shape)


@functools.lru_cache(maxsize=8)
def _to_cells(shape: tuple[int, ...], order: int) -> np.ndarray:
    return _tensor_product(*(_interpolation(size, 0, size, size, order) for size in shape))


@functools.lru_cache(maxsize=256)
def _restriction(
    shape: tuple[int, ...], starts: tuple[int, ...], part: tuple[int, ...], order: int
) -> np.ndarray:
    """The matrix from a tile's nodes to those of a child."""
    return _tensor_product(
        *(_interpolation(*axis, order, order) for axis in zip(shape, starts, part))
    )


@functools.lru_cache(maxsize=256)
def _last_coefficients(shape: tuple[int, ...], order: int) -> np.ndarray:
    """The matrix from values at nodes to their two highest Chebyshev terms along each axis.

    These bound the error of the interpolation.
    """
    identities = [np.eye(min(size, order)) for size in shape]
    blocks = [np.zeros((math.prod(map(len, identities)), 0))]
    for axis, size in enumerate(shape):
        if size > order:
            last = np.linalg.inv(_polynomials(_node_positions(size, order), size, order))[-2:].T
            blocks.append(_tensor_product(*identities[:axis], last, *identities[axis + 1 :]))
    return np.hstack(blocks)


def _tensor_product(*factors: np.ndarray) -> np.ndarray:
    def pair(left: np.ndarray, right: np.ndarray) -> np.ndarray:  # np.kron, but quicker
        return (left[:, None, :, None] * right[:, None, :]).reshape(len(left) * len(right), -1)

    return functools.reduce(pair, factors)
