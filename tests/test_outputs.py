"""Files: their layout, their safety, and the answers drawn from them."""

import dataclasses
import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from support import (
    ROOT,
    SIMULATORS,
    points_of,
    problem_for,
    read,
    said,
    small_survey,
    write_raster,
)

from geosim.engine import (
    Area,
    Canceled,
    CellStatistics,
    GeoSimError,
    Grid,
    Polygons,
    Sis,
    Task,
    covariance_error,
    cross_validate,
    fit_kernels,
    fit_variogram,
    krige,
    neighborhood_size,
    simulate,
    summarize,
    summarize_zones,
)
from geosim.engine.jobs import summarize as summarize_job

MODEL = "1 spherical(20)"
MASK = np.hypot(*(np.indices((40, 50)) - 20)) < 22
GRIDS = {2: Grid(50, 40, 100, 80, 2, 2, mask=MASK), 3: Grid(50, 40, 100, 80, 2, 2, 3, 10, 5, MASK)}


@pytest.fixture(params=GRIDS)
def ensemble(request, tmp_path):
    """A file, its grid, and its values as (realization, level, row, column)."""
    grid, path = GRIDS[request.param], tmp_path / "ensemble.tif"
    simulate(
        None,
        grid,
        variogram=MODEL,
        realizations=21,
        first_realization=4,
        seed=1,
        output=path,
        output_mean=tmp_path / "mean.tif",
        output_stddev=tmp_path / "sd.tif",
    )
    return path, grid, read(path).reshape(21, *grid.shape)


def test_the_file_holds_the_realizations_and_how_to_repeat_them(ensemble):
    path, grid, values = ensemble
    with rasterio.open(path) as dataset:
        assert (dataset.dtypes[0], dataset.profile["interleave"], dataset.bounds) == (
            "float32",
            "band",
            (100, 0, 200, 80),
        )
        assert dataset.block_shapes[0] == (48, 64)
        run, last = json.loads(dataset.tags()["GEOSIM_RUN"]), dataset.tags(dataset.count)
        assert dataset.tags()["GEOSIM_FORMAT"] == "1"
        assert last == {"REALIZATION": "24", **({"ELEVATION": "22.5"} if grid.is_3d else {})}
        assert dataset.descriptions[0] == "realization 4" + ", elevation 12.5" * grid.is_3d
    again = simulate(
        None,
        grid,
        variogram=run["variogram"],
        seed=run["seed"],
        first_realization=run["realizations"][0],
        realizations=21,
    )
    np.testing.assert_array_equal(values.ravel(), again.values.ravel())
    assert np.all(np.isfinite(values) == MASK)
    np.testing.assert_allclose(read(path.with_name("mean.tif")), values.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(read(path.with_name("sd.tif")), values.std(axis=0), atol=1e-6)


def test_a_users_own_style_is_kept(tmp_path, task):
    (tmp_path / "a.qml").write_text("mine")
    simulate(None, GRIDS[2], variogram=MODEL, output=tmp_path / "a.tif", task=task)
    assert (tmp_path / "a.qml").read_text() == "mine"
    assert said(task.warnings, "a.qml")


def test_creation_options_are_used_or_refused(tmp_path):
    simulate(
        None,
        GRIDS[2],
        variogram=MODEL,
        output=tmp_path / "a.tif",
        creation_options="COMPRESS=DEFLATE|PREDICTOR=3",
    )
    with rasterio.open(tmp_path / "a.tif") as dataset:
        assert dataset.compression.name == "deflate"
    for options, message in (
        ("COMPRESS=NOSUCH", "compression"),
        ("fast", "no GDAL creation option"),
    ):
        with pytest.raises(GeoSimError, match=message):
            simulate(
                None, GRIDS[2], variogram=MODEL, output=tmp_path / "a.tif", creation_options=options
            )


@pytest.mark.parametrize("window_values", [1 << 26, 3000])
def test_statistics_equal_numpys(ensemble, window_values, tmp_path, monkeypatch):
    monkeypatch.setattr(summarize_job, "_WINDOW_VALUES", window_values)
    path, _, values = ensemble
    statistics = CellStatistics(quantiles=[0, 0.33, 1], thresholds=[0.5, -1])
    names = summarize(
        path,
        statistics,
        output=tmp_path / "s.tif",
        output_probability=tmp_path / "p.tif",
        split_folder=tmp_path / "each",
    )
    exceedance = [np.where(MASK, np.mean(values > limit, axis=0), np.nan) for limit in (0.5, -1)]
    expected = [
        values.mean(0),
        values.std(0),
        values.min(0),
        values.max(0),
        *np.quantile(values, [0, 0.33, 1], 0),
        *exceedance,
    ]
    assert names[5] == "quantile 0.33"
    np.testing.assert_allclose(read(tmp_path / "s.tif"), np.concatenate(expected), atol=1e-6)
    np.testing.assert_allclose(read(tmp_path / "p.tif"), np.concatenate(exceedance), atol=1e-6)
    np.testing.assert_array_equal(read(tmp_path / "each" / "ensemble_05.tif"), values[1])
    with pytest.raises(GeoSimError, match="holds statistics, not realizations"):
        summarize(tmp_path / "s.tif", output=tmp_path / "again.tif")


def square(west, south, east, north):
    return {
        "type": "Polygon",
        "coordinates": [[(west, south), (east, south), (east, north), (west, north)]],
    }


def test_zonal_statistics_equal_numpys(ensemble, task):
    path, grid, values = ensemble
    zones = Polygons.from_geojson(
        [square(90, 40, 140, 90), square(120, 20, 160, 60), square(500, 0, 510, 10), None]
    )
    columns = summarize_zones(path, zones, threshold=0.2, task=task).columns
    size = 4 * (grid.cell_depth or 1)
    for zone, cells in enumerate([values[..., :20, :20], values[..., 10:30, 10:30]]):
        cells = cells.reshape(21, -1)
        totals, above = np.nansum(cells, axis=1) * size, np.sum(cells > 0.2, axis=1) * size
        found = [
            columns[name][zone]
            for name in ("area", "mean_sd", "total_avg", "total_p95", "above_p5", "prob_above")
        ]
        means = np.nanmean(cells, axis=1)
        expected = [
            np.isfinite(cells[0]).sum() * size,
            means.std(),
            totals.mean(),
            np.quantile(totals, 0.95),
            np.quantile(above, 0.05),
            np.mean(means > 0.2),
        ]
        np.testing.assert_allclose(found, expected)
    assert np.isnan(columns["total_avg"][2:]).all()
    assert said(task.warnings, "2 polygons")


def test_a_raster_from_elsewhere_is_one_realization_a_band(tmp_path, task):
    values = np.random.default_rng(0).integers(0, 9, (5, 600, 700)).astype(np.int16)
    path = write_raster(tmp_path / "other.tif", values, (1, 0, 10, 0, 1, 0), nodata=0)
    summarize(path, output_mean=tmp_path / "mean.tif", task=task)
    np.testing.assert_allclose(
        read(tmp_path / "mean.tif")[0],
        np.where(values == 0, np.nan, values).mean(axis=0)[::-1],
        rtol=1e-6,
    )


def test_classes_keep_their_names_and_get_probabilities(tmp_path):
    places, values = small_survey()
    names = np.array(["<clay>", "peat & co", "sand"])[np.digitize(values, [0.7, 1.3])]
    path = tmp_path / "classes.tif"
    simulate(
        points_of(places, names),
        Area(5, (0, 0, 100, 100)),
        Sis(),
        realizations=20,
        seed=1,
        output=path,
    )
    summarize(path, output=tmp_path / "s.tif", output_class=tmp_path / "c.tif")
    shares = np.array([np.mean(read(path) == code, axis=0) for code in (1, 2, 3)])
    entropy = -np.sum(shares * np.log(np.maximum(shares, 1e-9)), axis=0) / np.log(3)
    np.testing.assert_allclose(
        read(tmp_path / "s.tif"), [shares.argmax(axis=0) + 1, entropy, *shares], atol=1e-6
    )
    for name in ("classes.tif", "c.tif"):
        with rasterio.open(tmp_path / name) as dataset:
            assert dataset.dtypes[0] == "uint8"
            assert json.loads(dataset.tags()["GEOSIM_CLASSES"])[0] == {
                "code": 1,
                "name": "<clay>",
                "color": "#4477aa",
            }
    areas = summarize_zones(path, Polygons.from_geojson([square(0, 0, 100, 100)])).columns
    assert areas["c2_avg"][0] == pytest.approx(shares[1].sum() * 25)


def test_a_file_from_a_newer_release_is_explained(ensemble, tmp_path):
    with rasterio.open(ensemble[0], "r+") as dataset:
        dataset.update_tags(GEOSIM_FORMAT=2)
    with pytest.raises(GeoSimError, match="newer GeoSim"):
        summarize(ensemble[0], output=tmp_path / "s.tif")


MARKUP = '<script>alert("$x^$")</script>'


@pytest.mark.parametrize(
    "job",
    [
        *SIMULATORS,
        "3-D",
        "krige",
        "fit_variogram",
        "cross_validate",
        "fit_kernels",
        "summarize",
        "zones",
        "covariance",
        "neighborhood",
    ],
)
def test_reports_stand_alone_and_keep_text_as_text(job, tmp_path):
    points, method = problem_for(job if job in SIMULATORS else "sgs", 3 if job == "3-D" else 2)
    points = dataclasses.replace(
        points,
        source={**points.source, MARKUP: points.source["value"]},
        field=[MARKUP, *points.fields[1:]],
    )
    task = Task(command=f"qgis_process {MARKUP}", on_warning=lambda _: None)
    task.warn(MARKUP)
    common, area, path = (
        {"report": tmp_path / "r.html", "task": task},
        Area(5, z_size=10 if job == "3-D" else None),
        tmp_path / "e.tif",
    )
    simulate(
        points,
        area,
        method,
        realizations=3,
        output=path,
        **(common if job in (*SIMULATORS, "3-D") else {}),
    )
    {
        "krige": lambda: krige(points, area, **common),
        "fit_variogram": lambda: fit_variogram(points, azimuths=[0, 45, 90], **common),
        "cross_validate": lambda: cross_validate(points, **common),
        "fit_kernels": lambda: fit_kernels(points, area, **common),
        "summarize": lambda: summarize(path, **common),
        "zones": lambda: summarize_zones(
            path, Polygons.from_geojson([square(0, 0, 50, 50)]), names=[MARKUP], **common
        ),
        "covariance": lambda: covariance_error(MODEL, Grid(20, 20), **common),
        "neighborhood": lambda: neighborhood_size(MODEL, 1, **common),
    }.get(job, lambda: None)()
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert '<p class="warning">&lt;script&gt;' in page
    assert "<pre>qgis_process &lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="([^,"]*)', page)) == {"data:image/png;base64"}


@pytest.fixture
def older(tmp_path):
    """An output from an earlier run, which must be all that the folder holds afterward."""
    path = tmp_path / "out" / "a.tif"
    path.parent.mkdir()
    path.write_bytes(b"older")
    yield path
    assert path.read_bytes() == b"older"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("when", [0.05, 0.6])
@pytest.mark.parametrize("job", ["kriging", *SIMULATORS])
def test_a_cancel_leaves_older_files_alone(job, when, older):
    progress = [0.0]
    task = Task(
        on_progress=progress.append,
        is_canceled=lambda: progress[-1] > when,
        on_warning=lambda _: None,
    )
    points, method = problem_for("sgs" if job == "kriging" else job)
    with pytest.raises(Canceled):
        if job == "kriging":
            krige(points, output=older, output_stddev=older.with_name("b.tif"), task=task)
        else:
            simulate(
                points,
                Area(4),
                method,
                realizations=50,
                output=older,
                output_mean=older.with_name("b.tif"),
                task=task,
            )
    assert progress == sorted(progress)


def in_child(code, **settings):
    setup = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r})\n"
    setup += "import conftest; from geosim.engine import *"
    return subprocess.run(
        [sys.executable, "-c", f"{setup}\n{code}"],
        capture_output=True,
        text=True,
        check=False,
        **settings,
    )


@pytest.mark.parametrize(
    ("limit", "options"),
    [(100_000, None), (30_000_000, None), (39_000_000, None), (1_000_000, "COMPRESS=DEFLATE")],
)
def test_a_full_disk_leaves_older_files_alone(limit, options, older):
    """A limit on file size makes writes fail as on a full disk: early, late, and on closing."""
    result = in_child(
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        f"run = lambda **more: simulate(None, Grid(512, 512), variogram={MODEL!r}, **more)\n"
        f"run(); resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
        f"run(realizations=40, output={str(older)!r}, creation_options={options!r})"
    )
    assert "GeoSimError: An output could not be written" in result.stderr


def test_a_killed_process_leaves_older_files_alone(tmp_path):
    (tmp_path / "a.tif").write_bytes(b"older")
    result = in_child(
        "import os; task = Task(on_progress=lambda done: done > 0.7 and os.kill(os.getpid(), 9))\n"
        f"simulate(None, Grid(99, 99), variogram={MODEL!r}, realizations=200, output='a.tif', "
        "task=task)",
        cwd=tmp_path,
    )
    assert result.returncode == -9
    assert (tmp_path / "a.tif").read_bytes() == b"older"


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ({"output": "a.tif"}, "also an input"),
        ({"output": "b.tif", "output_mean": "b.tif"}, "both named"),
        ({"output": "b.tif", "report": "no/r.html"}, "Cannot write to the folder"),
        ({"output": "b.png"}, "ending .tif"),
    ],
)
def test_outputs_that_cannot_be_are_refused(names, message, tmp_path):
    template = write_raster(tmp_path / "a.tif", np.ones((5, 5)), (2, 0, 0, 0, -2, 10))
    with pytest.raises(GeoSimError, match=message):
        simulate(
            None,
            Area(template=template),
            variogram=MODEL,
            **{key: tmp_path / name for key, name in names.items()},
        )
    assert list(tmp_path.iterdir()) == [template]


def test_overlapping_jobs_agree_and_restore_shared_settings(tmp_path):
    before = rasterio.env.get_gdal_config("GDAL_CACHEMAX")

    def job(number):
        simulate(
            points_of(*small_survey()),
            Area(1),
            realizations=40,
            seed=1,
            output=tmp_path / f"{number}.tif",
        )
        return read(tmp_path / f"{number}.tif")

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(job, range(3))
    np.testing.assert_array_equal(others, [first] * 2)
    assert rasterio.env.get_gdal_config("GDAL_CACHEMAX") == before
