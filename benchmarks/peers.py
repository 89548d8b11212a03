"""Times one peer on one workload, on one thread, without imports or files.

It runs in the peers' own environment. Arguments: the peer, and a folder with the workload as
job.json and data.npy. It prints the seconds.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Job = dict[str, Any]
SAMPLED = 8  # with variance numpy takes minutes, so it does an eighth of the cells
Timed = Callable[[], np.ndarray]


def centers(job: Job) -> np.ndarray:
    """In GeoSim's order: rows from north to south."""
    rows, columns = np.indices(job["shape"]).reshape(2, -1)
    return np.column_stack([columns + 0.5, job["shape"][0] - rows - 0.5])


def krigekit(job: Job, data: np.ndarray) -> Timed:
    from krigekit import IndicatorKriging, Kriging

    cells, count, generator = centers(job), job["realizations"], np.random.default_rng(1)
    is_sis = job["algorithm"] == "sis"
    fields = [data[:, 3] == code for code in (1, 2, 3)] if is_sis else [data[:, 3]]

    def run() -> np.ndarray:
        solver = (
            IndicatorKriging(3, nsim=count, unbias=0) if is_sis else Kriging(nsim=count, unbias=0)
        )
        for index, values in enumerate(fields, 1):
            solver.set_obs(index, data[:, :2], values.astype(float), sk_mean=values.mean() * is_sis)
        solver.set_grid(cells)
        for first in range(1, len(fields) + 1):
            for second in range(first, len(fields) + 1):
                sill = float(first == second) * (np.var(fields[first - 1]) if is_sis else 1)
                solver.set_vgm(first, second, "sph", sill=sill, a_major=job["range"])
        # Without a path and samples it writes large files, and looks slow.
        draw = generator.random if is_sis else generator.standard_normal
        solver.set_sim(
            generator.permutation(len(cells)) + 1, draw((len(cells), len(fields), count))
        )
        for index in range(1, len(fields) + 1):
            solver.set_search(index, nmax=16 if is_sis else 32)
        solver.solve(nthread=1)
        return solver.get_results()[0]

    return run


def geone(job: Job, data: np.ndarray) -> Timed:
    from geone import covModel, grf

    model = covModel.CovModel2D(elem=[("spherical", {"w": 1.0, "r": [job["range"]] * 2})])
    return lambda: grf.grf2D(
        model, job["shape"][::-1], x=data[:, :2], v=data[:, 3], mean=0.0, verbose=0
    )


def gaussianfft(job: Job, data: np.ndarray) -> Timed:
    import gaussianfft

    model = gaussianfft.variogram("spherical", *[job["range"]] * 3)
    return lambda: gaussianfft.simulate(
        model, *(each for size in job["shape"] for each in (size, 1.0))
    )


def numpy(job: Job, data: np.ndarray) -> Timed:
    """All-data dual kriging, in blocks that fit the cache."""
    from scipy.spatial.distance import cdist

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        r = cdist(first, second) / job["range"]
        if job["family"] == "spherical":
            r = np.minimum(r, 1)
            return 1 - r * (1.5 - 0.5 * r * r)
        return np.exp(-3 * r * np.sqrt(r))

    def run() -> np.ndarray:
        points, cells = data[:, :2], centers(job)[:: SAMPLED if job["variance"] else 1]
        system = np.pad(covariance(points, points), (0, 1), constant_values=1)
        system[-1, -1] = 0
        inverse = np.linalg.inv(system)
        weights, result = inverse[:, :-1] @ data[:, 3], np.empty((1 + job["variance"], len(cells)))
        step = 500 if job["variance"] else 25
        for start in range(0, len(cells), step):
            sides = covariance(cells[start : start + step], points)
            result[0, start : start + step] = sides @ weights[:-1] + weights[-1]
            if job["variance"]:
                sides = np.column_stack([sides, np.ones(len(sides))])
                result[1, start : start + step] = 1 - np.einsum("ij,ij->i", sides @ inverse, sides)
        return result

    return run


def limit(job: Job, data: np.ndarray) -> Timed:
    """Drawing as many normal numbers with numpy, and writing as many bytes."""

    def run() -> np.ndarray:
        generator, field = np.random.default_rng(1), np.empty(job["shape"], np.float32)
        with (Path(sys.argv[2]) / "raw").open("wb") as file:
            for _ in range(job["realizations"]):
                file.write(generator.standard_normal(dtype=np.float32, out=field))
        return field

    return run


if __name__ == "__main__":
    folder = Path(sys.argv[2])
    job = json.loads((folder / "job.json").read_text())
    timed = globals()[sys.argv[1]](job, np.load(folder / "data.npy"))
    times = []
    while len(times) < 3 and sum(times) < 5:  # quick ones get the best of three, as GeoSim does
        start = time.perf_counter()
        result = timed()
        times.append(time.perf_counter() - start)
    if not (np.isfinite(result).all() and np.std(result) > 0.1):
        raise SystemExit("The peer's result is flat or not finite.")
    print(min(times) * (SAMPLED if job["variance"] else 1))
