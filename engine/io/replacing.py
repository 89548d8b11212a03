"""Putting new files in the place of older ones: all of them, or none."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

# What GDAL, QGIS and SQLite keep beside a file, and would wrongly apply to its successor.
_ADDED_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_SHAPEFILE_ENDINGS = (
    ".shx",
    ".dbf",
    ".prj",
    ".qpj",
    ".cpg",
    ".qix",
    ".sbn",
    ".sbx",
    ".idm",
    ".ind",
)
_PATIENCE = 3  # seconds


def older_files(targets: Iterable[Path]) -> list[Path]:
    """Those of the targets that exist, and the files that belong to them."""
    found = []
    for target in targets:
        found += [target, *(target.with_name(target.name + each) for each in _ADDED_ENDINGS)]
        if target.suffix.lower() == ".shp":
            found += map(target.with_suffix, _SHAPEFILE_ENDINGS)
    return [path for path in dict.fromkeys(found) if path.is_file()]


def why_stuck(paths: Iterable[Path]) -> str | None:
    """What keeps one of these files from being replaced, if anything does."""
    for path in paths:
        try:
            os.rename(path, path)  # which changes nothing, but fails where Windows holds a lock
        except FileNotFoundError:  # SQLite has just removed its log
            continue
        except OSError:
            return f"{path} is open in another program"
        if not os.access(path, os.W_OK) and path.exists():
            return f"{path} is read-only"
    return None


def wait_for_closing(targets: Sequence[Path]) -> None:
    """A program lets go of a file some moments after it was told to. SQLite's log tells of that."""
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        older = older_files(targets)
        if not (why_stuck(older) or any(path.name.endswith("-wal") for path in older)):
            return
        time.sleep(0.05)


class Replacement:
    """Moves files to their places, and can undo that. `moves` maps each place to its new file."""

    def __init__(self, moves: Mapping[Path, Path]) -> None:
        self._moves = moves
        self._backups: dict[Path, Path] = {}
        self._moved: list[Path] = []

    def apply(self) -> None:
        hidden = {place.parent: new.parent for place, new in self._moves.items()}
        for older in older_files(self._moves):
            backup = hidden[older.parent] / "older" / older.name
            backup.parent.mkdir(exist_ok=True)
            with suppress(FileNotFoundError):
                if not (older in self._moves and _link(older, backup)):
                    os.rename(older, backup)
                self._backups[older] = backup
        for place, new in self._moves.items():
            os.replace(new, place)
            self._moved.append(place)

    def undo(self) -> list[Path]:
        """Returns the older files that could not be put back, where they now are."""
        stranded = []
        for place in dict.fromkeys([*self._moved, *self._backups]):
            backup = self._backups.get(place)
            try:
                if place in self._moved:
                    os.rename(place, self._moves[place])
                if backup and place.exists():
                    backup.unlink()
                elif backup:
                    os.rename(backup, place)
            except OSError:
                stranded += [backup] if backup else []
        return stranded


def _link(path: Path, second_name: Path) -> bool:
    """With a second name as its backup, a file stays in its place until it is replaced."""
    try:
        os.link(path, second_name)
    except OSError:  # FAT and many network drives have no links
        return False
    return True
