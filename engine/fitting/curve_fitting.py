"""Fitting models to the samples' experimental variogram."""

from __future__ import annotations

from dataclasses import replace

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel, Structure
from ..models.experimental import Lags, experimental_variogram
from ..models.least_squares import fit_least_squares

_MOST_PAIRED = 4000


class CurveFitter:
    """Least-squares fits to the experimental variogram."""

    def __init__(self, residuals: Samples, lags: Lags, task: Task) -> None:
        self._samples, self._lags, self._task = residuals.thinned(_MOST_PAIRED), lags, task
        if lags.size is None and len(residuals) < 30:  # too few pairs lie within the usual third
            self._lags = Lags(residuals.diagonal / 8, 8)
        self._variogram = experimental_variogram(self._samples, self._lags, task)

    def fit(self, family: str) -> CovarianceModel:
        return fit_least_squares(self._variogram, family)

    def fit_along(self, shape: Structure) -> CovarianceModel:
        """The fit in the coordinates where a structure of this shape is isotropic."""
        points = (self._samples.points - self._samples.points[0]) @ (shape.metric * shape.range).T
        samples = replace(self._samples, points=points)
        variogram = experimental_variogram(samples, self._lags, self._task)
        model = fit_least_squares(variogram, shape.family)
        structures = (replace(shape, sill=each.sill, range=each.range) for each in model.structures)
        return replace(model, structures=tuple(structures))
