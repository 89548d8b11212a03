"""Keeping a raster's share of GDAL's cache small, where the cache's size is not ours to set."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...core.task import chunks
from .interface import CACHE_BYTES, Layout


class TileBudget:
    """Counts the tiles that were touched, and calls `release` with their bands before too many.

    Releasing after every window would decode or compress a tile again for each window in it.
    """

    def __init__(self, layout: Layout, is_by_pixel: bool) -> None:
        self._tile, self._is_by_pixel = layout.tile, is_by_pixel
        self._all_bands = range(1, layout.bands + 1)
        size = layout.tile[0] * layout.tile[1] * np.dtype(layout.dtype).itemsize
        self._most = max(1, CACHE_BYTES // (size * layout.bands if is_by_pixel else size))
        self._held: set[tuple[int, int, int]] = set()

    def pieces(
        self,
        bands: Sequence[int],
        rows: slice,
        columns: slice,
        release: Callable[[Sequence[int]], None],
    ) -> Iterator[tuple[slice, slice]]:
        """A window in pieces that fit: positions among its bands, and among its rows."""
        height = self._tile[0]
        down, across = _tiles_under(rows, height), _tiles_under(columns, self._tile[1])
        fitting = max(1, self._most // len(across))  # rows of tiles
        at_once = len(bands) if self._is_by_pixel else max(1, fitting // len(down))
        # Tiles that an earlier window began are finished first, or they would be written twice.
        begun, rest = ([down[:1]], down[1:]) if rows.start % height else ([], down)
        groups = begun + [rest[some] for some in chunks(len(rest), fitting)]
        for some_bands in chunks(len(bands), at_once):
            # A tile that is stored by pixel holds every band.
            planes = [0] if self._is_by_pixel else bands[some_bands]
            for tile_rows in groups:
                self._hold(set(itertools.product(planes, tile_rows, across)), release)
                first = max(tile_rows.start * height, rows.start)
                last = min(tile_rows.stop * height, rows.stop)
                yield some_bands, slice(first - rows.start, last - rows.start)

    def _hold(
        self, tiles: set[tuple[int, int, int]], release: Callable[[Sequence[int]], None]
    ) -> None:
        new = len(tiles - self._held)
        if new and self._held and len(self._held) + new > self._most:
            bands = sorted({band for band, _, _ in self._held})
            release(self._all_bands if self._is_by_pixel else bands)
            self._held.clear()
        self._held |= tiles


def _tiles_under(cells: slice, side: int) -> range:
    return range(cells.start // side, (cells.stop - 1) // side + 1)
