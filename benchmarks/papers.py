"""The papers' experiments, repeated with GeoSim: the plots and tables of docs/accuracy.md."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from page import DOCS, fill, table
from timing import best_time

from geosim.engine import Grid, Gsgs, Sgs, Task, covariance_error, neighborhood_size, simulate

FAMILIES = ("exponential", "gaussian", "spherical", "hyperbolic", "matern", "cardinal_sine")
SPHERICAL, PATH_COUNTS = "1 spherical(20)", (1, 2, 4, 8, 16, 32)


def quiet(threads: int | None = None) -> Task:
    return Task(threads, on_warning=len)


def sfn(method: Sgs, model: str = SPHERICAL, side: int = 65, **settings: Any) -> float:
    return covariance_error(model, Grid(side, side), method, seed=1, task=quiet(), **settings).sfn


def seconds(method: Sgs, side: int, realizations: int = 1, repeats: int = 2) -> float:
    settings = {"variogram": SPHERICAL, "realizations": realizations, "seed": 1}
    return best_time(
        lambda: simulate(None, Grid(side, side), method, task=quiet(1), **settings), repeats
    )


@contextmanager
def figure(name: str, *panels: tuple[str, str, str]) -> Iterator[Any]:
    """Logarithmic axes side by side, each given by its title and its two labels."""
    sheet = Figure((5 * len(panels), 4), dpi=90, constrained_layout=True)
    axes = sheet.subplots(1, len(panels))
    yield axes
    for each, (title, x, y) in zip(axes, panels):
        each.set(title=title, xlabel=x, ylabel=y, xscale="log", yscale="log")
        each.legend(fontsize=7)
    sheet.savefig(DOCS / "images" / f"{name}.png")


def errors() -> None:
    """Nussbaumer et al., figures 2 to 5."""

    def curve(axes: Any, label: str, model: str = SPHERICAL, **settings: Any) -> None:
        methods = (
            Sgs(**{"neighbors": 20, "path": "random", **settings}, paths=count)
            for count in PATH_COUNTS
        )
        axes.plot(
            PATH_COUNTS, [sfn(method, model, columns=320) for method in methods], "o-", label=label
        )

    titles = (
        "Model: random path, 20 neighbors",
        "Neighbors: random path, spherical",
        "Path: 20 neighbors, spherical",
    )
    with figure("paths", *((title, "distinct paths", "SFN") for title in titles)) as (
        models,
        sizes,
        paths,
    ):
        for family in FAMILIES:
            curve(models, family, f"1 {family}(20)")
        for neighbors in (12, 20, 52, 108):
            curve(sizes, f"{neighbors} neighbors", neighbors=neighbors)
        for path in ("random", "multigrid", "lattice"):
            curve(paths, path, path=path)
    rows = [
        [
            family,
            neighbors,
            *(f"{sfn(each, f'1 {family}(20)'):.2g}" for each in settings_of(neighbors)),
        ]
        for family in ("spherical", "exponential")
        for neighbors in (20, 32, 52)
    ]
    header = [
        "Model",
        "Neighbors",
        "Random",
        "Multigrid",
        "Lattice",
        "Blocks of 16, random order",
        "Groups of 16 in levels",
    ]
    fill("accuracy.md", "sfn", table(header, rows))
    rows = []
    for level in (0, 2, 4, 5, 6, 7, 8):
        method = Sgs(20, "multigrid", switch_level=level)
        error = sfn(method, side=129, realizations=16, columns=160)
        rows.append([level, f"{error:.4f}", f"{seconds(method, 129, 16, 1):.2f}"])
    fill(
        "accuracy.md", "switch", table(["Switch level", "SFN", "Seconds for 16 realizations"], rows)
    )


def settings_of(neighbors: int) -> list[Sgs]:
    plain = [Sgs(neighbors, path) for path in ("random", "multigrid", "lattice")]
    return [
        *plain,
        Gsgs(neighbors, "random", group_size=16, grouping="blocks"),
        Gsgs(neighbors, group_size=16),
    ]


def costs() -> None:
    """Nussbaumer et al., figure 1; Dimitrakopoulos and Luo, figure 2; and time against error."""
    panels = [
        ("Constant path against classic SGS", "realizations", "speed-up"),
        ("Groups in random order against SGS", "group size", "share of the time"),
        ("500 x 500 cells, 32 realizations", "seconds", "SFN"),
    ]
    with figure("costs", *panels) as (constant, groups, both):
        counts, sizes = (1, 4, 16, 64, 256), (1, 4, 9, 16, 36, 81, 144, 256)
        for neighbors in (20, 52, 108):
            classic = seconds(Sgs(neighbors, "multigrid", 4), 129, 4, 1) / 4  # it is linear
            constant.plot(
                counts,
                [
                    classic * count / seconds(Sgs(neighbors, "multigrid"), 129, count, 1)
                    for count in counts
                ],
                "o-",
                label=f"{neighbors} neighbors",
            )
        for neighbors in (25, 50, 100):
            times = np.array(
                [
                    seconds(Gsgs(neighbors, "multigrid", group_size=size), 200, repeats=1)
                    for size in sizes
                ]
            )
            groups.plot(sizes, times / times[0], "o-", label=f"{neighbors} neighbors")
        for index, label in enumerate(
            [
                "random",
                "multigrid",
                "lattice",
                "groups, multigrid",
                "groups, lattice",
                "blocks, random",
            ]
        ):
            points = []
            for neighbors in (12, 20, 32, 52):
                path = label.split()[-1]
                grouping = "blocks" if "blocks" in label else "multigrid"
                method = (
                    Sgs(neighbors, path) if index < 3 else Gsgs(neighbors, path, grouping=grouping)
                )
                points.append((seconds(method, 500, 32, 1), sfn(method, columns=480)))
                both.annotate(
                    str(neighbors),
                    points[-1],
                    xytext=(3, 3),
                    textcoords="offset points",
                    fontsize=6,
                )
            both.plot(*zip(*points), "o-", label=label)
    every_node = seconds(Sgs(100, "random"), 500, repeats=1)
    rows = [["SGS on a random path: a system at every node", f"{every_node:.2f}", "1"]]
    for label, method in [
        ("GSGS with its defaults: groups of 80, in regular order", Gsgs(100)),
        ("GSGS, groups in random order within each level", Gsgs(100, "multigrid")),
        ("GSGS, the paper's blocks in random order", Gsgs(100, "random", grouping="blocks")),
        ("SGS on the lattice path", Sgs(100)),
    ]:
        time = seconds(method, 500)
        rows.append([label, f"{time:.2f}", f"{every_node / time:.0f}"])
    fill(
        "accuracy.md",
        "groups",
        table(["500 x 500 cells, 100 neighbors, one realization", "Seconds", "Times faster"], rows),
    )


def losses() -> None:
    """Dimitrakopoulos and Luo, tables 1 and 2 and figure 12."""
    paper = {
        ("exponential", 0.01): "2, 5", ("exponential", 0.05): "2, 4", ("exponential", 0.2): "1, 3",
        ("spherical", 0.05): "2, 6", ("spherical", 0.1): "5, none", ("spherical", 0.15): "5, none",
        ("spherical", 0.2): "5, 9", ("spherical", 0.3): "2, 5",
        ("gaussian", 0.15): "none", ("gaussian", 0.25): "none",
    }  # fmt: skip
    rows = []
    for (family, ratio), theirs in paper.items():
        found = [
            neighborhood_size(f"1 {family}({1 / ratio})", 1, max_loss=limit, task=quiet())
            for limit in (5, 1)
        ]
        ours = ", ".join(str(each.neighbors // 4) if each.neighbors else "none" for each in found)
        rows.append([family, ratio, ours, theirs, f"{found[0].losses.upper_bound:.2f}"])
    fill(
        "accuracy.md",
        "losses",
        table(["Model", "Cell size / range", "GeoSim", "Paper", "Upper bound"], rows),
    )


def main() -> None:
    errors()
    costs()
    losses()
