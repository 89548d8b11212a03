"""The settings that all sequential methods share, and the plans that follow from them."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .... import parameters as p
from ...core.arguments import Settings, documented, setting
from ...core.errors import GeoSimError
from ...core.grid import Grid
from ...core.lanes import LANES
from ...core.streams import stream
from ...core.task import Task
from ...models.covariance import CovarianceModel
from .groups import HardData, Ranking
from .lattice import plan_level
from .paths import Level, Stage, block_members, multigrid_levels, stages
from .plan import Plan, Sweep
from .search import steps_of

_KEPT_BYTES = 1e9


@documented()
@dataclass(frozen=True)
class Sequential(Settings):
    """The path and neighborhood of a sequential method."""

    neighbors: int = setting(p.NEIGHBORS)
    path: str = setting(p.PATH)
    paths: int = setting(p.PATHS)
    switch_level: int = setting(p.SWITCH_LEVEL)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.switch_level and self.path == "random":
            raise GeoSimError(
                "The random path has no levels to switch at. Set the switch level to 0, or choose "
                "the lattice or multigrid path."
            )

    @property
    def groups(self) -> tuple[int, str]:
        """The size of the groups and the way to form them."""
        return 1, "multigrid"

    def is_regular(self, sample_count: int) -> bool:
        """Whether whole levels share their stencils, so that a plan does not grow with the grid."""
        return self.path == "lattice" and self.groups[0] == 1 and not sample_count

    def plan_bytes(self, grid: Grid, model_count: int, sample_count: int) -> float:
        """An estimate of the memory for planning, for each cell."""
        if self.is_regular(sample_count) and not self.switch_level:
            return 0.0
        count, (size, grouping) = min(self.neighbors, grid.size + sample_count), self.groups
        stencils_a_cell = 1.0
        if self.path == "lattice":  # most cells share theirs, except near samples
            stencils_a_cell = min(1, 0.05 + 8 * sample_count * count / grid.size)
        # An offset takes 4 bytes, and each model's weight 8.
        stencil = (count + size) * (4 + 8 * model_count)
        spiral = 300 if self.path == "random" or (size > 1 and grouping == "blocks") else 0
        one = stencil * stencils_a_cell
        kept = min((self.paths - 1) * one, _KEPT_BYTES / grid.size)  # the other paths' plans
        return 80 + spiral + one + kept


class Sequencer:
    """Makes each realization's plans. The first model's metric says which nodes are near.

    `samples` are points and the cells that they lie on, if they are to be neighbors.
    """

    def __init__(
        self,
        settings: Sequential,
        grid: Grid,
        models: Sequence[CovarianceModel],
        seed: int,
        samples: tuple[np.ndarray, np.ndarray] | None = None,
        metric_from: CovarianceModel | None = None,
    ) -> None:
        self._settings, self._grid, self._models, self._seed = settings, grid, models, seed
        self._metric = (metric_from or models[0]).metric
        self._steps = steps_of(grid, self._metric)
        self._data = None if samples is None else HardData(*samples, grid, self._metric)
        sample_count = 0 if samples is None else len(samples[0])
        self._count = max(1, min(settings.neighbors, grid.size - 1 + sample_count))
        self._group_size, grouping = settings.groups
        self._block = None
        if self._group_size > 1 and (grouping == "blocks" or self._group_size >= grid.size):
            whole = Level.whole(np.array(grid.shape))
            self._block = block_members(self._group_size, whole, self._steps)
        self._is_regular = settings.is_regular(sample_count)
        self._kept: dict[int, Plan] = {}
        self._locks: dict[int, threading.Lock] = {}
        grid.require_room(
            settings.plan_bytes(grid, len(models), sample_count),
            "SGS with the lattice path and conditioning by kriging needs far less.",
        )

    def _levels(self, path: int) -> list[Level]:
        sides = np.ones(3, np.int64) if self._block is None else self._block[0]
        shape = -(-np.array(self._grid.shape) // sides)
        if self._settings.path == "random":
            return [Level.whole(shape)]
        anchor = np.zeros_like(shape)
        # The lattice path has no random order, so further paths start from another node.
        if path > 0 and self._settings.path == "lattice":
            anchor = stream(self._seed, "anchor", path).integers(shape)
        return multigrid_levels(shape, self._steps * sides[:, None], anchor)

    def _group_size_at(self, level: Level) -> int:
        """With samples as neighbors, a group must be small enough for those in it to fit."""
        if self._data is None or self._group_size == 1:
            return self._group_size
        lengths = np.linalg.norm(level.basis @ self._steps, axis=1)[level.shape > 1]
        nodes = np.prod(np.maximum(self._data.reach(self._count) / lengths, 1))
        return int(min(self._group_size, nodes))

    def _build(self, path: int, realization: int | None, task: Task) -> Plan:
        """The constant levels of a path, or those that change with the `realization`."""
        levels, switch = self._levels(path), self._settings.switch_level
        shuffles: list[np.random.Generator | None] = [None] * len(levels)
        if realization is not None:
            shuffles = [stream(self._seed, "coarse levels", realization)] * min(switch, len(levels))
            switch = 0
        elif self._settings.path != "lattice":
            shuffles = [stream(self._seed, "path", path, level) for level in range(len(levels))]
        elif self._is_regular:
            return self._plan_lattice(levels[switch:], task)
        in_order = stages(levels, self._steps, shuffles, self._group_size_at, self._block)
        return self._plan_by_rank(in_order, switch, task)

    def _plan_lattice(self, levels: list[Level], task: Task) -> Plan:
        def solve(level: Level) -> list[Sweep]:
            return plan_level(level, self._grid, self._models, self._metric, self._count, task)

        return Plan([sweep for sweeps in task.map(solve, levels) for sweep in sweeps])

    def _plan_by_rank(self, in_order: Iterator[Stage], skipped: int, task: Task) -> Plan:
        """The first `skipped` stages belong to another plan, and only serve as neighbors."""
        ranking = Ranking(self._grid, self._metric, self._count, self._data)
        sweeps = []
        for index, stage in enumerate(in_order):
            if index < skipped:
                ranking.enter(stage, task)
            elif len(stage.corners):
                share = min(1, len(stage.corners) * len(stage.members) / self._grid.size) * 0.7
                sweeps += ranking.plan(stage, self._models, task.part(share))
        return Plan(sweeps)

    def constant_plan(self, path: int, task: Task) -> Plan:
        """The plan of one path, which is kept if all paths' plans fit."""
        with self._locks.setdefault(path, threading.Lock()):  # another batch may be building it
            plan = self._kept.get(path) or self._build(path, None, task)
            if self._settings.paths == 1 or plan.nbytes * self._settings.paths < _KEPT_BYTES:
                self._kept[path] = plan
        return plan

    def prepare(self, first: int, task: Task) -> None:
        """Solve the plan of the first realization on all threads, and log its size."""
        settings = self._settings
        plan = self.constant_plan((first - 1) % settings.paths, task)
        task.info(
            f"The {settings.path} path with {self._count} neighbors takes {plan.stencil_count:,} "
            f"sets of weights for {self._grid.size:,} cells."
        )

    def plans(self, numbers: Sequence[int], task: Task) -> Iterator[tuple[list[int], Plan]]:
        """Plans to replay in this order, each with the positions in `numbers` that it is for."""
        task = task.part(0)
        paths = [(number - 1) % self._settings.paths for number in numbers]
        if self._settings.switch_level:
            for row, (number, path) in enumerate(zip(numbers, paths)):
                yield [row], self._build(path, number, task)
        for path in sorted(set(paths)):
            rows = [row for row, each in enumerate(paths) if each == path]
            yield rows, self.constant_plan(path, task)

    def plans_like(self, number: int) -> int:
        """The first realization that has the same plans."""
        return number if self._settings.switch_level else (number - 1) % self._settings.paths + 1

    def covariances(self, plans: list[Plan], cells: np.ndarray, task: Task) -> np.ndarray:
        """Up to LANES columns of the exact covariance matrix of what these plans simulate.

        Replaying multiplies noise by a matrix A, so the covariance is A A' (Nussbaumer et al.
        2018, eq. 12 and 13).
        """
        columns = np.zeros((self._grid.size, LANES))
        columns[cells, np.arange(len(cells))] = 1
        for plan in reversed(plans):
            plan.replay_transposed(columns, task)
        for plan in plans:
            plan.replay(columns, task.part(0))
        return columns[:, : len(cells)]

    def rough_error(self, task: Task) -> float:
        """The SFN of the first realization's plans, from a few columns."""
        grid = self._grid
        cells = stream(0, "probes").choice(grid.size, min(LANES, grid.size), replace=False)
        simulated = self.covariances([plan for _, plan in self.plans([1], task)], cells, task)
        wanted = self._models[0].matrix(grid.centers(cells), grid.centers_in(grid.box)).T
        return math.sqrt(np.sum((simulated - wanted) ** 2) / np.sum(wanted**2))
