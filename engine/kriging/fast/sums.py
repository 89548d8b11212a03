"""Each structure is split into a smooth part for a mesh and a short one for near pairs.

Where points crowd, as on tracks and in clusters, the short part still has too many pairs. There it
is split again, with a finer mesh over just that place.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Union

import numpy as np

from ...core.task import Task
from ...models.covariance import CovarianceModel, Structure
from .mesh import TAPS, Mesh, mesh_shapes
from .near_pairs import NearPairs
from .remainder import Remainder

_MOST_NODES = 3e7
_FEWEST_STEPS = 20  # in the range of a spherical model, however many nodes that takes
_MOST_TARGETS, _MOST_CANDIDATES = 1 << 14, 3e6  # of one batch of near pairs
_NODE_COST, _MESH_COST = 8, 2e5  # in near pairs: for each padded node, and for a mesh at all


class Fineness(NamedTuple):
    """`nodes` for each point, the short part's `reach` in steps, the `degree` of the polynomial,
    and the steps in the `range` of a family that is not smooth beyond that reach."""

    nodes: float
    reach: float
    degree: int
    range: float


FINENESSES = (Fineness(1.5, 4.5, 3, 40), Fineness(3, 7, 5, 90), Fineness(6, 11, 7, 220))
_STEPS_IN_RANGE = {"spherical": 1.0, "cardinal_sine": 0.1}  # of those


class _Points(NamedTuple):
    """Columns of coordinates, and their `numbers` among all."""

    places: np.ndarray
    numbers: np.ndarray

    def take(self, is_chosen: np.ndarray) -> _Points:
        chosen = np.flatnonzero(is_chosen)
        return _Points(self.places.take(chosen, axis=1), self.numbers[chosen])

    def around(self, others: _Points, reach: float) -> _Points:
        low, high = others.places.min(axis=1) - reach, others.places.max(axis=1) + reach
        return self.take(np.all((self.places >= low[:, None]) & (self.places <= high[:, None]), 0))


class _Term(NamedTuple):
    sums: Union[Mesh, NearPairs]  # noqa: UP007  # Python 3.9 evaluates this
    sources: np.ndarray
    targets: np.ndarray


class FastSums:
    """From rows of weights at `sources` to rows of their covariances' sums at `targets`.

    Up to `spare_bytes` of near pairs are kept for the next call.
    """

    def __init__(
        self,
        model: CovarianceModel,
        sources: np.ndarray,
        targets: np.ndarray,
        fineness: Fineness,
        task: Task,
        spare_bytes: float = 0,
        with_nugget: bool = True,
    ) -> None:
        self._count, self._fineness, self._task = len(targets), fineness, task.part(0)
        self._terms: list[_Term] = []
        self._nugget = model.nugget if with_nugget else 0.0
        span = float(np.ptp(sources, axis=0).max()) or 1.0
        for structure in model.structures or [Structure("spherical", 1e-300, 1e-9 * span)]:
            own, other = _in_ranges(structure, sources, targets)
            self._same = (1e-13 * np.abs(own.places).max()) ** 2
            remainder = Remainder.whole(structure)
            finer = self._mesh(remainder, own, other, _pairs_within(remainder.reach, own, other))
            self._terms += finer[1] + self._short(finer[0], own, other)
            self._nugget = 0.0
        near = [term.sums for term in self._terms if isinstance(term.sums, NearPairs)]
        kept = np.searchsorted(np.cumsum([7.0 * each.candidates for each in near]), spare_bytes)
        self.nbytes = sum(self._task.map(NearPairs.keep, near[:kept]))
        self.nbytes += sum(
            term.sums.nbytes + 8 * (len(term.sources) + len(term.targets)) for term in self._terms
        )

    def _mesh(
        self, remainder: Remainder, sources: _Points, targets: _Points, pairs: float
    ) -> tuple[Remainder, list[_Term]]:
        """What is left of a remainder, after a mesh if that is cheaper than its `pairs`."""
        fineness, counts = self._fineness, (len(sources.numbers), len(targets.numbers))
        ends = [
            pick(each.places, axis=1) for each in (sources, targets) for pick in (np.min, np.max)
        ]
        spans = np.ptp(ends, axis=0)
        if not spans[2]:
            return remainder, []
        step = _step_for(spans, fineness.nodes * max(counts[0], math.sqrt(math.prod(counts))))
        if remainder.is_whole and (share := _STEPS_IN_RANGE.get(remainder.structure.family)):
            step = min(step, 1 / (share * fineness.range))
        while (nodes := mesh_shapes(spans, step, remainder.reach)[1].prod()) > _MOST_NODES:
            if remainder.structure.family == "spherical" and step * _FEWEST_STEPS > 1:
                return remainder, []  # smaller parts of the area can afford their steps
            step *= 1.1
        cost = _MESH_COST + _NODE_COST * nodes + sum(counts) * TAPS ** np.count_nonzero(spans)
        if cost > pairs or 1.5 * fineness.reach * step > remainder.reach:
            return remainder, []
        rest = remainder.within(fineness.reach * step, fineness.degree)
        mesh = Mesh(
            lambda squares: remainder(squares) - rest(squares),
            remainder.reach,
            step,
            sources.places,
            targets.places,
            self._task,
        )
        return rest, [_Term(mesh, sources.numbers, targets.numbers)]

    def _short(self, remainder: Remainder, sources: _Points, targets: _Points) -> list[_Term]:
        self._task.check()
        sources = sources.around(targets, remainder.reach)
        if not len(sources.numbers):
            return []
        spans = np.ptp(targets.places, axis=1)
        if len(targets.numbers) <= _MOST_TARGETS:
            near = NearPairs(remainder, sources.places, targets.places, self._nugget, self._same)
            # A mesh leaves pairs of its own, so it must save most of these.
            rest, terms = self._mesh(remainder, sources, targets, near.candidates / 4)
            if terms:
                return terms + self._short(rest, sources, targets)
            if near.candidates <= _MOST_CANDIDATES or not spans.any():
                return [_Term(near, sources.numbers[near.order], targets.numbers)]
        along = targets.places[np.argmax(spans)]
        is_low = along < (along.min() + along.max()) / 2
        if not is_low.any():  # all at one place
            is_low[::2] = True
        halves = [targets.take(is_low), targets.take(~is_low)]
        return [term for half in halves for term in self._short(remainder, sources, half)]

    def __call__(self, weights: np.ndarray, task: Task) -> np.ndarray:
        def compute(piece: tuple[_Term, slice]) -> np.ndarray:
            (sums, sources, _), rows = piece
            own = weights[rows].take(sources, axis=1)
            return sums(own[0], task)[None] if isinstance(sums, Mesh) else sums(own)

        singly = [slice(row, row + 1) for row in range(len(weights))]
        pieces = [
            (term, rows)
            for term in self._terms
            for rows in (singly if isinstance(term.sums, Mesh) else [slice(None)])
        ]
        total = np.zeros((len(weights), self._count))
        for (term, rows), sums in zip(pieces, task.stream(compute, pieces)):
            for row, own in zip(total[rows], sums):
                row[term.targets] += own
        return total


def _in_ranges(structure: Structure, sources: np.ndarray, targets: np.ndarray) -> list[_Points]:
    """Both on their principal axes, the longest last. Along a flat one they are all at 0."""
    both = [sources] if targets is sources else [sources, targets]
    few = np.vstack([each[:: len(each) // 2000 + 1] for each in both])
    origin = few.mean(axis=0)
    scaled = (few - origin) @ structure.metric.T
    axes = np.linalg.eigh(scaled.T @ scaled)[1].T @ structure.metric
    plain = structure.metric[np.argsort(np.ptp(scaled, axis=0))]
    # Samples that fill a square have no principal axes, and any others enlarge their box.
    sides = [np.ptp(each @ (few - origin).T, axis=1) for each in (plain, axes)]
    volumes = [np.maximum(each, 1e-6 * each.max()).prod() for each in sides]
    turn = plain if volumes[0] <= volumes[1] else axes
    places = [turn @ (each - origin).T for each in both]
    spans = np.ptp([pick(each, axis=1) for each in places for pick in (np.min, np.max)], axis=0)
    order = np.argsort(spans, kind="stable")
    is_flat = (spans <= 1e-11 * spans.max())[order, None]
    points = [
        _Points(np.where(is_flat, 0.0, each[order]), np.arange(each.shape[1])) for each in places
    ]
    return [points[0], points[-1]]


def _step_for(spans: np.ndarray, nodes: float) -> float:
    """The spacing at which a box has this many nodes, however thin it is."""
    longest = np.sort(spans)[::-1]
    return float(max((longest[:count].prod() / nodes) ** (1 / count) for count in (1, 2, 3)))


def _pairs_within(reach: float, sources: _Points, targets: _Points) -> float:
    """Estimated from some of them."""
    generator = np.random.default_rng(0)
    first, second = (generator.choice(each.places, 100_000, axis=1) for each in (sources, targets))
    share = np.mean(np.sum((first - second) ** 2, axis=0) < reach**2)
    return float(share) * len(sources.numbers) * len(targets.numbers)
