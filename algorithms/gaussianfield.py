from __future__ import annotations

from typing import Any

from . import parameters as p
from .run import Run
from .simulator import Simulator, gaussian_parameters


class GaussianField(Simulator):
    """Draws maps that could be true, all cells at once, and bends them through your samples by
    kriging. It needs no neighborhood, so it also reproduces very smooth variograms, which
    sequential simulation misses.

    FFT is fast, and exact unless the log says otherwise. LU is exact, for up to 12,000 cells.
    Turning bands and the spectral method are slower, and suit ranges far longer than the grid.
    """

    title = "Gaussian random field"
    keywords = "fft,circulant,lu,cholesky,turning bands,spectral,unconditional"

    def own_parameters(self) -> list[Any]:
        method = p.choice(
            "METHOD",
            "Method",
            "The way to draw the field.",
            "fft lu turning-bands spectral",
            basic=True,
        )
        return [method, *gaussian_parameters()]

    def method(self, run: Run) -> Any:
        return run.engine.RandomField(run["METHOD"])
