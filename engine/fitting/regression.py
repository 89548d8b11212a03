"""The means and sills that the data allow, given the shape of the variogram."""

from __future__ import annotations

import math

import numpy as np

from ..kriging.whitening import Whiten

_LARGEST_SCALE = 2.0  # or the long tail of a few samples' posterior would rule a log-normal mean


class Regression:
    """Generalized least squares on `terms`, a column each, with flat priors.

    With `weights`, the coefficients center on weighted least squares instead.
    """

    def __init__(
        self, terms: np.ndarray, whiten: Whiten, weights: np.ndarray | None = None
    ) -> None:
        self._terms, self._whiten, self._weights = terms, whiten, weights
        self._whitened = whiten(terms.T)
        self.covariance = np.linalg.inv(self._whitened @ self._whitened.T)
        self._root = np.linalg.cholesky(self.covariance)

    def fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best coefficients, and independent errors whose variance is 1 under the model."""
        whitened = self._whiten(values[None])[0]
        coefficients = self.covariance @ (self._whitened @ whitened)
        errors = whitened - coefficients @ self._whitened
        if self._weights is not None and len(coefficients):
            weighted = self._terms.T * self._weights
            coefficients = np.linalg.lstsq(weighted @ self._terms, weighted @ values, rcond=None)[0]
        return coefficients, errors

    def draw(
        self, values: np.ndarray, worth: float | None, generator: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """Coefficients, and a factor for the model's standard deviation, from their posterior.

        The factor is 1 without a `worth`: the number of evenly spread samples that these equal.
        Real fields vary more in some places than in others, so a cluster tells less of the sill.
        """
        coefficients, errors = self.fit(values)
        scale, count = 1.0, len(coefficients)
        if worth is not None:
            freedom = max(min(worth, len(errors)) - count, 4)
            squares = errors @ errors * freedom / (len(errors) - count)
            scale = min(math.sqrt(squares / generator.chisquare(freedom - 2)), _LARGEST_SCALE)
        return coefficients + scale * self._root @ generator.standard_normal(count), scale
