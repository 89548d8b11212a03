"""How often the simulators' 90 % intervals hold the truth, over many surveys of known fields."""

from __future__ import annotations

import functools
import multiprocessing
from collections.abc import Sequence

import pandas as pd
from known_fields import LAYOUTS, KnownSurvey
from page import README, fill, table

from geosim import engine

COUNTS = (15, 30, 100, 300)
SURVEYS = range(10_000, 10_200)  # of each count and layout; the priors were chosen on lower numbers
FEWER_SURVEYS = SURVEYS[:40]
OTHERS = {
    "gsgs": engine.Gsgs(),
    "gaussianfield": engine.RandomField(),
    "kernelsimulation": engine.KernelSimulation(),
    "cosimulation": engine.Cosimulation(),
    "dss": engine.Dss(),
    "sis": engine.Sis(),
}
HELD = {
    "cells": "Cells",
    "blocks": "Blocks",
    "mean": "Mean of all",
    "area": "Area above a limit",
    "highest": "Highest cell",
}


def judge_defaults(uncertainty: str, survey: KnownSurvey) -> dict[str, float]:
    values = survey.judge_values(engine.Sgs(), uncertainty=uncertainty)
    return values | survey.judge_classes(engine.Sis(), uncertainty=uncertainty)


def judge(name: str, case: tuple[int, int, str]) -> dict[str, float]:
    """`name` is one of OTHERS, or the uncertainty to run `sgs` and `sis` with."""
    survey = KnownSurvey.cut(*case)
    return survey.judge_values(OTHERS[name]) if name in OTHERS else judge_defaults(name, survey)


def measure(name: str, numbers: range, counts: Sequence[int] = COUNTS) -> pd.DataFrame:
    """The average figures for each count and layout."""
    cases = [
        (number, *kind)
        for kind in pd.MultiIndex.from_product([counts, LAYOUTS])
        for number in numbers
    ]
    judge(name, cases[0])  # so that the workers inherit the fields and the compiled code
    with multiprocessing.get_context("fork").Pool() as pool:
        figures = pool.map(functools.partial(judge, name), cases, chunksize=4)
    index = pd.MultiIndex.from_tuples(cases, names=["number", "count", "layout"])
    return pd.DataFrame(figures, index).groupby(["count", "layout"], sort=False).mean()


def report_defaults(full: pd.DataFrame, field: pd.DataFrame) -> None:
    def both(kind: tuple[int, str], key: str) -> str:
        scale, digits = (1, 3) if key in ("crps", "brier") else (100, 0)
        return "{:.{digits}f} ({:.{digits}f})".format(
            scale * full[key][kind], scale * field[key][kind], digits=digits
        )

    titles = HELD | {"crps": "CRPS", "classes": "`sis`: class areas", "brier": "Brier score"}
    rows = [[*kind, *(both(kind, key) for key in titles)] for kind in full.index]
    fill("accuracy.md", "calibration", table(["Samples", "Layout", *titles.values()], rows))

    def span(*keys: str) -> str:
        held = 100 * full.loc[list(COUNTS[1:]), list(keys)].to_numpy()
        low, high = round(held.min()), round(held.max())
        return f"{low} %" if low == high else f"{low} to {high} %"

    fill(
        README,
        "calibration",
        f"With 30 to 300 samples and the defaults, the 90 % intervals of `sgs` held the truth for "
        f"{span('cells')}\nof cells, {span('blocks')} of blocks, and {span('mean', 'area')} of "
        f"overall means and areas above a limit. Those\nof `sis` held {span('classes')} of class "
        "areas ([method and all figures](docs/accuracy.md#do-the-intervals-hold)).",
    )


def report_others() -> None:
    rows = []
    for name in OTHERS:
        for count, row in measure(name, FEWER_SURVEYS).groupby("count").mean().iterrows():
            held = [f"{100 * row[key]:.0f}" for key in HELD]
            rows.append([f"`{name}`", count, *held, f"{row['crps']:.3f}"])
    fill("accuracy.md", "others", table(["Method", "Samples", *HELD.values(), "CRPS"], rows))


def main() -> None:
    report_defaults(measure("full", SURVEYS), measure("field", SURVEYS))
    report_others()
