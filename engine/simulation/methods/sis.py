"""Sequential indicator simulation (Gomez-Hernandez and Srivastava 1990) on a constant path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .... import parameters as p
from ...core.arguments import documented, setting
from ...core.errors import GeoSimError, require_between
from ...core.grid import Grid
from ...core.samples import MOST_CLASSES, Samples
from ...core.streams import stream
from ...core.task import Task
from ...fitting.pipeline import Scores, fit_field, model_without_data
from ...fitting.selection import Fitting
from ...models.covariance import CovarianceModel
from ...models.transforms import quantile_function
from ..driver import Simulation, Variable
from ..method import HISTOGRAM, Method, Takes
from ..plans.indicator_replay import IndicatorDraw
from ..plans.sequence import Sequencer, Sequential
from ..problem import Problem

_FEWEST_TO_FIT = 5  # samples on the rarer side of an indicator
_FEWEST_TO_STEER = 30
# Unlike the spherical model, the exponential one is a valid covariance of indicators.
_INDICATOR_FITTING = Fitting("exponential", fit="likelihood")
_DEFAULT_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)


@dataclass(frozen=True, eq=False)
class _Coding:
    """The samples as `codes` of classes with these `names`, or else of intervals.

    For intervals, `histogram` has their edges in probability, and the data's quantile function.
    """

    scores: Scores | None
    codes: np.ndarray
    shares: np.ndarray
    names: tuple[str, ...] | None
    histogram: tuple[np.ndarray, ...] = ()

    @property
    def means(self) -> np.ndarray:
        """Of the indicators. Those of intervals are cumulative, and so one fewer."""
        return self.shares if self.names else np.cumsum(self.shares)[:-1]

    def indicator(self, number: int) -> np.ndarray:
        return self.codes == number if self.names else self.codes <= number

    def decode(self, codes: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Classes stay codes. A position from 0 to 1 places a value within its interval."""
        if self.names:
            return codes
        edges, probabilities, values = self.histogram
        return np.interp(edges[codes] + positions * np.diff(edges)[codes], probabilities, values)


@documented()
@dataclass(frozen=True)
class Sis(Sequential, Method):
    """Sequential indicator simulation of classes, or of continuous values cut at thresholds.

    The variogram is one formula for all indicators, or one for each, separated by semicolons.
    """

    title = "Indicator simulation"
    takes = HISTOGRAM | {Takes.VARIOGRAM, Takes.CLASSES, Takes.UNSNAPPED}

    thresholds: Sequence[float] | None = setting(p.CUTS)
    proportions: Sequence[float] | None = setting(p.PROPORTIONS)
    tolerance: float = setting(p.TOLERANCE)

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid = problem.grid
        if problem.samples is None:
            coding = self._coding_without_data(problem, task)
        else:
            problem.samples.require(2, self.title)
            coding = self._coding_of(problem.samples, problem, task)
        labels = coding.names or [f"interval {index + 1}" for index in range(len(coding.shares))]
        listing = (f"{label}: {100 * share:.1f} %" for label, share in zip(labels, coding.shares))
        task.info(f"Proportions: {', '.join(listing)}")

        means = coding.means
        models = _indicator_models(problem, coding, task.part(0.5))
        samples, cells, hard, targets = None, np.zeros(0, int), None, coding.shares
        tolerance = self.tolerance / 100
        if coding.scores is not None:
            samples = coding.scores.samples
            placed, cells = problem.layout.place(samples, task)
            hard = (placed.points, cells)
            if self.proportions is None:
                found = _shares_within(grid, samples, coding.codes, len(targets), task)
                if found is None:
                    tolerance = 1.0  # which leaves the realizations free
                else:
                    targets = found
        guide = models[int(np.argmax(means * (1 - means)))]
        sequencer = Sequencer(self, grid, models, problem.seed, hard, metric_from=guide)
        sequencer.prepare(problem.numbers[0], task.part(0.5))
        counted = np.broadcast_to(True if grid.mask is None else grid.mask, grid.shape).flatten()
        draw_codes = IndicatorDraw(targets, means, coding.codes, counted, tolerance)

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size), np.float32)

            def simulate(row: int) -> None:
                uniform = fields[row]
                stream(problem.seed, "field", numbers[row]).random(dtype=np.float32, out=uniform)
                plans = sequencer.plans(numbers[row : row + 1], task)
                sweeps = [sweep for _, plan in plans for sweep in plan.sweeps]
                fields[row] = coding.decode(draw_codes(sweeps, uniform, task), uniform)

            task.map(simulate, range(len(numbers)))
            return [fields]

        variable = Variable(samples, cells, classes=coding.names)
        return Simulation([variable], draw, "; ".join(map(str, models)), working_bytes=30)

    def _coding_without_data(self, problem: Problem, task: Task) -> _Coding:
        if self.proportions is None and problem.variogram is not None:
            task.info("No proportions are given, so there are two classes of equal share.")
        if self.thresholds is not None:
            task.warn("Not used: a run without data takes no thresholds.")
        shares = self._shares(np.ones(2 if self.proportions is None else len(self.proportions)))
        names = tuple(str(code + 1) for code in range(len(shares)))
        return _Coding(None, np.zeros(0, np.uint8), shares, names)

    def _coding_of(self, samples: Samples, problem: Problem, task: Task) -> _Coding:
        scores = problem.score_untransformed(samples, task.part(0))
        distribution = problem.distribution
        samples, bounds = scores.samples, (distribution.minimum, distribution.maximum)
        if samples.classes is not None:
            if self.thresholds is not None or bounds != (None, None):
                task.warn(
                    "Not used: classes take no thresholds, minimum or maximum. To cut the field, "
                    "treat it as continuous."
                )
            codes = samples.values.astype(np.uint8)
            found = np.bincount(codes, samples.weights, len(samples.classes))
            return _Coding(scores, codes, self._shares(found), samples.classes)

        codes = self._intervals(samples, task)
        found = np.bincount(codes, samples.weights)
        edges = np.r_[0, np.cumsum(found)] / found.sum()
        quantiles = quantile_function(samples, *bounds)
        return _Coding(scores, codes, self._shares(found), None, (edges, *quantiles))

    def _intervals(self, samples: Samples, task: Task) -> np.ndarray:
        """The number of each sample's interval between the thresholds."""
        values = samples.values
        cuts = _default_cuts(samples) if self.thresholds is None else np.unique(self.thresholds)
        require_between("number of thresholds", len(cuts), 1, MOST_CLASSES - 1)
        codes = np.searchsorted(cuts, values).astype(np.uint8)
        listing = ", ".join(f"{cut:.5g}" for cut in cuts)
        if not np.bincount(codes, minlength=len(cuts) + 1).all():
            raise GeoSimError(
                f"The thresholds ({listing}) leave an interval without samples. The data run from "
                f"{values.min():g} to {values.max():g}. Use fewer thresholds, or leave them empty."
            )
        task.info(f"Thresholds: {listing}.")
        return codes

    def _shares(self, found: np.ndarray) -> np.ndarray:
        shares = found if self.proportions is None else np.array(self.proportions, float)
        require_between("number of classes", len(shares), 2, MOST_CLASSES)
        if len(shares) != len(found) or not np.all(np.isfinite(shares) & (shares >= 0)):
            raise GeoSimError(
                f"Give {len(found)} proportions of 0 or more: one for each class, in sorted order, "
                "or for each interval between thresholds."
            )
        if np.count_nonzero(shares) < 2:
            raise GeoSimError("At least two proportions must be above 0.")
        return shares / shares.sum()


def _default_cuts(samples: Samples) -> np.ndarray:
    """Quantiles, less those that ties leave without a sample between them or above."""
    values = np.sort(samples.values)
    cuts = np.unique(np.interp(_DEFAULT_CUTS, *quantile_function(samples, None, None)))
    cuts = cuts[np.unique(np.searchsorted(values, cuts, "right"), return_index=True)[1]]
    return cuts[cuts < values[-1]] if cuts[0] < values[-1] else np.unique(values)[-2:-1]


def _shares_within(
    grid: Grid, samples: Samples, codes: np.ndarray, count: int, task: Task
) -> np.ndarray | None:
    """The shares among the samples on the map, or None if these are too few to steer by."""
    cells = grid.cells_of(samples.points)
    inside = cells >= 0
    if grid.mask is not None:
        inside &= grid.mask.ravel()[cells % grid.mask.size]
    if not inside.all():
        lie = f"{inside.sum():,} samples lie on the map"
        if inside.sum() < _FEWEST_TO_STEER:
            task.info(f"{lie}, so realizations are not steered to any proportions.")
            return None
        task.info(f"{lie}, so realizations are steered to their proportions.")
    found = np.bincount(codes[inside], samples.take(inside).weights, count)
    return found / found.sum()


def _indicator_models(problem: Problem, coding: _Coding, task: Task) -> list[CovarianceModel]:
    count, scores = len(coding.means), coding.scores
    formulas = [] if problem.variogram is None else str(problem.variogram).split(";")
    if len(formulas) not in (0, 1, count):
        raise GeoSimError(
            f"Give one variogram for all indicators, or {count} separated by semicolons."
        )
    if scores is None:
        if not formulas:
            raise GeoSimError(
                "Give a point layer and a field, or else a variogram and proportions."
            )
        models = [model_without_data(formula, problem.layout, task) for formula in formulas]
        return models * (count // len(models))

    rarer = [min(holds.sum(), (~holds).sum()) for holds in map(coding.indicator, range(count))]
    best = int(np.argmax(rarer))
    if formulas:
        own = list(range(count)) if len(formulas) == count else [best]
    elif coding.names and count == 2:  # each indicator is the other's complement
        own = [best]
    else:
        own = [k for k in range(count) if k == best or rarer[k] >= _FEWEST_TO_FIT]

    def model_of(number: int) -> CovarianceModel:
        indicator = scores.of_indicator(coding.indicator(number))
        return fit_field(
            indicator,
            formulas[number % len(formulas)] if formulas else None,
            problem.layout,
            task.part(1 / len(own)),
            _INDICATOR_FITTING,
            sill=max(indicator.mean * (1 - indicator.mean), 1e-3),
            subject=f"variogram of indicator {number + 1}",
        ).model

    found = dict(zip(own, task.part(0).map(model_of, own)))
    if len(found) < count:
        task.info(f"The other indicators take the variogram of indicator {best + 1}.")
    return [found.get(number, found[best]) for number in range(count)]
