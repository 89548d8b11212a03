"""Which data each part of the targets uses (Vigsnes et al. 2017), checked against all data."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .neighborhoods import Neighborhood
from .places import Places
from .segments import cheapest_size, expected_neighbors
from .system import System
from .targets import Part, Targets

# The steps by which a neighborhood widens: the overlap as a multiple of the first, and the cap.
_STEPS = ((1, 500), (2, 780), (3, 1250))
_MOST_GIVEN = 3200  # data within an overlap that the user gives
_CROWD = 220  # samples in and just around a segment that leave the first cap enough room
_AT_PROBES = 0.7  # of the accuracy; the rest is for peaks between them


@dataclass(frozen=True, eq=False)
class Choice:
    """The samples that a segment settled on, or None for all, and the `error` at its probes."""

    numbers: np.ndarray | None = None
    error: float = 0.0
    overlap: float = math.inf


class Segmentation:
    """The segments of the targets, and for each a ladder of ever wider neighborhoods.

    `exactly` kriges the `residuals` from all data.
    """

    def __init__(
        self,
        settings: Neighborhood,
        residuals: Samples,
        targets: Targets,
        exactly: Callable[[Sequence[Places]], list[np.ndarray]],
        task: Task,
    ) -> None:
        model, self._frame = targets.model, targets.frame(residuals.points)
        self._settings, self._model, self._residuals = settings, model, residuals
        self._errors = residuals.error_variances
        self._tree = cKDTree(self._scaled(residuals.points), balanced_tree=False)
        crowd = _CROWD if settings.segment_size is None else math.inf
        if settings.overlap is None:
            overlap = _first_overlap(model, settings.accuracy)
            self._ladder = [(overlap * factor, cap) for factor, cap in _STEPS]
        else:
            overlap, crowd = settings.overlap, 4 * crowd
            self._ladder = [(overlap, _MOST_GIVEN)]
        cheapest = cheapest_size(model, self._frame, len(residuals), overlap)
        self._size = settings.segment_size or cheapest
        segments = targets.split(residuals.points, self._size, crowd, task)
        # The most crowded first, so that threads end together.
        self.segments = sorted(segments, key=lambda segment: -segment.crowd)
        self._references = dict(zip(segments, exactly([each.probes() for each in segments])))

    def _scaled(self, points: np.ndarray) -> np.ndarray:
        return self._model.scaled(points - self._residuals.points[0])

    def system(self, numbers: np.ndarray, task: Task) -> System:
        return System(self._model, self._residuals.points[numbers], self._errors[numbers], task)

    def settle(self, segment: Part, task: Task) -> tuple[Choice, System | None]:
        """Widen a segment's neighborhood until it meets the accuracy, or else take all data."""
        probes = segment.probes()
        allowed = _AT_PROBES * self._settings.accuracy / 100 * math.sqrt(self._model.sill)
        for overlap, cap in self._ladder:
            numbers = self._neighbors(segment, overlap, cap)
            system = self.system(numbers, task)
            weights = system.solve(self._residuals.values[None, numbers])
            kriged = probes.weighted_sums(system.points, weights)[0]
            error = float(np.abs(kriged - self._references[segment]).max())
            if error <= allowed or self._settings.overlap is not None:
                return Choice(numbers, error, overlap), system
        return Choice(), None

    def describe(self, choices: list[Choice]) -> str:
        text = f"Kriging in {len(choices):,} segments of up to {self._size:.2g} ranges."
        sizes = [len(choice.numbers) for choice in choices if choice.numbers is not None]
        overlaps = [choice.overlap for choice in choices if choice.numbers is not None]
        if sizes:
            text += (
                f" Their neighborhoods have on average {np.mean(sizes):.0f} data and at most "
                f"{max(sizes):,}, within {min(overlaps):g} to {max(overlaps):g} ranges."
            )
        if widest := len(choices) - len(sizes):
            text += f" {widest:,} of them take all data, as no neighborhood met the accuracy."
        return text

    def _neighbors(self, segment: Part, overlap: float, cap: int) -> np.ndarray:
        """The samples of a segment's neighborhood: the nearest `cap` of those that it wants."""
        corners, kind = self._scaled(segment.outline()), self._settings.kind
        low, high = corners.min(axis=0), corners.max(axis=0)
        most = min(2 * (cap + segment.crowd), self._tree.n)
        numbers = np.atleast_1d(self._tree.query((low + high) / 2, most)[1])
        centers = self._tree.data[numbers]
        distances = np.maximum(low - centers, centers - high).max(axis=1)
        chosen = distances <= overlap
        if kind in ("adaptive", "directional"):
            # Section 5: between half and twice the overlap, take as many as the mean segment has.
            count, size = self._tree.n, np.array([self._size])
            wanted = expected_neighbors(self._model, self._frame, count, overlap, size)[0]
            chosen = (distances <= overlap / 2) | _nearest(distances, wanted)
            sectors = ((centers > high).astype(np.int64) - (centers < low)) @ (1, 3, 9)
            for sector in np.unique(sectors) if kind == "directional" else ():
                share = wanted / (26 if self._frame.is_3d else 8)
                chosen[sectors == sector] |= _nearest(distances[sectors == sector], share)
            chosen &= distances <= 2 * overlap
        return np.sort(numbers[chosen][_nearest(distances[chosen], cap)])


def _nearest(distances: np.ndarray, wanted: float) -> np.ndarray:
    return np.argsort(np.argsort(distances, kind="stable")) < wanted


def _first_overlap(model: CovarianceModel, accuracy: float) -> float:
    """The distance, at least one range, beyond which the correlation is below the accuracy."""
    distances = np.arange(1, 30, 0.25)
    correlations = np.zeros(len(distances))
    for each in model.structures:
        correlations += each.sill * np.abs(each.correlation(distances * model.range / each.range))
    return float(distances[correlations > model.sill * accuracy / 100].max(initial=1.0))
