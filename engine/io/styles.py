"""QGIS styles, so that a raster of many bands opens as one band in fitting colors."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from .legends import Legend, class_color

_MARK = "<!-- Written by GeoSim, and replaced with its raster. -->"


def is_foreign_style(path: Path) -> bool:
    return path.is_file() and _MARK.encode() not in path.read_bytes()


def style_of(colors: Legend | dict[int, str], band: int = 1) -> str:
    """It shows a band on a ramp, or as the classes of these codes."""
    return _ramp_style(colors, band) if isinstance(colors, Legend) else _class_style(colors, band)


def _ramp_style(legend: Legend, band: int) -> str:
    low, *_, high = legend.numbers
    items = "".join(
        f'<item value="{number}" color="{color}" alpha="255" label="{label}"/>'
        for number, color, label in zip(
            legend.numbers, legend.colors(len(legend.stops)), legend.labels
        )
    )
    # A legend of items is made anew with the colors. The labels of a bar would go stale.
    return _style(
        f'type="singlebandpseudocolor" band="{band}" '
        f'classificationMin="{low}" classificationMax="{high}"',
        '<rastershader><colorrampshader colorRampType="INTERPOLATED" classificationMode="2" '
        f'minimumValue="{low}" maximumValue="{high}" labelPrecision="{_decimals(legend)}">'
        f'{_gradient(legend.ramp)}{items}<rampLegendSettings useContinuousLegend="0"/>'
        "</colorrampshader></rastershader>",
    )


def _decimals(legend: Legend) -> int:
    return max(0, int(np.ceil(-np.log10(legend.stops[1] - legend.stops[0]) - 1e-6)))


def _gradient(colors: Sequence[str]) -> str:
    """Without it, QGIS takes its own ramp as soon as another band is chosen."""
    first, *inner, last = (",".join(map(str, bytes.fromhex(f"{each[1:]}ff"))) for each in colors)
    stops = ":".join(f"{n / (len(colors) - 1):.6f};{each}" for n, each in enumerate(inner, 1))
    options = "".join(
        f'<Option type="QString" name="{name}" value="{value}"/>'
        for name, value in {"color1": first, "color2": last, "stops": stops}.items()
    )
    return (
        '<colorramp type="gradient" name="[source]">'
        f'<Option type="Map">{options}</Option></colorramp>'
    )


def _class_style(classes: dict[int, str], band: int) -> str:
    entries = "".join(
        f'<paletteEntry value="{code}" color="{class_color(position)}" '
        f'alpha="255" label="{escape(name)}"/>'
        for position, (code, name) in enumerate(classes.items())
    )
    return _style(f'type="paletted" band="{band}"', f"<colorPalette>{entries}</colorPalette>")


def _style(attributes: str, body: str) -> str:
    return (
        f"<!DOCTYPE qgis>\n{_MARK}\n"
        '<qgis version="3.22.0" styleCategories="Symbology"><pipe>\n'
        f'<rasterrenderer opacity="1" alphaBand="-1" {attributes}>\n{body}\n'
        "</rasterrenderer>\n</pipe></qgis>\n"
    )
