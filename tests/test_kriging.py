import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    FAMILIES,
    MEUSE_GRID,
    MODEL_3D,
    MODEL_A,
    MODEL_N,
    MODEL_R,
    at,
    constant,
    draw_field,
    meuse,
    points_of,
    reference,
    root_of_distance,
    said,
    small_survey,
    textbook_kriging,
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
    cross_validate,
    krige,
)
from geosim.engine.kriging import cholesky, neighborhoods

approx = functools.partial(np.testing.assert_allclose, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("simple", {"method": "simple", "distribution": Distribution("none", mean=5.9)}),
        ("ordinary", {}),
        ("ordinary_nmax16", {"neighborhood": Neighborhood("moving", neighbors=16)}),
        ("universal_xy", {"method": "universal"}),
        ("external_drift", {"method": "universal", "variogram": MODEL_R}),
        ("anisotropic_nested", {"variogram": MODEL_N}),
        ("block_regular4x4", {"block": True}),
    ],
)
def test_kriging_equals_gstat(name, settings, task):
    expected = reference(f"krige_{name}")
    trend = Trend(covariates=[root_of_distance()]) if name == "external_drift" else None
    result = krige(
        Points(meuse(), "log_zinc"),
        MEUSE_GRID,
        **{"variogram": MODEL_A, **settings},
        trend=trend,
        variance=True,
        task=task,
    )
    approx(at(result.mean, MEUSE_GRID, expected), expected.pred)
    approx(at(result.variance, MEUSE_GRID, expected), expected["var"])


@pytest.mark.parametrize(("method", "prefix"), [("ordinary", "ok"), ("simple", "sk")])
def test_kriging_in_3d_equals_gstat(method, prefix, task):
    expected = reference("aniso3d_krige")
    points = Points(reference("aniso3d_data"), "value", z_field="z")
    area = Area(20, (0, 0, 100, 100), z_size=10, z_min=0, z_max=40)
    result = krige(
        points,
        area,
        method,
        variogram=MODEL_3D,
        distribution=Distribution("none", mean=11),
        variance=True,
        task=task,
    )
    approx(at(result.mean, result.grid, expected), expected[f"{prefix}_pred"])
    approx(at(result.variance, result.grid, expected), expected[f"{prefix}_var"])


@pytest.mark.parametrize(
    ("prefix", "method", "model"),
    [("sk", "simple", MODEL_A), ("ok", "ordinary", MODEL_A), ("ked", "universal", MODEL_R)],
)
def test_leave_one_out_equals_gstat(prefix, method, model, task):
    expected = reference("crossvalidation_loo")
    trend = Trend(covariates=[root_of_distance()] * (prefix == "ked"))
    result = cross_validate(
        Points(meuse(), "log_zinc"),
        method,
        variogram=model,
        trend=trend,
        distribution=Distribution("none", mean=5.9),
        task=task,
    )
    approx(result.predicted, expected[f"{prefix}_pred"])
    approx(result.variance, expected[f"{prefix}_var"])


def test_folds_equal_kriging_without_each_fold():
    from geosim.engine.core.streams import stream

    model = "0.1 nugget + 1 exponential(40)"
    result = cross_validate(
        points_of(*small_survey()), "universal", variogram=model, folds=4, seed=3
    ).distinct
    places, folds = result.samples.points, stream(3, "folds").permutation(60) % 4
    for left_out in folds == np.arange(4)[:, None]:
        mean, variance = textbook_kriging(
            model,
            places[~left_out],
            result.observed[~left_out],
            places[left_out],
            lambda p: np.c_[constant(p), p[:, :2]],
        )
        approx(result.predicted[left_out], mean)
        approx(result.variance[left_out], variance)


@pytest.mark.parametrize("folds", [None, 2])
def test_cross_validation_of_many_points_is_near_the_closed_form(folds, monkeypatch):
    model = "0.1 nugget + 1 exponential(20)"
    places = np.random.default_rng(0).random((1200, 2)) * 100
    points = points_of(places, draw_field(model, places))
    exact = cross_validate(points, variogram=model, folds=folds)
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    local = cross_validate(points, variogram=model, folds=folds)
    assert 0 < np.abs(local.predicted - exact.predicted).max() < 0.02
    np.testing.assert_allclose(local.variance, exact.variance, rtol=0.01)


GRID = Grid(20, 20, 0, 100, 5, 5)
TARGETS = GRID.centers_in(GRID.box)


@pytest.mark.parametrize("kind", ["auto", "moving"])
def test_measurement_errors_are_filtered(kind, task):
    model, (places, values) = "0.1 nugget + 1 spherical(40)", small_survey()
    places[0], errors = TARGETS[0, :2], np.linspace(0.5, 0, 60)
    points = Points(
        {"x": places[:, 0], "y": places[:, 1], "v": values, "e": errors}, "v", error_field="e"
    )
    result = krige(
        points,
        GRID,
        variogram=model,
        variance=True,
        neighborhood=Neighborhood(kind, neighbors=60),
        task=task,
    )
    mean, variance = textbook_kriging(
        model, np.c_[places, 0 * values], values, TARGETS, constant, errors**2
    )
    approx(result.mean.ravel(), mean)
    approx(result.variance.ravel(), variance)


@pytest.mark.parametrize("kind", ["auto", "moving"])
def test_bayesian_kriging_bridges_simple_and_universal(kind):
    run = functools.partial(
        krige,
        points_of(*small_survey()),
        GRID,
        variogram="1 spherical(40)",
        variance=True,
        neighborhood=Neighborhood(kind, neighbors=60),
    )
    ends = {1e-9: run("simple", distribution=Distribution("none", mean=2)), 1e6: run("universal")}
    for spread, end in ends.items():
        result = run("bayesian", trend=Trend(1, (), [2, 0, 0], [spread] * 3))
        approx(result.mean, end.mean)
        approx(result.variance, end.variance)
    # A prior on the constant is the same as a constant added to the covariance.
    places, values = small_survey()
    mean, variance = textbook_kriging(
        "1 spherical(40) + 0.25 gaussian(1e9)", np.c_[places, 0 * values], values - 2, TARGETS
    )
    result = run("bayesian", trend=Trend(0, (), [2], [0.5]))
    approx(result.mean.ravel(), mean + 2)
    approx(result.variance.ravel(), variance)


def test_a_transform_gives_the_conditional_moments_in_the_datas_units():
    places, values = small_survey()
    model, positions = "1 spherical(40)", np.c_[places, 0 * values]
    result = krige(
        points_of(places, values), GRID, variogram=model, distribution=Distribution("log")
    )
    mean, variance = textbook_kriging(model, positions, np.log(values), TARGETS, constant)
    law = stats.lognorm(np.sqrt(variance), scale=np.exp(mean))
    np.testing.assert_allclose(
        [result.mean.ravel(), result.variance.ravel()], law.stats(), rtol=1e-7
    )

    result = krige(
        points_of(places, values),
        GRID,
        "simple",
        variogram=model,
        distribution=Distribution(decluster=False),
    )
    shares = (np.arange(60) + 0.5) / 60
    mean, variance = textbook_kriging(
        model, positions, stats.norm.ppf(shares)[values.argsort().argsort()], TARGETS
    )
    scores = mean + np.sqrt(variance) * stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None]
    draws = np.interp(stats.norm.cdf(scores), shares, np.sort(values))
    np.testing.assert_allclose(result.mean.ravel(), draws.mean(axis=0), rtol=0.002)
    np.testing.assert_allclose(result.variance.ravel(), draws.var(axis=0), rtol=0.03)


@given(st.sampled_from(FAMILIES), st.integers(0, 50))
def test_kriging_is_exact_at_the_data_and_linear(family, seed):
    generator = np.random.default_rng(seed)
    cells, values = generator.choice(400, 15, replace=False), generator.standard_normal(15)
    run = functools.partial(
        krige,
        area=GRID,
        variogram=f"0.1 nugget + 1 {family}(40, azimuth=30, ratio=0.5)",
        variance=True,
    )
    result, scaled = (run(points_of(TARGETS[cells, :2], each)) for each in (values, 3 * values + 7))
    approx(result.mean.ravel()[cells], values)
    approx(result.variance.ravel()[cells], 0)
    approx(scaled.mean, 3 * result.mean + 7)


def test_the_factorization_in_panels_equals_numpy(monkeypatch):
    monkeypatch.setattr(cholesky, "_PANEL_OPERATIONS", 1)
    root = np.random.default_rng(0).random((150, 150))
    matrix = root @ root.T + np.eye(150)
    factor = cholesky.Cholesky(matrix.copy(), Task())
    approx(factor.inverse(Task()), np.linalg.inv(matrix))
    approx(factor.solve(root[:3]), np.linalg.solve(matrix, root[:3].T).T)


def test_one_close_pair_does_not_make_a_smooth_map_swing(task):
    places = np.random.default_rng(0).random((1000, 2)) * 5000
    values = draw_field("1 gaussian(100)", places)
    points = points_of(np.vstack([places, places[0] + 0.02]), np.r_[values, values[0] + 1])
    assert np.abs(krige(points, variogram="1 gaussian(100)", task=task).mean).max() < 6
    assert said(task.warnings, "jitter")


def test_pure_nugget_in_segments_gives_the_mean(task):
    places, values = np.random.default_rng(0).random((500, 2)) * 1e5, np.arange(500.0)
    result = krige(
        points_of(places, values),
        Area(100),
        variogram="1 nugget",
        neighborhood=Neighborhood("common"),
        task=task,
    )
    approx(result.mean, values.mean())


def test_a_point_that_alone_fixes_the_trend_cannot_be_left_out():
    places, values = small_survey()
    trend = Trend(0, [lambda points: 1.0 * (points[:, 0] == places[0, 0])])
    with pytest.raises(GeoSimError, match="alone fixes a term"):
        cross_validate(
            points_of(places, values), "universal", variogram="1 spherical(40)", trend=trend
        )


def test_a_moving_neighborhood_reports_its_true_error(task):
    run = functools.partial(
        krige, Points(meuse(), "log_zinc"), MEUSE_GRID, variogram=MODEL_A, task=task
    )
    moving = run(neighborhood=Neighborhood("moving", neighbors=8))
    assert moving.max_error == pytest.approx(100 * np.abs(moving.mean - run().mean).max() / 0.8)
    assert said(task.warnings, "8 nearest")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"block": True, "distribution": Distribution("log")}, "cell's mean"),
        ({"method": "bayesian", "trend": Trend(1, (), [1])}, "needs 3 numbers"),
        (
            {"method": "universal", "trend": Trend(0, [lambda points: 0 * points[:, 0] + 5])},
            "constant or repeats",
        ),
        (
            {"method": "simple", "trend": Trend(0, [lambda points: points[:, 0]])},
            "takes no covariates",
        ),
    ],
)
def test_impossible_requests_are_explained(settings, message):
    with pytest.raises(GeoSimError, match=message):
        krige(points_of(*small_survey()), GRID, variogram="1 spherical(40)", **settings)
