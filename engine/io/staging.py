"""Writing files so that a failure or a cancel never damages an older one."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.arguments import documented
from ..core.errors import GeoSimError
from ..core.limits import format_bytes

# What GDAL, QGIS and SQLite keep beside a file, and would wrongly apply to its successor.
_STALE_SUFFIXES = (".aux.xml", ".ovr", "-wal", "-shm")
_INPUTS = "The paths that no output may replace."


def new_folder(parent: Path, prefix: str) -> Path:
    """Not by mkdtemp, whose private rights would pass to the files and lock colleagues out."""
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def destination_of(staged: Path) -> Path:
    return staged.parents[1] / staged.name


@documented(inputs=_INPUTS)
class Staging:
    """Outputs are written to a hidden folder beside their place, and moved there together."""

    def __init__(self, inputs: Iterable[str | Path]) -> None:
        self._inputs = [Path(path) for path in inputs]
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

    def commit(self) -> None:
        for folder, hidden in self._folders.items():
            # The main files go first: one that is open in another program cannot be replaced.
            for file in sorted(
                hidden.iterdir(), key=lambda file: folder / file.name not in self._targets
            ):
                os.replace(file, folder / file.name)
                for suffix in _STALE_SUFFIXES:
                    (folder / (file.name + suffix)).unlink(missing_ok=True)

    def discard(self) -> None:
        for hidden in self._folders.values():
            shutil.rmtree(hidden, ignore_errors=True)


@documented(inputs=_INPUTS)
@contextmanager
def staged_files(inputs: Iterable[str | Path] = ()) -> Iterator[Staging]:
    """Files staged within appear, all together, only if the block ends without an error."""
    staging = Staging(inputs)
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
