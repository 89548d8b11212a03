"""Which data a segment uses, and the check that they are enough."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.errors import GeoSimError
from ..core.grid import Box, Grid
from ..core.limits import require_memory
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .clusters import Clusters
from .segments import Segment, cheapest_size, cut_into_segments, expected_neighbors
from .support import Support
from .system import System
from .trend import FittedTrend

CHEAP_TO_SOLVE = 8000  # up to this many data, one system beats segments and can check them
MOST_FOR_ALL = 20_000

# The steps by which a neighborhood widens: the overlap as a multiple of the first, and the cap.
_STEPS = ((1, 500), (2, 780), (3, 1250), (4, 2000), (6, 3200), (9, 5000))
_AUDITS, _AUDIT_CAP = 6, 4000
# The smoothest models screen far data so badly that the error which remains can be this many
# times the change between two steps.
_UNDERSTATEMENT = {"cardinal_sine": 4.0, "gaussian": 2.0}
_CROWD = 220  # samples in and just around a segment that leave the first cap enough room


@documented()
@dataclass(frozen=True)
class Neighborhood(Settings):
    """How kriging picks its data."""

    kind: str = setting(p.NEIGHBORHOOD)
    accuracy: float = setting(p.ACCURACY)
    overlap: float | None = setting(p.OVERLAP)
    segment_size: float | None = setting(p.SEGMENT_SIZE)
    neighbors: int = setting(p.MOVING_NEIGHBORS)

    def is_one_system(self, count: int) -> bool:
        is_free = self.kind == "auto" and self.overlap is None and self.segment_size is None
        return self.kind == "all" or (is_free and count <= CHEAP_TO_SOLVE)

    def exact_system(self, samples: Samples, model: CovarianceModel, task: Task) -> System | None:
        """The system of all data, if it is asked for or cheap."""
        count = len(samples)
        if self.kind != "all" and count > CHEAP_TO_SOLVE:
            return None
        way_out = "Use the neighborhood 'auto', which keeps to the accuracy that you ask for."
        if count > MOST_FOR_ALL:
            raise GeoSimError(
                f"One system takes at most {MOST_FOR_ALL:,} points, not {count:,}. {way_out}"
            )
        require_memory(24 * count**2, f"One system of {count:,} points", way_out)
        return System(model, samples.points, samples.error_variances, task)


@dataclass(frozen=True, eq=False)
class Choice:
    """The data that a segment settled on: clusters, or all samples if `ids` is None.

    `error` is in percent of the sill's square root. `weight` is the typical dual weight.
    """

    ids: np.ndarray | None
    error: float
    weight: float
    overlap: float = math.inf


def _typical(weights: np.ndarray) -> float:
    return math.sqrt(weights @ weights / max(len(weights), 1))


class OneSystem:
    """The whole grid as one segment, with all data."""

    def __init__(self, exact: System, residuals: np.ndarray, grid: Grid) -> None:
        self.segments = [Segment(grid.box, len(residuals))]
        self._exact, self._choice = exact, Choice(None, 0.0, _typical(exact.solve(residuals)))

    def settle(self, segment: Segment, task: Task) -> tuple[Choice, System]:
        return self._choice, self._exact

    def system(self, choice: Choice, task: Task) -> System:
        return self._exact

    def reader(self, rows: np.ndarray) -> Callable[[Choice], np.ndarray]:
        return lambda choice: rows

    def describe(self, choices: list[Choice]) -> str:
        return f"Kriging with all {len(self._exact.points):,} points in one system."


class Segmentation:
    """The segments of a grid, and for each a ladder of ever wider neighborhoods."""

    def __init__(
        self,
        settings: Neighborhood,
        samples: Samples,
        trend: FittedTrend,
        support: Support,
        grid: Grid,
        exact: System | None,
        task: Task,
    ) -> None:
        self._settings, self._trend, self._support = settings, trend, support
        self._grid, self._exact, self._count = grid, exact, len(samples)
        model = support.model
        self._clusters = Clusters(samples, model, task.part(0.5))
        factors = [_UNDERSTATEMENT.get(each.family, 1.0) for each in model.structures]
        self._caution = max(factors, default=1.0) if exact is None else 1.0
        # The residuals, and the trend's terms, which carry any doubt about its coefficients.
        guide = np.vstack([samples.values - trend.at_samples, trend.basis.at_samples.T])
        self._guide = self.reader(guide)
        self._exact_weights = np.zeros(0) if exact is None else exact.solve(guide[:1])
        crowd = _CROWD if settings.segment_size is None else math.inf
        if settings.overlap is None:
            overlap = _first_overlap(model, settings.accuracy)
            self._ladder = [(overlap * factor, cap) for factor, cap in _STEPS]
        else:  # the second step only checks the first
            overlap, crowd = settings.overlap, 4 * crowd
            self._ladder = [(overlap, _STEPS[-2][1]), (2 * overlap + 2, _STEPS[-1][1])]
        self._size = settings.segment_size or cheapest_size(model, grid, len(samples), overlap)
        self.segments = cut_into_segments(
            model, grid, samples.points, self._size, crowd, task.part(0.5)
        )
        self.segments.sort(key=lambda segment: -segment.crowd)  # so that threads end together
        stride = max(8, len(self.segments) // _AUDITS + 1)
        self._audited = set(self.segments[stride // 2 :: stride] if exact is None else ())

    def reader(self, rows: np.ndarray) -> Callable[[Choice], np.ndarray]:
        """The function that gives these rows' values at the data of a choice."""
        sums = self._clusters.accumulate(rows)
        return lambda choice: rows if choice.ids is None else self._clusters.means(sums, choice.ids)

    def system(self, choice: Choice, task: Task) -> System:
        if choice.ids is None and self._exact is not None:
            return self._exact
        clusters = self._clusters
        return System(
            self._support.model, clusters.points[choice.ids], clusters.errors[choice.ids], task
        )

    def settle(self, segment: Segment, task: Task) -> tuple[Choice, System]:
        """Widen a segment's neighborhood until the error at its probes is small enough.

        The error is measured against all-data kriging where that is cheap. Otherwise it is the
        change from one step to the next, which normally overstates what remains.
        """
        probes = _probes(segment.box, self._grid)
        unit, is_fixed = (
            math.sqrt(self._support.model.sill) / 100,
            self._settings.overlap is not None,
        )
        # The rest is for peaks between the probes, unless the measure overstates anyway.
        allowed = (0.9 if self._exact is None else 0.7) * self._settings.accuracy
        reference = None
        if self._exact is not None:
            reference = self._support.sums(self._exact.points, self._exact_weights, probes)[0]
        tried: list[tuple[Choice, System]] = []
        for overlap, cap in self._ladder:
            choice = self._widened(segment.box, overlap, cap, tried[-1] if tried else None)
            system, weights, kriged = self._try(choice, probes, task)
            error = math.inf if reference is None else np.abs(kriged[0] - reference).max() / unit
            error *= self._caution
            choice = replace(choice, weight=_typical(weights[0]))
            tried = [*tried[-1:], (choice, system)]
            if error <= allowed or (is_fixed and reference is not None):
                break
            if self._exact is None:
                reference = kriged[0]
        else:
            if self._exact is not None:  # no cap need stop us where all data are at hand
                return Choice(None, 0.0, _typical(self._exact_weights[0])), self._exact
        choice, system = tried[0 if is_fixed else -1]
        if segment in self._audited and not is_fixed:
            # Steps can agree and still miss a little that only far more data show, such as the
            # echo of a spherical model at its range.
            ids = self._clusters.around(*self._scaled(segment.box), math.inf, _AUDIT_CAP)
            if len(ids) > 1.5 * len(system.points):
                widest = self._try(replace(choice, ids=ids), probes, task)[2]
                error = max(error, np.abs(widest[0] - kriged[0]).max() / unit)
        if self._trend.doubt is not None:
            drift = self._trend.doubt @ (self._trend.basis(probes).T - kriged[1:])
            error += np.abs(np.nan_to_num(drift)).max() / unit
        return replace(choice, error=float(error)), system

    def _widened(
        self, box: Box, overlap: float, cap: int, last: tuple[Choice, System] | None
    ) -> Choice:
        """The next step's data: all within the overlap while they fit under the cap.

        After that, all data as clusters, which are split where the last step gave them weight.
        """
        clusters = self._clusters
        if last is not None and last[0].ids is not None and last[0].overlap == math.inf:
            edges = (
                np.unique([axis.start, (axis.start + axis.stop) // 2, axis.stop - 1])
                for axis in box
            )
            covariances = self._support.matrix(last[1].points, self._grid.lattice(*edges))
            weights = np.abs(last[1].solve(covariances.T)).max(axis=0)
            return Choice(clusters.refined(last[0].ids, weights, cap), math.inf, 0.0)
        ids = self._neighbors(box, overlap, cap)
        if self._settings.overlap is None and np.any(clusters.counts[ids] > 1):
            return Choice(clusters.around(*self._scaled(box), math.inf, cap), math.inf, 0.0)
        return Choice(ids, math.inf, 0.0, overlap)

    def _scaled(self, box: Box) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner of a box, in ranges."""
        edges = (np.array([axis.start - 0.5, axis.stop - 0.5]) for axis in box)
        corners = self._clusters.scale(self._grid.lattice(*edges))
        return corners.min(axis=0), corners.max(axis=0)

    def _try(
        self, choice: Choice, probes: np.ndarray, task: Task
    ) -> tuple[System, np.ndarray, np.ndarray]:
        """A choice's system, and the guide's dual weights and values at the probes."""
        system = self.system(choice, task)
        weights = system.solve(self._guide(choice))
        return system, weights, self._support.sums(system.points, weights, probes)

    def describe(self, choices: list[Choice]) -> str:
        sizes = [self._count if choice.ids is None else len(choice.ids) for choice in choices]
        overlaps = [choice.overlap for choice in choices if choice.overlap < math.inf]
        capped = len(choices) - len(overlaps)
        return (
            f"Kriging in {len(sizes):,} segments of up to {self._size:.2g} ranges, with on average "
            f"{np.mean(sizes):.0f} data and at most {max(sizes):,}."
            + (f" Overlaps are {min(overlaps):g} to {max(overlaps):g} ranges." if overlaps else "")
            + f" {capped:,} segments see all data, far ones as means." * bool(capped)
        )

    def _neighbors(self, box: Box, overlap: float, cap: int) -> np.ndarray:
        """The clusters of a box's neighborhood."""
        kind, (low, high) = self._settings.kind, self._scaled(box)
        if kind not in ("adaptive", "directional"):
            return self._clusters.around(low, high, overlap, cap)
        # Section 5: between half and twice the overlap, take as many data as the mean segment has.
        ids = self._clusters.around(low, high, 2 * overlap, cap)
        centers, counts = self._clusters.centers[ids], self._clusters.counts[ids]
        distances = np.maximum(low - centers, centers - high).max(axis=1)
        wanted = expected_neighbors(
            self._support.model, self._grid, self._count, overlap, np.array([self._size])
        )[0]
        chosen = (distances <= overlap / 2) | _nearest(distances, counts, wanted)
        if kind == "directional":
            sides = (centers > high).astype(int) - (centers < low)
            sectors = sides @ (1, 3, 9)
            share = wanted / (26 if self._grid.is_3d else 8)
            for sector in np.unique(sectors):
                inside = sectors == sector
                chosen[inside] |= _nearest(distances[inside], counts[inside], share)
        return ids[chosen]


def _nearest(distances: np.ndarray, counts: np.ndarray, wanted: float) -> np.ndarray:
    """Marks the nearest clusters that together hold `wanted` samples."""
    order = np.argsort(distances, kind="stable")
    chosen = np.empty(len(order), bool)
    chosen[order] = np.cumsum(counts[order]) - counts[order] < wanted
    return chosen


def _first_overlap(model: CovarianceModel, accuracy: float) -> float:
    """The distance, at least one range, beyond which the correlation is below the accuracy."""
    distances = np.arange(1, 30, 0.25)
    correlations = np.zeros(len(distances))
    for each in model.structures:
        correlations += each.sill * np.abs(each.correlation(distances * model.range / each.range))
    return float(distances[correlations > model.sill * accuracy / 100].max(initial=1.0))


def _probes(box: Box, grid: Grid) -> np.ndarray:
    """The cell centers where a segment's error peaks: its corners and faces, and some inside."""

    def spread(axis: slice, count: int) -> np.ndarray:
        return np.unique(np.linspace(axis.start, axis.stop - 1, count).round())

    inside, per_side = (6, 9) if grid.is_3d else (17, 33)
    lattices = [grid.lattice(*(spread(axis, inside) for axis in box))]
    for face in range(3):
        if box[face].stop - box[face].start > 1:
            counts = itertools.chain([per_side] * face, [2], [per_side] * (2 - face))
            lattices.append(grid.lattice(*map(spread, box, counts)))
    return np.vstack(lattices)
