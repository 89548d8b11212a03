"""The correlation functions, of r = distance / practical range.

The practical range is where a function first reaches 0, or exp(-3) if it never does.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special


def spherical(r: np.ndarray, _: float) -> np.ndarray:
    """1 - 1.5 r + 0.5 r^3, and 0 beyond r = 1."""
    r = np.minimum(r, 1.0)
    return 1 - r * (1.5 - 0.5 * r * r)


def power_exponential(r: np.ndarray, power: float) -> np.ndarray:
    """exp(-3 r^power)."""
    return np.exp(-3 * r**power)


def hyperbolic(r: np.ndarray, _: float) -> np.ndarray:
    """1 / (1 + (e^3 - 1) r)."""
    return 1 / (1 + np.expm1(3) * r)


def cardinal_sine(r: np.ndarray, _: float) -> np.ndarray:
    """sin(pi r) / (pi r)."""
    return np.sinc(r)


def matern(r: np.ndarray, smoothness: float) -> np.ndarray:
    """2^(1 - v) / Gamma(v) x^v K_v(x), with x = r times `matern_scale(v)`."""
    return _unscaled_matern(r * matern_scale(smoothness), smoothness)


def _unscaled_matern(x: np.ndarray, smoothness: float) -> np.ndarray:
    safe = np.clip(x, 1e-14, 700.0)  # beyond these, the factors overflow
    factor = 2 ** (1 - smoothness) / special.gamma(smoothness)
    return np.where(x > 0, factor * safe**smoothness * special.kv(smoothness, safe), 1.0)


@functools.lru_cache(maxsize=64)
def matern_scale(smoothness: float) -> float:
    """The practical range in units of the Matern function's own scale."""
    from scipy.optimize import brentq  # slow to import, and few runs need it

    def excess(x: float) -> float:
        return float(_unscaled_matern(np.array(x), smoothness) - np.exp(-3))

    return float(brentq(excess, 1e-3, 100.0, xtol=1e-14))


@dataclass(frozen=True)
class Family:
    """A correlation function, with the name, limits and default of its shape if it has one."""

    correlation: Callable[[np.ndarray, float], np.ndarray]
    shape: float = 0.0
    shape_name: str | None = None
    shape_limits: tuple[float, float] = (0.0, 0.0)


FAMILIES = {
    "spherical": Family(spherical),
    "exponential": Family(power_exponential, 1.0),
    "gaussian": Family(power_exponential, 2.0),
    "power_exponential": Family(power_exponential, 1.5, "power", (0.1, 2.0)),
    "matern": Family(matern, 1.0, "smoothness", (0.1, 10.0)),
    "hyperbolic": Family(hyperbolic),
    "cardinal_sine": Family(cardinal_sine),
}
