"""Large jobs: their time and peak memory, and how long a cancel could go unnoticed.

Each runs in a process of its own. With a case's number as the argument, this is that process.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from page import fill, peak_megabytes, table
from workloads import Workload

from geosim.engine import Task

SGS = Workload("", "", "sgs", (), "1 spherical(200)", (), 2000, 2)
DENSE = Workload("", "", "kriging", (2000, 2000), "0.1 nugget + 0.9 spherical(400)", (), 100_000)
MILLION = replace(DENSE, shape=(3000, 3000), count=1_000_000)
# A title, the job, and whether its variogram is fitted.
CASES = [
    ("SGS: 3,162² cells, 2,000 data, 2 realizations", replace(SGS, shape=(3162, 3162)), False),
    ("SGS: 10,000² cells", replace(SGS, shape=(10_000, 10_000)), False),
    (
        "SGS: 500 x 500 x 400 cells, range 50",
        replace(SGS, shape=(400, 500, 500), variogram="1 spherical(50)"),
        False,
    ),
    (
        "SGS: 1000² cells, 100 realizations",
        replace(SGS, shape=(1000, 1000), realizations=100),
        False,
    ),
    (
        "SGS: 1000² cells, 1,000 realizations",
        replace(SGS, shape=(1000, 1000), realizations=1000),
        False,
    ),
    ("Kriging: 100,000 points, 2000² cells, range 400, nugget 10 %", DENSE, True),
    ("The same, exponential with range 50", replace(DENSE, variogram="1 exponential(50)"), True),
    ("Kriging: 1,000,000 points, 3000² cells, range 400, nugget 10 %", MILLION, True),
    (
        "SGS: 1,000,000 points, 3000² cells, 2 realizations",
        replace(MILLION, algorithm="sgs", realizations=2),
        True,
    ),
]


class Watch:
    """Records the longest time between two calls."""

    def __init__(self) -> None:
        self.last, self.longest = time.perf_counter(), 0.0

    def __call__(self, *_: object) -> bool:
        now = time.perf_counter()
        self.last, self.longest = now, max(self.longest, now - self.last)
        return False


def measure(number: int) -> dict[str, float | str]:
    import rasterio

    _, workload, is_fitted = CASES[number]
    replace(workload, shape=(20,) * len(workload.shape), count=50, realizations=3).run_engine(
        Task(on_warning=len)
    )
    data, cancel, progress = workload.data, Watch(), Watch()
    cancel.last = progress.last = start = time.perf_counter()
    task = Task(is_canceled=cancel, on_progress=progress, on_warning=len)
    with tempfile.TemporaryDirectory() as folder:
        workload.run_engine(task, Path(folder, "a.tif"), is_fitted)
        seconds, peak = (
            time.perf_counter() - start,
            peak_megabytes(),
        )
        cancel()
        with rasterio.open(Path(folder, "a.tif")) as dataset:
            levels = workload.grid.indices_of(workload.grid.cells_of(data[:200, :3]))[:, 0]
            found = [
                next(dataset.sample([point[:2]], int(level) + 1))[0]
                for point, level in zip(data, levels)
            ]
    if np.corrcoef(found, data[:200, 3])[0, 1] < 0.9:
        raise SystemExit("Wrong result: the map does not follow its data.")
    notes = [
        note
        for note in task.notes + task.warnings
        if "% of the standard" in note or "is exact" in note
    ]
    return {
        "seconds": seconds,
        "gigabytes": peak / 1e3,
        "cancel": cancel.longest,
        "progress": progress.longest,
        "note": " ".join(notes),
    }


def main() -> None:
    rows = []
    for number, (title, *_) in enumerate(CASES):
        found = json.loads(subprocess.check_output([sys.executable, __file__, str(number)]))
        error = re.search(r"(\S+) % of the standard", found["note"])
        figures = [
            f"{found[key]:.{digits}f}"
            for key, digits in (("seconds", 1), ("gigabytes", 2), ("cancel", 1), ("progress", 1))
        ]
        rows.append([title, *figures, f"{float(error[1]) if error else 0:.2f}"])
        print(rows[-1], flush=True)
    header = [
        "Job",
        "Seconds",
        "Peak GB",
        "Longest wait for a cancel (s)",
        "for progress (s)",
        "Kriging error found (%)",
    ]
    fill("performance.md", "scale", table(header, rows))


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]))))
