"""Joint simulation of several fields, or of one field that a secondary raster guides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...core.errors import GeoSimError, require_between
from ...core.task import Task
from ...fitting.joint_selection import fit_coregionalization
from ...fitting.stability import stable_on_data, stable_on_grid, warn_if_unstructured
from ...kriging.cokriging import Cokriger, require_few_values
from ...kriging.trend import Covariate
from ...models.coregionalization import Coregionalization
from ..conditioning import PointExtension
from ..driver import Problem, Simulation, fill_noise
from ..gaussian import Scores, restore
from ..plans.sequence import Sequencer, Sequential
from .sgs import Sgs

MOST_FIELDS = 8


@dataclass(frozen=True)
class Cosimulation(Sequential):
    """Several fields under a linear model of coregionalization, or one guided by `secondary`."""

    secondary: Any = None

    def prepare(self, problem: Problem, task: Task) -> Simulation:
        if len(problem.fields) > 1:
            if self.secondary is not None:
                raise GeoSimError("Choose either further fields or a secondary raster, not both.")
            return self._jointly(problem, task)
        alone = Sgs(self.neighbors, self.path, self.paths, self.switch_level)
        if self.secondary is None:
            task.warn("With no further field and no secondary raster, this is plain SGS.")
            return alone.prepare(problem, task)
        # Under the Markov model, the field is a multiple of the secondary one plus an independent
        # residual. So this trend is collocated cokriging, without its inflated variance.
        guide = self.secondary
        if problem.distribution.transform == "normal-score":
            guide = _normal_scores_of(guide, problem)
        task.info("The secondary raster guides the field as a covariate.")
        trend = replace(problem.trend, covariates=(*problem.trend.covariates, guide))
        return alone.prepare(replace(problem, trend=trend), task)

    def _jointly(self, problem: Problem, task: Task) -> Simulation:
        grid, seed, distribution = problem.grid, problem.seed, problem.distribution
        problem.refuse_trend("Cosimulation of several fields")
        require_between("number of fields", len(problem.fields), 2, MOST_FIELDS)
        require_few_values(problem.fields)
        if (distribution.minimum, distribution.maximum, distribution.mean) != (None, None, None):
            raise GeoSimError(
                "One minimum, maximum or mean cannot serve several fields. Leave them empty."
            )
        scores = [Scores.of(samples, problem, task) for samples in problem.fields]
        means = [distribution.mean_of(each.transform) for each in scores]
        residuals = [
            each.snapped.with_values(each.snapped.values - mean)
            for each, mean in zip(scores, means)
        ]
        if problem.variogram is None:
            unmoved = [
                replace(each, points=score.transform.scores.points)
                for each, score in zip(residuals, scores)
            ]
            model = fit_coregionalization(unmoved, task.part(0.6))
        else:
            model = Coregionalization.parse(str(problem.variogram), len(scores))
        totals = model.sills.sum(axis=0).diagonal()
        if distribution.transform == "normal-score" and np.abs(totals - 1).max() > 1e-3:
            if problem.variogram is not None:
                task.warn("Normal scores have a sill of 1, so the variograms were rescaled.")
            model = model.standardized()
        stable = [
            stable_on_grid(stable_on_data(model.direct(index), each, task), grid, task)
            for index, each in enumerate(residuals)
        ]
        model = model.with_nuggets([each.nugget for each in stable])
        task.info(f"Variograms: {model}")
        warn_if_unstructured(model.direct(0), grid, task)
        cokriger = Cokriger(model, residuals, grid, task)

        # Each location is simulated once, however many fields were sampled there.
        locations, first, location_of = np.unique(
            cokriger.points, axis=0, return_index=True, return_inverse=True
        )
        cells = np.concatenate([each.cells for each in scores])[first]
        factors = []
        for basic, sills in zip(model.basics, model.sills):
            basic = stable_on_grid(basic, grid, task.muted())
            variances, axes = np.linalg.eigh(sills)
            loadings = (
                (axes * np.sqrt(np.maximum(variances, 0))).T[variances > 0].astype(np.float32)
            )
            sequencer = Sequencer(self, grid, [basic], seed) if basic.structures else None
            if sequencer:
                sequencer.prepare(problem.numbers[0], task.part(0))
            extension = PointExtension(locations, cells, basic, grid, task.part(0.1))
            factors += [(loading, sequencer, extension) for loading in loadings]

        def draw(numbers: Sequence[int], task: Task) -> list[np.ndarray]:
            fields = np.zeros((len(scores), len(numbers), grid.size), np.float32)
            misfits = np.tile(cokriger.values, (len(numbers), 1))
            factor = np.empty((len(numbers), grid.size + int(np.sum(cells < 0))), np.float32)
            for index, (loading, sequencer, extension) in enumerate(factors):
                fill_noise(factor[:, : grid.size], seed, f"factor {index}", numbers, task)
                for rows, plan in sequencer.plans(numbers, task) if sequencer else ():
                    plan.replay_rows([factor[row, : grid.size] for row in rows], task.part(0))
                at_locations = extension.read(factor, seed, f"factor {index}", numbers, task)
                misfits -= at_locations[:, location_of.ravel()] * loading[cokriger.numbers]
                for field, weight in zip(fields, loading):
                    field += weight * factor[:, : grid.size]
                task.advance(0.5 / len(factors))
            cokriger.add(
                misfits, list(fields.reshape(len(scores), -1, *grid.shape)), task.part(0.5)
            )
            for field, mean, each in zip(fields, means, scores):
                restore(field, grid, mean, each.transform, task.part(0))
            return list(fields)

        variables = [
            replace(each.variable, model=model.direct(index)) for index, each in enumerate(scores)
        ]
        return Simulation(variables, draw, str(model), working_bytes=200 if grid.size < 4e6 else 12)


def _normal_scores_of(raster: Covariate, problem: Problem) -> Covariate:
    """The raster in normal scores, by its histogram over the grid."""
    grid = problem.grid
    cells = (
        np.random.default_rng(0).integers(grid.size, size=200_000)
        if grid.size > 200_000
        else np.arange(grid.size)
    )
    values = raster(grid.centers(cells))
    if grid.mask is not None:
        values = values[grid.mask.ravel()[cells % grid.mask.size]]
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(distinct):
        raise GeoSimError(
            "The secondary raster does not overlap the grid. Check its extent and CRS."
        )
    scores = ndtri((np.cumsum(counts) - counts / 2) / counts.sum())
    return lambda points: np.interp(raster(points), distinct, scores)
