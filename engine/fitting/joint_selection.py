"""Choosing the joint model of several fields, by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..kriging.cholesky import Cholesky
from ..kriging.cokriging import Stack
from ..models.coregionalization import NUGGET, Coregionalization
from ..models.covariance import CovarianceModel
from .likelihood import variance_without_errors
from .selection import choose_variogram, rounded

_MOST_FITTED = 700
_PATCH = 14  # near values that are taken together


def fit_coregionalization(
    fields: Sequence[Samples], task: Task, are_standard: bool = False
) -> Coregionalization:
    """The likeliest model of fields of mean 0, on a nugget and structures that fit them singly.

    Each matrix of sills is a product L L', so the model is valid whatever the search does. Fields
    that `are_standard` get a sill of 1.
    """
    from scipy.optimize import minimize  # slow to import, and few runs need it

    count = len(fields)
    deviations = np.sqrt([_variance(each) for each in fields])
    basics = _basic_models(fields, deviations, task.part(0.6))
    stack = Stack.of(fields)
    points, numbers, values, errors = stack.take(fitted_subset(stack.points))
    values, noise = values / deviations[numbers], np.diag(errors / deviations[numbers] ** 2)
    matrices = np.array([basic.matrix(points, points) for basic in basics])
    member = np.eye(count)[numbers]
    floor = 1e-4 * np.eye(count) * np.array([basic is NUGGET for basic in basics])[:, None, None]

    def sills_of(roots: np.ndarray) -> np.ndarray:
        return roots @ np.swapaxes(roots, 1, 2) + floor

    def loss_and_gradient(vector: np.ndarray) -> tuple[float, np.ndarray]:
        roots = vector.reshape(-1, count, count)
        sills = sills_of(roots)
        factor = Cholesky(
            np.einsum("sij,sij->ij", member @ sills @ member.T, matrices) + noise, task
        )
        weights = factor.solve(values)
        slopes = (
            member.T @ ((factor.inverse(task) - np.outer(weights, weights)) * matrices) @ member
        )
        # A penalty holds each field's total sill at the variance of its declustered data.
        excess = sills.sum(axis=0).diagonal() - 1
        slopes += 4 * len(values) * np.diag(excess)
        loss = np.log(factor.matrix.diagonal()).sum() + values @ weights / 2
        loss += len(values) * excess @ excess
        return loss / len(values), (slopes @ roots).ravel() / len(values)

    start = np.tile(np.eye(count) / math.sqrt(len(basics)), (len(basics), 1, 1))
    result = minimize(
        loss_and_gradient,
        start.ravel(),
        jac=True,
        method="L-BFGS-B",
        options={"maxfun": 150, "ftol": 1e-7},
    )
    sills = Coregionalization(basics, sills_of(result.x.reshape(start.shape))).standardized().sills
    # Rounded for reading. The diagonal rounds up by enough to keep each matrix valid.
    sills = np.round(sills + count * 1e-5 * np.eye(count), 5)
    task.advance(0.4)
    return Coregionalization(
        basics, sills if are_standard else sills * np.outer(deviations, deviations)
    )


def _variance(field: Samples) -> float:
    squares = np.average(field.values**2, weights=field.weights)
    return float(squares * variance_without_errors(field) / field.values.var())


def _basic_models(
    fields: Sequence[Samples], deviations: np.ndarray, task: Task
) -> tuple[CovarianceModel, ...]:
    """A nugget, and structures whose ranges bracket those of the fields' own variograms."""
    fits = task.map(
        lambda index: (
            choose_variogram(fields[index], task.part(0), sill=deviations[index] ** 2).model
        ),
        range(len(fields)),
    )
    structures = [structure for fit in fits for structure in fit.structures]
    if not structures:
        return (NUGGET,)
    shortest, longest = (pick(structures, key=lambda each: each.range) for pick in (min, max))
    chosen = [replace(shortest, range=min(shortest.range, longest.range / 3)), longest]
    if longest.range > 9 * chosen[0].range:
        chosen.insert(1, replace(longest, range=math.sqrt(longest.range * chosen[0].range)))
    return (NUGGET, *(rounded(CovarianceModel((replace(each, sill=1.0),))) for each in chosen))


def fitted_subset(points: np.ndarray) -> np.ndarray:
    """Data to fit on: patches of near locations, so that both short and long lags are seen."""
    if len(points) <= _MOST_FITTED:
        return np.arange(len(points))
    centers = points[np.random.default_rng(0).integers(len(points), size=_MOST_FITTED // _PATCH)]
    distances = np.linalg.norm(points - centers[:, None], axis=-1)
    return np.unique(np.argsort(distances, axis=1, kind="stable")[:, :_PATCH])
