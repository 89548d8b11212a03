"""Where a survey's outliers are."""

from __future__ import annotations

from collections.abc import Sequence

from ..io.outliers import Outliers
from .page import Page
from .plots import DATA, label, places_on_map

_MOST_LISTED, _MOST_DOTS = 20, 20_000


def add_outliers(page: Page, fields: Sequence[Outliers]) -> None:
    for outliers in (each for each in fields if each.excess.any()):
        samples, worst = outliers.samples, outliers.worst_first
        fate = "removed" if outliers.are_removed else "kept"
        page.section(
            f"Outliers of {samples.name}",
            f"The circled values lie far from all those around them, and were {fate}. Only you can "
            "tell whether they are errors or hot spots.",
        )
        places = places_on_map(samples)
        with page.figure("The outliers among the samples", 1, 4.6) as (axes,):
            axes.scatter(*places[:: len(places) // _MOST_DOTS + 1].T, 4, "#9aa4ad", linewidths=0)
            marked = places[outliers.excess != 0].T
            axes.scatter(*marked, 70, "none", edgecolors=DATA, linewidths=1.5, label="outliers")
            axes.set(aspect="equal", adjustable="datalim")
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.locator_params(nbins=5)
            label(axes, f"Outliers: {len(worst):,} of {len(samples):,} samples", "x", "y")
        names = "xyz" if samples.is_3d else "xy"
        rows = zip(worst.values[:_MOST_LISTED], worst.on_map)
        page.table(
            ["Value", *names],
            [[f"{each:.8g}" for each in (value, *place[: len(names)])] for value, place in rows],
        )
