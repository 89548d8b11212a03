"""From samples to a distribution of kernels: the target variogram, the defaults, the warnings."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.errors import GeoSimError
from ..core.grid import Grid
from ..core.samples import Samples, snap
from ..core.streams import stream
from ..core.task import Task
from .annealing import anneal, covariance_forms, penalty_terms, variograms
from .experimental import ExperimentalVariogram
from .kernels import MOST_KERNEL_CELLS, Bands, Ellipsoid, Kernels
from .variogram_map import VariogramMap

_FEWEST_LAGS = 3
_ENOUGH_PAIRS = 30
_COSTS_KEPT = 200


@documented()
@dataclass(frozen=True)
class KernelFitting(Settings):
    """How kernels are fitted to the data's variogram. The first shape is also the prior."""

    count: int = setting(p.KERNEL_COUNT)
    radius: float | None = setting(p.RADIUS)
    bands: int = setting(p.BANDS)
    lags: int = setting(p.KERNEL_LAGS)
    lag_size: float | None = setting(p.KERNEL_LAG_SIZE)
    anisotropy: bool = setting(p.KERNEL_ANISOTROPY)
    iterations: int = setting(p.ITERATIONS)
    regularization: str = setting(p.REGULARIZATION)
    regularization_weight: float = setting(p.REGULARIZATION_WEIGHT)
    bound: float = setting(p.BOUND)
    start: str = setting(p.START)

    def fit(self, scores: Samples, grid: Grid, seed: int, task: Task) -> Kernels:
        """Kernels for samples of variance 1 on the cells of a grid, or of its surroundings."""
        scores.require(10, "Fitting kernels")
        is_weighted = self.regularization_weight != p.REGULARIZATION_WEIGHT.default
        if is_weighted and self.regularization == "none":
            task.warn("The regularization weight is not used: no regularization is chosen.")
        lattice = grid.reaching(scores.points, np.maximum(np.array(grid.shape) // 2, 128))[0]
        cells = snap(scores, lattice, move=True)[1]
        on_cells = scores.take(cells >= 0)
        on_cells.require(
            10,
            "Fitting kernels, with one point for each cell,",
            "Use smaller cells or a larger extent.",
        )
        table = VariogramMap.of(on_cells, cells[cells >= 0], lattice, task)
        ellipsoid = Ellipsoid.sphere(grid)
        if self.anisotropy:
            ellipsoid = table.anisotropy(ellipsoid)
        distances = ellipsoid.distances(table.offsets)
        reach = _range_of(table, distances, task)
        bands = Bands.spaced(
            ellipsoid, self.radius or _default_radius(ellipsoid, reach, task), self.bands
        )
        if self.lag_size is None:
            longest = max(1.3 * reach, 2 * distances.min())
            edges = longest * np.linspace(0, 1, self.lags + 1)[1:] ** 1.6
            lags = table.lags_within(distances, edges, 2 * _ENOUGH_PAIRS)
        else:
            lags = table.lags_within(distances, self.lag_size * np.arange(1, self.lags + 1))
        if lags.max() < 0:
            raise GeoSimError(
                "No two points lie within the lags. Use a larger lag size or more lags."
            )
        target = table.averaged(lags, distances)
        vertical = f", vertical ratio {ellipsoid.vertical_ratio:.3g}" if grid.is_3d else ""
        task.info(
            f"Kernels: radius {bands.edges[-1]:.4g}, {len(bands.edges)} bands, azimuth "
            f"{ellipsoid.azimuth:.0f}, ratio {ellipsoid.ratio:.2f}{vertical}; fitted at "
            f"{len(target.gamma)} lags up to {target.distance[-1]:.4g}."
        )
        if len(target.gamma) < min(_FEWEST_LAGS, self.lags):
            task.warn(
                "The samples fill too few lags to tell a kernel's shape, so the maps may show "
                "patterns that are not there. Kernels need hundreds of samples. Use SGS."
            )
        if sparse := np.count_nonzero(target.pairs < _ENOUGH_PAIRS):
            task.warn(
                f"{sparse} of the {len(target.pairs)} lags have fewer than {_ENOUGH_PAIRS} pairs, "
                "so the kernels are poorly known there. Use wider lags, or more points."
            )
        forms = covariance_forms(bands, table.offsets, lags, table.weights, task.part(0.5))
        kernels = self.anneal(bands, forms, target, seed, task.part(0.5))
        _report_fit(kernels, task)
        return kernels

    def anneal(
        self, bands: Bands, forms: np.ndarray, target: ExperimentalVariogram, seed: int, task: Task
    ) -> Kernels:
        """The kernels whose variograms, given by `forms`, approach a target."""
        shape = bands.radii / bands.edges[-1]
        if self.start == "gaussian":
            start = bands.normalized(np.exp(-2 * shape**2))
        else:  # a ball, whose autocorrelation is the spherical model
            start = bands.normalized((shape <= max(0.5, shape[1])).astype(float))
        if start.max() > self.bound:
            raise GeoSimError(
                f"The bound on the weights must be at least {start.max():.3g} for this radius."
            )
        terms, wanted = penalty_terms(self.regularization, bands, start)
        root = math.sqrt(self.regularization_weight)
        trust = np.minimum(target.pairs / (10 * _ENOUGH_PAIRS), 1)

        def run(index: int) -> tuple[np.ndarray, np.ndarray]:
            weights, costs = anneal(
                bands,
                forms,
                target.gamma,
                trust,
                start,
                (root * terms, root * wanted),
                float(self.bound),
                self.iterations,
                stream(seed, "annealing", index),
                task,
            )
            return weights, costs[np.linspace(0, self.iterations - 1, _COSTS_KEPT).astype(np.int64)]

        weights, costs = map(np.array, zip(*task.map(run, range(self.count))))
        return Kernels(
            bands, weights, target, variograms(bands, forms, weights), costs, self.iterations
        )


def _range_of(table: VariogramMap, distances: np.ndarray, task: Task) -> float:
    """Where the variogram first nears the sill, or else the longest lag that is well sampled."""
    longest = max(float(np.quantile(distances, 0.7)), distances.min())
    edges = np.geomspace(distances.min(), longest, 30)
    curve = table.averaged(table.lags_within(distances, edges, 4 * _ENOUGH_PAIRS), distances)
    level, peaks = np.flatnonzero(curve.gamma >= 0.95), np.maximum.accumulate(curve.gamma)
    if curve.gamma[0] > 0.85:
        task.warn(
            "The variogram starts near its sill: the data show little or no spatial structure."
        )
    elif np.any((peaks > 1.15) & (curve.gamma < 0.65 * peaks)):
        task.warn(
            "The variogram falls again after its peak (a hole effect). Kernels have no negative "
            "weights, so they cannot follow that; a cardinal_sine variogram can."
        )
    return float(curve.distance[level[0]]) if len(level) else longest


def _default_radius(ellipsoid: Ellipsoid, reach: float, task: Task) -> float:
    """A kernel correlates cells up to twice its radius apart, but its thin rim adds little."""
    lengths = np.linalg.norm(ellipsoid.steps, axis=1)
    radius = wanted = max(0.9 * reach, 2 * lengths[lengths > 0].min())
    while ellipsoid.cells_within(radius) > MOST_KERNEL_CELLS:
        radius *= 0.97
    if radius < 0.7 * wanted:
        task.warn(
            f"The kernels' radius is cut from {wanted:.4g} to {radius:.4g} to keep within "
            f"{MOST_KERNEL_CELLS:,} cells, so long distances are missed. Use larger cells."
        )
    return radius


def _report_fit(kernels: Kernels, task: Task) -> None:
    target = kernels.target
    misses = np.abs(kernels.fitted.mean(axis=0) / np.maximum(target.gamma, 0.01) - 1)
    is_sampled = target.pairs >= 10 * _ENOUGH_PAIRS
    if is_sampled.any():
        worst = misses[is_sampled].max()
        (task.warn if worst > 0.25 else task.info)(
            f"At well-sampled lags the kernels' variogram is within {100 * worst:.1f} % of the "
            "data's."
        )
