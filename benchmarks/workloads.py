"""The workloads, their data, and the checks that every timed result must pass."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geosim import engine
from geosim.engine import Distribution, Grid, Points, parse_variogram

SHARED = Path(__file__).parents[2] / "shared"
SHARES = (0.5, 0.3, 0.2)


@dataclass(frozen=True)
class Workload:
    """Cells have size 1. The data are uniform random points that carry a draw of the model."""

    name: str
    title: str
    algorithm: str
    shape: tuple[int, ...]
    variogram: str
    peers: tuple[str, ...]
    count: int = 0
    realizations: int = 1
    variance: bool = False

    @property
    def grid(self) -> Grid:
        *levels, rows, columns = self.shape
        return Grid(columns, rows, 0, rows, 1, 1, *((levels[0], 0, 1) if levels else ()))

    @functools.cached_property
    def data(self) -> np.ndarray:
        """The columns x, y, z and value."""
        generator, grid = np.random.default_rng(1), self.grid
        points = generator.random((self.count, 3)) * grid.shape[::-1] * (1, 1, grid.is_3d)
        model = parse_variogram(self.variogram)
        if self.count <= 2000:
            values = np.linalg.cholesky(model.matrix(points, points)) @ generator.standard_normal(
                self.count
            )
        else:  # read off a field of the grid's own cells, a sample in each at most
            cells = generator.choice(grid.size, self.count, replace=False)
            points = grid.centers(cells) + generator.uniform(-0.2, 0.2, (self.count, 3)) * (
                1,
                1,
                grid.is_3d,
            )
            values = engine.simulate(
                None, grid, variogram=model, realizations=1, seed=9
            ).values.ravel()[cells]
        if self.algorithm == "sis":
            values = 1.0 + np.digitize(values, np.quantile(values, np.cumsum(SHARES)[:-1]))
        return np.column_stack([points, values])

    @property
    def points(self) -> Points | None:
        columns = dict(zip(("x", "y", "z", "value"), self.data.T))
        return (
            Points(columns, "value", z_field="z" if self.grid.is_3d else None)
            if self.count
            else None
        )

    def run_engine(
        self, task: engine.Task, output: Path | None = None, fitted: bool = False
    ) -> Any:
        """The result as an array, or None if it went to a file."""
        variogram = None if fitted else self.variogram
        if self.algorithm == "kriging":
            result = engine.krige(
                self.points,
                self.grid,
                variogram=variogram,
                variance=self.variance,
                output=output,
                task=task,
            )
            return np.array([result.mean, result.variance] if self.variance else [result.mean])
        if self.algorithm == "fitvariogram":
            fitting = engine.Fitting("spherical", anisotropy=False, lag_size=30)
            return engine.fit_variogram(self.points, fitting, task=task).variograms[0].gamma
        if self.algorithm == "directsampling":
            method, variogram = engine.DirectSampling(training_image(), neighbors=30), None
        else:
            method = {
                "sgs": engine.Sgs(),
                "sis": engine.Sis(16, proportions=SHARES),
                "gaussianfield": engine.RandomField(),
            }[self.algorithm]
        settings = {
            "distribution": Distribution("none", mean=0),
            "output": output,
            "seed": 1,
            "task": task,
        }
        return engine.simulate(
            self.points,
            self.grid,
            method,
            variogram=variogram,
            realizations=self.realizations,
            **settings,
        ).values

    def parameters(self, layer: Path, folder: Path) -> dict[str, Any]:
        """The same job for Processing."""
        *levels, rows, columns = self.shape
        data = {"INPUT": str(layer), "FIELD": "value"} if self.count else {}
        if self.algorithm == "fitvariogram":
            return data | {
                "MODEL": "spherical",
                "ANISOTROPY": False,
                "LAG_SIZE": 30,
                "OUTPUT": str(folder / "out.csv"),
            }
        common = data | {
            "EXTENT": f"0,{columns},0,{rows}",
            "PIXEL_SIZE": 1,
            "OUTPUT": str(folder / "out.tif"),
        }
        common |= {"Z_MIN": 0, "Z_MAX": levels[0], "Z_SIZE": 1} if levels else {}
        drawn = {"REALIZATIONS": self.realizations, "SEED": 1}
        if self.algorithm == "directsampling":
            return (
                common
                | drawn
                | {"TRAINING_IMAGE": str(SHARED / "data/ti_strebelle.tif"), "NEIGHBORS": 30}
            )
        own = {
            "kriging": {"OUTPUT_VARIANCE": str(folder / "variance.tif")} if self.variance else {},
            "sis": drawn | {"NEIGHBORS": 16, "PROPORTIONS": str(list(SHARES))},
        }
        return (
            common
            | {"VARIOGRAM": self.variogram}
            | own.get(self.algorithm, drawn | {"TRANSFORM": "none", "MEAN": 0})
        )

    def check(self, result: np.ndarray) -> str:
        """What was found, after raising if it is wrong."""
        grid, model = self.grid, parse_variogram(self.variogram)
        points, values = self.data[:, :3], self.data[:, 3]
        if self.algorithm == "fitvariogram":
            from scipy.spatial import cKDTree

            first, second = cKDTree(points).query_pairs(30, output_type="ndarray").T
            return _within(
                "first lag against plain pairing",
                abs(result[0] - np.mean((values[first] - values[second]) ** 2) / 2),
                1e-9,
            )
        if self.algorithm == "kriging":
            cells = np.random.default_rng(0).choice(grid.size, 2000)
            system = np.pad(model.covariance(points[:, None] - points), (0, 1), constant_values=1)
            system[-1, -1] = 0
            sides = np.vstack(
                [model.covariance(points[:, None] - grid.centers(cells)), np.ones(2000)]
            )
            weights = np.linalg.solve(system, sides)
            exact = np.array([values @ weights[:-1], model.sill - np.sum(weights * sides, axis=0)])
            return _within(
                "error against one dense system",
                np.abs(result.reshape(len(result), -1)[:, cells] - exact[: len(result)]).max(),
                0.01,
            )
        fields = result.reshape(-1, *grid.shape)
        if self.algorithm == "directsampling":
            return _within(
                "error of the proportion", abs(fields.mean() - training_image().mean()), 0.03
            )
        if self.algorithm == "sis":
            return _within(
                "error of a proportion",
                np.abs(
                    [np.mean(fields == code + 1) - share for code, share in enumerate(SHARES)]
                ).max(),
                0.03,
            )
        cells = grid.cells_of(points)
        is_alone = np.bincount(cells)[cells] == 1
        _within(
            "misfit of the data",
            np.abs(fields.reshape(len(fields), -1)[:, cells[is_alone]] - values[is_alone]).max(
                initial=0
            ),
            1e-6,
        )
        ratios = [
            np.mean((fields[..., lag:] - fields[..., :-lag]) ** 2) / 2 / model.variogram([lag, 0])
            for lag in (1, 3, 8)
        ]
        return _within("relative error of the variogram", np.abs(np.subtract(ratios, 1)).max(), 0.1)


def _within(what: str, found: float, limit: float) -> str:
    if not found <= limit:
        raise SystemExit(f"Wrong result: {what} is {found:.3g}, above {limit:g}.")
    return f"{what}: {found:.1g}"


@functools.cache
def training_image() -> np.ndarray:
    return engine.read_training_image(SHARED / "data/ti_strebelle.tif")


SPHERICAL, POWER = "1 spherical(150)", "1 power_exponential(150, power=1.5)"
WORKLOADS = {
    each.name: each
    for each in (
        Workload(
            "W1",
            "SGS: 500², 500 data, 100 realizations",
            "sgs",
            (500, 500),
            "1 spherical(50)",
            ("krigekit", "gstat", "limit"),
            500,
            100,
        ),
        Workload(
            "W1a", "The same, 1 realization", "sgs", (500, 500), "1 spherical(50)", ("geone",), 500
        ),
        Workload(
            "W2s",
            "Kriging: 1000², 2,000 data, spherical",
            "kriging",
            (1000, 1000),
            SPHERICAL,
            ("numpy",),
            2000,
        ),
        Workload("W2p", "The same, power 1.5", "kriging", (1000, 1000), POWER, ("numpy",), 2000),
        Workload(
            "W2vs",
            "With variance, spherical",
            "kriging",
            (1000, 1000),
            SPHERICAL,
            ("numpy",),
            2000,
            variance=True,
        ),
        Workload(
            "W2vp",
            "With variance, power 1.5",
            "kriging",
            (1000, 1000),
            POWER,
            ("numpy",),
            2000,
            variance=True,
        ),
        Workload(
            "W3",
            "Variogram: 20,000 points, 15 lags",
            "fitvariogram",
            (1000, 1000),
            SPHERICAL,
            ("gstat",),
            20_000,
        ),
        Workload(
            "W4",
            "SIS: 300², 3 classes, 200 data, 20 realizations",
            "sis",
            (300, 300),
            "1 spherical(30)",
            ("krigekit",),
            200,
            20,
        ),
        Workload(
            "W5",
            "FFT field: 1000²",
            "gaussianfield",
            (1000, 1000),
            "1 spherical(50)",
            ("gaussianfft",),
        ),
        Workload(
            "W5c",
            "FFT field: 128³",
            "gaussianfield",
            (128, 128, 128),
            "1 spherical(50)",
            ("gaussianfft",),
        ),
        Workload(
            "W6", "Direct sampling: 200²", "directsampling", (200, 200), "1 nugget", ("DeeSse",)
        ),
    )
}
