"""Covariances, exact draws and dense kriging, written plainly and without the engine."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist


@dataclass(frozen=True)
class Model:
    """An isotropic model with a sill of 1 and a practical `range` in cells.

    The `family` is spherical, exponential, or power_exponential with a power of 1.5.
    """

    family: str
    range: float
    nugget: float = 0.0

    @property
    def formula(self) -> str:
        """As GeoSim reads it."""
        arguments = f"{self.range:g}"
        if self.family == "power_exponential":
            arguments += ", power=1.5"
        structure = f"{1 - self.nugget:g} {self.family}({arguments})"
        if self.nugget:
            return f"{self.nugget:g} nugget + {structure}"
        return structure

    def covariance(self, distance: np.ndarray | float) -> np.ndarray:
        r = np.divide(distance, self.range)
        if self.family == "spherical":
            r = np.minimum(r, 1)
            correlation = 1 - r * (1.5 - 0.5 * r * r)
        elif self.family == "exponential":
            correlation = np.exp(-3 * r)
        else:
            correlation = np.exp(-3 * r * np.sqrt(r))
        if self.nugget:
            return np.where(r == 0, 1.0, (1 - self.nugget) * correlation)
        return correlation

    def variogram(self, distance: np.ndarray | float) -> np.ndarray:
        return 1 - self.covariance(distance)

    def on_lattice(self, offsets: list[np.ndarray]) -> np.ndarray:
        """The covariance at every combination of these offsets along each axis."""
        return self.covariance(np.sqrt(sum(each**2 for each in np.ix_(*offsets))))


def draw_at(model: Model, places: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A Gaussian draw of mean 0 at a few thousand places at most."""
    factor = np.linalg.cholesky(model.covariance(cdist(places, places)))
    return factor @ generator.standard_normal(len(places))


def draw_field(model: Model, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
    """A Gaussian field of mean 0, cut from a periodic one that is two ranges larger."""
    periods = [fft.next_fast_len(size + 2 * math.ceil(model.range)) for size in shape]
    offsets = [fft.fftfreq(period, 1 / period) for period in periods]
    spectrum = np.maximum(fft.rfftn(model.on_lattice(offsets)).real, 0)
    noise = fft.rfftn(generator.standard_normal(periods))
    field = fft.irfftn(np.sqrt(spectrum) * noise, periods)
    return field[tuple(slice(size) for size in shape)]


def draw_classes(
    model: Model, shares: tuple[float, ...], places: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Codes from 1 at places in a plane, whose indicators have an exponential model exactly.

    Random lines cut the plane into polygons, and each polygon draws a class. Two places share a
    polygon if no line passes between them, which has the chance exp(-3 distance / range).
    """
    centered = places - places.mean(axis=0)
    radius = np.linalg.norm(centered, axis=1).max()
    count = generator.poisson(3 / model.range * np.pi * radius)
    angles = generator.uniform(0, np.pi, count)
    sides = centered @ [np.cos(angles), np.sin(angles)] > generator.uniform(-radius, radius, count)
    _, polygons = np.unique(sides, axis=0, return_inverse=True)
    return 1.0 + generator.choice(len(shares), polygons.max() + 1, p=shares)[polygons.ravel()]


def ordinary_kriging(
    model: Model, places: np.ndarray, values: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance, from one bordered system of all data."""
    system = np.pad(model.covariance(cdist(places, places)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([model.covariance(cdist(places, targets)), np.ones(len(targets))])
    weights = np.linalg.solve(system, sides)
    return values @ weights[:-1], 1 - np.sum(weights * sides, axis=0)


def local_kriging(
    model: Model, places: np.ndarray, values: np.ndarray, targets: np.ndarray, neighbors: int = 64
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of simple kriging around 0, from each target's nearest data."""
    distances, nearest = cKDTree(places).query(targets, min(neighbors, len(places)))
    mean = np.empty(len(targets))
    variance = np.empty(len(targets))
    for index, own in enumerate(nearest):
        side = model.covariance(distances[index])
        weights = np.linalg.solve(model.covariance(cdist(places[own], places[own])), side)
        mean[index] = weights @ values[own]
        variance[index] = 1 - weights @ side
    return mean, variance
