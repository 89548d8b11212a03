"""The order in which the nodes of a grid are visited.

Nodes and offsets are (level, row, column). A lattice is given by three such offsets, its basis,
as the rows of a matrix. `steps` turns an offset into a lag measured in ranges.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

ALL_NODES = np.eye(3, dtype=np.int64)
PARITY_BITS = (4, 2, 1)  # number a sublattice from 0 to 7, by the vectors along which it is odd


def lattice_rows(
    basis: np.ndarray, origin: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, int]:
    """A lattice within low <= node < high: the first node of each row, and the step along rows."""
    basis = basis.copy()
    for axis in range(3):  # Euclid's algorithm makes the basis triangular
        for other in range(axis + 1, 3):
            while basis[other, axis]:
                basis[axis] -= basis[axis, axis] // basis[other, axis] * basis[other]
                basis[[axis, other]] = basis[[other, axis]]
        basis[axis] *= np.sign(basis[axis, axis])
    nodes = origin[None]
    for axis, vector in enumerate(basis):
        nodes = nodes - ((nodes[:, axis] - low[axis]) // vector[axis])[:, None] * vector
        if axis < 2:
            multiples = np.arange(-((low[axis] - high[axis]) // vector[axis]))
            nodes = (nodes[:, None] + multiples[:, None] * vector).reshape(-1, 3)
        nodes = nodes[nodes[:, axis] < high[axis]]
    return nodes.astype(np.int32), int(basis[2, 2])


def lattice_nodes(
    basis: np.ndarray, origin: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """All nodes of a lattice within low <= node < high, in raster order."""
    firsts, step = lattice_rows(basis, origin, low, high)
    counts = -((firsts[:, 2] - high[2]) // step)
    nodes = np.repeat(firsts, counts, axis=0)
    nodes[:, 2] += step * (np.arange(len(nodes)) - np.repeat(np.cumsum(counts) - counts, counts))
    return nodes


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes of a lattice through `anchor`, less those of the coarser levels.

    `halved` marks the basis vectors that are twice as long in the level before.
    """

    shape: np.ndarray
    anchor: np.ndarray
    basis: np.ndarray
    halved: np.ndarray

    @classmethod
    def whole(cls, shape: np.ndarray) -> Level:
        return cls(shape, np.zeros_like(shape), ALL_NODES, np.zeros(3, bool))

    def sublattices(self) -> list[np.ndarray]:
        """For each, along which vectors it is odd. Most odd first: these lie in the widest gaps."""
        patterns = itertools.product(*((0, 1) if halved else (0,) for halved in self.halved))
        ordered = sorted(patterns, key=sum, reverse=True)
        if self.halved.any():
            ordered.pop()  # the even nodes are the level before
        return [np.array(odd) for odd in ordered]

    def sublattice(self, odd: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arguments of `lattice_rows` and `lattice_nodes` for one sublattice."""
        coarser = _doubled(self.basis, self.halved)
        return coarser, self.anchor + odd @ self.basis, np.zeros_like(self.shape), self.shape

    def nodes(self) -> np.ndarray:
        """One sublattice after another, each in raster order."""
        return np.vstack([lattice_nodes(*self.sublattice(odd)) for odd in self.sublattices()])


def multigrid_levels(shape: np.ndarray, steps: np.ndarray, anchor: np.ndarray) -> list[Level]:
    """Levels from coarse to fine, each about as dense in every direction as the model sees it.

    Only a level's short vectors are doubled for the next. Under oblique anisotropy these are
    diagonal, so the coarse levels are sheared.
    """
    basis = ALL_NODES
    levels: list[Level] = []
    while True:
        basis = _shortened(basis, steps, np.flatnonzero(shape > 1))
        can_double = np.all(2 * np.abs(basis) < shape, axis=1)
        if not can_double.any():
            return [Level(shape, anchor, basis, can_double), *reversed(levels)]
        lengths = np.linalg.norm(basis @ steps, axis=1)
        halved = can_double & (lengths < 1.41 * lengths[can_double].min())
        levels.append(Level(shape, anchor, basis, halved))
        basis = _doubled(basis, halved)


def _doubled(basis: np.ndarray, which: np.ndarray) -> np.ndarray:
    return np.where(which[:, None], 2 * basis, basis)


def _shortened(basis: np.ndarray, steps: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """A basis of the same lattice with short vectors, by Lagrange's reduction."""
    basis = basis.copy()
    is_changing = True
    while is_changing:
        is_changing = False
        for long, short in itertools.permutations(axes, 2):
            first, second = basis[[long, short]] @ steps
            overlap = first @ second / (second @ second)
            if abs(overlap) > 0.51:
                basis[long] -= round(overlap) * basis[short]
                is_changing = True
    return basis


def block_members(size: int, level: Level, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A compact block of about `size` nodes of a level's lattice: its sides, and its offsets."""
    lengths = np.linalg.norm(level.basis @ steps, axis=1)
    most = np.min(np.ceil(level.shape / np.maximum(np.abs(level.basis), 1e-9)), axis=1)
    sides = np.ones(3, np.int64)
    while (can_grow := sides < most).any():
        grown = sides + ALL_NODES[np.argmin(np.where(can_grow, sides * lengths, np.inf))]
        if grown.prod() - size > size - sides.prod():
            break
        sides = grown
    return sides, np.indices(tuple(sides)).reshape(3, -1).T @ level.basis


@dataclass(frozen=True, eq=False)
class Stage:
    """Groups of nodes in visiting order. A group is a block, less its nodes visited before.

    `corners` are the blocks' first nodes, and `members` the offsets from there. The earlier
    nodes lie on the lattice of `basis`; with `is_dense`, they make up a fair share of it.
    """

    corners: np.ndarray
    members: np.ndarray
    basis: np.ndarray
    is_dense: bool


def stages(
    levels: list[Level],
    steps: np.ndarray,
    shuffles: list[np.random.Generator | None],
    group_size: Callable[[Level], int] = lambda level: 1,
    blocks: tuple[np.ndarray, np.ndarray] | None = None,
) -> Iterator[Stage]:
    """A stage for each level that has an entry in `shuffles`; None keeps its regular order.

    Groups are formed within each level, or else the levels are those of a grid of whole `blocks`.
    """
    for level, shuffle in zip(levels, shuffles):
        basis, is_dense = level.basis, bool(level.halved.any())
        if blocks is not None:
            sides, members = blocks
            corners = level.nodes() * sides
            basis, is_dense = ALL_NODES, False
        elif (size := group_size(level)) == 1:
            corners, members = level.nodes(), np.zeros((1, 3), np.int64)
        else:
            corners, members = _groups_within(level, size, steps)
        if shuffle is not None:
            corners = corners[shuffle.permutation(len(corners))]
        yield Stage(corners.astype(np.int32), members, basis, is_dense)


def _groups_within(level: Level, size: int, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the blocks that cover a level, and the offsets of their members."""
    sides, members = block_members(size, level, steps)
    low, high = -members.max(axis=0), level.shape - members.min(axis=0)
    corners = lattice_nodes(level.basis * sides[:, None], level.anchor, low, high)
    # Like nodes, blocks take one sublattice at a time, which is more accurate.
    odd = np.rint((corners - level.anchor) @ np.linalg.inv(level.basis) / sides) % 2
    return corners[np.argsort(odd @ PARITY_BITS, kind="stable")], members
