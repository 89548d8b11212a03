"""Simple kriging onto a grid within a checked accuracy. Kriging and conditioning both use it."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable
from typing import Optional

import numpy as np

from ..core.grid import Box, Grid, box_shape
from ..core.samples import Samples
from ..core.task import Task
from .neighborhoods import Choice, Neighborhood, OneSystem, Segmentation
from .segments import Segment
from .support import Support
from .system import System
from .tiles import Leaf, TileTree
from .trend import FittedTrend

# Takes a box, the kriged rows there and the variance that the data explain; returns what to add
# to each of the outputs.
Finish = Callable[[Box, np.ndarray, Optional[np.ndarray]], list[np.ndarray]]

_KEPT_BYTES = 400e6  # of factors, for the next sweep
_KEPT_COVARIANCE_BYTES = 150e6
_FEW_COVARIANCES = 2e7  # below this, approximating the sums is not worth it
# The places in a tile where its sums are checked.
_SPOTS = np.array([[0.1, 0.1, 0.9], [0.5, 0.5, 0.0], [0.9, 0.0, 0.3], [0.0, 0.99, 0.7]])


class Interpolator:
    """Kriges rows of values at the samples. Neighborhoods are sized on the trend's residuals."""

    def __init__(
        self,
        samples: Samples,
        trend: FittedTrend,
        support: Support,
        grid: Grid,
        settings: Neighborhood,
        exact: System | None,
        task: Task,
    ) -> None:
        self._support, self._grid, self._settings = support, grid, settings
        self._unit = math.sqrt(support.model.sill) / 100
        self._source: OneSystem | Segmentation
        if exact is not None and settings.is_one_system(len(samples)):
            self._source = OneSystem(exact, samples.values - trend.at_samples, grid)
        else:
            self._source = Segmentation(settings, samples, trend, support, grid, exact, task)
        self._choices: dict[Segment, Choice] = {}
        self._kept: dict[Segment, tuple[System, TileTree]] = {}
        self._sum_errors: dict[Segment, float] = {}
        self._kept_bytes, self._lock = 0, threading.Lock()

    @property
    def max_error(self) -> float:
        """After a sweep, the largest error found, in percent of the sill's square root."""
        errors = (self._choices[each].error + error for each, error in self._sum_errors.items())
        return max(errors, default=0.0)

    def sweep(
        self,
        rows: np.ndarray,
        outputs: list[np.ndarray],
        task: Task,
        finish: Finish = lambda box, sums, explained: [sums],
        with_variance: bool = False,
        keep: bool = False,
    ) -> None:
        """Add to `outputs`, whose last axes are the grid's, what `finish` makes of kriged `rows`.

        With `keep`, factors are kept for another sweep as far as memory allows.
        """
        segments, values_of = self._source.segments, self._source.reader(rows)
        part = task.part(1 / len(segments))

        def krige(segment: Segment) -> None:
            system, tree = self._kept.get(segment) or self._prepare(segment, keep, part)
            weights = system.solve(values_of(self._choices[segment]))
            inverse = system.inverse(part) if with_variance else None
            is_checked = segment in self._sum_errors

            def add(leaf: Leaf) -> np.ndarray | None:
                box = leaf.tile.box
                kriged, explained = tree.evaluate(leaf)
                for output, values in zip(outputs, finish(box, kriged, explained)):
                    if len(segments) == 1:
                        output[(..., *box)] += values
                    else:
                        values = values * segment.blend(box)
                        with self._lock:
                            output[(..., *box)] += values
                part.advance(math.prod(box_shape(box)) / math.prod(box_shape(segment.box)))
                if is_checked:
                    return None
                cells = (_SPOTS * kriged.shape[1:]).astype(int)
                return np.column_stack(
                    [cells + [each.start for each in box], kriged[0][tuple(cells.T)]]
                )

            def add_all(branch: Leaf) -> list[np.ndarray]:
                return [spot for spot in map(add, tree.leaves(branch)) if spot is not None]

            spots = list(itertools.chain(*part.stream(add_all, tree.branches(weights, inverse))))
            if spots:
                found = np.vstack(spots[:: len(spots) // 400 + 1])
                direct = self._support.sums(
                    system.points, weights[:1], self._grid.points_at(found[:, :3])
                )
                self._sum_errors[segment] = (
                    float(np.abs(direct[0] - found[:, 3]).max()) / self._unit
                )

        task.part(0).map(krige, segments)

    def _prepare(self, segment: Segment, keep: bool, task: Task) -> tuple[System, TileTree]:
        if segment in self._choices:
            choice = self._choices[segment]
            system = self._source.system(choice, task)
        else:
            choice, system = self._source.settle(segment, task)
            self._choices[segment] = choice
        covariances = len(system.points) * math.prod(box_shape(segment.box))
        is_small = len(self._source.segments) == 1 and covariances < _FEW_COVARIANCES
        tolerance = 0.0
        if self._settings.kind != "all" and not is_small and covariances:
            # An error in a covariance is multiplied by a dual weight: the larger of these data's
            # and what the model expects.
            weight = max(choice.weight, math.sqrt(np.mean(system.matrix.diagonal() ** -2.0)))
            tolerance = 0.01 * self._settings.accuracy * self._unit / weight
        spare = _KEPT_COVARIANCE_BYTES * (keep and len(self._source.segments) == 1)
        tree = TileTree(self._support, self._grid, segment.box, system.points, tolerance, spare)
        with self._lock:
            if keep and segment not in self._kept and self._kept_bytes < _KEPT_BYTES:
                self._kept_bytes += system.matrix.nbytes
                self._kept[segment] = system, tree
        return system, tree

    def report(self, task: Task) -> None:
        """Log what the first sweep did, and warn if it missed the accuracy."""
        task.info(self._source.describe(list(self._choices.values())))
        accuracy, found = (
            self._settings.accuracy,
            f"{self.max_error:.2g} % of the standard deviation",
        )
        if self.max_error < 1e-6:
            task.info("The result is exact.")
        elif self.max_error <= accuracy:
            task.info(f"The largest difference found from kriging with all data is {found}.")
        elif self._settings.overlap is not None:
            task.warn(
                f"With this overlap the error reaches {found}, above the {accuracy:g} % asked for. "
                "Leave the overlap empty to have it chosen."
            )
        else:
            task.warn(
                f"Neighborhoods are capped, so the error reaches {found}, above the {accuracy:g} % "
                "asked for. A nugget or a less smooth variogram makes far data matter less."
            )
