"""Writing files so that a failure or a cancel never damages an older one."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.limits import format_bytes
from ..core.task import Task
from .replacing import Replacement, older_files, wait_for_closing, why_stuck
from .styles import is_foreign_style

_ARGUMENTS = {
    "inputs": "The paths that no output may replace.",
    "task": "A `Task`, which takes the warnings, and lets go of older files.",
}


def new_folder(parent: Path, prefix: str) -> Path:
    """Not by mkdtemp, whose private rights would pass to the files and lock colleagues out."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


@documented(**_ARGUMENTS)
class Staging:
    """Outputs are written to a hidden folder beside their place, and moved there together."""

    def __init__(self, inputs: Iterable[str | Path], task: Task | None = None) -> None:
        self._inputs, self._task = [Path(path) for path in inputs], task or Task()
        self._targets: list[Path] = []
        self._folders: dict[Path, Path] = {}
        self._reserved: dict[int, float] = {}

    def stage(
        self,
        target: str | Path,
        size: float = 0,
        way_out: Callable[[float], str] = lambda excess: "",
    ) -> Path:
        """Where to write `target`, after checking that it can be written and `size` bytes fit.

        `way_out` advises on outputs that are so many times too large.
        """
        target = Path(os.path.realpath(target))
        if target.exists() and any(
            path.exists() and target.samefile(path) for path in self._inputs
        ):
            raise GeoSimError(f"The output {target} is also an input. Choose another file name.")
        if target in self._targets:
            raise GeoSimError(f"Two outputs are both named {target}. Give each its own file.")
        if target.exists() and not target.is_file():
            raise GeoSimError(f"The output {target} is a folder or a device. Give a file name.")
        self._require_replaceable(target)
        folder = target.parent
        if folder not in self._folders:
            try:
                self._folders[folder] = new_folder(folder, ".geosim-")
            except OSError as error:
                raise GeoSimError(
                    f"Cannot write to the folder {folder}: {error.strerror}. Choose a folder that "
                    "exists and that you may write to."
                ) from None
        device = folder.stat().st_dev
        needed = self._reserved[device] = self._reserved.get(device, 0) + size
        if needed > (free := shutil.disk_usage(folder).free):
            advice = way_out(needed / max(free, 1))
            raise GeoSimError(
                f"The outputs need about {format_bytes(needed)}, but the disk has only "
                f"{format_bytes(free)} free. Free some space or choose another disk. {advice}"
            )
        self._targets.append(target)
        return self._folders[folder] / target.name

    def _require_replaceable(self, target: Path) -> None:
        if why_stuck(older_files([target])):
            with self._task.on_replace([target]):  # the caller itself may hold it
                wait_for_closing([target])
                reason = why_stuck(older_files([target]))
            if reason:
                raise GeoSimError(
                    f"An older output cannot be replaced: {reason}. Change that, or choose "
                    "another file name."
                )

    def commit(self) -> None:
        """Move everything into place. If that fails, the older files stay, and so do the new."""
        moves = {
            folder / file.name: file
            for folder, hidden in self._folders.items()
            for file in sorted(hidden.iterdir())
        }
        styles = {place: moves.pop(place) for place in list(moves) if place.suffix == ".qml"}
        replacement = Replacement(moves)
        with self._task.on_replace(list(moves)):
            try:
                wait_for_closing(list(moves))
                replacement.apply()
            except OSError as error:
                raise self._keep_result(error, replacement.undo()) from None
            for place, style in styles.items():
                self._move_style(style, place)

    def _move_style(self, style: Path, place: Path) -> None:
        try:
            if is_foreign_style(place):
                self._task.warn(
                    f"The style {place.name} is not GeoSim's, so it is kept. Delete it to get a "
                    "new one."
                )
            else:
                os.replace(style, place)
        except OSError as error:
            self._task.warn(style_failure(place, error))

    def _keep_result(self, error: OSError, stranded: list[Path]) -> GeoSimError:
        kept = []
        for hidden in self._folders.values():
            kept.append(hidden)
            with suppress(OSError):
                kept[-1] = hidden.rename(hidden.with_name(hidden.name.lstrip(".") + "-result"))
                (kept[-1] / "older").rmdir()
        self._folders = {}
        older = "The older files are as they were."
        if stranded:
            names = ", ".join(path.name for path in stranded)
            older = f"The older {names} could not be put back: see the folder 'older' there."
        return GeoSimError(
            f"The outputs could not be moved into place ({error}). A file may be open in another "
            f"program. The result is kept in {' and '.join(map(str, kept))}. {older}"
        )

    def discard(self) -> None:
        for hidden in self._folders.values():
            shutil.rmtree(hidden, ignore_errors=True)


@documented(**_ARGUMENTS)
@contextmanager
def staged_files(inputs: Iterable[str | Path] = (), task: Task | None = None) -> Iterator[Staging]:
    """Files staged within appear, all together, only if the block ends without an error."""
    staging = Staging(inputs, task)
    try:
        yield staging
        staging.commit()
    except OSError as error:
        raise write_failure(error.strerror or str(error)) from None
    finally:
        staging.discard()


def write_failure(reason: str) -> GeoSimError:
    return GeoSimError(
        f"An output could not be written: {reason}. Check that the disk is not full and that the "
        "file is not open in another program. No file was left half written."
    )


def style_failure(style: Path, error: OSError) -> str:
    return (
        f"The style {style.name} could not be written: {error.strerror}. The raster is complete "
        "without it, but an older style of that name does not suit it."
    )
