"""QGIS style files, so that a raster of many bands opens as one band on a color ramp."""

from __future__ import annotations

import colorsys
from html import escape

import numpy as np

STYLE_MARK = "<!-- Written by GeoSim, and replaced with its raster. -->"
# Viridis, and Paul Tol's colors for classes.
RAMP = ("#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")
_CLASS_COLORS = ("#4477aa", "#ee6677", "#228833", "#ccbb44", "#66ccee", "#aa3377", "#bbbbbb")
_GOLDEN_ANGLE = 0.381966  # in turns: steps of it spread any number of hues evenly


def class_color(position: int) -> str:
    if position < len(_CLASS_COLORS):
        return _CLASS_COLORS[position]
    hue = position * _GOLDEN_ANGLE % 1
    lightness = 0.35 + 0.15 * (position % 3)
    channels = colorsys.hls_to_rgb(hue, lightness, 0.6)
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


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


def ramp_style(low: float, high: float) -> str:
    stops = zip(np.linspace(low, high, len(RAMP)), RAMP)
    items = "".join(
        f'<item value="{value:.9g}" color="{color}" alpha="255" label="{value:.4g}"/>'
        for value, color in stops
    )
    return _style(
        'type="singlebandpseudocolor" '
        f'classificationMin="{low:.9g}" classificationMax="{high:.9g}"',
        '<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="2" '
        f'minimumValue="{low:.9g}" maximumValue="{high:.9g}">'
        f"{items}</colorrampshader></rastershader>",
    )


def class_style(classes: dict[int, str]) -> str:
    entries = "".join(
        f'<paletteEntry value="{code}" color="{class_color(position)}" '
        f'alpha="255" label="{escape(name)}"/>'
        for position, (code, name) in enumerate(classes.items())
    )
    return _style('type="paletted"', f"<colorPalette>{entries}</colorPalette>")


def _style(attributes: str, body: str) -> str:
    return (
        f"<!DOCTYPE qgis>\n{STYLE_MARK}\n"
        '<qgis version="3.22.0" styleCategories="Symbology"><pipe>\n'
        f'<rasterrenderer band="1" opacity="1" alphaBand="-1" {attributes}>\n{body}\n'
        "</rasterrenderer>\n</pipe></qgis>\n"
    )
