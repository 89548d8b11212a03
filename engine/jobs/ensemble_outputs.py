"""Where the realizations of a run go: files or arrays, running statistics, and the report."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.statistics import Moments
from ..core.errors import GeoSimError
from ..core.task import Task
from ..io.geotiff import Content, class_codes, open_geotiff, reserve
from ..io.staging import Staging
from ..report.ensemble import Excerpt, ensemble_page
from ..simulation.driver import Problem, Simulation, Sink, draw_ensemble
from .common import OptionalPath, stage_report


class EnsembleOutputs:
    """Checks on creation, before any work is done, that all outputs can be written."""

    def __init__(
        self,
        problem: Problem,
        staging: Staging,
        output: OptionalPath,
        moments: dict[str, OptionalPath],
        report: OptionalPath,
        options: dict[str, str],
    ) -> None:
        self._problem, self._options = problem, options
        grid, count = problem.grid, len(problem.numbers)
        self.names = [samples.name for samples in problem.fields] or ["value"]
        self.paths = _field_paths(Path(output), self.names) if output else []
        self.arrays: list[np.ndarray] = []
        grid.require_room(8 + 8 * any(moments.values()))
        if not output:
            grid.require_room(8 + 4 * count * len(self.names), "Or write to a file.")
        self._staged = [reserve(staging, path, grid, count, options) for path in self.paths]
        self._moments = {
            kind: reserve(staging, path, grid, 1, options) for kind, path in moments.items() if path
        }
        self._report = stage_report(staging, report)

    def fill(self, simulation: Simulation, run: dict[str, Any], task: Task) -> None:
        """Draw all realizations into the outputs."""
        grid, numbers, variables = self._problem.grid, self._problem.numbers, simulation.variables
        if self._moments and variables[0].classes:
            raise GeoSimError(
                "Classes have no mean or standard deviation. Summarize the realizations instead."
            )
        moments = Moments(grid) if self._moments else None
        excerpts = [Excerpt(variable, grid) for variable in variables] if self._report else []
        writing = task.part(0.3 / (len(variables) + len(self._moments) / len(numbers)))
        with ExitStack() as files:
            sinks: list[list[Sink]] = []
            for index, (name, variable) in enumerate(zip(self.names, variables)):
                codes = class_codes(variable.classes) if variable.classes else None
                store: Callable[[int, np.ndarray], None]
                if self._staged:
                    layers = [f"realization {number}" for number in numbers]
                    content = Content("realizations", name, layers, numbers, codes, run)
                    file = open_geotiff(self._staged[index], grid, content, self._options, writing)
                    store = files.enter_context(file).write
                else:
                    self.arrays.append(np.empty((len(numbers), *grid.shape), np.float32))
                    store = functools.partial(_copy_into, self.arrays[-1])
                sinks.append(
                    [
                        functools.partial(_store, store, codes, numbers[0]),
                        *excerpts[index : index + 1],
                    ]
                )
            sinks[0] += [moments] if moments else []
            draw_ensemble(simulation, self._problem, sinks, task.part(0.7 if self._staged else 1))
        for kind, values in moments.finish().items() if moments else ():
            if kind in self._moments:
                content = Content(kind, self.names[0], [kind], run=run)
                with open_geotiff(
                    self._moments[kind],
                    grid,
                    content,
                    self._options,
                    writing.part(1 / len(numbers)),
                ) as raster:
                    raster.write(0, values)
        if self._report:
            ensemble_page(simulation, self._problem, excerpts, task).write(self._report)
        task.check()


def _field_paths(first: Path, names: list[str]) -> list[Path]:
    suffixes = (re.sub(r"[^\w-]+", "_", name) for name in names[1:])
    return [first, *(first.with_name(f"{first.stem}_{each}{first.suffix}") for each in suffixes)]


def _store(
    store: Callable[[int, np.ndarray], None],
    codes: dict[int, str] | None,
    first: int,
    numbers: Sequence[int],
    values: np.ndarray,
) -> None:
    """Hand on a batch by its first position, with its classes turned into their codes."""
    if codes:
        table = np.array([*codes, np.nan], np.float32)
        values = table[np.nan_to_num(values, nan=-1).astype(np.int8)]
    store(numbers[0] - first, values)


def _copy_into(array: np.ndarray, position: int, values: np.ndarray) -> None:
    array[position : position + len(values)] = values
