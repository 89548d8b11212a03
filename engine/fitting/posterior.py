"""All variograms that the data allow, each with its probability."""

from __future__ import annotations

import math
import threading

import numpy as np
from scipy.special import softmax

from ..core.task import Task
from ..models.covariance import CovarianceModel
from .candidates import ANISOTROPIC, FAMILIES, LAYERED, NESTED, PURE_NUGGET, Candidate
from .likelihood import Fit, Likelihood, Trial

_FEWEST_FOR_NESTING = 60
_FIRST_RANGES = np.log([0.003, 0.015, 0.05, 0.12, 0.3, 0.8])  # the likelihood has local maxima
_FIRST_VERTICALS = (0.0, -1.5, -3.0, -5.0)
_POOL = 64  # models that are tried around the best of each kind
_WIDENING = 1.15  # of the normal approximation, so that its draws also reach the tails
_NEGLIGIBLE = 1e-3


class Posterior:
    """The best model of each kind, and the probability of each kind given the data."""

    def __init__(self, likelihood: Likelihood, fits: list[Fit]) -> None:
        self._likelihood, self._fits = likelihood, fits
        self._probabilities = _probabilities(fits)
        self._pool: tuple[list[CovarianceModel], np.ndarray] | None = None
        self._lock = threading.Lock()

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        family: str | None,
        anisotropy: bool,
        nesting: bool,
        count: int,
        is_3d: bool,
        task: Task,
    ) -> Posterior:
        """Weigh the usual families, or a named one. Richer kinds grow from the likeliest."""
        own = likelihood.own_names
        families = FAMILIES if family is None else {(family, math.nan): 1.0}
        plain = [
            Candidate(name, shape, (1 - PURE_NUGGET) * probability, ("nugget", "range", *own))
            for (name, shape), probability in families.items()
        ]
        starts = [{"range": each} for each in _FIRST_RANGES]
        fits = task.map(lambda candidate: likelihood.fit(candidate, *starts), plain)
        fits.append(likelihood.fit(Candidate(None, math.nan, PURE_NUGGET, own), {}))
        if anisotropy:
            fits = _with_anisotropy(likelihood, fits, is_3d, task)
        if nesting and count >= _FEWEST_FOR_NESTING:
            fits.append(_nested(likelihood, _likeliest_structured(fits), task))
        return cls(likelihood, fits)

    @property
    def chance_of_no_structure(self) -> float:
        pairs = zip(self._fits, self._probabilities)
        return sum(probability for fit, probability in pairs if fit.candidate.family is None)

    def best(self, sill: float | None = None) -> CovarianceModel:
        """The best model of the likeliest kind, with this total sill if it is given."""
        fit = self._fits[int(np.argmax(self._probabilities))]
        if sill is not None:
            fit = self._likelihood.fit(fit.candidate, fit.values, sill=sill)
        return fit.best.model

    def draw(self, count: int, generator: np.random.Generator) -> list[CovarianceModel]:
        """Models that together stand for all: one from each of `count` even strata, shuffled."""
        with self._lock:
            self._pool = self._pool or self._weighted_pool()
        models, weights = self._pool
        positions = (generator.permutation(count) + generator.random()) / count
        return [models[index] for index in np.searchsorted(np.cumsum(weights[:-1]), positions)]

    def _weighted_pool(self) -> tuple[list[CovarianceModel], np.ndarray]:
        """Importance sampling from each kind's normal approximation, which it corrects."""
        generator, trust = np.random.default_rng(0), self._likelihood.trust
        priors = np.log([fit.candidate.probability for fit in self._fits])
        chances = softmax(trust * np.log(self._probabilities + 1e-300) + (1 - trust) * priors)
        kinds = np.searchsorted(np.cumsum(chances[:-1]), (np.arange(_POOL) + 0.5) / _POOL)

        def loss(trial: Trial) -> float:
            return trust * trial.loss + (1 - trust) * float(trial.surprises @ trial.surprises) / 2

        models, logs = [], []
        for kind, count in zip(*np.unique(kinds, return_counts=True)):
            candidate, best, curvature = self._fits[kind]
            curvature = trust * curvature + (1 - trust) * np.diag(candidate.priors[1] ** -2)
            root = _WIDENING * np.linalg.cholesky(np.linalg.inv(curvature))
            half = generator.standard_normal(((count + 1) // 2, len(root)))
            for normal in sorted(np.vstack([half, -half])[:count], key=list):
                trial = self._likelihood.trial(candidate, best.vector + root @ normal)
                rarity = normal @ normal / 2 + len(root) * math.log(_WIDENING)
                models.append(trial.model)
                logs.append(loss(best) - loss(trial) + rarity)
        # A cap keeps one lucky draw from standing for all.
        weights = softmax(logs)
        weights = np.minimum(weights, 1 / math.sqrt(_POOL))
        return models, weights / weights.sum()


def _probabilities(fits: list[Fit]) -> np.ndarray:
    return np.asarray(softmax([fit.log_probability for fit in fits]))


def _likeliest_structured(fits: list[Fit]) -> Fit:
    return max((fit for fit in fits if fit.candidate.family), key=lambda fit: fit.log_probability)


def _with_anisotropy(likelihood: Likelihood, fits: list[Fit], is_3d: bool, task: Task) -> list[Fit]:
    """The likeliest family is stretched first, and the others if that has any merit."""
    names = (
        ("stretch_north", "stretch_east", "vertical")
        if is_3d
        else ("stretch_north", "stretch_east")
    )
    probability = LAYERED if is_3d else ANISOTROPIC
    likeliest = _likeliest_structured(fits)
    starts = [likeliest.values]
    if is_3d:  # in layered ground, the plain fit has found a range between the two
        shifts = [
            (vertical, share * vertical) for vertical in _FIRST_VERTICALS for share in (0, 0.5)
        ]
        reach = likeliest.values["range"]
        starts = [
            likeliest.values | {"vertical": own, "range": reach - shift} for own, shift in shifts
        ]
    first = likelihood.fit(likeliest.candidate.with_more(names, probability), *starts)
    others = [fit for fit in fits if fit.candidate.family and fit is not likeliest]
    chances = _probabilities([*fits, first])
    if chances[-1] < probability / 2:
        return [*fits, first]
    if not likelihood.is_exact and 1 - chances[-1] < _NEGLIGIBLE:
        # Other neighbors make another likelihood, which the plain fits cannot be compared with.
        likelihood.realign(first.best.model.metric)
        fits, first = [], likelihood.fit(first.candidate, first.values)

    def stretched(fit: Fit) -> Fit:
        shift = fit.values["range"] - likeliest.values["range"]
        start = first.values | {
            "nugget": fit.values["nugget"],
            "range": first.values["range"] + shift,
        }
        return likelihood.fit(fit.candidate.with_more(names, probability), start, first.values)

    return [*fits, first, *task.map(stretched, others)]


def _nested(likelihood: Likelihood, fit: Fit, task: Task) -> Fit:
    """The fit with a second structure of the same anisotropy: a shorter one, or a longer."""
    candidate, values = fit.candidate.with_more(("split", "gap"), NESTED), fit.values
    shorter = values | {
        "nugget": values["nugget"] - 0.7,
        "range": values["range"] + 0.3,
        "split": -0.8,
    }
    longer = values | {"range": values["range"] + 1.5, "split": 0.4}
    fits = task.map(lambda start: likelihood.fit(candidate, start), [shorter, longer])
    return max(fits, key=lambda each: each.log_probability)
