"""The experimental variogram at every offset of a lattice, by FFT."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core import fourier
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples
from ..core.task import Task
from .experimental import ExperimentalVariogram
from .kernels import Ellipsoid

# Anisotropy must remove this share of the misfit between the directions.
_CLEAR_GAIN = 0.3


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """For one of each two opposite offsets: its pairs, their weight, and their weighted gamma."""

    offsets: np.ndarray
    pairs: np.ndarray
    weights: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, samples: Samples, cells: np.ndarray, grid: Grid, task: Task) -> VariogramMap:
        """The map of samples on distinct `cells`, out to half of their extent."""
        indices = grid.indices_of(cells)
        indices -= indices.min(axis=0)
        extent = indices.max(axis=0) + 1
        reach = np.where(extent <= 16, extent - 1, extent // 2)
        shape = fourier.fast_shape(extent + np.maximum(reach, 2 * reach + 1 - extent))
        grid.require_room(60 * math.prod(shape) / grid.size)

        def spectrum(values: np.ndarray | float) -> np.ndarray:
            image = np.zeros(extent)
            image[tuple(indices.T)] = values
            return fourier.forward(image, shape, task)

        offsets = np.indices(2 * reach + 1, np.int32).reshape(3, -1).T - reach
        offsets = offsets[len(offsets) // 2 + 1 :]

        def at_offsets(power: np.ndarray) -> np.ndarray:
            image = fourier.backward(power.astype(complex), shape, np.empty(shape), task)
            return image[tuple(offsets.T)]

        weights = np.ones(len(samples)) if samples.weights is None else samples.weights
        values = samples.values - samples.values.mean()
        pairs = np.rint(at_offsets(np.abs(spectrum(1.0)) ** 2))
        if not pairs.any():
            raise GeoSimError(
                "No two samples lie in cells near enough to pair. Use smaller cells or more points."
            )
        weighted = spectrum(weights)
        squares = (weighted.conj() * spectrum(weights * values**2)).real
        sums = at_offsets(squares - np.abs(spectrum(weights * values)) ** 2)
        used = pairs > 0
        return cls(offsets[used], pairs[used], at_offsets(np.abs(weighted) ** 2)[used], sums[used])

    def averaged(self, lags: np.ndarray, distances: np.ndarray) -> ExperimentalVariogram:
        """The variogram for a lag number of each offset, counted from 0; -1 leaves it out."""

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(lags + 1, values)[1:]

        weights = total(self.weights)
        gamma = np.maximum(total(self.sums) / weights, 0)
        return ExperimentalVariogram(
            total(self.weights * distances) / weights, gamma, total(self.pairs).astype(np.int64)
        )

    def lags_within(
        self, distances: np.ndarray, edges: np.ndarray, fewest_pairs: int = 1
    ) -> np.ndarray:
        """The lag number of each offset. A lag with too few pairs joins the next."""
        bins = np.searchsorted(edges, distances * (1 - 1e-9))
        numbers = np.full(len(edges) + 1, -1)
        number = held = 0
        for index, pairs in enumerate(np.bincount(bins, self.pairs, len(edges) + 1)[:-1]):
            numbers[index] = number
            held += pairs
            if held >= fewest_pairs:
                number, held = number + 1, 0
        return np.minimum(numbers, max(number - 1, 0))[bins]

    def _directional_bins(self, lengths: np.ndarray) -> np.ndarray:
        """A number for each offset, shared by those of about its length, slope and direction."""
        levels, rows, columns = self.offsets.T
        rings = np.floor(2.5 * np.log2(lengths))
        slopes = np.searchsorted([0.1, 0.35, 0.7, 0.95], np.abs(levels) / lengths)
        sectors = np.rint(np.arctan2(rows, columns) / np.pi * 8) % 8
        sectors[slopes == 4] = 0  # all but vertical
        return np.unique((rings * 5 + slopes) * 8 + sectors, return_inverse=True)[1]

    def _trust(self, directional: ExperimentalVariogram, lengths: np.ndarray) -> np.ndarray:
        """Short lags tell most: far ones wander with the field's own large features."""
        lags = self.lags_within(lengths, np.geomspace(1, lengths.max(), 30), fewest_pairs=120)
        overall = self.averaged(lags, lengths)
        rough_range = overall.distance[overall.gamma > 0.9].min(initial=np.inf)
        trust = np.sqrt(np.minimum(directional.pairs, 400) / directional.distance)
        return np.where(directional.distance < 1.2 * rough_range + 2, trust, 0.0)

    def anisotropy(self, sphere: Ellipsoid) -> Ellipsoid:
        """The ellipsoid under which the variograms of all directions fall on one rising curve.

        The curve is free, so no model is assumed.
        """
        from scipy.optimize import minimize, nnls  # slow to import, and few runs need it

        lengths = np.linalg.norm(self.offsets, axis=1)
        bins = self._directional_bins(lengths)
        directional = self.averaged(bins, lengths)
        trust = self._trust(directional, lengths)
        if np.count_nonzero(trust) < 20:
            return sphere
        axes = self.offsets.T
        sums = np.array([np.bincount(bins, self.weights * a * b) for a in axes for b in axes])
        moments = sums / np.bincount(bins, self.weights)
        is_3d = bool(axes[0].any())

        def ellipsoid(vector: np.ndarray) -> Ellipsoid:
            stretch = min(math.hypot(*vector[:2]), 1.2)
            return replace(
                sphere,
                azimuth=round(math.degrees(math.atan2(vector[1], vector[0])) / 2 % 180, 3),
                ratio=math.exp(-2 * stretch),
                vertical_ratio=math.exp(np.clip(vector[2], -7, 3) - stretch) if is_3d else 1.0,
            )

        def misfit(vector: np.ndarray) -> float:
            steps = ellipsoid(vector).steps
            logs = np.log((steps @ steps.T).ravel() @ moments)
            knots = np.linspace(logs.min(), logs.max() + 1e-9, 9)
            ramps = np.clip((logs[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
            design = np.column_stack([np.ones(len(logs)), ramps]) * trust[:, None]
            return float(nnls(design, directional.gamma * trust)[1] ** 2)

        vertical_logs = np.arange(-6, 2, 0.1) if is_3d else [-6]
        upright = min((np.array([0, 0, each]) for each in vertical_logs), key=misfit)
        simplex = upright + np.vstack([np.zeros(3), 0.3 * np.eye(3)])
        options = {"initial_simplex": simplex, "xatol": 0.003}
        best = minimize(misfit, upright, method="Nelder-Mead", options=options)
        return ellipsoid(best.x if best.fun < (1 - _CLEAR_GAIN) * misfit(upright) else upright)
