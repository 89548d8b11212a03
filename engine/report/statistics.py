"""The report on statistics by cell."""

from __future__ import annotations

import math

import numpy as np

from ..core.grid import Grid
from .page import Page
from .plots import add_maps

_PIXELS = 500  # along the longer side
_MOST_MAPS = 24


class Pictures:
    """Small maps of the middle level, which are filled a window at a time."""

    def __init__(self, grid: Grid, names: list[str]) -> None:
        self._grid, self._step = grid, max(grid.shape[1:]) // _PIXELS + 1
        shape = [math.ceil(length / self._step) for length in grid.shape[1:]]
        self._maps = {name: np.full(shape, np.nan) for name in names}

    def take(self, level: int, rows: slice, columns: slice, results: dict[str, np.ndarray]) -> None:
        if level != self._grid.levels // 2:
            return
        step = self._step
        top, left = math.ceil(rows.start / step), math.ceil(columns.start / step)
        for name, picture in self._maps.items():
            shown = results[name][
                top * step - rows.start :: step, left * step - columns.start :: step
            ]
            picture[top : top + shown.shape[0], left : left + shown.shape[1]] = shown

    def add_to(self, page: Page, classes: dict[int, str] | None) -> None:
        page.section(
            "Maps",
            "A quantile of 0.95 is the value that 95 % of the realizations stay below. A "
            "probability is the share of the realizations in which something holds.",
        )
        grid, maps, names = self._grid, self._maps, list(self._maps)
        if classes:
            positions = np.interp(maps[names.pop(0)], sorted(classes), np.argsort(list(classes)))
            add_maps(page, grid, {"most likely class": positions}, classes=list(classes.values()))
        for first in range(0, min(len(names), _MOST_MAPS), 3):
            add_maps(page, grid, {name: maps[name] for name in names[first : first + 3]})
