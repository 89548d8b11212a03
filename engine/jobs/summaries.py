"""Statistics of an ensemble by cell. The file is read a window at a time."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..analysis.statistics import CellStatistics, ClassStatistics
from ..core.errors import GeoSimError
from ..core.grid import box_shape
from ..core.task import Task, chunks, running
from ..io.geotiff import Content, open_geotiff, parse_options, reserve
from ..io.rasters import READ_VALUES, EnsembleFile, Raster
from ..io.staging import Staging, staged_files
from ..report.ensemble import add_statistics
from ..report.page import Page
from .common import OptionalPath, record, stage_report

_WINDOW_VALUES = 1 << 26  # of all realizations in one window
_PICTURE = 500


def summarize(
    ensemble: str | Path,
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
) -> list[str]:
    """Write statistics across realizations, and return the names of the layers of `output`.

    `output` has a band for each statistic. The other outputs hold one kind each: the probabilities
    are of exceeding the thresholds, or of the classes. `split_folder` gets a file a realization.
    """
    statistics, options = statistics or CellStatistics(), parse_options(creation_options)
    if not any(
        (output, output_mean, output_stddev, output_probability, output_class, split_folder, report)
    ):
        raise GeoSimError("Nothing is asked for. Name at least one output.")
    with (
        running(task) as task,
        staged_files([ensemble]) as staging,
        Raster.open(ensemble) as raster,
        ExitStack() as files,
    ):
        source = EnsembleFile(raster)
        grid, count, classes = source.grid, len(source.numbers), source.classes
        task.info(f"Summarizing {count:,} realizations of {grid.describe()}.")
        if count < 20:
            task.warn(
                f"With only {count} realizations, quantiles and probabilities are rough. Simulate "
                "100 or more."
            )
        if classes and (output_mean or output_stddev or statistics.thresholds):
            raise GeoSimError(
                "Classes have no mean, standard deviation or thresholds. Use their probabilities."
            )
        if not classes and output_class:
            raise GeoSimError(
                "The realizations are continuous, so there is no most likely class. Remove that "
                "output."
            )
        if not classes and output_probability and not statistics.thresholds:
            raise GeoSimError("A map of probabilities needs a threshold. Give one or more.")
        names = (ClassStatistics(classes) if classes else statistics).names
        extra = ["mean"] * bool(output_mean) + ["stddev"] * bool(output_stddev)
        compute = (
            ClassStatistics(classes)
            if classes
            else replace(statistics, statistics=[*statistics.statistics, *extra])
        )
        run = record(task, ensemble=ensemble, simulation=source.run)
        wanted: list[tuple[OptionalPath, str, list[str]]] = [
            (output, "statistics", names),
            (output_mean, "mean", ["mean"]),
            (output_stddev, "stddev", ["stddev"]),
            (
                output_probability,
                "probabilities",
                [name for name in names if name.startswith("probability")],
            ),
            (output_class, "most likely class", names[:1]),
        ]
        writers = []
        for path, kind, layers in wanted:
            if path:
                content = Content(
                    kind,
                    source.name,
                    layers,
                    classes=classes if path is output_class else None,
                    run=run,
                )
                staged = reserve(staging, path, grid, len(layers), options)
                writer = files.enter_context(
                    open_geotiff(staged, grid, content, options, task.part(0))
                )
                writers += [
                    (writer, position, compute.names.index(layer))
                    for position, layer in enumerate(layers)
                ]
        staged_report = stage_report(staging, report)
        step = max(grid.shape[1:]) // _PICTURE + 1
        pictures = np.full((len(names), -(-grid.rows // step), -(-grid.columns // step)), np.nan)

        work = task.part(0.5 if split_folder else 1)
        windows = list(source.windows(min(_WINDOW_VALUES // count, 1 << 20)))
        for level in range(grid.levels if writers or report else 0):
            for rows, columns in windows:
                size = math.prod(box_shape((rows, columns)))
                values = np.empty((count, size), np.float32)
                for part in chunks(count, READ_VALUES // size):
                    task.check()
                    values[part] = source.read(part, level, rows, columns).reshape(-1, size)
                pieces = [values[:, part] for part in chunks(size, (1 << 19) // count)]
                results = np.hstack(work.part(size / grid.size).map(compute, pieces)).reshape(
                    -1, 1, rows.stop - rows.start, columns.stop - columns.start
                )
                for writer, position, index in writers:
                    writer.write(position, results[index], level, rows.start, columns.start)
                if level == grid.levels // 2:
                    shown = results[
                        : len(names), 0, -rows.start % step :: step, -columns.start % step :: step
                    ]
                    top, left = -(-rows.start // step), -(-columns.start // step)
                    pictures[:, top : top + shown.shape[1], left : left + shown.shape[2]] = shown
        if split_folder:
            _split(
                source, Path(split_folder), Path(ensemble).stem, staging, options, task.part(0.5)
            )
        if staged_report:
            page = Page(f"Summary of {count:,} realizations of {source.name}", task)
            add_statistics(page, grid, dict(zip(names, pictures)), classes)
            page.write(staged_report)
    return names


def _split(
    source: EnsembleFile,
    folder: Path,
    stem: str,
    staging: Staging,
    options: dict[str, str],
    task: Task,
) -> None:
    grid, digits = source.grid, len(str(max(source.numbers)))
    folder.mkdir(parents=True, exist_ok=True)
    paths = [
        reserve(staging, folder / f"{stem}_{number:0{digits}}.tif", grid, 1, options)
        for number in source.numbers
    ]
    for position, (number, path) in enumerate(zip(source.numbers, paths)):
        content = Content(
            "realizations",
            source.name,
            [f"realization {number}"],
            [number],
            source.classes,
            source.run,
        )
        with open_geotiff(path, grid, content, options, task.part(1 / len(paths))) as writer:
            for levels, rows, columns in grid.slabs(READ_VALUES):
                writer.write(
                    0,
                    source.read(slice(position, position + 1), levels.start, rows, columns),
                    levels.start,
                    rows.start,
                )
