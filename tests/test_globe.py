"""Work in longitude and latitude, against plain linear algebra on chords."""

import geopandas
import numpy as np
import pytest
import rasterio
from shapely import geometry
from support import (
    assert_mean_is,
    constant,
    dense_covariance,
    draw_field,
    meuse,
    problem_for,
    said,
    textbook_kriging,
    write_raster,
)

from geosim.engine import (
    Area,
    Distribution,
    GeoSimError,
    Grid,
    Gsgs,
    Points,
    RandomField,
    Sgs,
    Trend,
    cross_validate,
    fit_kernels,
    fit_variogram,
    krige,
    predict,
    simulate,
    summarize_zones,
)

MODEL = "0.02 nugget + 1 exponential(9000000)"


def chords(degrees):
    longitude, latitude = np.radians(degrees[:, :2]).T
    across = np.cos(latitude)
    return (
        6_371_008.8
        * np.c_[across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )


def stations(count, seed=0):
    generator = np.random.default_rng(seed)
    latitudes = np.degrees(np.arcsin(generator.uniform(-1, 1, count)))
    return np.column_stack([generator.uniform(-180, 180, count), latitudes])


def centers(grid):
    return grid.centers(np.arange(grid.size))


PLACES = stations(120)
VALUES = draw_field(MODEL, chords(PLACES))
WORLD = Points(PLACES, VALUES, crs="EPSG:4326")


def expected(targets, drift=constant, places=PLACES, values=VALUES):
    return textbook_kriging(MODEL, chords(places), values, chords(targets), drift)


def test_kriging_the_world_equals_kriging_on_chords(task, tmp_path):
    files = {"output": tmp_path / "map.tif", "report": tmp_path / "map.html"}
    result = krige(WORLD, Area(10), variogram=MODEL, task=task, **files)
    mean, variance = expected(centers(result.grid))
    np.testing.assert_allclose(
        [result.mean.ravel(), result.variance.ravel()], [mean, variance], atol=1e-6
    )
    with rasterio.open(files["output"]) as raster:
        assert (raster.crs.to_epsg(), tuple(raster.bounds)) == (4326, (-180, -90, 180, 90))
    assert said(task.warnings, "more than one projection", "degrees")
    targets = np.array([[180, 10], [-180, 10], [0, 90], [77, 90], [350, -5], *PLACES[:2]])
    found = predict(WORLD, targets, variogram=MODEL, task=task)
    np.testing.assert_allclose(found.predicted, expected(targets)[0], atol=1e-6)
    np.testing.assert_array_equal(found.centers[:, :2], targets)
    checked = cross_validate(WORLD, variogram=MODEL, task=task)
    alone = expected(PLACES[:1], constant, PLACES[1:], VALUES[1:])[0]
    assert checked.predicted[0] == pytest.approx(alone[0], abs=1e-6)
    np.testing.assert_array_equal(checked.samples.points[:, :2], PLACES)


def test_the_fit_finds_a_smooth_field_without_a_direction(task):
    places = stations(700, 1)
    values = draw_field("1 gaussian(3900000)", chords(places))
    survey = Points(places[:300], values[:300], crs=4326)
    round_one, flat_one = (
        predict(survey, places[300:], target_field=values[300:], crs=crs, task=task)
        for crs in (None, "+proj=aeqd +datum=WGS84")
    )
    true = textbook_kriging(
        "1 gaussian(3900000)", chords(places[:300]), values[:300], chords(places[300:]), constant
    )[0]
    assert round_one.rmse < 1.25 * np.std(true - values[300:]) < flat_one.rmse
    assert str(fit_variogram(survey, task=task).model) == round_one.variogram
    assert "ratio" not in round_one.variogram
    with pytest.raises(GeoSimError, match="cannot be anisotropic"):
        krige(WORLD, Area(10), variogram="1 sph(5e6, ratio=0.5)", task=task)


def test_trends_and_covariates_have_no_seam(task, tmp_path):
    def terms(points):
        x, y, z = (points / 6e6).T
        return np.column_stack([x**0, x, y, z, x * y, x * z, y * z, x * x, y * y])

    targets, settings = stations(20, 2), {"variogram": MODEL, "task": task}
    found = predict(WORLD, targets, "universal", trend=Trend(2), **settings)
    np.testing.assert_allclose(found.predicted, expected(targets, terms)[0], atol=1e-6)
    halves = write_raster(tmp_path / "c.tif", [[1.0, 2.0]], (180, 0, 0, 0, -180, 90), "EPSG:4326")
    found = predict(WORLD, targets, trend=Trend(covariates=halves), **settings)
    mean = expected(targets, lambda points: np.c_[constant(points), points[:, 1] < 0])[0]
    np.testing.assert_allclose(found.predicted, mean, atol=1e-6)


def test_a_pacific_map_is_in_one_piece_and_takes_polygons_from_both_sides(task):
    inside = (np.abs(PLACES[:, 0]) > 110) & (np.abs(PLACES[:, 1]) < 60)
    ocean = Points(PLACES[inside], VALUES[inside], crs=4326)
    grid = krige(ocean, Area(5), variogram=MODEL, task=task).grid
    assert 110 < grid.bounds[0] < 180 < grid.bounds[2] < 255
    halves = [geometry.box(170, 0, 180, 20), geometry.box(-180, 0, -170, 20)]
    zones = geopandas.GeoDataFrame(geometry=[geometry.MultiPolygon(halves)], crs=4326)
    drawn = simulate(ocean, Area(2, mask=zones), variogram=MODEL, realizations=2, task=task)
    assert drawn.grid.bounds == (170, 0, 190, 20)
    summary = summarize_zones(drawn, zones, task=task)
    assert summary.columns["cells"] == 100
    assert summary.columns["area"] == pytest.approx(
        6_371_008.8**2 * np.radians(20) * np.sin(np.radians(20)), 5e-3
    )


def test_means_of_cells_and_polygons_weigh_by_area(task):
    steps = (np.arange(40) + 0.5) / 40
    inner = np.array([(20 + 20 * x, 60 + 20 * y) for x in steps for y in steps])
    mean = np.average(expected(inner)[0], weights=np.cos(np.radians(inner[:, 1])))
    polygon = predict(WORLD, [geometry.box(20, 60, 40, 80)], variogram=MODEL, task=task)
    cell = krige(WORLD, Area(20, (20, 60, 40, 80)), variogram=MODEL, block=True, task=task)
    np.testing.assert_allclose([polygon.predicted[0], cell.mean[0, 0]], mean, atol=0.01)


def test_a_small_survey_on_a_template_in_degrees_keeps_its_azimuth(task, tmp_path):
    model, points = "1 sph(1200, azimuth=35, ratio=0.4)", Points(meuse(), "log_zinc", crs=28992)
    path = write_raster(
        tmp_path / "t.tif", np.ones((9, 9)), (0.003, 0, 5.73, 0, -0.003, 50.99), "EPSG:4326"
    )
    result = krige(points, Area(template=path), variogram=model, task=task)
    targets = Points(centers(result.grid)[:, :2], crs=4326)
    flat = predict(points, targets, variogram=model, task=task).predicted
    np.testing.assert_allclose(result.mean.ravel(), flat, atol=0.03)
    assert krige(points, Area(crs=4326), variogram=model, task=task).grid.columns > 100


@pytest.mark.parametrize(
    ("method", "count"),
    [(Sgs(), 800), (Gsgs(), 200), (RandomField(), 100), (RandomField("lu"), 800)],
)
def test_realizations_have_the_kriging_mean_and_variance(method, count, task):
    settings = {"distribution": Distribution("none", mean=0), "snap_data": False, "task": task}
    result = simulate(
        WORLD, Area(20), method, variogram=MODEL, realizations=count, seed=1, **settings
    )
    mean, variance = expected(centers(result.grid), None)
    errors = (result.values.reshape(count, -1) - mean) / np.sqrt(variance)
    assert_mean_is(errors, 0)
    assert_mean_is(np.mean(errors**2, axis=1), 1, slack=0.01)


def test_unconditional_realizations_have_no_seam(task):
    grid = Grid(36, 18, -180, 90, 10, 10, crs="EPSG:4326")
    values = simulate(None, grid, variogram=MODEL, realizations=400, seed=1, task=task).values
    first, last = (chords(centers(grid)[column::36]) for column in (0, 35))
    gamma = 1.02 - dense_covariance(MODEL, first, last).diagonal()
    assert_mean_is((values[:, :, 0] - values[:, :, -1]) ** 2 / 2, gamma)


def test_default_realizations_honor_the_stations(task, tmp_path):
    result = simulate(
        WORLD, Area(6, kind="hull"), realizations=2, report=tmp_path / "r.html", task=task
    )
    cells = result.grid.cells_of(np.pad(PLACES, ((0, 0), (0, 1))))
    alone = np.bincount(cells)[cells] == 1
    np.testing.assert_allclose(result.values[1].ravel()[cells[alone]], VALUES[alone], 1e-6)
    assert np.isfinite(result.values).mean() > 0.95


@pytest.mark.parametrize("name", ["sis", "dss", "kernels", "cosimulation", "directsampling"])
def test_other_methods_say_that_they_cannot(name, task):
    points, method = problem_for(name, places=PLACES, values=VALUES, crs=4326)
    with pytest.raises(GeoSimError, match=r"cannot work on the globe.*TARGET_CRS"):
        simulate(points, Area(10), method, task=task)


def test_what_the_globe_cannot_take_is_explained(task):
    with pytest.raises(GeoSimError, match="cannot work on the globe"):
        fit_kernels(WORLD, task=task)
    with pytest.raises(GeoSimError, match="3-D run cannot"):
        krige(Points(np.c_[PLACES, VALUES], VALUES, crs=4326), Area(z_size=1), task=task)
    with pytest.raises(GeoSimError, match="Give it in degrees"):
        krige(WORLD, Area(extent=(0, 0, 5e6, 5e6)), task=task)
    assert krige(WORLD, Area(1_111_951), variogram=MODEL, task=task).grid.columns == 36
    assert said(task.warnings, "taken as meters")
