"""Finding kernel weights by simulated annealing (Peredo et al. 2016, Algorithm 1).

The paper convolves an image and measures its variogram at every step. But each lag's covariance
is a quadratic form in the band weights, so here the matrices are built once and a step takes a
microsecond.
"""

from __future__ import annotations

import numpy as np

from ..core import fourier
from ..core.jit import compiled
from ..core.task import Task, chunks
from .kernels import Bands

# The paper's schedule: the temperature halves every 150 steps, and starts again after ten times.
_STEPS_A_COOLING, _COOLINGS = 150, 10
_FIRST_TEMPERATURE = 0.1
_EPSILON = 1e-3  # keeps the relative misfit finite where the target is 0


def covariance_forms(
    bands: Bands, offsets: np.ndarray, lags: np.ndarray, shares: np.ndarray, task: Task
) -> np.ndarray:
    """For each lag the matrix Q for which a' Q a is the covariance of the weights a.

    A lag is the mean over its `offsets`, weighted by `shares`; `lags` is -1 for unused ones.
    """
    shape = fourier.fast_shape(4 * bands.half_sizes + 1)
    spectra = np.array(
        [bands.spectrum(unit, shape, task).ravel() for unit in np.eye(len(bands.counts))]
    )
    # Half of a real transform is stored, so most of its columns count twice.
    columns = np.arange(shape[2] // 2 + 1)
    copies = np.where((columns == 0) | (2 * columns == shape[2]), 1, 2) / np.prod(shape)
    in_reach = np.all(np.abs(offsets) <= 2 * bands.half_sizes, axis=1)

    def form(lag: int) -> np.ndarray:
        own = lags == lag
        image = np.zeros(shape)
        image[tuple(offsets[own & in_reach].T)] = shares[own & in_reach] / shares[own].sum()
        density = (fourier.forward(image, shape, task).real * copies).ravel()
        parts = chunks(len(density), 1 << 13)
        return np.sum(
            [spectra[:, part] * density[part] @ spectra[:, part].T for part in parts], axis=0
        )

    return np.array(task.map(form, range(lags.max() + 1)))


def variograms(bands: Bands, forms: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The variogram of each row of weights, scaled to a sill of 1."""
    weights = bands.normalized(weights)
    return 1 - np.einsum("...a,lab,...b->...l", weights, forms, weights)


def penalty_terms(name: str, bands: Bands, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The D and d of the penalty |D a - d|^2, for weights a of variance 1, in units of the prior.

    Derivatives run along the radius and skip the center, whose spike is the nugget.
    """
    size = len(prior)
    if name == "prior":
        return np.diag(np.sqrt(bands.counts)), np.sqrt(bands.counts) * prior
    if name == "size":  # the sum of the weights; the sum of their squares is fixed
        return bands.counts[None] / (bands.counts @ prior), np.zeros(1)
    if name == "none":
        return np.zeros((0, size)), np.zeros(0)
    order = 2 if name == "curvature" else 1
    terms = np.diff(np.eye(size)[1:] / prior[1:].max(), order, axis=0)
    return np.ascontiguousarray(terms), np.zeros(len(terms))


def anneal(
    bands: Bands,
    forms: np.ndarray,
    target: np.ndarray,
    trust: np.ndarray,
    start: np.ndarray,
    penalty: tuple[np.ndarray, np.ndarray],
    bound: float,
    iterations: int,
    generator: np.random.Generator,
    task: Task,
) -> tuple[np.ndarray, np.ndarray]:
    """The best weights met, and the cost after each step. `trust` weighs the lags."""
    counts = bands.counts.astype(float)
    problem = (forms, counts, target + _EPSILON, np.asarray(trust, float), *penalty)
    states = np.array([start, start], float)  # the current weights and the best
    costs = np.empty(iterations)
    for part in chunks(iterations, max(1, 200_000_000 // forms.size)):
        task.check()
        randoms = generator.random((part.stop - part.start, 4))
        _anneal(problem, bound, part.start, randoms, states, costs[part])
    return bands.normalized(states[1]), costs


@compiled
def _cost(problem: tuple[np.ndarray, ...], weights: np.ndarray) -> float:
    """Eq. 10 and 11, for weights of variance 1."""
    forms, _, target, trust, terms, wanted = problem
    cost = 0.0
    for lag in range(len(forms)):
        covariance = 0.0
        for a in range(len(weights)):
            for b in range(len(weights)):
                covariance += weights[a] * forms[lag, a, b] * weights[b]
        cost += trust[lag] * ((1 + _EPSILON - covariance) / target[lag] - 1) ** 2
    for row in range(len(terms)):
        term = -wanted[row]
        for a in range(len(weights)):
            term += terms[row, a] * weights[a]
        cost += term * term
    return cost


@compiled
def _anneal(
    problem: tuple[np.ndarray, ...],
    bound: float,
    first_step: int,
    randoms: np.ndarray,
    states: np.ndarray,
    costs: np.ndarray,
) -> None:
    counts, size = problem[1], states.shape[1]
    cost, best = _cost(problem, states[0]), _cost(problem, states[1])
    trial = np.empty(size)
    for step in range(len(randoms)):
        # Eq. 13, with steps of all sizes. A floor lets a band come back from 0.
        band = int(randoms[step, 0] * size)
        change = (2 * randoms[step, 1] - 1) * 0.03 ** randoms[step, 2]
        variance = largest = 0.0
        for a in range(size):
            trial[a] = states[0, a]
            if a == band:
                trial[a] = max(trial[a] + change * max(trial[a], 0.02 / np.sqrt(counts[a])), 0.0)
            variance, largest = variance + counts[a] * trial[a] ** 2, max(largest, trial[a])
        if 0 < largest <= bound * np.sqrt(variance):
            for a in range(size):
                trial[a] /= np.sqrt(variance)
            new = _cost(problem, trial)
            coolings = (first_step + step) // _STEPS_A_COOLING % _COOLINGS
            temperature = _FIRST_TEMPERATURE * 0.5**coolings
            if new < cost or randoms[step, 3] < np.exp((cost - new) / (temperature * cost)):
                for a in range(size):
                    states[0, a] = trial[a]
                    if new < best:
                        states[1, a] = trial[a]
                cost, best = new, min(best, new)
        costs[step] = cost
