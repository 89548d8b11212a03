"""Which values get which colors."""

from __future__ import annotations

import colorsys
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arguments import documented

VIRIDIS = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")
_BLUE_TO_RED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")  # ColorBrewer's
_CLASS_COLORS = (
    "#4477aa",
    "#ee6677",
    "#228833",
    "#ccbb44",
    "#66ccee",
    "#aa3377",
    "#bbbbbb",
)  # Tol's
_GOLDEN_ANGLE = 0.381966  # in turns: steps of it spread any number of hues evenly
_MOST_STEPS = 9


def class_color(position: int) -> str:
    if position < len(_CLASS_COLORS):
        return _CLASS_COLORS[position]
    hue = position * _GOLDEN_ANGLE % 1
    lightness = 0.35 + 0.15 * (position % 3)
    return _hex(255 * np.array(colorsys.hls_to_rgb(hue, lightness, 0.6)))


def _hex(channels: Any) -> str:
    return "#" + "".join(f"{round(float(channel)):02x}" for channel in channels)


def color_limits(values: np.ndarray) -> tuple[float, float]:
    """The range to color. It leaves out the outer 2 %, whose extremes would pale the rest."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 0.0, 1.0
    low, high = map(float, np.percentile(known, [2, 98]))
    if low == high:
        low, high = float(known.min()), float(known.max())
    if low == high:
        high = low + (abs(low) or 1)
    return low, high


@documented(
    stops="Round values at even steps. Default: those of a probability.",
    is_open_below="Whether values below the first stop may occur, and take its color.",
    is_open_above="The same above the last.",
    ramp="Colors at even steps, as #rrggbb.",
)
@dataclass(frozen=True)
class Legend:
    """A color ramp over round numbers."""

    stops: Sequence[float] = (0, 0.2, 0.4, 0.6, 0.8, 1)
    is_open_below: bool = False
    is_open_above: bool = False
    ramp: Sequence[str] = VIRIDIS

    @classmethod
    def of(cls, values: Any, around_zero: bool = False) -> Legend:
        """For a sample of what is drawn. `around_zero` shows the sign, as for residuals."""
        values = np.asarray(values, float)
        low, high = color_limits(values)
        if around_zero:
            reach = max(-low, high)
            return cls(_round_stops(-reach, reach), True, True, _BLUE_TO_RED)
        stops = _round_stops(low, high)
        return cls(stops, bool(stops[0] != 0 or np.any(values < 0)), True)

    @property
    def numbers(self) -> list[str]:
        return [f"{stop:.12g}" for stop in self.stops]

    @property
    def labels(self) -> list[str]:
        """The numbers, with a sign at an end that stands for all beyond it."""
        first, *inner, last = self.numbers
        return [
            f"≤ {first}" if self.is_open_below else first,
            *inner,
            f"≥ {last}" if self.is_open_above else last,
        ]

    def colors(self, count: int) -> list[str]:
        """So many colors from one end of the ramp to the other."""
        channels = np.array([list(bytes.fromhex(color[1:])) for color in self.ramp]).T
        given, wanted = np.linspace(0, 1, len(self.ramp)), np.linspace(0, 1, count)
        return list(map(_hex, zip(*(np.interp(wanted, given, each) for each in channels))))


def legend_of(layer: str, has_classes: bool, sample: Callable[[], np.ndarray]) -> Legend | None:
    """For a raster's layer of this name, or None if it holds classes."""
    if layer.startswith("probability") or layer == "entropy":
        return Legend()
    return None if has_classes else Legend.of(sample())


def _round_stops(low: float, high: float) -> list[float]:
    """The finest steps of 1, 2 or 5 times a power of ten that span the range in a few."""
    power = math.floor(math.log10((high - low) / _MOST_STEPS))
    for digit in (1, 2, 5, 10, 20):
        step = float(f"{digit}e{power}")
        first, last = math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6)
        if last - first <= _MOST_STEPS:
            break
    return [float(f"{count * digit}e{power}") for count in range(first, last + 1)]
