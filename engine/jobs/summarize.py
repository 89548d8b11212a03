"""Statistics of an ensemble by cell. It is read a window at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Union

import numpy as np

from ... import parameters as p
from ..analysis.statistics import CellStatistics, ClassStatistics
from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.grid import Grid, box_shape
from ..core.labeled import as_dataset
from ..core.task import Task, chunks, running
from ..io.ensembles import EnsembleLike, Realizations, open_realizations
from ..io.geotiff import Content, open_geotiff, parse_options, reserve
from ..io.rasters import READ_VALUES, Raster
from ..io.staging import Staging
from ..report.page import Page
from ..report.statistics import Pictures
from .files import OptionalPath, outputs_of
from .provenance import record
from .public import public_job

_WINDOW_VALUES = 1 << 26  # of all realizations in one window
_ROUGH_BELOW = 20  # realizations

Statistics = Union[CellStatistics, ClassStatistics]


@documented(
    names="Of the statistics, in the order of the bands of the output.",
    grid="The cells.",
    held="The maps, or else the raster that holds them, if any does.",
)
class Summary(list[str]):
    """The result of `summarize`: the list of the statistics' names, which also gives their maps."""

    def __init__(
        self, names: Sequence[str], grid: Grid, held: dict[str, np.ndarray] | OptionalPath
    ) -> None:
        super().__init__(names)
        self.grid, self._held = grid, held

    @property
    def maps(self) -> dict[str, np.ndarray]:
        """An array for each name. Those of a file's realizations are read from the main output."""
        if isinstance(self._held, dict):
            return self._held
        if not self._held:
            raise GeoSimError("The maps were not kept. Summarize with `output`, or with no output.")
        grid = self.grid
        with Raster.open(self._held) as raster:
            bands = raster.read(raster.bands, grid.box[1], grid.box[2])
        return dict(zip(self, grid.natural(bands.reshape(-1, *grid.shape))))

    def to_xarray(self) -> Any:
        """A Dataset with a variable for each name."""
        return as_dataset(self.grid, self.maps, {})


@public_job(
    statistics="A `CellStatistics`: what to compute of continuous values.",
    output=p.STATISTICS,
    output_probability=p.PROBABILITIES,
    output_class=p.LIKELIEST_CLASS,
    split_folder=p.SPLIT_FOLDER,
)
def summarize(
    ensemble: EnsembleLike,
    statistics: CellStatistics | None = None,
    *,
    output: OptionalPath = None,
    output_mean: OptionalPath = None,
    output_stddev: OptionalPath = None,
    output_probability: OptionalPath = None,
    output_class: OptionalPath = None,
    split_folder: OptionalPath = None,
    report: OptionalPath = None,
    creation_options: str | None = None,
    task: Task | None = None,
) -> Summary:
    """Statistics across realizations, for each cell. They stay in memory too, unless they go
    from a file to files.

    Classes get their most likely class, the entropy from 0 to 1, and their probabilities.
    """
    statistics, options = statistics or CellStatistics(), parse_options(creation_options)
    wanted = {
        "statistics": output,
        "mean": output_mean,
        "stddev": output_stddev,
        "probabilities": output_probability,
        "most likely class": output_class,
    }
    paths = {kind: path for kind, path in wanted.items() if path}
    with (
        running(task) as task,
        open_realizations(ensemble) as source,
        outputs_of(task, report, source.path) as outputs,
        ExitStack() as files,
    ):
        grid, count = source.grid, len(source.numbers)
        task.info(f"Summarizing {count:,} realizations of {grid.describe()}.")
        if count < _ROUGH_BELOW:
            task.warn(
                f"With only {count} realizations, quantiles and probabilities are rough. Simulate "
                "100 or more."
            )
        names, compute = _statistics_for(source, statistics, list(paths))
        run = record(task, ensemble=source.path, simulation=source.run)
        writers = []
        for kind, path in paths.items():
            layers = _layers_of(kind, names)
            classes = source.classes if kind == "most likely class" else None
            staged = reserve(outputs.staging, path, grid, len(layers), options)
            content = Content(kind, source.name, layers, classes=classes, run=run)
            file = files.enter_context(open_geotiff(staged, grid, content, options, task.part(0)))
            writers += [(file, band, compute.names.index(name)) for band, name in enumerate(layers)]
        pictures = Pictures(grid, names) if outputs.report else None
        kept = None
        if source.path is None or not (paths or split_folder):
            grid.require_room(8 * len(names), "Or write the statistics to a file.")
            kept = np.empty((len(names), *grid.shape))

        if writers or pictures or kept is not None:
            work = task.part(0.5 if split_folder else 1)
            for level, rows, columns, results in _by_window(source, compute, work):
                for file, band, index in writers:
                    file.write(band, results[index], level, rows.start, columns.start)
                by_name = dict(zip(compute.names, results))
                if pictures:
                    pictures.take(level, rows, columns, by_name)
                if kept is not None:
                    kept[:, level, rows, columns] = [by_name[name] for name in names]
        if split_folder:
            _split(source, Path(split_folder), outputs.staging, options, task.part(0.5))
        if outputs.report and pictures:
            page = Page(f"Summary of {count:,} realizations of {source.name}", task)
            pictures.add_to(page, source.classes)
            page.write(outputs.report)
    held = output if kept is None else dict(zip(names, grid.natural(kept)))
    return Summary(names, grid, held)


def _statistics_for(
    source: Realizations, statistics: CellStatistics, kinds: list[str]
) -> tuple[list[str], Statistics]:
    """The names of the main output, and what computes them and the other outputs' layers."""
    moments = [kind for kind in kinds if kind in ("mean", "stddev")]
    if source.classes:
        if moments or len(statistics.thresholds):
            raise GeoSimError(
                "Classes have no mean, standard deviation or thresholds. Use their probabilities."
            )
        of_classes = ClassStatistics(source.classes)
        return of_classes.names, of_classes
    further = [kind for kind in moments if kind not in statistics.statistics]
    if "most likely class" in kinds:
        raise GeoSimError(
            "The realizations are continuous, so there is no most likely class. Remove that output."
        )
    if "probabilities" in kinds and not len(statistics.thresholds):
        raise GeoSimError("A map of probabilities needs a threshold. Give one or more.")
    return statistics.names, replace(statistics, statistics=[*statistics.statistics, *further])


def _layers_of(kind: str, names: list[str]) -> list[str]:
    if kind == "statistics":
        return names
    if kind == "probabilities":
        return [name for name in names if name.startswith("probability")]
    return [kind]


class _Window(NamedTuple):
    level: int
    rows: slice
    columns: slice
    results: np.ndarray  # for each statistic


def _by_window(source: Realizations, compute: Statistics, task: Task) -> Iterator[_Window]:
    grid, count = source.grid, len(source.numbers)
    windows = list(source.windows(min(_WINDOW_VALUES // count, 1 << 20)))
    for level in range(grid.levels):
        for rows, columns in windows:
            shape = box_shape((rows, columns))
            size = math.prod(shape)
            values = np.empty((count, size), np.float32)
            for part in chunks(count, READ_VALUES // size):
                task.check()
                values[part] = source.read(part, level, rows, columns).reshape(-1, size)
            pieces = [values[:, part] for part in chunks(size, (1 << 19) // count)]
            results = np.hstack(task.part(size / grid.size).map(compute, pieces))
            yield _Window(level, rows, columns, results.reshape(-1, *shape))


def _split(
    source: Realizations, folder: Path, staging: Staging, options: dict[str, str], task: Task
) -> None:
    grid, digits = source.grid, len(str(max(source.numbers)))
    stem = "realization" if source.path is None else source.path.stem
    folder.mkdir(parents=True, exist_ok=True)
    paths = [
        reserve(staging, folder / f"{stem}_{number:0{digits}}.tif", grid, 1, options)
        for number in source.numbers
    ]
    for position, (number, path) in enumerate(zip(source.numbers, paths)):
        layers = [f"realization {number}"]
        content = Content("realizations", source.name, layers, [number], source.classes, source.run)
        with open_geotiff(path, grid, content, options, task.part(1 / len(paths))) as file:
            for levels, rows, columns in grid.slabs(READ_VALUES):
                values = source.read(slice(position, position + 1), levels.start, rows, columns)
                file.write(0, values, levels.start, rows.start)
