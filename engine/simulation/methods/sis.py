"""Sequential indicator simulation (Gomez-Hernandez and Srivastava 1990) on a constant path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .... import parameters as p
from ...core.arguments import documented, setting
from ...core.errors import GeoSimError, require_between
from ...core.grid import Grid
from ...core.samples import MOST_CLASSES, Samples, snap
from ...core.streams import stream
from ...core.task import Task
from ...fitting.selection import Fitting, choose_variogram
from ...fitting.stability import stable_on_data, stable_on_grid, warn_if_unstructured
from ...models.covariance import CovarianceModel
from ...models.formula import parse_variogram
from ...models.transforms import quantile_function
from ..driver import Problem, Simulation, Variable
from ..plans.indicator_replay import IndicatorDraw
from ..plans.sequence import Sequencer, Sequential

_FEWEST_TO_FIT = 5  # samples on the rarer side of an indicator
_FEWEST_TO_STEER = 30
_DEFAULT_CUTS = (0.1, 0.3, 0.5, 0.7, 0.9)


@documented()
@dataclass(frozen=True)
class Sis(Sequential):
    """Sequential indicator simulation of classes, or of continuous values cut at thresholds.

    The variogram is one formula for all indicators, or one for each, separated by semicolons.
    """

    thresholds: Sequence[float] | None = setting(p.CUTS)
    proportions: Sequence[float] | None = setting(p.PROPORTIONS)
    tolerance: float = setting(p.TOLERANCE)

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        grid, samples = problem.grid, problem.samples
        problem.refuse_trend("Indicator simulation")
        hard, cells, quantiles = None, np.zeros(0, int), None
        targets: np.ndarray | None = None
        if samples is None:
            if self.proportions is None and problem.variogram is not None:
                task.info("No proportions are given, so there are two classes of equal share.")
            shares = self._shares(np.ones(2 if self.proportions is None else len(self.proportions)))
            names: tuple[str, ...] | None = tuple(str(code + 1) for code in range(len(shares)))
            codes = np.zeros(0, np.uint8)
        else:
            samples.require(2, "Indicator simulation")
            samples = problem.distribution.weigh(samples, task.part(0))
            names, codes = samples.classes, self._codes(samples, task)
            found = np.bincount(codes, samples.weights, len(names or ()))
            shares = self._shares(found)
            snapped, cells = snap(samples, grid, problem.snap_data)
            hard = (snapped.points, cells)
            if self.proportions is None:
                targets = _shares_within(grid, samples, codes, len(shares), task)
            if names is None:
                distribution = problem.distribution
                quantiles = quantile_function(samples, distribution.minimum, distribution.maximum)
                bounds = np.r_[0, np.cumsum(found)] / found.sum()
        labels = names or [f"interval {index + 1}" for index in range(len(shares))]
        task.info(
            "Proportions: " + ", ".join(f"{a}: {100 * b:.1f} %" for a, b in zip(labels, shares))
        )

        is_cumulative = names is None
        means = np.cumsum(shares)[:-1] if is_cumulative else shares
        models = _indicator_models(problem, samples, codes, means, is_cumulative, task.part(0.5))
        guide = models[int(np.argmax(means * (1 - means)))]
        warn_if_unstructured(guide, grid, task)
        sequencer = Sequencer(self, grid, models, problem.seed, hard, metric_from=guide)
        sequencer.prepare(problem.numbers[0], task.part(0.5))
        counted = np.broadcast_to(True if grid.mask is None else grid.mask, grid.shape).flatten()
        is_steered = samples is None or self.proportions is not None or targets is not None
        tolerance = self.tolerance / 100 if is_steered else 1.0
        draw_codes = IndicatorDraw(
            shares if targets is None else targets, means, codes, counted, tolerance
        )

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.empty((len(numbers), grid.size), np.float32)

            def simulate(row: int) -> None:
                stream(problem.seed, "field", numbers[row]).random(
                    dtype=np.float32, out=fields[row]
                )
                plans = sequencer.plans(numbers[row : row + 1], task)
                drawn = draw_codes(
                    [each for _, plan in plans for each in plan.sweeps], fields[row], task
                )
                if quantiles is None:
                    fields[row] = drawn
                else:  # the rest of the random number places a value within its interval
                    fields[row] = np.interp(
                        bounds[drawn] + fields[row] * np.diff(bounds)[drawn], *quantiles
                    )

            task.map(simulate, range(len(numbers)))
            return [fields]

        variable = Variable(samples, cells, classes=names)
        return Simulation([variable], draw, "; ".join(map(str, models)), working_bytes=30)

    def _codes(self, samples: Samples, task: Task) -> np.ndarray:
        if samples.classes is not None:
            return samples.values.astype(np.uint8)
        values = samples.values
        if self.thresholds is None:
            cuts = np.unique(np.interp(_DEFAULT_CUTS, *quantile_function(samples, None, None)))
            cuts = cuts[
                np.unique(np.searchsorted(np.sort(values), cuts, "right"), return_index=True)[1]
            ]
            cuts = cuts[cuts < values.max()] if cuts[0] < values.max() else np.unique(values)[-2:-1]
        else:
            cuts = np.unique(self.thresholds)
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


def _shares_within(
    grid: Grid, samples: Samples, codes: np.ndarray, count: int, task: Task
) -> np.ndarray | None:
    """The shares among the samples on the map, or None if these are too few to steer by."""
    cells = grid.cells_of(samples.points)
    inside = cells >= 0
    if grid.mask is not None:
        inside &= grid.mask.ravel()[cells % grid.mask.size]
    if not inside.all():
        is_enough = inside.sum() >= _FEWEST_TO_STEER
        outcome = (
            "are steered to their proportions"
            if is_enough
            else "are not steered to any proportions"
        )
        task.info(f"{inside.sum():,} samples lie on the map, so realizations {outcome}.")
        if not is_enough:
            return None
    found = np.bincount(codes[inside], samples.take(inside).weights, count)
    return found / found.sum()


def _indicator_models(
    problem: Problem,
    samples: Samples | None,
    codes: np.ndarray,
    means: np.ndarray,
    is_cumulative: bool,
    task: Task,
) -> list[CovarianceModel]:
    if problem.variogram is not None:
        formulas = str(problem.variogram).split(";")
        if len(formulas) not in (1, len(means)):
            raise GeoSimError(
                f"Give one variogram for all indicators, or {len(means)} separated by semicolons."
            )
        models = [parse_variogram(formula) for formula in formulas] * (len(means) // len(formulas))
    elif samples is None:
        raise GeoSimError("Give a point layer and a field, or else a variogram and proportions.")
    else:
        indicators = [(codes <= k if is_cumulative else codes == k) for k in range(len(means))]
        rarer = [min(each.sum(), (~each).sum()) for each in indicators]
        best = int(np.argmax(rarer))

        # Of two classes, each indicator is the other's complement.
        is_twin = len(means) == 2 and not is_cumulative
        fitted = [
            k
            for k, count in enumerate(rarer)
            if k == best or not (is_twin or count < _FEWEST_TO_FIT)
        ]

        def fit(k: int) -> CovarianceModel:
            indicator = samples.with_values(indicators[k])
            sill = max(indicator.mean * (1 - indicator.mean), 1e-3)
            # Unlike the spherical model, the exponential one is a valid covariance of indicators.
            fitting = Fitting("exponential", fit="likelihood")
            return choose_variogram(indicator, task.part(1 / len(fitted)), fitting, sill=sill)

        fits = dict(zip(fitted, task.part(0).map(fit, fitted)))
        models = [fits.get(k, fits[best]) for k in range(len(means))]
        for k, model in enumerate(models):
            source = "fitted" if k in fits else f"taken from indicator {best + 1}"
            task.info(f"Variogram of indicator {k + 1}, {source}: {model}")
    if samples is not None:
        models = [stable_on_data(model, samples.with_values(codes == 0), task) for model in models]
    return [stable_on_grid(model, problem.grid, task) for model in models]
