"""Outputs in the place of older files, and the legends of their styles."""

import os
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import read, said

from geosim.engine import GeoSimError, Grid, Legend, Task, read_raster, simulate, staged_files

FIELD = {"area": Grid(12, 10), "variogram": "1 spherical(5)", "seed": 1}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def as_plain_user():
    """A folder in which rights count, even for root: they are checked against the real user."""
    user = os.getuid()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        os.setreuid(user or 65534, -1)
        yield Path(folder)
        os.setreuid(user, -1)


@pytest.mark.parametrize(("target", "locked"), [("a.tif", "a.tif"), ("a.shp", "a.dbf")])
def test_an_output_that_cannot_be_replaced_is_found_at_once(as_plain_user, target, locked):
    folder = as_plain_user
    for name in (target, locked):
        (folder / name).write_text("older")
        (folder / name).chmod(0o666)
    with staged_files() as staging:
        staging.stage(folder / target)
    (folder / locked).chmod(0o444)
    with staged_files() as staging, pytest.raises(GeoSimError, match=f"{locked} is read-only"):
        staging.stage(folder / target)


@pytest.mark.parametrize("has_links", [True, False])
def test_a_failed_move_keeps_the_result_and_the_older_files(has_links, tmp_path, monkeypatch):
    def no_link(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    paths = {"output": tmp_path / "a.tif", "output_mean": tmp_path / "b.tif"}
    simulate(None, **FIELD | {"seed": 2}, **paths)
    (tmp_path / "a.tif.ovr").write_text("overviews")
    older = contents(tmp_path)

    @contextmanager
    def block_the_last(_):
        (tmp_path / "c.tif").mkdir()
        yield

    task = Task(on_replace=block_the_last)
    with pytest.raises(GeoSimError, match="older files are as they were") as error:
        simulate(None, **FIELD, **paths, output_stddev=tmp_path / "c.tif", task=task)
    assert contents(tmp_path) == older
    (kept,) = tmp_path.glob("*geosim-*")
    assert f"is kept in {kept}." in str(error.value)
    assert {path.name for path in kept.iterdir()} == {
        a + b for a in "abc" for b in (".tif", ".qml")
    }
    np.testing.assert_array_equal(read(kept / "a.tif"), simulate(None, **FIELD).values)


def test_a_style_that_cannot_be_written_is_a_warning(tmp_path, task):
    (tmp_path / "a.qml").mkdir()
    simulate(None, **FIELD, output=tmp_path / "a.tif", task=task)
    assert said(task.warnings, "The style a.qml could not be written")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.qml", "a.tif"]
    assert len(read(tmp_path / "a.tif")) == 10


@given(st.integers(0, 999), st.integers(-12, 12), st.floats(-1e4, 1e4), st.booleans())
def test_a_legend_has_round_even_stops_around_nearly_all_values(seed, power, shift, around_zero):
    values = (np.random.default_rng(seed).lognormal(size=500) + shift) * 10.0**power
    legend = Legend.of(values, around_zero)
    stops = np.array(legend.stops)
    step = np.diff(stops).mean()
    assert 4 <= len(stops) <= 10
    assert f"{step:.3e}"[:5] in ("1.000", "2.000", "5.000")
    np.testing.assert_allclose(
        stops / step, np.round(stops[0] / step) + range(len(stops)), atol=1e-6
    )
    assert np.mean((stops[0] <= values) & (values <= stops[-1])) >= 0.955
    assert legend.labels[0].startswith("≤") or values.min() >= stops[0]
    assert legend.labels[-1].startswith("≥")
    assert [float(number) for number in legend.numbers] == list(stops)
    assert not around_zero or stops[0] == -stops[-1]


@pytest.mark.parametrize("values", [[], [np.nan], [0, 0], [-7.5], [1e30, 1e30]])
def test_a_legend_of_no_spread_still_has_one(values):
    assert np.all(np.diff(Legend.of(values).stops) > 0)


def test_a_stored_raster_tells_what_it_holds(tmp_path):
    grid = Grid(6, 5, levels=3, cell_depth=2.0)
    simulate(None, **FIELD | {"area": grid}, first_realization=4, output=tmp_path / "a.tif")
    raster = read_raster(tmp_path / "a.tif")
    assert (raster.title, raster.layers[1]) == ("value: realizations", "realization 5")
    assert (raster.band_of(1, 2), raster.place_of(6)) == (6, (1, 2))
    assert raster.style(1) == (tmp_path / "a.qml").read_text(encoding="utf-8")
