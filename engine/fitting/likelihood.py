"""The restricted likelihood of covariance models, and searches for its maximum."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.samples import Samples
from ..core.task import Task
from ..kriging.trend import Basis
from ..kriging.vecchia import Whitener
from ..models.covariance import CovarianceModel, Structure

_NEIGHBORS = 30  # from which each judged sample is predicted
_MOST_JUDGED = 1500
_MOST_TRIALS = 800  # about; for progress only


class Fit(NamedTuple):
    model: CovarianceModel
    loss: float  # the negative log-likelihood


class Likelihood:
    """Judges models on the residuals. `penalty` is Schwarz's, for one more parameter."""

    def __init__(self, residuals: Samples, basis: Basis, sill: float | None, task: Task) -> None:
        self._samples, self._sill, self._task = residuals, sill, task
        self._columns = np.column_stack([basis.at_samples, residuals.values])
        self._whiten = Whitener(residuals, np.eye(3), _NEIGHBORS, task.part(0.2), _MOST_JUDGED)
        self._diagonal, self._variance = residuals.diagonal, float(residuals.values.var())
        self.penalty = math.log(min(len(residuals), _MOST_JUDGED)) / 2
        self._log_ranges = (math.log(1e-5), math.log(3.0))
        self._has_errors = bool(residuals.error_variances.any())

    def loss(self, model: CovarianceModel) -> float:
        """The negative log-likelihood of a model, whatever its own sill."""
        loss, _ = self._loss_and_sill(model.with_sill(self._sill or self._variance))
        return loss

    def _loss_and_sill(self, model: CovarianceModel) -> tuple[float, float]:
        """The negative log-likelihood, and the sill that it is for: the fixed or the best one."""
        matrix, variances = self._whiten.matrix(model, self._task.part(0.7 / _MOST_TRIALS))
        whitened = matrix @ self._columns
        products = whitened.T @ whitened
        terms = products[:-1, :-1]
        squares = products[-1, -1] - products[-1, :-1] @ np.linalg.solve(terms, products[:-1, -1])
        freedom = len(variances) - len(terms)
        is_free = self._sill is None and not self._has_errors
        factor = max(squares, 1e-30) / freedom if is_free else 1.0
        logs = np.log(variances).sum() + np.linalg.slogdet(terms)[1] + freedom * math.log(factor)
        # In units of the data's variance, so that the search is the same in any unit.
        logs -= freedom * math.log(self._variance)
        return float(logs + squares / factor) / 2, model.sill * factor

    def _optimize(
        self,
        build: Callable[[np.ndarray], CovarianceModel],
        start: list[float],
        bounds: list[tuple[float, float]],
    ) -> Fit:
        """The best of a family: `build` makes a model of sill 1 from a vector."""
        from scipy.optimize import minimize  # slow to import, and few runs need it

        count = len(start)
        if self._has_errors and self._sill is None:  # then the sill has no closed form
            start, bounds = [*start, 0.0], [*bounds, (-7.0, 3.0)]

        def scaled(vector: np.ndarray) -> CovarianceModel:
            sill = (self._sill or self._variance) * math.exp(vector[count:].sum())
            return build(vector[:count]).with_sill(sill)

        result = minimize(
            lambda vector: self._loss_and_sill(scaled(vector))[0] / 20,
            np.clip(start, *np.transpose(bounds)),
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "ftol": 1e-6, "gtol": 1e-3, "maxfun": 60 * len(start)},
        )
        model = scaled(result.x)
        loss, sill = self._loss_and_sill(model)
        return Fit(model.with_sill(sill), loss)

    def realign(self, model: CovarianceModel) -> None:
        """From now on, take the neighbors that are nearest by this model's anisotropy."""
        task = self._task.part(0.1)
        self._whiten = Whitener(self._samples, model.metric, _NEIGHBORS, task, _MOST_JUDGED)

    def _log_range(self, structure: Structure) -> float:
        return math.log(structure.range / self._diagonal)

    def isotropic(self, family: str, shape: float, curve_fit: CovarianceModel) -> Fit:
        def build(vector: np.ndarray) -> CovarianceModel:
            share, reach = _share(vector[0]), self._diagonal * math.exp(vector[1])
            return CovarianceModel((Structure(family, 1 - share, reach, shape=shape),), share)

        # The likelihood has local maxima in the range, so start from the best of a few.
        starts = [[_unshare(0.1), math.log(reach)] for reach in (0.003, 0.02, 0.08, 0.25, 0.7)]
        for each in curve_fit.structures:
            starts.append([_unshare(curve_fit.nugget / curve_fit.sill), self._log_range(each)])
        start = min(starts, key=lambda vector: self.loss(build(np.array(vector))))
        return self._optimize(build, start, [_SHARES, self._log_ranges])

    def anisotropic(self, model: CovarianceModel) -> Fit:
        """The stretch is a vector at twice the azimuth, which is smooth where it is 0."""
        (base,) = model.structures

        def build(vector: np.ndarray) -> CovarianceModel:
            share, stretch = _share(vector[0]), math.hypot(vector[2], vector[3])
            structure = replace(
                base,
                sill=1 - share,
                range=self._diagonal * math.exp(vector[1] + stretch),
                azimuth=math.degrees(math.atan2(vector[3], vector[2])) / 2 % 180,
                ratio=math.exp(-2 * stretch),
                vertical_ratio=math.exp(vector[4] - stretch) if len(vector) > 4 else 1.0,
            )
            return CovarianceModel((structure,), share)

        stretch, angle = -math.log(base.ratio) / 2, math.radians(2 * base.azimuth)
        start = [_unshare(model.nugget / model.sill), self._log_range(base) - stretch]
        start += [stretch * math.cos(angle), stretch * math.sin(angle)]
        bounds = [_SHARES, self._log_ranges, (-1.2, 1.2), (-1.2, 1.2)]
        if self._samples.is_3d:
            start.append(math.log(base.vertical_ratio) + stretch)
            bounds.append((-7.0, 3.0))
        return self._optimize(build, start, bounds)

    def nested(self, model: CovarianceModel, task: Task) -> Fit:
        """The fit with a second structure of the same anisotropy: a shorter one, or a longer."""
        (base,) = model.structures

        def build(vector: np.ndarray) -> CovarianceModel:
            share = _share(vector[0])
            parts = (1 - share) * np.array([1 - vector[1], vector[1]])
            structures = (
                replace(base, sill=float(part), range=self._diagonal * math.exp(log_range))
                for part, log_range in zip(parts, vector[2:])
            )
            return CovarianceModel(tuple(sorted(structures, key=lambda each: each.range)), share)

        share, reach = model.nugget / model.sill, self._log_range(base)
        shorter = [_unshare(share / 2), 0.3, reach + 0.3, reach - 1.7]
        longer = [_unshare(share), 0.4, reach - 0.3, reach + 1.5]
        bounds = [_SHARES, (0.01, 0.99), self._log_ranges, self._log_ranges]
        fits = task.map(lambda start: self._optimize(build, start, bounds), [shorter, longer])
        return min(fits, key=lambda fit: fit.loss)


# The nugget's share is searched on a scale that is logarithmic down to _FLOOR and then reaches 0.
_FLOOR = 1e-3
_LARGEST_SHARE = 0.98


def _share(position: float) -> float:
    return _FLOOR * math.expm1(position) + 1e-6


def _unshare(share: float) -> float:
    return math.log1p(min(share, _LARGEST_SHARE) / _FLOOR)


_SHARES = (0.0, _unshare(_LARGEST_SHARE))
