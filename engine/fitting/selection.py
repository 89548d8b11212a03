"""Choosing a variogram: candidates are fitted and judged by how well they predict the samples.

The measure is the restricted likelihood. A richer model must beat a simpler one by Schwarz's
penalty, so anisotropy and a second structure appear only where the data support them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ... import parameters as p
from ..core.arguments import Settings, documented, setting
from ..core.samples import Samples
from ..core.task import Task
from ..kriging.small_systems import Whitener
from ..kriging.trend import Basis, Trend
from ..models.covariance import CovarianceModel, Structure
from ..models.experimental import Lags, experimental_variogram
from ..models.formula import parse_variogram
from ..models.least_squares import fit_least_squares
from ..models.transforms import NormalScores, Transform

FEWEST_SAMPLES = 8

_NEIGHBORS = 30
_MOST_JUDGED = 1500
_MOST_TRIALS = 800  # about; for progress only
_MOST_PAIRED = 4000
# Spherical is the usual choice, so the others must gain this much log-likelihood on it.
_HANDICAP = 1.0
_STRONG = 3.0  # a further gain, for odds of 20 to 1
_CANDIDATES = (("spherical", 0.0), ("exponential", 0.0), ("matern", 1.0), ("matern", 2.5))


@documented()
@dataclass(frozen=True)
class Fitting(Settings):
    """Which variogram models may be fitted, and how."""

    model: str = setting(p.MODEL)
    anisotropy: bool = setting(p.ANISOTROPY)
    fit: str = setting(p.FIT)
    lag_size: float | None = setting(p.LAG_SIZE)
    lag_count: int = setting(p.LAGS)

    @property
    def lags(self) -> Lags:
        return Lags(self.lag_size, self.lag_count)


class _Fit(NamedTuple):
    model: CovarianceModel
    loss: float  # the negative log-likelihood, plus any penalty


def choose_variogram(
    samples: Samples,
    task: Task,
    fitting: Fitting | None = None,
    basis: Basis | None = None,
    sill: float | None = None,
) -> CovarianceModel:
    """The best supported model for the samples around a trend. `sill` fixes the total sill."""
    fitting = fitting or Fitting()
    samples.require(FEWEST_SAMPLES, "Fitting a variogram", "Add points, or give a variogram.")
    basis = basis or Basis(Trend(), samples, task)
    residuals = samples.with_values(basis.residuals(samples.values))
    if not basis.trend.is_constant and residuals.values.std() <= 1e-9 * samples.values.std():
        residuals.with_values(0 * residuals.values).require(1, "After the trend, a variogram")
    judge = _Judge(residuals, basis, sill, task)
    curve = _Curve(residuals, fitting.lags, task.part(0))
    by_curve = fitting.fit == "least-squares" or (fitting.fit == "auto" and fitting.model != "auto")

    def first_fit(family: str, shape: float) -> _Fit:
        start = curve.fit(family)
        if by_curve:
            return _Fit(start, judge.loss(start)[0])
        return judge.optimize(*judge.isotropic(family, shape, start))

    candidates = _CANDIDATES if fitting.model == "auto" else ((fitting.model, math.nan),)
    fits = task.part(0).map(lambda each: first_fit(*each), candidates)
    handicaps = [_HANDICAP * (family != "spherical") for family, _ in candidates]
    best = fits[int(np.argmin(np.add([fit.loss for fit in fits], handicaps)))]

    def richer(fit: _Fit, extra_parameters: int) -> _Fit:
        return fit if fit.loss + extra_parameters * judge.penalty + _STRONG < best.loss else best

    if fitting.anisotropy and best.model.structures and len(samples) >= 30:
        extra = 3 if samples.is_3d else 2
        stretched = richer(judge.optimize(*judge.anisotropic(best.model)), extra)
        if stretched is not best:
            stretched = judge.realigned(stretched, judge.anisotropic)
            best = stretched
            if by_curve:
                best = _Fit(curve.fit_along(stretched.model.structures[0]), stretched.loss)
    if fitting.model == "auto" and not by_curve and len(samples) >= 60:
        best = richer(min(judge.nested(best.model, task.part(0)), key=lambda fit: fit.loss), 2)
    model = best.model
    if not by_curve and best.loss + 2 > judge.loss(CovarianceModel((), 1.0))[0]:
        model = CovarianceModel((), float(residuals.values.var(ddof=len(basis.names))))
    return rounded(model if sill is None else model.with_sill(sill))


def resolve_variogram(
    variogram: str | CovarianceModel | None,
    transform: Transform,
    basis: Basis,
    task: Task,
    fitting: Fitting | None = None,
) -> CovarianceModel:
    """The given model, or else a fitted one. That of normal scores without a trend has sill 1."""
    sill = 1.0 if isinstance(transform, NormalScores) and basis.trend.is_constant else None
    if variogram is None:
        model = choose_variogram(transform.scores, task, fitting, basis, sill)
        task.info(f"Fitted variogram: {model}")
        return model
    model = parse_variogram(variogram)
    if sill is not None and abs(model.sill - sill) > 1e-4:
        (task.warn if abs(math.log(model.sill)) > 0.2 else task.info)(
            f"Normal scores have a sill of 1, so the variogram's sill of {model.sill:g} was "
            "rescaled. To use it as given, set the transform to 'none' or 'log'."
        )
        model = model.with_sill(sill)
    task.info(f"Variogram: {model}")
    return model


def rounded(model: CovarianceModel) -> CovarianceModel:
    """Five digits, and no trace of a nugget: a formula that a person can read."""

    def short(value: float, digits: int = 5) -> float:
        return float(f"{value:.{digits}g}")

    structures = tuple(
        replace(
            each,
            sill=short(each.sill),
            range=short(each.range),
            azimuth=round(each.azimuth, 1),
            ratio=short(each.ratio, 3),
            vertical_ratio=short(each.vertical_ratio, 3),
        )
        for each in model.structures
    )
    return CovarianceModel(structures, short(model.nugget) * (model.nugget > 2e-6 * model.sill))


class _Curve:
    """Least-squares fits to the experimental variogram."""

    def __init__(self, residuals: Samples, lags: Lags, task: Task) -> None:
        self._samples, self._lags, self._task = residuals.thinned(_MOST_PAIRED), lags, task
        if lags.size is None and len(residuals) < 30:  # too few pairs lie within the usual third
            self._lags = Lags(residuals.diagonal / 8, 8)
        self._variogram = experimental_variogram(self._samples, self._lags, task)

    def fit(self, family: str) -> CovarianceModel:
        return fit_least_squares(self._variogram, family)

    def fit_along(self, shape: Structure) -> CovarianceModel:
        """The fit in the coordinates where a structure of this shape is isotropic."""
        points = (self._samples.points - self._samples.points[0]) @ (shape.metric * shape.range).T
        variogram = experimental_variogram(
            replace(self._samples, points=points), self._lags, self._task
        )
        model = fit_least_squares(variogram, shape.family)
        structures = (replace(shape, sill=each.sill, range=each.range) for each in model.structures)
        return replace(model, structures=tuple(structures))


# A family of models of sill 1: its function of a vector, a start, and the bounds.
_Search = tuple[Callable[[np.ndarray], CovarianceModel], list[float], list[tuple[float, float]]]


class _Judge:
    """The likelihood of models, and searches for its maximum."""

    def __init__(self, residuals: Samples, basis: Basis, sill: float | None, task: Task) -> None:
        self._samples, self._sill, self._task = residuals, sill, task
        self._columns = np.column_stack([basis.at_samples, residuals.values])
        self._whiten = Whitener(residuals, np.eye(3), _NEIGHBORS, task.part(0.2), _MOST_JUDGED)
        self._diagonal, self._variance = residuals.diagonal, float(residuals.values.var())
        self.penalty = math.log(min(len(residuals), _MOST_JUDGED)) / 2
        self._log_ranges = (math.log(1e-5), math.log(3.0))
        self._has_errors = bool(residuals.error_variances.any())

    def loss(self, model: CovarianceModel, rescale: bool = True) -> tuple[float, float]:
        """The negative log-likelihood, and the sill that it is for: the fixed or the best one."""
        if rescale:
            model = model.with_sill(self._sill or self._variance)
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

    def optimize(
        self,
        build: Callable[[np.ndarray], CovarianceModel],
        start: list[float],
        bounds: list[tuple[float, float]],
    ) -> _Fit:
        from scipy.optimize import minimize  # slow to import, and few runs need it

        count = len(start)
        if self._has_errors and self._sill is None:  # then the sill has no closed form
            start, bounds = [*start, 0.0], [*bounds, (-7.0, 3.0)]

        def scaled(vector: np.ndarray) -> CovarianceModel:
            sill = (self._sill or self._variance) * math.exp(vector[count:].sum())
            return build(vector[:count]).with_sill(sill)

        result = minimize(
            lambda vector: self.loss(scaled(vector), rescale=False)[0] / 20,
            np.clip(start, *np.transpose(bounds)),
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-5, "ftol": 1e-6, "gtol": 1e-3, "maxfun": 60 * len(start)},
        )
        loss, sill = self.loss(scaled(result.x), rescale=False)
        return _Fit(scaled(result.x).with_sill(sill), loss)

    def realigned(self, fit: _Fit, search: Callable[[CovarianceModel], _Search]) -> _Fit:
        """The fit again, with neighbors that are nearest by its own anisotropy."""
        metric = fit.model.metric
        self._whiten = Whitener(
            self._samples, metric, _NEIGHBORS, self._task.part(0.1), _MOST_JUDGED
        )
        return self.optimize(*search(fit.model))

    def _log_range(self, structure: Structure) -> float:
        return math.log(structure.range / self._diagonal)

    def isotropic(self, family: str, shape: float, curve_fit: CovarianceModel) -> _Search:
        def build(vector: np.ndarray) -> CovarianceModel:
            share, reach = _share(vector[0]), self._diagonal * math.exp(vector[1])
            return CovarianceModel((Structure(family, 1 - share, reach, shape=shape),), share)

        # The likelihood has local maxima in the range, so start from the best of a few.
        starts = [[_unshare(0.1), math.log(reach)] for reach in (0.003, 0.02, 0.08, 0.25, 0.7)]
        for each in curve_fit.structures:
            starts.append([_unshare(curve_fit.nugget / curve_fit.sill), self._log_range(each)])
        start = min(starts, key=lambda vector: self.loss(build(np.array(vector)))[0])
        return build, start, [_SHARES, self._log_ranges]

    def anisotropic(self, model: CovarianceModel) -> _Search:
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
            start, bounds = (
                [*start, math.log(base.vertical_ratio) + stretch],
                [*bounds, (-7.0, 3.0)],
            )
        return build, start, bounds

    def nested(self, model: CovarianceModel, task: Task) -> list[_Fit]:
        """Fits with a second structure of the same anisotropy: a shorter one, and a longer one."""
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
        starts = [[_unshare(share / 2), 0.3, reach + 0.3, reach - 1.7]]
        starts.append([_unshare(share), 0.4, reach - 0.3, reach + 1.5])
        bounds = [_SHARES, (0.01, 0.99), self._log_ranges, self._log_ranges]
        return task.map(lambda start: self.optimize(build, start, bounds), starts)


# The nugget's share is searched on a scale that is logarithmic down to _FLOOR and then reaches 0.
_FLOOR = 1e-3


def _share(position: float) -> float:
    return _FLOOR * math.expm1(position) + 1e-6


def _unshare(share: float) -> float:
    return math.log1p(min(share, 0.98) / _FLOOR)


_SHARES = (0.0, _unshare(0.98))
