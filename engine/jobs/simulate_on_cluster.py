"""Spreading a simulation over a dask.distributed cluster."""

from __future__ import annotations

import functools
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

from ... import parameters as p
from ..core.errors import GeoSimError, require_between
from ..core.streams import choose_seed
from ..core.task import Task, chunks
from ..io.ensembles import Ensemble
from ..io.geotiff import MOST_BANDS
from ..io.staging import new_folder, staged_files
from ..io.vrt import write_vrt
from .public import public_job
from .simulate import simulate

_NOT_BY_PART = ("output_mean", "output_stddev", "report", "task")


@public_job(
    client="A `dask.distributed.Client`.",
    arguments="The points, the area and the method, as `simulate` takes them.",
    output="The path of the VRT to write.",
    per_part="The number of realizations that a worker draws into one file.",
    threads="The number of threads for each part.",
    settings="Any other arguments of `simulate`, but for further outputs and the task.",
)
def simulate_on_cluster(
    client: Any,
    *arguments: Any,
    output: str | Path,
    realizations: int = p.REALIZATIONS.default,
    first_realization: int = p.FIRST_REALIZATION.default,
    seed: int | None = None,
    per_part: int = 64,
    threads: int = 1,
    **settings: Any,
) -> Ensemble:
    """`simulate`, spread over the workers of a dask cluster.

    The parts go to a new folder beside `output`, a VRT that joins them. All workers must see that
    folder and the inputs under the same paths. The values equal those of one machine, also when a
    worker dies: its part is drawn again.
    """
    output = Path(output).resolve()
    if output.suffix.lower() != ".vrt":
        raise GeoSimError(f"The parts are joined in a VRT. Give {output.name} the ending .vrt.")
    if refused := [name for name in _NOT_BY_PART if settings.get(name) is not None]:
        raise GeoSimError(f"A cluster run has no {refused[0]}. Summarize the VRT afterward.")
    require_between("number of realizations", realizations, 1, MOST_BANDS)
    require_between("number of realizations a part", per_part, 1, MOST_BANDS)
    numbers = range(first_realization, first_realization + realizations)
    seed = choose_seed(seed, Task())
    with staged_files() as staging:
        staged = staging.stage(output)
        folder = new_folder(output.parent, f"{output.stem}_parts_")
        folder.chmod(output.parent.stat().st_mode)  # workers may run as other users
        draw = functools.partial(_draw_part, arguments, {**settings, "seed": seed}, folder, threads)
        futures = client.map(
            draw, [numbers[part] for part in chunks(realizations, per_part)], pure=False
        )
        try:
            parts: list[Ensemble] = client.gather(futures)
        except BaseException:
            client.cancel(futures)
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for leftover in folder.glob(".geosim-*"):  # of workers that died
            shutil.rmtree(leftover, ignore_errors=True)
        first, joined = parts[0], []
        for index, path in enumerate(first.paths):
            joined.append(
                output.with_name(output.stem + path.stem.removeprefix(first.paths[0].stem) + ".vrt")
            )
            sources = [part.paths[index] for part in parts]
            write_vrt(staging.stage(joined[-1]) if index else staged, sources, output.parent)
    return replace(first, paths=joined, numbers=numbers)


def _draw_part(
    arguments: tuple[Any, ...], settings: dict[str, Any], folder: Path, threads: int, numbers: range
) -> Ensemble:
    path = folder / f"{numbers[0]}-{numbers[-1]}.tif"
    return simulate(
        *arguments,
        **settings,
        realizations=len(numbers),
        first_realization=numbers[0],
        output=path,
        task=Task(threads),
    )
