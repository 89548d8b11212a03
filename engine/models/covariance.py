"""Covariance models: a nugget plus nested, anisotropic structures."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arguments import documented
from ..core.errors import GeoSimError, require_between, require_choice, require_positive
from .correlations import FAMILIES
from .lookup import FORMS, Lookup, add_nugget, fill_matrix, stacked_tables


def unit_vector(azimuth: float, dip: float = 0.0) -> np.ndarray:
    azimuth, dip = np.radians([azimuth, dip])
    return np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])


@documented(
    family=f"One of: {', '.join(FAMILIES)}.",
    sill="In the squared units of the transformed values.",
    range="The practical range along the major axis, in map units.",
    azimuth="Of the major axis, in degrees clockwise from north.",
    dip="Of the major axis, in degrees upward.",
    roll="Of the other axes, in degrees clockwise when looking along the major one.",
    ratio="The minor range over the major one.",
    vertical_ratio="The third range over the major one.",
    shape="The power or smoothness of a family that has one.",
)
@dataclass(frozen=True)
class Structure:
    """One term of a model."""

    family: str
    sill: float
    range: float
    azimuth: float = 0.0
    dip: float = 0.0
    roll: float = 0.0
    ratio: float = 1.0
    vertical_ratio: float = 1.0
    shape: float = math.nan

    def __post_init__(self) -> None:
        require_choice("model", self.family, FAMILIES)
        for name in ("sill", "range", "ratio", "vertical_ratio"):
            require_positive(name, getattr(self, name))
        for name in ("azimuth", "dip", "roll"):
            require_between(name, getattr(self, name), -360, 360)
        family = FAMILIES[self.family]
        if math.isnan(self.shape) or family.shape_name is None:
            object.__setattr__(self, "shape", family.shape)
        else:
            require_between(family.shape_name, self.shape, *family.shape_limits)

    @cached_property
    def metric(self) -> np.ndarray:
        """The matrix that turns a lag (x, y, z) into one whose length is 1 at the range."""
        angles = np.radians([self.azimuth, self.dip, self.roll])
        (sin_a, sin_d, sin_r), (cos_a, cos_d, cos_r) = np.sin(angles), np.cos(angles)
        major = np.array([sin_a * cos_d, cos_a * cos_d, sin_d])
        level = np.array([-cos_a, sin_a, 0.0])
        upward = np.array([-sin_a * sin_d, -cos_a * sin_d, cos_d])
        minor = (cos_r * level + sin_r * upward) / self.ratio
        vertical = (cos_r * upward - sin_r * level) / self.vertical_ratio
        return np.array([major, minor, vertical]) / self.range

    @property
    def has_shape(self) -> bool:
        return FAMILIES[self.family].shape_name is not None

    def range_along(self, azimuth: float, dip: float = 0.0) -> float:
        """The practical range in a direction."""
        return float(1 / np.linalg.norm(self.metric @ unit_vector(azimuth, dip)))

    def correlation(self, scaled_distances: np.ndarray) -> np.ndarray:
        return FAMILIES[self.family].correlation(scaled_distances, self.shape)


@documented(
    structures="The terms besides the nugget.",
    nugget="In the squared units of the transformed values.",
)
@dataclass(frozen=True)
class CovarianceModel:
    """The nugget counts only between a point and itself, so kriging is exact at the data."""

    structures: tuple[Structure, ...] = ()
    nugget: float = 0.0

    def __post_init__(self) -> None:
        if not (0 <= self.nugget < math.inf and self.sill > 0):
            raise GeoSimError("A variogram needs a nugget of 0 or more and a total sill above 0.")

    @cached_property
    def sill(self) -> float:
        return self.nugget + sum(structure.sill for structure in self.structures)

    @property
    def range(self) -> float:
        """The longest practical range in any direction."""
        return max(
            (each.range * max(1, each.ratio, each.vertical_ratio) for each in self.structures),
            default=0.0,
        )

    @property
    def main(self) -> Structure | None:
        """The structure with the largest sill."""
        return max(self.structures, key=lambda each: each.sill, default=None)

    @cached_property
    def metric(self) -> np.ndarray:
        """One matrix for the whole model that says which points are nearest.

        Each structure counts by how fast it rises at short lags. The longest axis of the result
        has length 1 at the model's range.
        """
        if len(self.structures) < 2:
            return self.structures[0].metric if self.structures else np.eye(3)
        total = np.zeros((3, 3))
        for structure in self.structures:
            _, stretches, axes = np.linalg.svd(structure.metric)
            total += structure.sill * axes.T @ (stretches[:, None] * axes)
        stretches, axes = np.linalg.eigh(total)
        return (axes * stretches).T / (stretches[0] * self.range)

    @property
    def is_smooth(self) -> bool:
        """Whether, after the nugget, the variogram starts more like a parabola than a line."""
        major_axis = np.linalg.inv(self.metric)[:, 0]
        near, far = self.variogram(np.outer([1e-3, 2e-3], major_axis)) - self.nugget
        return bool(far > 3 * near)

    def scaled(self, points: np.ndarray) -> np.ndarray:
        """Coordinates in which the model is isotropic with a range of 1."""
        return points @ self.metric.T

    def covariance(self, lags: np.ndarray) -> np.ndarray:
        """The covariance at lag vectors, whose last axis holds x, y and optionally z."""
        lags = np.asarray(lags, float)
        total = self.nugget * np.all(lags == 0, axis=-1).astype(float)
        for structure in self.structures:
            distances = np.linalg.norm(lags @ structure.metric.T[: lags.shape[-1]], axis=-1)
            total = total + structure.sill * structure.correlation(distances)
        return total

    def variogram(self, lags: np.ndarray) -> np.ndarray:
        return self.sill - self.covariance(lags)

    def along(self, distances: np.ndarray, azimuth: float | None, dip: float = 0.0) -> np.ndarray:
        """The variogram in a direction, or without an azimuth its mean over all."""
        azimuths = np.arange(0, 180, 10) if azimuth is None else [azimuth]
        lags = np.array([np.outer(distances, unit_vector(each, dip)) for each in azimuths])
        return self.variogram(lags).mean(axis=0)

    def matrix(
        self,
        first: np.ndarray,
        second: np.ndarray,
        out: np.ndarray | None = None,
        nugget: bool = True,
    ) -> np.ndarray:
        """The covariances between two sets of (x, y, z) points. Fastest with `second` longer.

        Without the `nugget`, they are those of points that stand for an area.
        """
        if out is None:
            out = np.empty((len(first), len(second)))
        first, second = np.ascontiguousarray(first, float), np.ascontiguousarray(second, float)
        if self.structures and out.size:
            fill_matrix(self.lookup, first, second, out)
        else:
            out[:] = 0.0
        if nugget and self.nugget:
            add_nugget(float(self.nugget), first, second, out)
        return out

    @cached_property
    def lookup(self) -> Lookup:
        return (
            float(self.nugget),
            np.array([each.sill for each in self.structures], float),
            np.array([each.metric for each in self.structures], float).reshape(-1, 3, 3),
            np.array([FORMS[each.family] for each in self.structures], np.int64),
            stacked_tables(tuple((each.family, each.shape) for each in self.structures)),
        )

    def with_sill(self, sill: float) -> CovarianceModel:
        factor = sill / self.sill
        structures = tuple(replace(each, sill=each.sill * factor) for each in self.structures)
        return CovarianceModel(structures, self.nugget * factor)

    def __str__(self) -> str:
        """The formula, which `parse_variogram` reads back exactly."""
        terms = [(each.sill, each) for each in self.structures]
        return format_terms([(self.nugget, None), *terms] if self.nugget else terms)


ANISOTROPY = {"azimuth": 0.0, "dip": 0.0, "roll": 0.0, "ratio": 1.0, "vertical_ratio": 1.0}


def format_terms(terms: Iterable[tuple[float, Structure | None]]) -> str:
    """The formula of pairs of a sill and a structure, which is None for the nugget."""

    def name(structure: Structure) -> str:
        arguments = [_number(structure.range)] + [
            f"{key}={_number(getattr(structure, key))}"
            for key, default in ANISOTROPY.items()
            if getattr(structure, key) != default
        ]
        if shape_name := FAMILIES[structure.family].shape_name:
            arguments.append(f"{shape_name}={_number(structure.shape)}")
        return f"{structure.family}({', '.join(arguments)})"

    return " + ".join(f"{_number(sill)} {name(each) if each else 'nugget'}" for sill, each in terms)


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
