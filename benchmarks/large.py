"""Large real surveys: W7 beside its peers, and two surveys on tracks beside a moving median."""

from __future__ import annotations

import functools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from ours import run_engine
from page import README, fill, table
from scipy import stats
from scipy.spatial import cKDTree
from speed import time_peer
from surveys import Survey, coordinates
from timing import once, timed
from workloads import LARGE_SURVEY, SHARED

from geosim import engine

STDDEV, MEAN = 16.46**0.5, 44.49
FOLDS = 5
MEDIANS = (8, 16, 32)


def quiet(threads: int) -> engine.Task:
    return engine.Task(threads, on_warning=lambda message: None)


def heaton() -> Survey:
    cells = pd.read_csv(SHARED / "data/heaton_simulated.csv.gz")
    is_observed = cells.pop("observed").to_numpy(bool)
    values = (cells.drop(columns=["x", "y"]).squeeze().to_numpy() - MEAN) / STDDEV
    places = np.argwhere(is_observed.reshape(LARGE_SURVEY.shape)).astype(float)
    return Survey(places, values[is_observed], np.flatnonzero(~is_observed), values[~is_observed])


def scores(survey: Survey, maps: np.ndarray) -> list[str]:
    """The RMSE, the CRPS and the coverage of the 95 % intervals, on the test cells."""
    mean, variance = maps.reshape(2, -1)[:, survey.held_cells]
    errors, stddevs = STDDEV * (survey.held_values - mean), STDDEV * np.sqrt(variance)
    z = errors / stddevs
    crps = stddevs * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    return [
        f"{np.sqrt(np.mean(errors**2)):.3f}",
        f"{crps.mean():.3f}",
        f"{100 * np.mean(np.abs(z) < 1.96):.1f}",
    ]


def run_peer(place: int, survey: Survey) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        survey.save(Path(folder))
        seconds = time_peer("W7", place, Path(folder), not LARGE_SURVEY.peers[place].is_slow)
        return seconds, np.load(Path(folder, "peer.npy"))


def large_survey() -> None:
    survey, fitted = heaton(), replace(LARGE_SURVEY, is_fitted=True)
    points = coordinates(survey.places, LARGE_SURVEY.shape), survey.values
    grid = engine.Grid(*LARGE_SURVEY.shape[::-1], north=LARGE_SURVEY.shape[0])

    def moving() -> np.ndarray:
        settings = {"neighborhood": engine.Neighborhood("moving"), "variance": True}
        found = engine.krige(
            points, grid, variogram=fitted.model.formula, task=quiet(1), **settings
        )
        return np.array([found.mean, found.variance])

    def realizations() -> np.ndarray:
        values = engine.simulate(points, grid, realizations=100, seed=1, task=quiet(2)).values
        return np.array([values.mean(axis=0), values.var(axis=0)])

    runs = {("gstat, 32 nearest, given model", 1): run_peer(0, survey)}
    for label, workload in (("given model", LARGE_SURVEY), ("with its fit", fitted)):
        for threads in (1, 2):
            job = functools.partial(run_engine, workload, survey)
            runs[f"GeoSim, {label}", threads] = timed(lambda job=job, n=threads: job(quiet(n)))
    runs["GeoSim, 32 nearest, given model", 1] = timed(moving)
    runs["GeoSim, 100 realizations, all defaults", 2] = once(realizations)
    runs[LARGE_SURVEY.peers[1].label, 2] = run_peer(1, survey)
    gstat = next(iter(runs.values()))[0]
    rows = [
        [label, threads, f"{seconds:.1f}", f"{seconds / gstat:.2f}", *scores(survey, maps)]
        for (label, threads), (seconds, maps) in runs.items()
    ]
    header = ["", "Threads", "Seconds", "Over gstat's", "RMSE", "CRPS", "Inside 95 % intervals (%)"]
    fill("performance.md", "large", table(header, rows))
    sentence = (
        "Kriging with all of 105,569 points, with variance, takes "
        f"{runs['GeoSim, given model', 1][0] / gstat:.2f} times as long as gstat takes with the 32 "
        "nearest."
    )
    fill(README, "large", sentence)


def on_tracks() -> None:
    passes = pd.read_csv(SHARED / "data/yield_monitor.csv").dropna()
    steps = np.linalg.norm(np.diff(passes[["x", "y"]], axis=0), axis=1)
    lines = pd.read_csv(SHARED / "data/rio_magnetic.csv")
    meters = lines[["longitude", "latitude"]].to_numpy() * (103_000, 110_700)
    surveys = {
        "Yield monitor": (
            passes[["x", "y"]].to_numpy(),
            passes["yield"],
            np.r_[0, np.cumsum(steps > 8)],
        ),
        "Airborne magnetics": (
            meters,
            lines.total_field_anomaly_nt,
            pd.factorize(lines.line_number)[0],
        ),
    }
    rows = []
    for name, (places, column, tracks) in surveys.items():
        values, errors = column.to_numpy(), []
        for out in (tracks % FOLDS == fold for fold in range(FOLDS)):
            kriged = engine.predict((places[~out], values[~out]), places[out], task=quiet(2))
            near = values[~out][cKDTree(places[~out]).query(places[out], max(MEDIANS))[1]]
            medians = [np.median(near[:, :count], axis=1) for count in MEDIANS]
            errors.append(np.array([kriged.predicted, *medians]) - values[out])
        sizes = np.abs(np.hstack(errors))
        seconds = once(lambda survey=(places, values): engine.krige(survey, task=quiet(2)))[0]
        cells = [f"{np.sqrt(np.mean(each**2)):.1f} ({each.mean():.1f})" for each in sizes]
        rows.append([name, f"{len(values):,}", *cells, f"{seconds:.1f}"])
    medians = [f"Median of {count}" for count in MEDIANS]
    header = ["Survey", "Readings", "`predict`", *medians, "Seconds for the whole map"]
    fill("accuracy.md", "tracks", table(header, rows))


def main() -> None:
    large_survey()
    on_tracks()
