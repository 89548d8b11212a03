"""Fitting models to the samples' experimental variogram."""

from __future__ import annotations

from dataclasses import replace

from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel, Structure
from ..models.experimental import Lags, experimental_variogram
from ..models.least_squares import fit_least_squares

_MOST_PAIRED = 4000


def fit_curve(residuals: Samples, shape: Structure, lags: Lags, task: Task) -> CovarianceModel:
    """The least-squares fit of this family, in the coordinates where its shape is isotropic."""
    samples = residuals.thinned(_MOST_PAIRED)
    if lags.size is None and len(samples) < 30:  # too few pairs lie within the usual third
        lags = Lags(samples.diagonal / 8, 8)
    if (shape.ratio, shape.vertical_ratio) != (1, 1):
        points = (samples.points - samples.points[0]) @ (shape.metric * shape.range).T
        samples = replace(samples, points=points)
    model = fit_least_squares(
        experimental_variogram(samples, lags, task), shape.family, shape=shape.shape
    )
    structures = (replace(shape, sill=each.sill, range=each.range) for each in model.structures)
    return replace(model, structures=tuple(structures))
