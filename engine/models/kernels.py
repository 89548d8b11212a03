"""Moving-average kernels (Peredo et al. 2016): convolved with white noise, they make a field.

A kernel's autocorrelation is a valid covariance on the lattice, whatever its weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core import fourier
from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.labeled import as_frame
from ..core.task import Task
from .covariance import Structure
from .experimental import ExperimentalVariogram

MOST_KERNEL_CELLS = 1_000_000


@documented(
    cell_size="The width, height, and depth or 0, in map units.",
    azimuth="Of the major axis, in degrees clockwise from north.",
    ratio="The minor axis over the major one.",
    vertical_ratio="The vertical axis over the major one.",
)
@dataclass(frozen=True)
class Ellipsoid:
    """An anisotropy on the cells of a grid."""

    cell_size: tuple[float, float, float]
    azimuth: float = 0.0
    ratio: float = 1.0
    vertical_ratio: float = 1.0

    @classmethod
    def sphere(cls, grid: Grid) -> Ellipsoid:
        return cls((grid.cell_width, grid.cell_height, grid.cell_depth or 0.0))

    @cached_property
    def steps(self) -> np.ndarray:
        """Turns (level, row, column) offsets into lags as long as the major axis's equivalent."""
        shape = Structure("spherical", 1, 1, self.azimuth, 0, 0, self.ratio, self.vertical_ratio)
        return (np.eye(3)[::-1] * self.cell_size * (1, -1, 1)) @ shape.metric.T

    def distances(self, offsets: np.ndarray) -> np.ndarray:
        return np.linalg.norm(offsets @ self.steps, axis=-1)

    def half_sizes(self, radius: float) -> np.ndarray:
        """How many levels, rows and columns an ellipsoid of this radius reaches from its center."""
        moves, reach = self.steps.any(axis=1), np.zeros(3)
        reach[moves] = np.sqrt(np.diag(np.linalg.inv(self.steps[moves] @ self.steps[moves].T)))
        return np.floor(np.minimum(radius * reach, 1e6) + 1e-9).astype(np.int64)

    def cells_within(self, radius: float) -> float:
        """The size of the array that holds an ellipsoid of this radius."""
        return float(np.prod(2.0 * self.half_sizes(radius) + 1))


@documented(
    ellipsoid="Their shape.",
    edges="Band j ends at `edges[j - 1]`, in map units along the major axis.",
)
@dataclass(frozen=True)
class Bands:
    """Rings of equal weight. Band 0 is the center cell, which carries the nugget."""

    ellipsoid: Ellipsoid
    edges: tuple[float, ...]

    def __post_init__(self) -> None:
        if self.ellipsoid.cells_within(self.edges[-1]) > MOST_KERNEL_CELLS:
            raise GeoSimError(
                f"A kernel of radius {self.edges[-1]:g} has over {MOST_KERNEL_CELLS:,} cells. Use "
                "a smaller radius or larger cells."
            )

    @classmethod
    def spaced(cls, ellipsoid: Ellipsoid, radius: float, count: int, power: float = 1.6) -> Bands:
        """Bands that widen outward. Those that would hold no cell are left out."""
        bands = cls(ellipsoid, tuple(radius * np.linspace(0, 1, count + 1)[1:] ** power))
        if not bands.counts[1:].any():
            raise GeoSimError(f"The kernel's radius ({radius:g}) must exceed the cell size.")
        return replace(bands, edges=tuple(map(float, np.compress(bands.counts[1:], bands.edges))))

    @cached_property
    def half_sizes(self) -> np.ndarray:
        return self.ellipsoid.half_sizes(self.edges[-1])

    @cached_property
    def _distances(self) -> np.ndarray:
        offsets = np.moveaxis(np.indices(2 * self.half_sizes + 1), 0, -1) - self.half_sizes
        return self.ellipsoid.distances(offsets)

    @cached_property
    def labels(self) -> np.ndarray:
        """The band of each cell around the center; one past the last for those outside."""
        return np.searchsorted((0, *self.edges), self._distances * (1 - 1e-9))

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.labels.ravel(), minlength=len(self.edges) + 2)[:-1]

    @cached_property
    def radii(self) -> np.ndarray:
        """The mean distance of each band's cells."""
        sums = np.bincount(self.labels.ravel(), self._distances.ravel(), len(self.edges) + 2)
        return sums[:-1] / self.counts

    def array(self, weights: np.ndarray) -> np.ndarray:
        return np.append(weights, 0.0)[self.labels]

    def normalized(self, weights: np.ndarray) -> np.ndarray:
        """Weights that give a variance of 1."""
        return weights / np.sqrt(weights**2 @ self.counts)[..., None]

    def spectrum(self, weights: np.ndarray, shape: tuple[int, ...], task: Task) -> np.ndarray:
        """The kernel's Fourier transform on a periodic array: real, as the kernel is symmetric."""
        periodic = np.zeros(shape, weights.dtype)
        around_origin = np.ix_(*(np.arange(-half, half + 1) for half in self.half_sizes))
        periodic[around_origin] = self.array(weights)
        return fourier.forward(periodic, shape, task).real.copy()


@documented(
    bands="The rings that all kernels share.",
    weights="A row for each kernel, with the weight of each band's cells.",
    target="The data's variogram, for a sill of 1, at distances along the major axis.",
    fitted="A row for each kernel, with its variogram at the target's lags.",
    costs="A row for each kernel, with its cost at even steps along the annealing.",
    iterations="The number of steps of the annealing.",
)
@dataclass(frozen=True, eq=False)
class Kernels:
    """A distribution of kernels of variance 1: the result of `fit_kernels`."""

    bands: Bands
    weights: np.ndarray
    target: ExperimentalVariogram
    fitted: np.ndarray
    costs: np.ndarray
    iterations: int

    def to_frame(self) -> Any:
        """The weights as a pandas DataFrame: a row for each kernel, a column for each radius."""
        return as_frame(dict(zip(self.bands.radii, self.weights.T)))

    def require_cells_of(self, grid: Grid) -> None:
        own, other = self.bands.ellipsoid.cell_size, Ellipsoid.sphere(grid).cell_size
        if not all(math.isclose(a, b, rel_tol=1e-6) for a, b in zip(own, other)):
            sizes = [" x ".join(f"{size:g}" for size in each if size) for each in (own, other)]
            raise GeoSimError(
                "The kernels were fitted for a cell size of {}, but the grid's is {}. Use that "
                "cell size, or fit the kernels again.".format(*sizes)
            )
