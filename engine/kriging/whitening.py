"""Turning values at the samples into independent numbers, quickly however many they are."""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .system import System
from .vecchia import Path, Whitener

_MOST_DENSE = 400  # up to this many samples, one dense system is as quick, and exact
_NEIGHBORS = 30
_MOST_FOR_A_MEAN = 50_000  # they fix a mean to within 0.5 % of the nugget's standard deviation

Whiten = Callable[[np.ndarray], np.ndarray]  # from rows of values at the samples to rows of errors


class Whitening:
    """Each sample is kriged from those before it: from all, or from the nearest by `metric`.

    Of very many, only `most` are kriged. To judge a model `for_map`, samples on tracks are mostly
    kriged from other tracks; their errors then are not independent.
    """

    def __init__(
        self,
        samples: Samples,
        metric: np.ndarray,
        task: Task,
        most: int = _MOST_FOR_A_MEAN,
        for_map: bool = False,
    ) -> None:
        self._samples = samples
        self.path: Path | None = None
        if len(samples) > _MOST_DENSE:
            self.path = Path.through(samples.points, metric, most, task.part(0.3))
            if for_map and not samples.is_3d:
                self.path = self.path.between_tracks(samples.points)
            self._whitener = Whitener(
                samples.points, samples.error_variances, metric, _NEIGHBORS, task, self.path
            )

    def realigned(self, metric: np.ndarray, task: Task) -> Whitening:
        """The same samples in the same order, each from its nearest by another metric."""
        other = copy.copy(self)
        if self.path is not None:
            points, errors = self._samples.points, self._samples.error_variances
            other._whitener = Whitener(points, errors, metric, _NEIGHBORS, task, self.path)
        return other

    def under(self, model: CovarianceModel, task: Task) -> tuple[Whiten, np.ndarray]:
        """What gives the errors over their standard deviations; and their variances."""
        if self.path is None:
            system = System(model, self._samples.points, self._samples.error_variances, task)
            task.advance(1)
            return system.whiten, system.matrix.diagonal() ** 2
        matrix, variances = self._whitener.matrix(model, task)
        return lambda rows: (matrix @ rows.T).T, variances
