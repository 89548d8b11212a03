"""The inverse of a kriging matrix, as a tile sees it: on its near data and its polynomial's nodes.

All tiles read the one matrix of all data. Copies of it would multiply with the threads.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.jit import compiled
from ..core.lapack import product
from ..core.scratch import scratch
from ..core.task import chunks

_AT_ONCE = 1 << 19  # entries


class TileInverse(NamedTuple):
    """The `near` data's numbers in the `matrix`, its block `across` to the nodes, and theirs."""

    matrix: np.ndarray
    near: np.ndarray
    across: np.ndarray
    among_nodes: np.ndarray

    @classmethod
    def of(cls, matrix: np.ndarray) -> TileInverse:
        return cls(matrix, np.arange(len(matrix)), np.zeros((len(matrix), 0)), np.zeros((0, 0)))

    def keeping(self, kept: np.ndarray) -> TileInverse:
        return self._replace(near=self.near[kept], across=self.across[kept])

    def handed_down(
        self, kept: np.ndarray, far: np.ndarray, from_far: np.ndarray, from_nodes: np.ndarray
    ) -> TileInverse:
        """For a child that has the `kept` data, and nodes that the `far` ones and these map to."""
        rows = np.r_[kept, far]
        mixed = self._times(self.near[rows], self.near[far], from_far)
        mixed += product(self.across[rows], from_nodes)
        at_nodes = product(self.across[far].T, from_far) + product(self.among_nodes, from_nodes)
        among_nodes = product(from_far.T, mixed[len(kept) :]) + product(from_nodes.T, at_nodes)
        return TileInverse(self.matrix, self.near[kept], mixed[: len(kept)].copy(), among_nodes)

    def explained(self, near: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The variance that the data explain, for columns of covariances with both."""
        solved = self._times(self.near, self.near, near)
        explained = np.einsum("ij,ij->j", solved, near)
        if len(nodes):
            mixed = product(2 * self.across.T, near)
            mixed += product(self.among_nodes, nodes)
            explained += np.einsum("ij,ij->j", mixed, nodes)
        return explained

    def _times(self, rows: np.ndarray, columns: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        out = scratch("solved", (len(rows), vectors.shape[1]), float)
        if len(columns) == len(self.matrix) and rows is columns:
            return product(self.matrix, vectors, out)
        for part in chunks(len(rows), _AT_ONCE // max(len(columns), 1)):
            block = scratch("block", (part.stop - part.start, len(columns)), float)
            _gather(self.matrix, rows[part], columns, block)
            product(block, vectors, out[part])
        return out


@compiled
def _gather(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(rows)):
        row = matrix[rows[i]]
        for j in range(len(columns)):
            out[i, j] = row[np.uint64(columns[j])]
