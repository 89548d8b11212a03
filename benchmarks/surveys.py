"""The data of a workload. They are drawn without the engine, so they cannot share its faults."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from textbook import draw_at, draw_classes, draw_field
from workloads import SHARES, TRAINING_IMAGE, Workload

MOST_DENSE = 2000  # samples in one dense system
HELD_OUT = 2000


@dataclass(frozen=True, eq=False)
class Survey:
    """`places` are indices along the grid's axes: whole numbers are cell centers.

    A survey too large for one dense system also knows the truth in some cells without a sample.
    """

    places: np.ndarray
    values: np.ndarray
    held_cells: np.ndarray
    held_values: np.ndarray

    def save(self, folder: Path) -> None:
        np.savez(folder / "survey.npz", **vars(self))

    @classmethod
    def load(cls, folder: Path) -> Survey:
        with np.load(folder / "survey.npz") as arrays:
            return cls(**arrays)


def draw_survey(workload: Workload, seed: int = 1) -> Survey:
    """Samples in distinct random cells.

    For a simulation they lie on the centers. Some programs move their data there and others do
    not, so only then do all have the same job.
    """
    generator = np.random.default_rng(seed)
    count = workload.count
    held_count = HELD_OUT if count > MOST_DENSE else 0
    numbers = generator.choice(math.prod(workload.shape), count + held_count, replace=False)
    cells = np.column_stack(np.unravel_index(numbers, workload.shape))
    places = cells[:count].astype(float)
    is_off_center = workload.algorithm in ("kriging", "fitvariogram")

    if count == 0:
        values = np.zeros(0)
    elif workload.algorithm == "sis":
        values = draw_classes(workload.model, SHARES, places, generator)
    elif count <= MOST_DENSE:
        if is_off_center:
            places += generator.uniform(-0.5, 0.5, places.shape)
        values = draw_at(workload.model, places, generator)
    else:
        if is_off_center:  # but near it, as the value is the center's
            places += generator.uniform(-0.2, 0.2, places.shape)
        values = draw_field(workload.model, workload.shape, generator)[tuple(cells.T)]
    return Survey(places, values[:count], cells[count:], values[count:])


def coordinates(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The x, y and perhaps z of places, on a grid from the origin whose rows run southward."""
    points = places[:, ::-1] + 0.5
    points[:, 1] = shape[-2] - points[:, 1]
    return points


def write_csv(survey: Survey, shape: tuple[int, int], path: Path) -> None:
    rows = np.column_stack([coordinates(survey.places, shape), survey.values])
    np.savetxt(path, rows, "%.17g", ",", header="x,y,value", comments="")


def training_image() -> np.ndarray:
    import rasterio  # the peers' environment lacks it

    with rasterio.open(TRAINING_IMAGE) as dataset:
        return dataset.read(1)
