"""What the panels ask of the engine: trials of models, probes and thresholds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MODEL_A, meuse, read, reference, said, shared

from geosim.engine import (
    Area,
    Distribution,
    GeoSimError,
    Grid,
    Points,
    RandomField,
    Sis,
    cross_validate,
    hold_level,
    krige,
    parse_variogram,
    probe,
    read_raster,
    simulate,
    study_variogram,
)
from geosim.engine.jobs import exceedance

REACH = 800.123  # no pair of whole coordinates lies on the edge of a cell


@pytest.fixture(scope="module")
def zinc():
    return study_variogram(
        Points(shared("data/meuse.csv"), "zinc"), distribution=Distribution("log")
    )


def test_a_study_has_the_variograms_of_gstat(zinc):
    (overall,) = zinc.variograms(lag_size=100)
    np.testing.assert_allclose(overall.gamma, reference("variogram_omni").gamma)
    expected = reference("variogram_directional")
    found = zinc.variograms(parse_variogram("1 spherical(900, azimuth=45, ratio=0.5)"), 100)
    for variogram, azimuth in zip(found, (45, 135)):
        own = expected[expected.azimuth == azimuth]
        np.testing.assert_allclose([variogram.gamma, variogram.pairs], [own.gamma, own["np"]])


def test_a_trial_is_what_the_algorithms_give(zinc, task):
    points, model = Points(shared("data/meuse.csv"), "zinc"), parse_variogram(MODEL_A)
    settings = {"variogram": MODEL_A, "distribution": Distribution("log"), "task": task}
    expected = cross_validate(points, **settings)
    np.testing.assert_allclose(zinc.validate(model, task).z_scores, expected.z_scores)
    preview = zinc.preview(model, task=task)
    area = Area(2 * zinc.grid.cell_width, zinc.grid.bounds)
    np.testing.assert_allclose(preview, krige(points, area, **settings).mean)
    drawn = zinc.preview(model, True, task)
    np.testing.assert_array_equal(drawn, zinc.preview(model, True, task))
    assert drawn.std() > preview.std()


def test_the_variogram_map_is_that_of_all_pairs(zinc):
    table, found = meuse(), zinc.variogram_map(REACH)
    east, north, change = (
        np.subtract.outer(*[each.to_numpy()] * 2) for each in (table.x, table.y, table.log_zinc)
    )
    size = 2 * REACH / len(found)
    for row, column in np.argwhere(np.isfinite(found))[::7]:
        is_inside = (np.abs(east + REACH - (column + 0.5) * size) < size / 2) & (
            np.abs(REACH - north - (row + 0.5) * size) < size / 2
        )
        is_inside &= (np.hypot(east, north) <= REACH) & (np.hypot(east, north) > 0)
        assert found[row, column] == pytest.approx(np.mean(change[is_inside] ** 2) / 2, rel=1e-4)
    assert np.isfinite(found).sum() > 100


@pytest.mark.parametrize(("outliers", "transform"), [("keep", "none"), ("remove", "normal-score")])
def test_among_many_the_tried_rows_are_scored_as_among_all(outliers, transform, task):
    """On tracks, where thinning would take away the near neighbors."""
    random = np.random.default_rng(2)
    places = np.c_[np.tile(np.arange(400) / 4, 10), np.repeat(np.arange(10) * 10, 400)]
    values = np.sin(places[:, 0] / 2 + places[:, 1]) + random.normal(size=4000) / 10
    values[::10], values[777] = np.nan, 50
    points, distribution = Points(places, values, outliers=outliers), Distribution(transform)
    study = study_variogram(points, distribution=distribution, task=task)
    assert (list(study.outliers), len(study.tried)) == ([777] * (outliers == "keep"), 1500)
    assert np.isnan(study.values[777]) == (outliers == "remove")
    assert said(task.warnings, "1,500 are scored")
    model = parse_variogram("0.05 nugget + 0.95 spherical(5)")
    found = study.validate(model, task)
    expected = cross_validate(points, variogram=model, distribution=distribution, task=task)
    np.testing.assert_array_equal(found.observed, values[study.tried])
    misses = found.z_scores - expected.z_scores[study.tried]
    assert np.sqrt(np.mean(misses**2)) < 0.05 * np.sqrt(found.mean_squared_z)
    np.testing.assert_allclose(found.variance, expected.variance[study.tried], rtol=0.05)


def test_a_study_tells_of_limits(task):
    table = meuse()
    table["zinc"] = [f"<{150}" if value < 150 else str(value) for value in table.zinc]
    study = study_variogram(Points(table, "zinc"), distribution=Distribution("log"), task=task)
    assert said(task.warnings, f"{sum(meuse().zinc < 150)} values are limits")
    assert np.isfinite(study.validate(study.automatic, task).rmse)


def test_a_study_on_the_globe_has_no_directions(task):
    random = np.random.default_rng(4)
    places = np.c_[random.uniform(-180, 180, 150), random.uniform(-70, 70, 150)]
    study = study_variogram(Points(places, np.cos(np.radians(places[:, 1])), crs=4326), task=task)
    assert not study.has_directions
    assert study.variograms()[0].distance.max() > 1e6
    preview = study.preview(study.automatic, task=task)
    assert preview[len(preview) // 2].min() > 0.9 > 0.6 > preview[0].max()


GRID = Grid(70, 45, 100, 900, 2, 3, levels=3, cell_depth=1.0, mask=np.tri(45, 70, 50, dtype=bool))


@pytest.fixture(scope="module")
def volume(tmp_path_factory):
    path = tmp_path_factory.mktemp("volume") / "a.tif"
    simulate(None, GRID, RandomField(), variogram="1 exp(20)", realizations=7, seed=1, output=path)
    return read_raster(path), read(path).reshape(7, *GRID.shape)


@given(st.integers(0, 1000), st.integers(1, 3))
def test_a_probe_reads_the_cells_under_its_line(volume, seed, corners):
    raster, values = volume
    line = np.random.default_rng(seed).uniform((80, 740), (260, 920), (corners, 2))
    found = probe(raster, line, [5, 2])
    passed = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    assert found.distances[-1] == pytest.approx(passed[-1])
    assert np.diff(found.distances).max(initial=0) <= 2
    for step, distance in enumerate(found.distances):
        x, y = (np.interp(distance, passed, each) for each in line.T)
        row, column = int((900 - y) // 3), int((x - 100) // 2)
        is_inside = 0 <= row < 45 and 0 <= column < 70
        expected = values[[5, 2]][:, :, row, column] if is_inside else np.full((2, 3), np.nan)
        np.testing.assert_array_equal(found.values[..., step], expected)


@pytest.mark.parametrize(("most", "stride"), [(1 << 27, 1), (3000, 3)])
def test_held_probabilities_are_numpys_at_the_same_places(
    volume, most, stride, monkeypatch, tmp_path
):
    monkeypatch.setattr(exceedance, "_MOST_VALUES", most)
    raster, values = volume
    held, kept = hold_level(raster.path, 2), values[:, 2, ::stride, ::stride]
    assert held.stride == stride
    np.testing.assert_allclose(
        held.grid.points_at(np.array([0, 2, 1]))[:2],
        GRID.points_at(np.array([0, 2 * stride, stride]))[:2],
    )
    for threshold in (-0.3, float(kept[0, 5, 5])):  # one that a value equals, but does not exceed
        expected = np.where(np.isnan(kept[0]), np.nan, np.mean(kept > threshold, axis=0))
        held.write(held.probabilities(threshold), tmp_path / "p.tif")
        np.testing.assert_allclose(read(tmp_path / "p.tif")[0], expected, atol=1e-6)


def test_held_classes_give_the_share_of_a_code():
    ensemble = simulate(Points(meuse(), "soil"), Area(200), Sis(), variogram="1 exp(900)", seed=1)
    shares = hold_level(ensemble).probabilities(2)
    np.testing.assert_allclose(shares, np.mean(ensemble.values == 2, axis=0), atol=1e-6)


def test_a_probe_summarizes_its_realizations(volume):
    raster, values = volume
    found, cell = probe(raster, [(103, 895)]), values[:, :, 1, 1]
    np.testing.assert_allclose(found.quantiles(0.5)[0, :, 0], np.median(cell, axis=0))
    np.testing.assert_allclose(found.share_above(0.2)[:, 0], np.mean(cell > 0.2, axis=0))


def test_bad_requests_are_explained(volume):
    with pytest.raises(GeoSimError, match="level must lie between 0 and 2"):
        hold_level(volume[0].path, 3)
    with pytest.raises(GeoSimError, match="list of finite"):
        probe(volume[0], [1, 2])
    with pytest.raises(GeoSimError, match="layer must lie between 0 and 6"):
        probe(volume[0], [(1, 2)], [7])
