"""Hard data: points with a value each."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from .arguments import documented
from .errors import GeoSimError
from .grid import Grid

MOST_CLASSES = 64


@documented(
    points="A row of x, y and perhaps z for each, in map units. Without z, it is 0.",
    values="One for each point, in the data's units.",
    weights="How much each counts in the histogram and the mean, in any unit.",
    errors="The variance of each one's error, in the squared `error_units` of `Distribution`.",
    name="The name of the field.",
    crs="As WKT, or None for a plain plane.",
    classes="The names of the classes, if each value is a position in this list.",
)
@dataclass(frozen=True, eq=False)
class Samples:
    """Hard data as arrays. A job skips those that are missing, and merges those at one place."""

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
        points = np.zeros((len(given), 3))
        points[:, : given.shape[1]] = given
        object.__setattr__(self, "points", points)
        object.__setattr__(self, "values", values)
        for name in ("weights", "errors"):
            if getattr(self, name) is not None:
                column = np.asarray(getattr(self, name), float)
                if column.shape != values.shape:
                    raise GeoSimError(f"The {name} must be one for each point.")
                object.__setattr__(self, name, column)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_3d(self) -> bool:
        heights = self.points[np.isfinite(self.points[:, 2]), 2]
        return bool(np.ptp(heights) > 0) if len(heights) else False

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @property
    def error_variances(self) -> np.ndarray:
        return np.zeros(len(self)) if self.errors is None else self.errors

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights))

    @property
    def worth(self) -> float:
        """The number of samples of equal weight that these are worth (Kish 1965)."""
        weights = self.weights
        return len(self) if weights is None else float(weights.sum() ** 2 / (weights @ weights))

    def with_values(self, values: np.ndarray) -> Samples:
        """The points are shared, not copied: each realization may have values of its own."""
        changed = copy.copy(self)
        object.__setattr__(changed, "values", np.array(values, float))
        return changed

    def centered(self, mean: float | np.ndarray) -> Samples:
        return self.with_values(self.values - mean)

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


def merge_coincident(samples: Samples) -> tuple[Samples, np.ndarray]:
    """One sample for each group of points within a millionth of the data's span of each other.

    It takes the commonest class, or the mean value weighted by the inverse error variance; exact
    values outweigh all others. The result is sorted by position, so that nothing downstream depends
    on the order of the rows. Also returns the one that each became.
    """
    order = np.lexsort((samples.values, samples.error_variances, *samples.points.T[::-1]))
    samples = samples.take(order)
    group = _coincident_groups(samples.points)
    numbers = np.empty_like(group)
    numbers[order] = group
    counts = np.bincount(group)
    if len(counts) == len(samples):
        return samples, numbers

    errors, least = samples.error_variances, np.full(len(counts), np.inf)
    np.minimum.at(least, group, errors)
    shares = np.divide(least[group], errors, out=np.ones(len(group)), where=errors > 0)
    totals = np.bincount(group, shares)
    merged = samples.take(np.unique(group, return_index=True)[1])
    if samples.classes is None:
        changes = shares * (samples.values - merged.values[group])  # so that repeats stay exact
        values = merged.values + np.bincount(group, changes) / totals
    else:
        votes = coo_matrix((np.ones(len(group)), (group, samples.values.astype(int))))
        values = np.asarray(votes.tocsr().argmax(axis=1)).ravel()
    merged = replace(
        merged,
        values=values,
        weights=None if samples.weights is None else np.bincount(group, samples.weights),
        errors=None if samples.errors is None else least / totals,
    )
    return merged, numbers


def same_place(points: np.ndarray) -> float:
    """The distance within which points count as one: a millionth of their span."""
    # Percentiles, so that one stray point far away does not merge the rest.
    return 1e-6 * float(np.linalg.norm(np.ptp(np.percentile(points, [1, 99], axis=0), axis=0)))


def _coincident_groups(points: np.ndarray) -> np.ndarray:
    # Exact repeats are adjacent. Dropping them first keeps the number of pairs small.
    is_new = np.r_[True, np.any(points[1:] != points[:-1], axis=1)]
    distinct = points[is_new]
    pairs = cKDTree(distinct, balanced_tree=False).query_pairs(
        same_place(points), output_type="ndarray"
    )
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
