"""The report on polygons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .page import Page
from .plots import DRAWN, MODEL, label, literal

_MOST_SHOWN = 30


def add_zones(page: Page, names: Sequence[str], quantities: Mapping[str, np.ndarray]) -> None:
    """Each quantity has a row for each realization and a column for each polygon."""
    for title, values in quantities.items():
        low, median, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
        order = np.argsort(-median, kind="stable")[: min(_MOST_SHOWN, np.isfinite(median).sum())]
        page.section(
            title,
            f"The {len(order)} polygons with the highest median. A bar holds 90 % of the "
            "realizations.",
        )
        with page.figure(title, 1, 1.2 + 0.22 * len(order)) as (axes,):
            places = -np.arange(len(order))
            axes.barh(places, (high - low)[order], 0.6, low[order], color=DRAWN)
            axes.plot(median[order], places, "o", color=MODEL, ms=4)
            axes.set_yticks(places)
            axes.set_yticklabels([literal(names[index][:25]) for index in order])
            axes.use_sticky_edges = False
            label(axes, "", title, "")
