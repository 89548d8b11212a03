"""Checks of a model against the data and the grid that it is used on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..core.errors import GeoSimError
from ..core.globe import Globe, GlobeGrid
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task
from ..kriging.small_systems import conditionals
from ..models.covariance import CovarianceModel
from .candidates import PURE_NUGGET

_OUT_OF_SCALE = 20  # a ratio of variances that chance does not explain
_ALL_NUGGET = 0.9
_SINGULAR = 1e-6  # a kriging variance, over the sill, below which rounding errors take over


def _is_smooth(model: CovarianceModel) -> bool:
    return model.nugget < _SINGULAR * model.sill and model.is_smooth


def require_valid_on(globe: Globe | None, model: CovarianceModel) -> None:
    if globe is None or not globe.is_wide:
        return
    if any((each.ratio, each.vertical_ratio) != (1, 1) for each in model.structures):
        raise GeoSimError(
            "Over so much of the globe no azimuth holds everywhere, so the variogram cannot be "
            "anisotropic. Remove its ratios, or set a projected CRS (TARGET_CRS)."
        )


def stable_on_data(model: CovarianceModel, samples: Samples, task: Task) -> CovarianceModel:
    """The model, with a nugget if it is so smooth that near samples all but fix each other.

    The nugget is the least that keeps the samples within five standard deviations, on average, of
    what their neighbors predict. With less, the map would swing far beyond the data.
    """
    if len(samples) < 2 or not _is_smooth(model):
        return model
    scaled = model.scaled(samples.points - samples.points[0])
    tree = cKDTree(scaled, balanced_tree=False)
    closest = np.argsort(tree.query(scaled, [2])[0], axis=None, kind="stable")[:50]
    probes = scaled[np.union1d(closest, np.arange(0, len(samples), len(samples) // 2000 + 1))]
    systems = tree.query(probes, min(len(samples), 25))[1][:, ::-1]  # each probe comes last
    points, errors = samples.points[systems], samples.error_variances[systems]
    values = samples.values[systems] - samples.values.mean()
    present = np.ones(systems.shape, bool)
    if conditionals(model, points, present, errors)[1].min() > _SINGULAR * model.sill:
        return model
    for exponent in range(-8, -1):
        trial = replace(model, nugget=max(model.nugget, model.sill * 10.0**exponent))
        weights, variances = conditionals(trial, points, present, errors)
        misses = values[:, -1] - np.sum(weights[:, 0] * values[:, :-1], axis=1)
        if np.mean(misses**2 / variances[:, 0]) / max(1, values.var() / model.sill) <= 25:
            break
    return _with_jitter(model, trial.nugget, "points this close together", task)


def stable_on_grid(model: CovarianceModel, grid: Grid, task: Task) -> CovarianceModel:
    """The model, with a small nugget if near cells all but fix each other."""
    if not _is_smooth(model):
        return model
    block = np.indices(np.minimum(grid.shape, (3, 6, 6)).tolist()).reshape(3, -1).T
    # The middle cell comes last, to be kriged from all around.
    block = block[np.argsort(-np.abs(block - block.mean(axis=0)).sum(axis=1))]
    points = grid.lags(block)[None]
    if isinstance(grid, GlobeGrid):  # cells are closest toward a pole
        if -grid.bounds[1] > grid.north:
            block[:, 1] = grid.rows - 1 - block[:, 1]
        points = grid.globe.points(grid.points_at(block))[None]
    variance = conditionals(model, points, np.ones((1, len(block)), bool))[1][0, 0]
    if variance > _SINGULAR * model.sill:
        return model
    return _with_jitter(model, _SINGULAR * model.sill * 1.01, "cells this small", task)


def _with_jitter(model: CovarianceModel, nugget: float, what: str, task: Task) -> CovarianceModel:
    if nugget > model.nugget:
        task.warn(
            f"The variogram is too smooth for {what}. To keep the result stable, a nugget (jitter) "
            f"of {nugget:.3g} was added, {100 * nugget / model.sill:.2g} % of the sill."
        )
    return replace(model, nugget=nugget)


def warn_if_unstructured(
    model: CovarianceModel, grid: Grid | None, task: Task, subject: str = "variogram"
) -> None:
    if model.nugget > _ALL_NUGGET * model.sill:
        task.warn(
            f"The {subject} is nearly all nugget: there is little or no spatial structure, so a "
            "sample says little about the places around it."
        )
    elif grid is not None and model.range < min(grid.cell_lengths):
        task.warn(
            f"The range of the {subject} ({model.range:g}) is below the cell size "
            f"({grid.cell_lengths[0]:g}), so cells are unrelated. Use smaller cells, and check the "
            "units of the range."
        )


def warn_if_structure_is_unproven(
    model: CovarianceModel, chance_of_none: float, task: Task, subject: str
) -> None:
    """Where the data leave pure noise likelier than it was thought beforehand."""
    if chance_of_none > PURE_NUGGET and model.nugget <= _ALL_NUGGET * model.sill:
        task.warn(
            f"The samples show little or no spatial structure: pure noise explains them as well as "
            f"the fitted {subject} does. The patterns in the map may be chance; more samples, and "
            "some close together, would tell."
        )


def warn_if_out_of_scale(model: CovarianceModel, residuals: Samples, task: Task) -> None:
    """Such as a formula of normal scores that is given for the values themselves."""
    few = residuals.thinned(200)
    if len(few) < 10 or not np.ptp(few.values):
        return
    expected = model.sill - model.matrix(few.points, few.points).mean() + few.error_variances.mean()
    ratio = few.values.var() / expected
    if not 1 / _OUT_OF_SCALE < ratio < _OUT_OF_SCALE:
        task.warn(
            f"The data vary {ratio:.2g} times as much as the variogram implies, so the stated "
            "uncertainty is far off. Check that the formula is in the data's units, or set the "
            "transform that it was fitted with."
        )
