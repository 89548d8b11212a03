"""Large jobs: their time and peak memory, and how long a cancel could go unnoticed.

Each runs in a process of its own, so that neither its data nor its check count in its memory. With
a case's number and a folder that holds the survey as the arguments, this is that process.
"""

from __future__ import annotations

import json
import math
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import checks
import rasterio
from ours import peak_megabytes, run_engine
from page import README, fill, table
from surveys import Survey, draw_survey
from textbook import Model
from workloads import Workload

from geosim.engine import Task

SGS = Workload("", "sgs", (1000, 1000), Model("spherical", 200), count=2000, realizations=2)
DENSE = Workload(
    "", "kriging", (2000, 2000), Model("spherical", 400, nugget=0.1), count=100_000, is_fitted=True
)
MILLION = replace(DENSE, shape=(3000, 3000), count=1_000_000)
LARGEST = replace(SGS, title="SGS: 10,000² cells", shape=(10_000, 10_000))
CASES = [
    replace(SGS, title="SGS: 3,162² cells, 2,000 data, 2 realizations", shape=(3162, 3162)),
    LARGEST,
    replace(
        SGS,
        title="SGS: 500 x 500 x 400 cells, range 50",
        shape=(400, 500, 500),
        model=Model("spherical", 50),
    ),
    replace(SGS, title="SGS: 1000² cells, 100 realizations", realizations=100),
    replace(SGS, title="SGS: 1000² cells, 1,000 realizations", realizations=1000),
    replace(DENSE, title="Kriging: 100,000 points, 2000² cells, range 400, nugget 10 %"),
    replace(DENSE, title="The same, exponential with range 50", model=Model("exponential", 50)),
    replace(MILLION, title="Kriging: 1,000,000 points, 3000² cells, range 400, nugget 10 %"),
    replace(
        MILLION,
        title="SGS: 1,000,000 points, 3000² cells, 2 realizations",
        algorithm="sgs",
        realizations=2,
    ),
]
# The key, heading and format of each figure.
COLUMNS = [
    ("seconds", "Seconds", ".1f"),
    ("gigabytes", "Peak GB", ".2f"),
    ("cancel", "Longest wait for a cancel (s)", ".1f"),
    ("progress", "for progress (s)", ".1f"),
    ("error", "Kriging error in the log (%)", ".2f"),
]


class Watch:
    """Records the longest time between two calls."""

    def __init__(self) -> None:
        self.last = time.perf_counter()
        self.longest = 0.0

    def __call__(self, *_: object) -> bool:
        now = time.perf_counter()
        self.longest = max(self.longest, now - self.last)
        self.last = now
        return False


def ignore(message: str) -> None:
    """The task keeps its warnings all the same."""


def measure(workload: Workload, folder: Path) -> dict[str, float]:
    """One run into result.tif, after a small one that loads the compiled code."""
    small = replace(workload, shape=(20,) * len(workload.shape), count=50, realizations=3)
    run_engine(small, draw_survey(small), Task(on_warning=ignore))

    survey = Survey.load(folder)
    cancel = Watch()
    progress = Watch()
    task = Task(2, is_canceled=cancel, on_progress=progress, on_warning=ignore)
    start = time.perf_counter()
    run_engine(workload, survey, task, folder / "result.tif")
    seconds = time.perf_counter() - start
    cancel()
    progress()
    return {
        "seconds": seconds,
        "gigabytes": peak_megabytes() / 1e3,
        "cancel": cancel.longest,
        "progress": progress.longest,
        "error": logged_error(task.notes + task.warnings),
    }


def logged_error(messages: list[str]) -> float:
    """GeoSim's own figure for its kriging error. Without one the run ends, rather than show 0."""
    log = " ".join(messages)
    found = re.search(r"(\S+) % of the standard", log)
    if found:
        return float(found[1])
    if "solved exactly" in log:
        return 0.0
    raise SystemExit("The log does not state the kriging error.")


def check_file(workload: Workload, survey: Survey, path: Path) -> list[checks.Finding]:
    """Of many realizations, the first and the last are read."""
    levels = math.prod(workload.shape[:-2])
    numbers = sorted({0, workload.realizations - 1})
    bands = [number * levels + level + 1 for number in numbers for level in range(levels)]
    with rasterio.open(path) as dataset:
        maps = dataset.read(bands).reshape(-1, *workload.shape)
    return checks.check(replace(workload, realizations=len(numbers)), survey, maps)


def run_case(number: int) -> tuple[dict[str, float], checks.Finding]:
    """A case's figures, and its finding that is nearest to the limit."""
    workload = CASES[number]
    survey = draw_survey(workload)
    with tempfile.TemporaryDirectory() as folder:
        survey.save(Path(folder))
        output = subprocess.check_output([sys.executable, __file__, str(number), folder])
        findings = check_file(workload, survey, Path(folder, "result.tif"))
    checks.require(findings)
    return json.loads(output), checks.worst(findings)


def main() -> None:
    rows = []
    for number, workload in enumerate(CASES):
        figures, finding = run_case(number)
        cells = [format(figures[key], style) for key, _, style in COLUMNS]
        rows.append([workload.title, *cells, str(finding)])
        print(rows[-1], flush=True)
        if workload is LARGEST:
            sentence = (
                "On two cores, two conditional realizations of 10,000 x 10,000 cells take "
                f"{figures['seconds']:.0f} s and {figures['gigabytes']:.1f} GB."
            )
            fill(README, "largest", sentence)
    headings = [heading for _, heading, _ in COLUMNS]
    fill("performance.md", "scale", table(["Job", *headings, "Nearest to its limit"], rows))


if __name__ == "__main__":
    print(json.dumps(measure(CASES[int(sys.argv[1])], Path(sys.argv[2]))))
