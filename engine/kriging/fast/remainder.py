"""One structure's covariance, less a smooth part that a mesh has taken over."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ...core.jit import compiled
from ...models.covariance import CovarianceModel, Structure
from ...models.lookup import add_structure

_NEGLIGIBLE = 1e-11  # a correlation


@dataclass(frozen=True, eq=False)
class Remainder:
    """A function of the squared distance in ranges, which is 0 from its `reach` on.

    Within that, it is the covariance less a polynomial in (distance / reach)² - 1.
    """

    structure: Structure
    reach: float
    polynomial: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def whole(cls, structure: Structure) -> Remainder:
        distances = np.geomspace(1, 1e3, 200)
        counts = np.abs(structure.correlation(distances)) > _NEGLIGIBLE
        if counts[-10:].any():
            return cls(structure, math.inf)
        return cls(structure, 1.04 * float(distances[counts].max()) if counts.any() else 1.0)

    @property
    def is_whole(self) -> bool:
        return not len(self.polynomial)

    def within(self, reach: float, degree: int) -> Remainder:
        """What is left where a polynomial continues the covariance inward from this distance."""
        structure = self.structure

        def covariance(offsets: np.ndarray) -> np.ndarray:
            return structure.sill * structure.correlation(reach * np.sqrt(1 + offsets))

        nearby = Chebyshev.interpolate(covariance, 14, domain=[-0.3, 0.3])
        taylor = np.pad(nearby.convert(kind=Polynomial).coef, (0, degree))[: degree + 1]
        return replace(self, reach=reach, polynomial=taylor)

    def __call__(self, squares: np.ndarray) -> np.ndarray:
        _, sills, _, forms, tables = CovarianceModel((self.structure,)).lookup
        flat, values = np.ascontiguousarray(squares).ravel(), np.zeros(squares.size)
        add_structure(sills[0], forms[0], tables[0], flat, values)
        _subtract(
            np.pad(self.polynomial, (0, 8 - len(self.polynomial))), self.reach**-2, flat, values
        )
        return values.reshape(squares.shape)


@compiled
def _subtract(polynomial: np.ndarray, scale: float, squares: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        offset, total = squares[i] * scale - 1.0, 0.0
        for term in range(7, -1, -1):
            total = total * offset + polynomial[term]
        out[i] = out[i] - total if offset < 0.0 else 0.0
