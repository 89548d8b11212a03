"""All variograms that the data allow, each with its probability."""

from __future__ import annotations

import math
import threading
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ..core.task import Task
from ..models.covariance import CovarianceModel
from .anisotropy import with_anisotropy
from .candidates import FAMILIES, NESTED, PURE_NUGGET, SMOOTHER, SMOOTHEST, Candidate
from .likelihood import Fit, Likelihood, Trial, likeliest_structured, probabilities

_FEWEST_FOR_NESTING = 60
_FIRST_RANGES = np.log([0.003, 0.015, 0.05, 0.12, 0.3, 0.8])  # the likelihood has local maxima
_POOL = 64  # models that are tried around the best of each kind
_WIDENING = 1.15  # of the normal approximation, so that its draws also reach the tails


class Posterior:
    """The best model of each kind, and the probability of each kind given the data."""

    def __init__(self, likelihood: Likelihood, fits: list[Fit]) -> None:
        self._likelihood, self._fits = likelihood, fits
        self._probabilities = probabilities(fits)
        self._pool: tuple[list[CovarianceModel], np.ndarray] | None = None
        self._lock = threading.Lock()

    @classmethod
    def of(
        cls,
        likelihood: Likelihood,
        family: str | None,
        anisotropy: bool,
        nesting: bool,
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
        smooth = likeliest_structured(fits)
        if family is None and smooth.candidate.shape == SMOOTHER[0] and likelihood.is_exact:
            smoother = replace(smooth.candidate, shape=SMOOTHER[1], probability=SMOOTHEST)
            fits.append(likelihood.fit(smoother, smooth.values))
        fits.append(likelihood.fit(Candidate(None, math.nan, PURE_NUGGET, own), {}))
        if anisotropy:
            fits = fits + with_anisotropy(fits, task)
        if nesting and len(likelihood.samples) >= _FEWEST_FOR_NESTING:
            fits.append(_nested(likeliest_structured(fits), task))
        return cls(likelihood, fits)

    @property
    def chance_of_no_structure(self) -> float:
        pairs = zip(self._fits, self._probabilities)
        return sum(probability for fit, probability in pairs if fit.candidate.family is None)

    def best(self, sill: float | None = None) -> CovarianceModel:
        """The best model of the likeliest kind, with this total sill if it is given."""
        fit = self._fits[int(np.argmax(self._probabilities))]
        if sill is not None:
            fit = fit.likelihood.fit(fit.candidate, fit.values, sill=sill)
        return fit.likelihood.with_detail(fit.best.model)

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
            candidate, best, curvature, likelihood = self._fits[kind]
            curvature = trust * curvature + (1 - trust) * np.diag(candidate.priors[1] ** -2)
            root = _WIDENING * np.linalg.cholesky(np.linalg.inv(curvature))
            half = generator.standard_normal(((count + 1) // 2, len(root)))
            for normal in sorted(np.vstack([half, -half])[:count], key=list):
                trial = likelihood.trial(candidate, best.vector + root @ normal)
                rarity = normal @ normal / 2 + len(root) * math.log(_WIDENING)
                models.append(likelihood.with_detail(trial.model))
                logs.append(loss(best) - loss(trial) + rarity)
        # A cap keeps one lucky draw from standing for all.
        weights = softmax(logs)
        weights = np.minimum(weights, 1 / math.sqrt(_POOL))
        return models, weights / weights.sum()


def _nested(fit: Fit, task: Task) -> Fit:
    """The fit with a second structure of the same anisotropy: a shorter one, or a longer."""
    candidate, values = fit.candidate.with_more(("split", "gap"), NESTED), fit.values
    shorter = values | {
        "nugget": values["nugget"] - 0.7,
        "range": values["range"] + 0.3,
        "split": -0.8,
    }
    longer = values | {"range": values["range"] + 1.5, "split": 0.4}
    fits = task.map(lambda start: fit.likelihood.fit(candidate, start), [shorter, longer])
    return max(fits, key=lambda each: each.log_probability)
