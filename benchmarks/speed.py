"""Every workload beside its peers. With a workload's name as the argument, this measures GeoSim."""

from __future__ import annotations

import functools
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from page import DOCS, best_time, fill, peak_megabytes, table
from workloads import WORKLOADS, Workload

from geosim.engine import Task, parse_variogram

HERE = Path(__file__).parent
STATED = {
    "DeeSse": 3.9
}  # closed source, so not run: a time measured earlier on this kind of machine
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def measure(workload: Workload, folder: Path) -> dict[str, object]:
    """The best of three warm runs, from Python into arrays and through Processing into files."""
    found: dict[str, object] = {}
    results: list[np.ndarray] = []

    def run_engine(threads: int) -> None:
        results.clear()
        results.append(workload.run_engine(Task(threads)))

    for threads in (1, 2):
        found[f"engine {threads}"] = best_time(functools.partial(run_engine, threads), 4)
        found.setdefault("megabytes", peak_megabytes())
        found["check"] = workload.check(results.pop())

    import rasterio
    from qgis_app import start_qgis

    start_qgis()
    import processing

    if workload.count:
        write_csv(workload, folder / "points.csv")
        processing.run(
            "geosim:importpoints",
            {"INPUT": str(folder / "points.csv"), "OUTPUT": str(folder / "points.gpkg")},
        )
    for threads in (1, 2):
        times = []
        for _ in range(3):
            parameters = workload.parameters(folder / "points.gpkg", folder) | {"THREADS": threads}
            run = functools.partial(processing.run, f"geosim:{workload.algorithm}", parameters)
            times.append(best_time(run, 1))
            written = [Path(value) for key, value in parameters.items() if key.startswith("OUTPUT")]
            if workload.algorithm == "fitvariogram":
                workload.check(np.genfromtxt(written[0], delimiter=",", names=True)["gamma"])
            else:
                workload.check(np.concatenate([rasterio.open(path).read() for path in written]))
            for path in written:
                path.unlink()
        found[f"processing {threads}"] = min(times)
    return found


def write_csv(workload: Workload, path: Path) -> None:
    np.savetxt(path, workload.data[:, [0, 1, 3]], "%.17g", ",", header="x,y,value", comments="")


def time_peer(peer: str, workload: Workload, folder: Path) -> float:
    if peer in STATED:
        return STATED[peer]
    if peer == "gstat":
        write_csv(workload, folder / "points.csv")
        command = ["Rscript", HERE / "gstat.R", workload.algorithm, folder / "points.csv"]
    else:
        (structure,) = parse_variogram(workload.variogram).structures
        job = {
            name: getattr(workload, name)
            for name in ("algorithm", "shape", "realizations", "variance")
        }
        (folder / "job.json").write_text(
            json.dumps(job | {"range": structure.range, "family": structure.family})
        )
        np.save(folder / "data.npy", workload.data)
        command = [HERE.parent / ".venv-peers/bin/python", HERE / "peers.py", peer, folder]
    environment = {
        key: value for key, value in os.environ.items() if key != "PYTHONPATH"
    } | ONE_THREAD
    return float(subprocess.check_output(command, env=environment, cwd=folder).split()[-1])


def main() -> None:
    from matplotlib.figure import Figure

    times, ratios, bars = [], [], {}
    for name, workload in WORKLOADS.items():
        found = json.loads(
            subprocess.check_output([sys.executable, __file__, name]).splitlines()[-1]
        )
        seconds = [
            found[f"{how} {threads}"] for how in ("engine", "processing") for threads in (1, 2)
        ]
        times.append(
            [
                name,
                workload.title,
                *(f"{each:.2f}" for each in seconds),
                f"{found['megabytes']:.0f}",
                found["check"],
            ]
        )
        for peer in workload.peers:
            with tempfile.TemporaryDirectory() as folder:
                theirs = time_peer(peer, workload, Path(folder))
            label = peer + " (stated)" * (peer in STATED)
            ratios.append(
                [
                    name,
                    label,
                    f"{theirs:.3g}",
                    *(
                        f"{theirs / each:.{(theirs < 20 * each) + (theirs < 2 * each)}f}"
                        for each in seconds
                    ),
                ]
            )
            print(ratios[-1], flush=True)
            bars.setdefault(f"{name}: {label}", [theirs / each for each in seconds[::2]])
    columns = ["Engine, 1 thread", "2 threads", "Processing, 1 thread", "2 threads"]
    fill("performance.md", "times", table(["", "Workload", *columns, "Peak MB", "Check"], times))
    fill("performance.md", "ratios", table(["", "Peer", "Its seconds", *columns], ratios))
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[1]
    fill("performance.md", "machine", f"{os.cpu_count()} cores of an {processor}; {versions()}.")

    bars = {label: values for label, values in bars.items() if "limit" not in label}
    figure = Figure((8, 4.5), dpi=100, constrained_layout=True)
    axes, places = figure.subplots(), -np.arange(len(bars))
    for index, (label, color) in enumerate(
        [("engine", "#277f8e"), ("through Processing, file written", "#a0da39")]
    ):
        axes.barh(
            places + 0.2 - 0.4 * index,
            [each[index] - 1 for each in bars.values()],
            0.4,
            1,
            color=color,
            label=label,
        )
    axes.set(
        xscale="log",
        yticks=places,
        yticklabels=list(bars),
        xlabel="times faster than the peer, both on one thread",
    )
    axes.legend(loc="lower right")
    figure.savefig(DOCS / "images" / "speed.png")


def versions() -> str:
    import numba

    listing = subprocess.check_output(
        [HERE.parent / ".venv-peers/bin/pip", "list", "--format=freeze"], text=True
    )
    peers = ", ".join(
        re.findall(r"(?m)^(?:krigekit|geone|gaussianfft|numpy)==.*", listing)
    ).replace("==", " ")
    own = f"Python {platform.python_version()}, numpy {np.__version__}, numba {numba.__version__}"
    return f"{own}. Peers: {peers}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(measure(WORKLOADS[sys.argv[1]], Path(scratch))))
