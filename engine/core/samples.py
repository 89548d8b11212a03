"""Hard data: clean, distinct points with a value each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .errors import GeoSimError
from .grid import Grid

MOST_CLASSES = 64


@dataclass(frozen=True, eq=False)
class Samples:
    """`points` has the columns x, y and z; two columns mean z = 0.

    `weights` count in the histogram and the mean. `errors` are variances of measurement error.
    With `classes`, each value is a position in that list of names.
    """

    points: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None = None
    errors: np.ndarray | None = None
    name: str = "value"
    crs: str | None = None
    classes: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        given, values = np.asarray(self.points, float), np.array(self.values, float)
        if given.ndim != 2 or given.shape[1] not in (2, 3) or values.shape != given.shape[:1]:
            raise GeoSimError("Samples need two or three coordinates and one value for each point.")
        if not (np.isfinite(given).all() and np.isfinite(values).all()):
            raise GeoSimError("Samples must be finite. Use Points to skip missing values.")
        points = np.zeros((len(given), 3))
        points[:, : given.shape[1]] = given
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "values", values)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_3d(self) -> bool:
        return bool(np.ptp(self.points[:, 2]) > 0)

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @property
    def error_variances(self) -> np.ndarray:
        return np.zeros(len(self)) if self.errors is None else self.errors

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    def with_values(self, values: np.ndarray) -> Samples:
        return replace(self, values=values)

    def take(self, chosen: np.ndarray) -> Samples:
        return replace(
            self,
            points=self.points[chosen],
            values=self.values[chosen],
            weights=None if self.weights is None else self.weights[chosen],
            errors=None if self.errors is None else self.errors[chosen],
        )

    def thinned(self, most: int) -> Samples:
        """At most this many samples, picked at random but the same every time."""
        if len(self) <= most:
            return self
        return self.take(np.sort(np.random.default_rng(0).choice(len(self), most, replace=False)))

    def require(self, fewest: int, purpose: str, way_out: str = "Add more points.") -> None:
        """Refuse samples that are too few or too alike for `purpose`."""
        if len(self) < fewest:
            raise GeoSimError(
                f"{purpose} needs at least {fewest} distinct points with a value, but "
                f"'{self.name}' has {len(self)}. {way_out}"
            )
        if np.ptp(self.values) <= 1e-14 * abs(self.values[0]):
            raise GeoSimError(
                f"'{self.name}' is constant: every point has the same value. "
                f"{purpose} needs values that vary, so choose another field."
            )


def merge_coincident(samples: Samples) -> Samples:
    """One sample for each group of points within a millionth of the data's span of each other.

    It takes the mean value, or the commonest class. The result is sorted by position, so that
    nothing downstream depends on the order of the rows.
    """
    samples = samples.take(np.lexsort((samples.values, *samples.points.T[::-1])))
    group = _coincident_groups(samples.points)
    counts = np.bincount(group)
    if len(counts) == len(samples):
        return samples

    def mean(column: np.ndarray) -> np.ndarray:
        return np.bincount(group, column) / counts

    merged = samples.take(np.unique(group, return_index=True)[1])
    if samples.classes is None:
        values = merged.values + mean(samples.values - merged.values[group])  # exact for repeats
    else:
        votes = coo_matrix((np.ones(len(group)), (group, samples.values.astype(int))))
        values = np.asarray(votes.tocsr().argmax(axis=1)).ravel()
    return replace(
        merged,
        values=values,
        weights=None if samples.weights is None else np.bincount(group, samples.weights),
        errors=None if samples.errors is None else mean(samples.errors) / counts,
    )


def _coincident_groups(points: np.ndarray) -> np.ndarray:
    # Percentiles, so that one stray point far away does not merge the rest.
    span = np.linalg.norm(np.ptp(np.percentile(points, [1, 99], axis=0), axis=0))
    # Exact repeats are adjacent. Dropping them first keeps the number of pairs small.
    is_new = np.r_[True, np.any(points[1:] != points[:-1], axis=1)]
    distinct = points[is_new]
    pairs = cKDTree(distinct, balanced_tree=False).query_pairs(1e-6 * span, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    return connected_components(links, directed=False)[1][np.cumsum(is_new) - 1]


def snap(samples: Samples, grid: Grid, move: bool) -> tuple[Samples, np.ndarray]:
    """Put samples on cell centers. Also returns each sample's cell, or -1 if it is on no center.

    With `move`, the sample nearest to the center of each cell goes there. Without, only those
    that are on a center but for rounding.
    """
    cells = grid.cells_of(samples.points)
    centers = grid.centers(np.maximum(cells, 0))
    distances = np.round(np.linalg.norm(samples.points - centers, axis=1) / grid.cell_width, 7)
    candidates = np.flatnonzero((cells >= 0) & (move | (distances <= 1e-6)))
    candidates = candidates[np.argsort(distances[candidates], kind="stable")]
    is_snapped = np.zeros(len(samples), bool)
    is_snapped[candidates[np.unique(cells[candidates], return_index=True)[1]]] = True
    points = np.where(is_snapped[:, None], centers, samples.points)
    return replace(samples, points=points), np.where(is_snapped, cells, -1)
