"""Kriging variances among very many samples, from a common neighborhood for each group of targets.

A variance is of the second order in the error of the weights. So the near samples and ever fewer
of the far ones give it closely, though they would not give the mean.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..core.jit import compiled
from ..core.samples import Samples
from ..core.task import Task
from ..models.covariance import CovarianceModel
from .places import Group, Places
from .system import System
from .vecchia import with_spacings

_CROWD = 110  # samples in and just around a group
_FIRST_REACH, _WIDER = 2.5, 1.5  # the first in spacings, and in 2-D
_NEAREST, _MOST_PROBES = 48, 100
_MOST = 3000  # samples in a neighborhood
# What the last widening may take off a variance. All further ones together take off less.
_SETTLED, _FURTHER = 0.012, 0.5
_ECHO_REACH, _ECHO_STEPS, _ECHO_GAP = 1.3, 10, 0.08  # in ranges, in a range, and of the sill
_FAR = 0.25  # of the sill: a variance so far from the samples that it settles slowly
_TRACE = 1e-9  # of the sill


class Surroundings:
    """Each sample stands for a cell, as in `coarse_first`, and counts within a few of its size."""

    def __init__(self, samples: Samples, model: CovarianceModel, task: Task) -> None:
        self._samples, self._errors, self._model = samples, samples.error_variances, model
        scaled = model.scaled(samples.points - samples.points[0])
        self._axes = np.argsort(-np.ptp(scaled, axis=0))
        order, spacings = with_spacings(scaled, task.part(0))
        self._numbers = order[np.lexsort((scaled[order, self._axes[0]], -spacings))]
        self._tree = cKDTree(scaled[self._numbers][:, self._axes], balanced_tree=False)
        self._spacings, counts = (
            each[::-1].copy() for each in np.unique(spacings, return_counts=True)
        )
        self._ends = np.cumsum(counts)
        # A spherical model screens badly: samples around its range still tell of a wide gap.
        spherical = [each for each in model.structures if each.family == "spherical"]
        self._echoing = sum(each.sill for each in spherical)
        length = max((each.range for each in spherical), default=0) / (model.range or 1)
        self._echoes = _ECHO_REACH * length * (self._spacings * _ECHO_STEPS >= length)
        self._care = 3 if model.is_smooth else 1  # for models that see far
        self._first = _FIRST_REACH * (0.7 if samples.is_3d else 1)

    def variances(self, places: Places, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """Those of simple kriging, and whether each has settled."""
        variances, has_settled = np.zeros(len(places)), np.zeros(len(places), bool)

        def settle(group: Group) -> None:
            numbers, own = group.numbers, group.places
            for step, (chosen, inner) in enumerate(self._ever_wider(own)):
                system, is_open = self._system(chosen, task), np.ones(len(own), bool)
                for part in own.batches(1 << 11):
                    task.check()
                    some = own.take(part)
                    first, last = _split_sums(system.whiten(some.covariances(system.points)), inner)
                    left = np.maximum(some.variance() - first - last, 0)
                    variances[numbers[part]] = left - _FURTHER * np.minimum(last, _SETTLED * left)
                    is_open[part] = self._is_open(left, last, step == 0)
                has_settled[numbers] = ~is_open
                if not is_open.any():
                    return
                numbers, own = numbers[is_open], own.take(np.flatnonzero(is_open))

        task.map(settle, places.split(self._samples.points, np.inf, _CROWD, task))
        return variances, has_settled

    def _is_open(self, variances: np.ndarray, gains: np.ndarray, is_first: bool) -> np.ndarray:
        """Whether a wider neighborhood may matter, after the last widening gave these `gains`."""
        model, echoing = self._model, self._echoing
        of_gaps = np.maximum(variances - model.nugget, 0)
        care = self._care * np.where(of_gaps > _FAR * model.sill, 2, 1)
        hears_echo = of_gaps * np.minimum(of_gaps, echoing) > _ECHO_GAP * variances * echoing
        return (care * gains > _SETTLED * variances + _TRACE * model.sill) | (is_first & hears_echo)

    def left_out(self, task: Task) -> np.ndarray:
        """The variance of each sample's value given all others: one over the inverse's diagonal."""
        points, variances = self._samples.points, np.zeros(len(self._samples))

        def settle(group: Group) -> None:
            for chosen, inner in self._ever_wider(group.places):
                units = group.numbers[:, None] == chosen
                first, last = _split_sums(self._system(chosen, task).whiten(units), inner)
                variances[group.numbers] = 1 / (first + last)
                if np.all(last <= _SETTLED * first):
                    return

        task.map(settle, Places(self._model, points).split(points, np.inf, _CROWD, task))
        return variances

    def _system(self, chosen: np.ndarray, task: Task) -> System:
        return System(self._model, self._samples.points[chosen], self._errors[chosen], task)

    def _ever_wider(self, places: Places) -> Iterator[tuple[np.ndarray, int]]:
        """Neighborhoods, each with the number of its samples that a narrower one has."""
        scaled = self._model.scaled(places.points - self._samples.points[0])[:, self._axes]
        box, reach, count = np.array([scaled.min(axis=0), scaled.max(axis=0)]), self._first, 0
        probes, total = scaled[:: len(scaled) // _MOST_PROBES + 1], self._tree.n
        while count < min(_MOST, total):
            least = self._echoes * (count > 0)
            found, gaps = _within(
                self._tree.data, self._ends, box, np.maximum(reach * self._spacings, least)
            )
            gaps *= reach
            # The rim of a gap matters in full, however fine its samples are.
            most = min(round(self._care * _NEAREST * (reach / self._first) ** 2), total)
            nearest = self._tree.query(probes, range(1, most + 1))[1]
            ranks = np.broadcast_to(reach * np.sqrt(np.arange(most) / most), nearest.shape)
            found, gaps = np.r_[found, nearest.ravel()], np.r_[gaps, ranks.ravel()]
            order = np.argsort(gaps, kind="stable")
            order = order[np.sort(np.unique(found[order], return_index=True)[1])][:_MOST]
            inner = int(np.searchsorted(gaps[order], reach / _WIDER))
            reach *= _WIDER
            if len(order) == total:
                yield self._numbers[found[order]], total
            elif len(order) == _MOST or len(order) > 1.15 * count:
                yield self._numbers[found[order]], min(inner, int(len(order) / 1.15))
            else:
                continue
            count = len(order)


@compiled
def _within(
    scaled: np.ndarray, ends: np.ndarray, box: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The samples within their level's limit of a box, and their distances over that limit."""
    found, gaps, start = [0][:0], [0.0][:0], 0
    for level in range(len(ends)):
        xs, limit = scaled[start : ends[level], 0], limits[level]
        first, last = np.searchsorted(xs, box[0, 0] - limit), np.searchsorted(xs, box[1, 0] + limit)
        for i in range(start + first, start + last):
            square = 0.0
            for axis in range(3):
                square += (
                    max(box[0, axis] - scaled[i, axis], scaled[i, axis] - box[1, axis], 0.0) ** 2
                )
            if square <= limit * limit:
                found.append(i)
                gaps.append(np.sqrt(square) / limit)
        start = ends[level]
    return np.array(found), np.array(gaps)


def _split_sums(whitened: np.ndarray, inner: int) -> np.ndarray:
    """The squares of each row, summed before and after a column."""
    return np.array(
        [np.einsum("ij,ij->i", part, part) for part in (whitened[:, :inner], whitened[:, inner:])]
    )
