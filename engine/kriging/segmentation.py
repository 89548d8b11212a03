"""Which data each part of the targets uses, and the check that they are enough."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .clusters import Clusters
from .neighborhoods import Neighborhood
from .places import Places
from .segments import cheapest_size, expected_neighbors
from .system import System
from .targets import Part, Targets
from .trend import FittedTrend

# The steps by which a neighborhood widens: the overlap as a multiple of the first, and the cap.
_STEPS = ((1, 500), (2, 780), (3, 1250), (4, 2000), (6, 3200), (9, 5000))
_AUDITS, _AUDIT_CAP = 6, 4000
# The smoothest models screen far data so badly that the error which remains can be this many
# times the change between two steps.
_UNDERSTATEMENT = {"cardinal_sine": 4.0, "gaussian": 2.0}
_CROWD = 220  # samples in and just around a segment that leave the first cap enough room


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
    """All targets as one segment, with all data."""

    def __init__(self, exact: System, residuals: np.ndarray, targets: Targets) -> None:
        self.segments = [targets.whole(len(residuals))]
        self._exact, self._choice = exact, Choice(None, 0.0, _typical(exact.solve(residuals)))

    def settle(self, segment: Part, task: Task) -> tuple[Choice, System]:
        return self._choice, self._exact

    def system(self, choice: Choice, task: Task) -> System:
        return self._exact

    def reader(self, rows: np.ndarray) -> Callable[[Choice], np.ndarray]:
        return lambda choice: rows

    def describe(self, choices: list[Choice]) -> str:
        return f"Kriging with all {len(self._exact.points):,} points in one system."


class Segmentation:
    """The segments of the targets, and for each a ladder of ever wider neighborhoods."""

    def __init__(
        self,
        settings: Neighborhood,
        samples: Samples,
        trend: FittedTrend,
        targets: Targets,
        exact: System | None,
        task: Task,
    ) -> None:
        model, self._frame = targets.model, targets.frame(samples.points)
        self._settings, self._trend, self._model = settings, trend, model
        self._exact, self._count = exact, len(samples)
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
        cheapest = cheapest_size(model, self._frame, len(samples), overlap)
        self._size = settings.segment_size or cheapest
        segments = targets.split(samples.points, self._size, crowd, task.part(0.5))
        # The most crowded first, so that threads end together.
        self.segments = sorted(segments, key=lambda segment: -segment.crowd)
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
        return System(self._model, clusters.points[choice.ids], clusters.errors[choice.ids], task)

    def settle(self, segment: Part, task: Task) -> tuple[Choice, System]:
        """Widen a segment's neighborhood until the error at its probes is small enough.

        The error is measured against all-data kriging where that is cheap. Otherwise it is the
        change from one step to the next, which normally overstates what remains.
        """
        probes, unit = segment.probes(), math.sqrt(self._model.sill) / 100
        is_fixed = self._settings.overlap is not None
        # The rest is for peaks between the probes, unless the measure overstates anyway.
        allowed = (0.9 if self._exact is None else 0.7) * self._settings.accuracy
        reference = None
        if self._exact is not None:
            reference = probes.weighted_sums(self._exact.points, self._exact_weights)[0]
        tried: list[tuple[Choice, System]] = []
        for overlap, cap in self._ladder:
            choice = self._widened(segment, overlap, cap, tried[-1] if tried else None)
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
            ids = self._clusters.around(*self._scaled(segment), math.inf, _AUDIT_CAP)
            if len(ids) > 1.5 * len(system.points):
                widest = self._try(replace(choice, ids=ids), probes, task)[2]
                error = max(error, np.abs(widest[0] - kriged[0]).max() / unit)
        if self._trend.doubt is not None:
            drift = self._trend.doubt @ (probes.terms(self._trend.basis).T - kriged[1:])
            error += np.abs(np.nan_to_num(drift)).max() / unit
        return replace(choice, error=float(error)), system

    def _widened(
        self, segment: Part, overlap: float, cap: int, last: tuple[Choice, System] | None
    ) -> Choice:
        """The next step's data: all within the overlap while they fit under the cap.

        After that, all data as clusters, which are split where the last step gave them weight.
        """
        clusters = self._clusters
        if last is not None and last[0].ids is not None and last[0].overlap == math.inf:
            covariances = segment.landmarks().covariances(last[1].points)
            weights = np.abs(last[1].solve(covariances)).max(axis=0)
            return Choice(clusters.refined(last[0].ids, weights, cap), math.inf, 0.0)
        ids = self._neighbors(segment, overlap, cap)
        if self._settings.overlap is None and np.any(clusters.counts[ids] > 1):
            return Choice(clusters.around(*self._scaled(segment), math.inf, cap), math.inf, 0.0)
        return Choice(ids, math.inf, 0.0, overlap)

    def _scaled(self, segment: Part) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest corner of a segment's box, in ranges."""
        corners = self._clusters.scale(segment.outline())
        return corners.min(axis=0), corners.max(axis=0)

    def _try(
        self, choice: Choice, probes: Places, task: Task
    ) -> tuple[System, np.ndarray, np.ndarray]:
        """A choice's system, and the guide's dual weights and values at the probes."""
        system = self.system(choice, task)
        weights = system.solve(self._guide(choice))
        return system, weights, probes.weighted_sums(system.points, weights)

    def describe(self, choices: list[Choice]) -> str:
        sizes = [self._count if choice.ids is None else len(choice.ids) for choice in choices]
        overlaps = [choice.overlap for choice in choices if choice.overlap < math.inf]
        text = (
            f"Kriging in {len(sizes):,} segments of up to {self._size:.2g} ranges, with on average "
            f"{np.mean(sizes):.0f} data and at most {max(sizes):,}."
        )
        if overlaps:
            text += f" Overlaps are {min(overlaps):g} to {max(overlaps):g} ranges."
        if capped := len(choices) - len(overlaps):
            text += f" {capped:,} segments see all data, far ones as means."
        return text

    def _neighbors(self, segment: Part, overlap: float, cap: int) -> np.ndarray:
        """The clusters of a segment's neighborhood."""
        kind, (low, high) = self._settings.kind, self._scaled(segment)
        if kind not in ("adaptive", "directional"):
            return self._clusters.around(low, high, overlap, cap)
        # Section 5: between half and twice the overlap, take as many data as the mean segment has.
        ids = self._clusters.around(low, high, 2 * overlap, cap)
        centers, counts = self._clusters.centers[ids], self._clusters.counts[ids]
        distances = np.maximum(low - centers, centers - high).max(axis=1)
        wanted = expected_neighbors(
            self._model, self._frame, self._count, overlap, np.array([self._size])
        )[0]
        chosen = (distances <= overlap / 2) | _nearest(distances, counts, wanted)
        if kind == "directional":
            sides = (centers > high).astype(int) - (centers < low)
            sectors = sides @ (1, 3, 9)
            share = wanted / (26 if self._frame.is_3d else 8)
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
