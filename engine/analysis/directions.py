"""Experimental variograms in the directions that a model singles out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ... import parameters as p
from ..core.samples import Samples
from ..core.task import Task
from ..fitting.bedding import off_plane
from ..models.covariance import CovarianceModel, Structure, unit_vector
from ..models.experimental import ExperimentalVariogram, Lags, experimental_variogram

MOST_PAIRED = 6000
UPWARD = (0.0, 90.0)
_LAGS = 15


def variogram_along(
    samples: Samples,
    model: CovarianceModel | None,
    direction: tuple[float, float],
    lags: Lags,
    task: Task,
    weighted: bool = False,
    tolerance: float = p.ANGLE_TOLERANCE.default,
) -> ExperimentalVariogram:
    """At an azimuth and dip.

    In 3-D the cone of pairs is narrowed as the model is, or it would cut through all the beds.
    """
    azimuth, dip = direction
    vector = unit_vector(azimuth, dip)
    if samples.is_3d and model is not None:
        metric = model.metric / np.linalg.norm(model.metric @ vector)
        samples = replace(samples, points=(samples.points - samples.points[0]) @ metric.T)
        vector = metric @ vector
    seen = _angles(vector) if samples.is_3d else direction
    found = experimental_variogram(
        samples,
        lags,
        task.part(0),
        azimuth=seen[0],
        dip=seen[1],
        tolerance=tolerance,
        weighted=weighted,
        allow_empty=True,
    )
    return replace(found, azimuth=azimuth, dip=dip)


def _angles(vector: np.ndarray) -> tuple[float, float]:
    east, north, up = vector
    return float(np.degrees(np.arctan2(east, north)) % 360), float(
        np.degrees(np.arctan2(up, np.hypot(east, north)))
    )


def axes_of(model: CovarianceModel) -> list[tuple[float, float]]:
    """The azimuth and dip of its major and its minor axis."""
    main = model.main or Structure("spherical", 1, 1)
    if main.dip or main.roll:
        return [_angles(axis) for axis in main.metric[:2]]
    return [(main.azimuth, 0.0), ((main.azimuth + 90) % 180, 0.0)]


def fitting_lags(samples: Samples, model: CovarianceModel) -> Lags:
    """They reach a little beyond the model's range."""
    reach = min(1.5 * model.range, samples.diagonal / 3)
    if reach <= samples.diagonal / 100 or samples.is_3d:  # wells may be ranges apart
        reach = samples.diagonal / 3
    return Lags(reach / _LAGS, _LAGS)


def vertical_lags(samples: Samples, model: CovarianceModel) -> Lags:
    height = np.ptp(off_plane(samples.points)[1]) or np.ptp(samples.points[:, 2])
    own_range = 1 / np.linalg.norm(model.metric[:, 2]) if model.structures else np.inf
    return Lags(float(min(height / 2, 3 * own_range)) / _LAGS, _LAGS)


def principal_variograms(
    samples: Samples, model: CovarianceModel, task: Task, weighted: bool = False
) -> list[ExperimentalVariogram]:
    """The variogram of all directions, or of the main axes if the model has them.

    In 3-D they are two along the beds, and the vertical one.
    """
    samples = samples.thinned(MOST_PAIRED)
    lags = fitting_lags(samples, model)
    if not samples.is_3d and (model.main is None or model.main.ratio == 1):
        return [
            experimental_variogram(samples, lags, task.part(0), weighted=weighted, allow_empty=True)
        ]
    wanted = [(each, lags) for each in axes_of(model)]
    if samples.is_3d:
        wanted.append((UPWARD, vertical_lags(samples, model)))
    return [variogram_along(samples, model, *each, task, weighted) for each in wanted]
