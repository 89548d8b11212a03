"""Kriging each target from its own nearest samples."""

from __future__ import annotations

import numpy as np

from ..core.samples import Samples
from .support import Support
from .trend import FittedTrend


def krige_locally(
    samples: Samples,
    trend: FittedTrend,
    support: Support,
    targets: np.ndarray,
    terms: np.ndarray,
    neighbors: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance at `targets`, whose trend has these `terms`, from their `neighbors`.

    As is usual with a moving neighborhood, an unknown trend is estimated anew in each.
    """
    model = support.model
    neighbors = np.sort(neighbors, axis=1)
    # Targets next to each other mostly have the same neighbors, and so share an inverse.
    is_new = np.r_[True, np.any(neighbors[1:] != neighbors[:-1], axis=1)]
    sets, shared = neighbors[is_new], np.cumsum(is_new) - 1
    matrices = np.array([model.matrix(points, points) for points in samples.points[sets]])
    diagonal = np.arange(sets.shape[1])
    matrices[:, diagonal, diagonal] += samples.error_variances[sets]
    inverses = np.linalg.inv(matrices)
    covariances = support.covariance(samples.points[neighbors] - targets[:, None])
    weights = (inverses[shared] @ covariances[..., None])[..., 0]
    variance = support.variance - np.sum(weights * covariances, axis=1)

    drift, values = trend.basis.at_samples[sets], samples.values[sets]
    unexplained = terms - np.einsum("tk,tkp->tp", weights, drift[shared])
    coefficients = np.broadcast_to(trend.coefficients, terms.shape)
    if not trend.is_known:
        prior_mean, precision = trend.prior or np.zeros((2, terms.shape[1]))
        solved = np.swapaxes(inverses @ drift, 1, 2)
        # The pseudo-inverse drops a term that is constant within one neighborhood.
        spread = np.linalg.pinv(solved @ drift + np.diag(precision), 1e-13, hermitian=True)
        misfit = values - drift @ (prior_mean if trend.prior else trend.coefficients)
        change = (spread @ solved @ misfit[..., None])[..., 0]
        coefficients = ((prior_mean if trend.prior else trend.coefficients) + change)[shared]
        variance += np.einsum("tp,tpq,tq->t", unexplained, spread[shared], unexplained)
    mean = np.sum(weights * values[shared], axis=1) + np.sum(unexplained * coefficients, axis=1)
    return mean, np.maximum(variance, 0)
