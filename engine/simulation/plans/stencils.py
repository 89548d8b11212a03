"""Solving the kriging systems of a plan."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.task import Task, chunks
from ...kriging.small_systems import conditionals, systems_at_once
from ...models.covariance import CovarianceModel
from .plan import Sweep


def solve_sweep(
    models: Sequence[CovarianceModel],
    runs: np.ndarray,
    points: np.ndarray,
    slots: np.ndarray,
    members: int,
    task: Task,
) -> Sweep:
    """A sweep whose stencils come from systems of `points`, which sit at `slots` (-1 if absent).

    The last `members` points of system s are simulated in turn, as stencils s * members + 0, 1,
    and so on: eq. 11 to 13 of Dimitrakopoulos and Luo (2004), written one node at a time.
    """
    count, size = slots.shape
    present = slots >= 0
    weights = np.empty((len(models), count, members, size - 1))
    variances = np.empty((len(models), count, members))
    for part in chunks(count, systems_at_once(size)):
        for index, model in enumerate(models):
            task.check()
            solved = conditionals(model, points[part], present[part], members=members)
            weights[index, part], variances[index, part] = solved
    offsets = np.where(present[:, None, :-1], slots[:, None, :-1] - slots[:, -members:, None], 0)
    sizes = np.tile(np.arange(size - members, size, dtype=np.int32), count)
    return Sweep(
        np.ascontiguousarray(runs, np.int32),
        sizes,
        offsets.astype(np.int32).reshape(count * members, size - 1),
        weights.reshape(len(models), count * members, size - 1),
        np.sqrt(variances).reshape(len(models), -1),
    )


def single_steps(slots: np.ndarray, stencils: np.ndarray) -> np.ndarray:
    """Runs of one step each."""
    runs = np.ones((len(slots), 4), np.int32)
    runs[:, 0], runs[:, 3] = slots, stencils
    return runs
