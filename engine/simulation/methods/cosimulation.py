"""Joint simulation of several fields, or of one field that a secondary raster guides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
from scipy.special import ndtri

from .... import parameters as p
from ...core.arguments import documented
from ...core.errors import GeoSimError, require_between
from ...core.task import Task
from ...fitting.pipeline import fit_fields_jointly
from ...kriging.cokriging import Cokriger, require_few_values
from ...kriging.trend import Covariate
from ..conditioning import PointExtension
from ..driver import Simulation, Variable, fill_noise
from ..gaussian import restore
from ..method import GAUSSIAN, Method, Takes
from ..plans.sequence import Sequencer, Sequential
from ..problem import Problem
from .sgs import Sgs

MOST_FIELDS = 8
_MOST_RANKED = 200_000  # cells whose values make the secondary raster's histogram


@documented(secondary=f"A raster's path, or a function of points. {p.SECONDARY.help}")
@dataclass(frozen=True)
class Cosimulation(Sequential, Method):
    """Several fields under a linear model of coregionalization, or one guided by `secondary`."""

    title = "Cosimulation"
    takes = GAUSSIAN | {Takes.SEVERAL_FIELDS}

    secondary: str | Path | Covariate | None = None

    def with_rasters(self, read: Callable[[str | Path | Covariate], Covariate]) -> Method:
        return self if self.secondary is None else replace(self, secondary=read(self.secondary))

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
        guide = cast(Covariate, self.secondary)
        if problem.distribution.transform == "normal-score":
            guide = _normal_scores_of(guide, problem)
        task.info("The secondary raster guides the field as a covariate.")
        trend = replace(problem.trend, covariates=(*problem.trend.covariates, guide))
        return alone.prepare(replace(problem, trend=trend), task)

    def _jointly(self, problem: Problem, task: Task) -> Simulation:
        grid, seed, distribution = problem.grid, problem.seed, problem.distribution
        if not problem.trend.is_constant:
            raise GeoSimError(
                "Cosimulation of several fields takes no trend or covariates. SGS does."
            )
        require_between("number of fields", len(problem.fields), 2, MOST_FIELDS)
        require_few_values(problem.fields)
        if (distribution.minimum, distribution.maximum, distribution.mean) != (None, None, None):
            raise GeoSimError(
                "One minimum, maximum or mean cannot serve several fields. Leave them empty."
            )
        scores = [problem.score(samples, task.part(0.02)) for samples in problem.fields]
        variograms = None if problem.variogram is None else str(problem.variogram)
        model, fitted = fit_fields_jointly(scores, variograms, problem.layout, task.part(0.6))
        residuals = [each.placed.centered(each.scores.mean) for each in fitted]
        cokriger = Cokriger(model, residuals, grid, task)

        # Each location is simulated once, however many fields were sampled there.
        locations, first, location_of = np.unique(
            cokriger.points, axis=0, return_index=True, return_inverse=True
        )
        cells = np.concatenate([each.cells for each in fitted])[first]
        factors = []
        for basic, sills in zip(model.basics, model.sills):
            basic = problem.layout.stable(basic, None, task.muted())
            variances, axes = np.linalg.eigh(sills)
            is_factor = variances > 0
            loadings = (axes[:, is_factor] * np.sqrt(variances[is_factor])).T.astype(np.float32)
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
            for field, each in zip(fields, scores):
                restore(field, grid, each.mean, each.transform, task.part(0))
            return list(fields)

        variables = [Variable.of(each) for each in fitted]
        working_bytes = 200 if grid.size < 4e6 else 12
        return Simulation(variables, draw, str(model), working_bytes=working_bytes, field=fitted[0])


def _normal_scores_of(raster: Covariate, problem: Problem) -> Covariate:
    """The raster in normal scores, by its histogram over the grid."""
    grid = problem.grid
    if grid.size > _MOST_RANKED:
        cells = np.random.default_rng(0).integers(grid.size, size=_MOST_RANKED)
    else:
        cells = np.arange(grid.size)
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
