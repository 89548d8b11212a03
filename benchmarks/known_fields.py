"""Surveys of public fields whose every cell is known, and how forecasts fare against the truth."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from workloads import SHARED

from geosim import engine

SIDE, BLOCK = 48, 8
GRID = engine.Grid(SIDE, SIDE, 0, SIDE)
REALIZATIONS = 100
LAYOUTS = ("random", "clustered")


@functools.cache
def fields() -> list[np.ndarray]:
    images = ("walker_exhaustive_V.tif", "walker_exhaustive_U.tif", "ti_stonewall.tif")
    heaton = pd.read_csv(SHARED / "data/heaton_simulated.csv.gz").pivot(
        index="y", columns="x", values="truth"
    )
    found = [engine.read_training_image(SHARED / "data" / name)[0] for name in images]
    return [*found, heaton.to_numpy(np.float32)]


@dataclass(frozen=True, eq=False)
class KnownSurvey:
    """The `truth` in all cells of GRID, the sampled `cells`, and a `limit` that some exceed."""

    truth: np.ndarray
    cells: np.ndarray
    limit: float

    @classmethod
    def cut(cls, number: int, count: int, layout: str) -> KnownSurvey:
        """A window of one of the fields, which takes each cell, or each second to fourth."""
        generator = np.random.default_rng([number, count, LAYOUTS.index(layout)])
        field = fields()[number % len(fields())]
        while True:
            step = generator.integers(1, 5)
            row, column = generator.integers(np.subtract(field.shape, step * (SIDE - 1)))
            truth = field[row::step, column::step][:SIDE, :SIDE].ravel().astype(np.float32)
            cells = generator.choice(truth.size, count, replace=False)
            if layout == "clustered":
                cells = _clustered(cells, truth, generator.random() < 0.5, generator)
            if np.ptp(np.quantile(truth, [0.3, 0.6])) and len(set(truth[cells])) > 3:
                return cls(truth, cells, np.quantile(truth, generator.choice([0.5, 0.75, 0.9])))

    def points(self, values: np.ndarray, **more: np.ndarray) -> dict[str, np.ndarray]:
        x, y, _ = GRID.centers(self.cells).T
        columns = {"value": values, **more}
        return {"x": x, "y": y, **{name: each[self.cells] for name, each in columns.items()}}

    @property
    def unsampled(self) -> np.ndarray:
        return np.setdiff1d(np.arange(GRID.size), self.cells)

    def _simulate(self, points: engine.Points, method: Any, **settings: Any) -> np.ndarray:
        task = engine.Task(1, on_warning=lambda message: None)
        seed = int(self.cells[0]) + 1
        ensemble = engine.simulate(
            points, GRID, method, realizations=REALIZATIONS, seed=seed, task=task, **settings
        )
        return ensemble.values.reshape(REALIZATIONS, -1)

    def judge_values(self, method: Any, **settings: Any) -> dict[str, float]:
        """The share of truths inside their 90 % interval, and the CRPS in standard deviations."""
        columns, names = self.points(self.truth), ["value"]
        if isinstance(method, engine.Cosimulation):  # the field a few cells on: a related one
            beside = np.roll(self.truth.reshape(SIDE, SIDE), 2, axis=1).ravel()
            columns, names = self.points(self.truth, beside=beside), ["value", "beside"]
        drawn = self._simulate(engine.Points(columns, names, categorical=False), method, **settings)
        both = np.vstack([self.truth, drawn]).astype(float)
        sides = (SIDE // BLOCK, BLOCK)
        return {
            "cells": _held(both[:, self.unsampled]),
            "blocks": _held(both.reshape(-1, *sides, *sides).mean(axis=(2, 4))),
            "mean": _held(both.mean(axis=1)),
            "area": _held((both > self.limit).mean(axis=1)),
            "highest": _held(both.max(axis=1)),
            "crps": _crps(both[:, self.unsampled]) / both[0].std(),
        }

    def judge_classes(self, method: Any, **settings: Any) -> dict[str, float]:
        """The same for the areas of three classes, and the Brier score of the cells."""
        classes = 1 + np.searchsorted(np.quantile(self.truth, [0.3, 0.75]), self.truth)
        points = engine.Points(self.points(classes), "value", categorical=True)
        both = np.vstack([classes, self._simulate(points, method, **settings)])
        holds = both[..., None] == np.arange(1, 4)
        errors = (holds[1:].mean(axis=0) - holds[0])[self.unsampled]
        return {"classes": _held(holds.mean(axis=1)), "brier": np.mean(np.sum(errors**2, axis=1))}


def _clustered(
    cells: np.ndarray, truth: np.ndarray, seeks_highs: bool, generator: np.random.Generator
) -> np.ndarray:
    """Half of the cells, and as many around four of them: any four, or the highest."""
    first = cells[: len(cells) // 2]
    centers = first[np.argsort(-truth[first])[:4]] if seeks_highs else first[:4]
    places = GRID.centers_in(GRID.box)
    distances = np.linalg.norm(places[:, None] - places[centers], axis=-1)
    chances = np.exp(-((distances / (SIDE / 14)) ** 2) / 2).sum(axis=1)
    chances[first] = 0
    more = generator.choice(truth.size, len(cells) - len(first), False, chances / chances.sum())
    return np.r_[first, more]


def _held(both: np.ndarray) -> float:
    """The first row is the truth, and the others are realizations."""
    low, high = np.quantile(both[1:], [0.05, 0.95], axis=0)
    return float(np.mean((low <= both[0]) & (both[0] <= high)))


def _crps(both: np.ndarray) -> float:
    """The continuous ranked probability score (Gneiting and Raftery 2007, eq. 21)."""
    drawn, count = np.sort(both[1:], axis=0), len(both) - 1
    spread = (2 * np.arange(count) - count + 1) @ drawn / count**2
    return float(np.mean(np.abs(drawn - both[0]).mean(axis=0) - spread))
