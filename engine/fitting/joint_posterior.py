"""The joint models of several fields that the data allow, around the best one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..kriging.cokriging import Stack
from ..kriging.system import System
from ..models.coregionalization import Coregionalization
from .joint_selection import fitted_subset

_PRIOR_STDDEV = 0.3  # of each sill, over the fields' standard deviations
_PROBES = 500


class JointPosterior:
    """A normal distribution of the sills, by Fisher's information. The ranges stay as they are,
    but they bracket the fields' own, so shifting sills between them moves the range too."""

    def __init__(self, best: Coregionalization, fields: Sequence[Samples], task: Task) -> None:
        self._best, self._upper = best, np.triu_indices(len(fields))
        deviations = np.sqrt(best.sills.sum(axis=0).diagonal())
        self._units = np.outer(deviations, deviations)
        stack = Stack.of(fields)
        stack = stack.take(fitted_subset(stack.points))
        # The information is the covariance of the likelihood's slopes, over simulated data.
        system = System(best, stack.places, stack.errors, task)
        noise = np.random.default_rng(0).standard_normal((_PROBES, len(stack.values)))
        weights = system.solve(noise @ np.triu(system.matrix))
        by_field = weights[:, None] * (stack.numbers == np.arange(len(fields))[:, None])
        slopes = []
        for basic in best.basics:
            task.check()
            spread = by_field.reshape(-1, noise.shape[1]) @ basic.matrix(stack.points, stack.points)
            products = spread.reshape(by_field.shape) @ by_field.transpose(0, 2, 1) * self._units
            slopes.append((products * (1 - np.eye(len(fields)) / 2))[(..., *self._upper)])
        information = np.atleast_2d(np.cov(np.hstack(slopes), rowvar=False))
        precision = information + np.eye(len(information)) / _PRIOR_STDDEV**2
        self._root = np.linalg.cholesky(np.linalg.inv(precision))

    def draw(self, generator: np.random.Generator) -> Coregionalization:
        sills = self._best.sills / self._units
        changes = np.zeros(sills.shape)
        drawn = self._root @ generator.standard_normal(len(self._root))
        changes[(..., *self._upper)] = drawn.reshape(len(sills), -1)
        variances, axes = np.linalg.eigh(sills + changes, "U")
        # No direction may vary less than the best model's least, or a hundredth: it stays valid.
        least = np.clip(np.linalg.eigvalsh(sills)[:, :1], 0, 0.01)
        valid = axes * np.maximum(variances, least)[:, None] @ axes.transpose(0, 2, 1)
        return replace(self._best, sills=valid * self._units)
