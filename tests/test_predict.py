"""Kriging at points and of polygons."""

import functools

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from shapely import geometry
from support import (
    MODEL_3D,
    MODEL_A,
    MODEL_N,
    MODEL_R,
    constant,
    dense_covariance,
    draw_field,
    meuse,
    reference,
    root_of_distance,
    said,
    small_survey,
    textbook_kriging,
    write_raster,
)

from geosim.engine import (
    Area,
    Distribution,
    GeoSimError,
    Grid,
    Neighborhood,
    Points,
    Task,
    Trend,
    krige,
    predict,
)
from geosim.engine.kriging import blocks, neighborhoods

approx = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-8)
MODEL = "0.1 nugget + 1 spherical(40)"
PLACES, VALUES = small_survey()
SURVEY = (PLACES, VALUES)
TARGETS = np.random.default_rng(5).random((25, 2)) * 100


def in_3d(places):
    return np.column_stack([places, np.zeros(len(places))])


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("simple", {"method": "simple", "distribution": Distribution("none", mean=5.9)}),
        ("ordinary", {}),
        ("ordinary_nmax16", {"neighborhood": Neighborhood("moving", neighbors=16)}),
        ("universal_xy", {"method": "universal"}),
        ("external_drift", {"method": "universal", "variogram": MODEL_R}),
        ("anisotropic_nested", {"variogram": MODEL_N}),
        ("block_regular4x4", {}),
    ],
)
def test_predictions_equal_gstat(name, settings, task):
    expected = targets = reference(f"krige_{name}").sample(frac=1, random_state=0)
    if name.startswith("block"):
        targets = [
            geometry.box(x - 20, y - 20, x + 20, y + 20) for x, y in zip(targets.x, targets.y)
        ]
    trend = Trend(covariates=[root_of_distance()]) if name == "external_drift" else None
    settings = {"variogram": MODEL_A, "trend": trend, **settings}
    result = predict(Points(meuse(), "log_zinc"), targets, **settings, task=task)
    approx(result.predicted, expected.pred)
    approx(result.stddev**2, expected["var"])


def test_predictions_in_3d_equal_gstat():
    expected = reference("aniso3d_krige")
    points = Points(reference("aniso3d_data"), "value", z_field="z")
    for targets in (expected, expected[["x", "y", "z"]].to_numpy()):
        result = predict(points, targets, variogram=MODEL_3D)
        approx(result.predicted, expected.ok_pred)
        approx(result.variance, expected.ok_var)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "bayesian", "trend": Trend(1, (), [1, 0, 0], [1, 0.01, 0.01])},
        {"distribution": Distribution("log")},
        {"distribution": Distribution("normal-score")},
        {"neighborhood": Neighborhood("moving", neighbors=9), "method": "universal"},
    ],
)
def test_cell_centers_get_the_values_of_the_map(settings, task):
    kriged = krige(SURVEY, Grid(9, 8, 0, 100, 11, 12), **settings, variance=True, task=task)
    centers = kriged.grid.centers_in(kriged.grid.box)[:, :2]
    result = predict(SURVEY, centers, **settings, task=task)
    assert result.variogram == kriged.variogram
    approx(result.predicted, kriged.mean.ravel())
    approx(result.variance, kriged.variance.ravel())


@given(st.integers(0, 100))
def test_a_target_on_a_sample_gets_its_value_and_order_does_not_matter(seed):
    order = np.random.default_rng(seed).permutation(len(PLACES) + len(TARGETS))
    targets = np.vstack([PLACES + 1e-9, TARGETS])
    result = predict(SURVEY, targets[order], variogram=MODEL)
    mean, variance = textbook_kriging(MODEL, in_3d(PLACES), VALUES, in_3d(TARGETS), constant)
    approx(result.predicted, np.r_[VALUES, mean][order])
    approx(result.variance, np.r_[np.zeros(len(PLACES)), variance][order])


def mean_by_the_textbook(model, samples, values, points, nugget):
    """Ordinary kriging of the mean over many points, among which the `nugget` does not count."""
    sides = np.r_[dense_covariance(model, samples, points).mean(axis=1), 1]
    matrix = np.pad(dense_covariance(model, samples, samples), (0, 1), constant_values=1)
    matrix[-1, -1] = 0
    weights = np.linalg.solve(matrix, sides)
    own = np.mean([dense_covariance(model, part, points).mean() for part in points[:, None]])
    return weights[:-1] @ values, np.sqrt(own - nugget / len(points) - weights @ sides)


SHAPES = {
    "ring": geometry.Point(50, 50).buffer(30).difference(geometry.Point(55, 50).buffer(18)),
    "river": geometry.LineString([(5, 5), (60, 8), (70, 90)]).buffer(1.5),
    "islands": geometry.MultiPolygon([geometry.box(0, 0, 8, 5), geometry.box(70, 60, 95, 90)]),
    "garden": geometry.Polygon([(20, 20), (24, 21), (21, 25)]),
}


@pytest.mark.parametrize("name", SHAPES)
def test_a_polygon_gets_the_mean_over_its_area(name):
    shape = SHAPES[name]
    step = np.sqrt(shape.area / 2500)
    west, south, east, north = shape.bounds
    x, y = np.meshgrid(
        np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step)
    )
    dots = geopandas.points_from_xy(x.ravel(), y.ravel())
    inside = np.column_stack([x.ravel(), y.ravel()])[dots.within(shape)]
    mean, stddev = mean_by_the_textbook(MODEL, in_3d(PLACES), VALUES, in_3d(inside), 0.1)
    result = predict(SURVEY, shape, variogram=MODEL)
    # Both sides are sums over points, each right to about 2 % of the standard deviation.
    assert result.predicted[0] == pytest.approx(mean, abs=0.04 * stddev)
    assert result.stddev[0] == pytest.approx(stddev, rel=0.04)


@given(st.integers(0, 1000), st.floats(0.3, 30))
def test_the_points_of_a_polygon_have_its_area_and_centroid(seed, spacing):
    corners = np.random.default_rng(seed).random((6, 2)) * 50 + 1e6
    shape = geometry.LineString(corners).buffer(2)
    rings = [np.array(ring.coords) for ring in (shape.exterior, *shape.interiors)]
    x, y, areas = blocks._cover(rings, spacing).T
    assert areas.sum() == pytest.approx(shape.area, rel=1e-7)
    approx(
        [np.average(each, weights=areas) for each in (x, y)], shape.centroid.coords[0], atol=0.02
    )


def test_a_polygon_in_3d_is_a_prism_and_equals_a_block():
    places = np.column_stack([PLACES, np.random.default_rng(1).random(60) * 40])
    model = "0.1 nugget + 1 spherical(200, vertical_ratio=0.5)"
    area = Area(10, (30, 30, 40, 40), z_size=8, z_min=10, z_max=18)
    block = krige((places, VALUES), area, variogram=model, block=True, variance=True)
    prism = predict(
        (places, VALUES), geometry.box(30, 30, 40, 40), variogram=model, z_min=10, z_max=18
    )
    approx([prism.predicted, prism.variance], [block.mean.ravel(), block.variance.ravel()])


def test_a_multipoint_gets_the_mean_of_its_points():
    targets = [geometry.MultiPoint(TARGETS[:4]), geometry.Point(TARGETS[4])]
    result = predict(SURVEY, targets, variogram=MODEL)
    for row, points in enumerate([TARGETS[:4], TARGETS[4:5]]):
        expected = mean_by_the_textbook(MODEL, in_3d(PLACES), VALUES, in_3d(points), 0)
        approx([result.predicted[row], result.stddev[row]], expected)


def test_a_polygon_too_large_for_its_points_is_warned_of(monkeypatch, task):
    monkeypatch.setattr(blocks, "MOST_POINTS", 100)
    predict(SURVEY, geometry.box(0, 0, 100, 100), variogram="1 spherical(10)", task=task)
    assert said(task.warnings, "1 polygons", "too high")


@pytest.mark.parametrize("kind", ["auto", "common", "directional"])
@pytest.mark.parametrize("are_polygons", [False, True])
def test_segments_keep_the_accuracy_where_one_system_is_too_large(kind, are_polygons, monkeypatch):
    model, generator = "0.05 nugget + 1 exponential(25)", np.random.default_rng(0)
    places, targets = generator.random((1500, 2)) * 240, generator.random((150, 2)) * 240
    if are_polygons:
        targets = [geometry.Point(each).buffer(3) for each in targets] + [
            geometry.box(0, 0, 90, 70)
        ]
    run = functools.partial(predict, (places, draw_field(model, places)), targets, variogram=model)
    exact, task = run(), Task()
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    result = run(neighborhood=Neighborhood(kind), task=task)
    assert said(task.notes, "iterations")
    assert said(task.notes, "segments") == (kind != "auto")
    assert (
        0 < 100 * np.abs(result.predicted - exact.predicted).max() <= min(1, 3 * result.max_error)
    )
    np.testing.assert_allclose(result.variance, exact.variance, rtol=0.02)


def test_known_values_validate_and_the_intervals_hold(tmp_path, task):
    places = np.random.default_rng(1).random((1300, 2)) * 300
    values = draw_field(MODEL, places)
    targets = pd.DataFrame({"x": places[300:, 0], "y": places[300:, 1], "truth": values[300:]})
    targets.loc[:4, "truth"] = np.nan
    targets.index += 500
    result = predict(
        (places[:300], values[:300]),
        targets,
        variogram=MODEL,
        target_field="truth",
        report=tmp_path / "a.html",
        task=task,
    )
    errors = (result.predicted - targets.truth)[5:]
    assert (result.rmse, result.mae) == pytest.approx(
        (np.sqrt(np.mean(errors**2)), errors.abs().mean())
    )
    inside = np.mean(errors.abs() <= stats.norm.ppf(0.95) * result.stddev[5:])
    assert result.validation.coverage() == pytest.approx(inside)
    assert inside == pytest.approx(0.9, abs=0.04)  # four standard errors of independent targets
    assert f"hold {100 * inside:.0f} % of the known" in (tmp_path / "a.html").read_text("utf-8")
    pd.testing.assert_index_equal(result.validation.to_frame().index, targets.index)
    assert predict(SURVEY, TARGETS, variogram=MODEL).rmse is None


def test_a_tuple_of_arrays_is_x_and_y():
    result = predict(SURVEY, tuple(TARGETS[:2].T), variogram=MODEL)
    approx(result.centers[:, :2], TARGETS[:2])


def test_under_a_transform_coverage_is_that_of_the_skewed_interval():
    known = np.exp(np.random.default_rng(0).normal(0, 0.8, len(TARGETS)))
    result = predict(
        SURVEY, TARGETS, variogram=MODEL, distribution=Distribution("log"), target_field=known
    )
    mean, variance = textbook_kriging(
        MODEL, in_3d(PLACES), np.log(VALUES), in_3d(TARGETS), constant
    )
    approx(result.validation.z_scores, (np.log(known) - mean) / np.sqrt(variance))


def test_validating_on_the_samples_themselves_is_warned_of(tmp_path, task):
    result = predict(
        SURVEY, Points(*SURVEY), variogram=MODEL, report=tmp_path / "a.html", task=task
    )
    assert result.rmse < 1e-9
    assert said(task.warnings, "60 of the 60", "flatters")
    other = VALUES + (np.arange(60) < 15)
    missed = predict(SURVEY, Points(PLACES, other), variogram=MODEL, task=task)
    assert missed.validation.coverage() == 0.75


def test_the_frame_keeps_the_targets_index_columns_and_crs(task):
    table = meuse()
    samples = geopandas.GeoDataFrame(
        table, geometry=geopandas.points_from_xy(table.x, table.y), crs=28992
    )
    shapes = [geometry.Point(180000, 331000), None, geometry.Point(179500, 330500)]
    targets = geopandas.GeoDataFrame(
        {"predicted": list("abc")}, [7, 3, 3], geometry=shapes, crs=28992
    )
    run = functools.partial(predict, Points(samples, "log_zinc"), variogram=MODEL_A, task=task)
    frame, expected = (
        run(targets.to_crs(4326)).to_frame(),
        run([[180000, 331000], [179500, 330500]]),
    )
    assert (list(frame.index), list(frame.predicted), frame.crs) == ([7, 3, 3], list("abc"), 4326)
    approx(frame.predicted_2, np.insert(expected.predicted, 1, np.nan), atol=1e-5)
    assert said(task.warnings, "1 targets have no coordinates")
    assert list(expected.to_frame()) == ["x", "y", "predicted", "stddev"]


def test_targets_without_a_crs_are_in_that_of_the_samples(task):
    degrees = PLACES / 1e4 + (5, 52)
    result = predict(Points(degrees, VALUES, crs="EPSG:4326"), degrees[:3], task=task)
    approx(result.predicted, VALUES[:3])


def test_targets_beyond_a_covariate_or_the_range_are_counted(tmp_path, task):
    slope = np.tile(np.arange(110.0), (110, 1)) ** 2
    trend = Trend(covariates=[write_raster(tmp_path / "c.tif", slope, (1, 0, -5, 0, -1, 105))])
    result = predict(SURVEY, [[50, 50], [190, 50]], variogram=MODEL, trend=trend, task=task)
    assert list(np.isnan(result.stddev)) == list(np.isnan(result.predicted)) == [False, True]
    assert said(task.warnings, "1 targets lie", "covariate")
    assert said(task.warnings, "1 of the 2 targets", "beyond")


@pytest.mark.parametrize(
    ("targets", "settings", "message"),
    [
        (TARGETS.T, {}, "column_stack"),
        (TARGETS + 1e6, {}, "do not overlap"),
        (np.zeros((0, 2)), {}, "empty"),
        (TARGETS * np.nan, {}, "No target has coordinates"),
        (geometry.LineString(TARGETS), {}, "Use points"),
        (SHAPES["ring"], {"distribution": Distribution("log")}, "Set the transform to 'none'"),
        (geometry.Polygon([(1, 1), (5, 1), (9, 1)]), {}, "No polygon has an area"),
        (TARGETS, {"target_field": "zinc"}, "no field 'zinc'"),
        (TARGETS, {"target_field": [1, 2]}, "one for each of the 25"),
        (TARGETS, {"target_field": -np.ones(25), "distribution": Distribution("log")}, "above 0"),
        (SHAPES["ring"], {"target_z_field": "bench"}, "no one elevation"),
        (42, {}, "holds no points"),
    ],
)
def test_bad_targets_are_explained(targets, settings, message):
    with pytest.raises(GeoSimError, match=message):
        predict(SURVEY, targets, variogram=MODEL, **settings)


def test_elevations_on_one_side_only_are_refused_or_warned_of(task):
    with pytest.raises(GeoSimError, match="targets have none"):
        predict((np.c_[PLACES, VALUES], VALUES), TARGETS, variogram=MODEL)
    predict(SURVEY, np.c_[TARGETS, TARGETS[:, 0]], variogram=MODEL, task=task)
    assert said(task.warnings, "elevations are not used")
