"""Kriging by iteration, against dense linear algebra.

Most tests lower the size at which iterating starts, so that their dense answer is quick.
"""

import traceback
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy import linalg
from support import FAMILIES, assert_mean_is, draw_field, problem_for, said

from geosim.engine import (
    Area,
    Canceled,
    Distribution,
    Grid,
    Neighborhood,
    Samples,
    Task,
    Trend,
    fit_variogram,
    krige,
    parse_variogram,
    predict,
    simulate,
)
from geosim.engine.core.lapack import product
from geosim.engine.kriging import cokriging, large_system, neighborhoods
from geosim.engine.kriging.fast.sums import FINENESSES, FastSums
from geosim.engine.simulation.methods import sgs


@pytest.fixture
def iterated(monkeypatch):
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    monkeypatch.setattr(neighborhoods, "MOST_FOR_ALL", 100)


def layout(kind, count, seed=0):
    generator = np.random.default_rng(seed)
    places = generator.random((count, 3)) * (1000, 1000, 300 * (kind == "3-D"))
    if kind == "clustered":
        crowded = count * 9 // 10
        spreads = generator.choice([2, 8, 25], (crowded, 1)) * np.array([1, 1, 0])
        places[:crowded] = places[-7:][np.arange(crowded) % 7] + generator.normal(0, spreads)
    elif kind == "tracks":
        places[:, 0] = places[:, 0] // 50 * 50 + generator.normal(0, 0.05, count)
    elif kind == "twins":
        places[1::2] = places[::2] + generator.uniform(0.005, 0.02, (count // 2, 3)) * (1, 1, 0)
    return places


def dense(model, places, targets, errors=0.0, terms=lambda points: np.ones((len(points), 1))):
    """A draw of the model, and its universal kriging by one factorization."""
    model, count = parse_variogram(model), len(places)
    matrix = model.matrix(places, places)
    matrix.flat[:: count + 1] += errors
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    values = 5 + factor @ np.random.default_rng(1).standard_normal(count)
    sides, drift, data = (
        linalg.solve_triangular(factor, each, lower=True, check_finite=False)
        for each in (model.matrix(places, targets), terms(places), values)
    )
    spread = np.linalg.inv(drift.T @ drift)
    rest = terms(targets) - sides.T @ drift
    mean = sides.T @ data + rest @ spread @ drift.T @ data
    return values, mean, model.sill - np.sum(sides**2, 0) + np.sum(rest @ spread * rest, 1)


def assert_is_within(result, mean, variance, model, accuracy):
    error = 100 * np.abs(result.predicted - mean).max() / np.sqrt(parse_variogram(model).sill)
    assert error <= min(accuracy, 2 * result.max_error)
    assert result.max_error <= accuracy
    np.testing.assert_allclose(result.variance, variance, rtol=0.02)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    strategies.sampled_from(FAMILIES),
    strategies.sampled_from(["scattered", "clustered", "tracks", "twins", "3-D"]),
    strategies.sampled_from([60, 400, 5000]),
    strategies.integers(0, 180),
)
def test_fast_sums_equal_direct_ones(family, kind, reach, azimuth):
    model = parse_variogram(f"0.2 nugget + 1 {family}({reach}, azimuth={azimuth}, ratio=0.6)")
    sources = layout(kind, 4000, azimuth)
    targets = np.vstack([sources[:2000], layout("3-D" if kind == "3-D" else "", 2000) * 1.2])
    weights, task = np.random.default_rng(0).standard_normal((2, 4000)), Task(1)
    sums = FastSums(model, sources, targets, FINENESSES[1], task)(weights, task)
    np.testing.assert_allclose(
        sums[:, ::20], weights @ model.matrix(sources, targets[::20]), atol=2e-3
    )


CASES = [
    ("scattered", "0.1 nugget + 1 spherical(400)"),
    ("clustered", "1 exponential(300)"),
    ("tracks", "0.001 nugget + 1 matern(300, azimuth=30, ratio=0.4)"),
    ("twins", "1 spherical(100)"),
]


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        *CASES,
        ("scattered", "0.01 nugget + 1 gaussian(100)"),
        ("clustered", "1 hyperbolic(200)"),
        ("tracks", "1 power_exponential(200, power=0.7)"),
        ("3-D", "0.3 nugget + 0.5 exponential(100) + 1 matern(900, dip=20, vertical_ratio=0.3)"),
    ],
)
def test_the_error_is_measured_and_meets_the_accuracy(kind, model, iterated, task):
    places, targets = layout(kind, 2500), layout("3-D" if kind == "3-D" else "", 300, 5)
    values, mean, variance = dense(model, places, targets)
    for accuracy in (1, 0.1):
        near = Neighborhood(accuracy=accuracy)
        result = predict((places, values), targets, variogram=model, neighborhood=near, task=task)
        assert_is_within(result, mean, variance, model, accuracy)


@pytest.mark.dense
@pytest.mark.parametrize(("kind", "model"), CASES)
def test_20_000_points_equal_a_dense_solve(kind, model, task):
    places, targets = layout(kind, 20_000), layout("", 400, 5)
    # Points that count as one place would be merged.
    places = places[np.unique((places / 0.004).round(), axis=0, return_index=True)[1]]
    values, mean, variance = dense(model, places, targets)
    near = Neighborhood(accuracy=0.1)
    result = predict((places, values), targets, variogram=model, neighborhood=near, task=task)
    assert_is_within(result, mean, variance, model, 0.1)
    assert said(task.notes, "iterations")


def test_a_trend_and_measurement_errors(iterated, task):
    model, places, targets = "1 exponential(500)", layout("", 2500), layout("", 200, 5) * 1.5
    errors = np.random.default_rng(0).random(2500)
    values, mean, variance = dense(
        model, places, targets, errors, lambda points: points + (0, 0, 1)
    )
    samples = Samples(places, values, errors=errors)
    result = predict(samples, targets, "universal", variogram=model, trend=Trend(1), task=task)
    assert_is_within(result, mean, variance, model, 1)


@pytest.mark.parametrize(
    ("model", "kind", "block"),
    [
        ("0.3 nugget + 1 exponential(30)", "auto", False),
        ("0.1 nugget + 1 sph(30)", "auto", True),
        ("1 nugget", "auto", False),
        ("0.1 nugget + 1 exponential(30)", "common", False),
    ],
)
def test_maps_equal_those_of_one_factorization(model, kind, block, monkeypatch, task):
    grid = Grid(60, 50, mask=np.random.default_rng(0).random((50, 60)) < 0.9)
    cells = np.random.default_rng(3).choice(grid.size, 1200, replace=False)
    survey = grid.centers(cells)[:, :2], draw_field(model, grid.centers(cells))
    settings = {"variogram": model, "block": block, "variance": True, "task": task}
    exact = krige(survey, grid, **settings)
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    result = krige(survey, grid, neighborhood=Neighborhood(kind), **settings)
    np.testing.assert_allclose(result.mean, exact.mean, atol=0.01)
    np.testing.assert_allclose(result.variance, exact.variance, rtol=0.02)
    if not block:
        np.testing.assert_allclose(result.mean.ravel()[cells], exact.mean.ravel()[cells], atol=1e-9)


def test_a_solve_that_does_not_converge_says_so(monkeypatch, task):
    model, places = "0.001 nugget + 1 gaussian(200)", layout("", 1000)
    values, mean, _ = dense(model, places, places[:9] + 1)
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    monkeypatch.setattr(large_system, "_MOST_STEPS", 2)
    result = predict((places, values), places[:9] + 1, variogram=model, task=task)
    np.testing.assert_allclose(result.predicted, mean, atol=1e-6)
    assert said(task.notes, "so the system is factored")
    monkeypatch.setattr(neighborhoods, "MOST_FOR_ALL", 100)
    assert predict((places, values), places[:9] + 1, variogram=model, task=task).max_error > 1
    assert said(task.warnings, "did not converge")
    task.warnings.clear()
    predict(
        (places, values),
        places[:9],
        variogram=model,
        neighborhood=Neighborhood("moving"),
        task=task,
    )
    assert said(task.warnings, "did not converge")


def test_realizations_of_a_large_survey_have_the_kriging_mean_in_a_gap(iterated, monkeypatch, task):
    monkeypatch.setattr(sgs, "_MOST_KRIGED", 100)
    model, grid = "1 matern(60)", Grid(50, 50)
    centers = grid.centers(np.arange(grid.size))
    places = centers[np.linalg.norm(centers - (25, -25, 0), axis=1) > 17]
    survey, known = (places[:, :2], draw_field(model, places)), Distribution("none", mean=0)
    settings = {"variogram": model, "distribution": known, "task": task}
    kriged = krige(survey, grid, "simple", **settings).mean

    def realizations(**method):
        return simulate(
            survey, grid, sgs.Sgs(4, paths=2, **method), realizations=800, seed=1, **settings
        ).values

    assert_mean_is(realizations(), kriged, slack=0.005)
    assert said(task.notes, "Conditioning: sequential")
    with pytest.raises(AssertionError):
        assert_mean_is(realizations(conditioning="sequential"), kriged, slack=0.005)


@pytest.mark.parametrize("name", ["sgs", "cosimulation"])
def test_iterated_conditioning_equals_factored_and_ignores_the_batch(name, monkeypatch):
    places = layout("", 400)[:, :2] / 10
    points, method = problem_for(name, places=places, values=draw_field("1 sph(40)", places))
    model = "0.1 nugget + 1 sph(40)"
    if name == "cosimulation":
        model = f"{model}; 0.3 sph(40); 0.05 nugget + 0.2 sph(40)"

    def realizations(first, count, threads):
        settings = {"realizations": count, "first_realization": first, "task": Task(threads)}
        known = {"variogram": model, "distribution": Distribution("none"), "uncertainty": "field"}
        return simulate(points, Area(3), method, seed=1, **known, **settings).values

    exact = realizations(1, 4, 1)
    monkeypatch.setattr(neighborhoods, "CHEAP_TO_SOLVE", 100)
    monkeypatch.setattr(cokriging, "_CELLS_AT_ONCE", 400)
    iterated = realizations(1, 4, 2)
    assert 0 < np.abs(iterated - exact).max() < 0.01
    np.testing.assert_allclose(realizations(3, 1, 1), iterated[2:3], rtol=0, atol=1e-6)


def test_the_iteration_can_be_canceled(iterated):
    def is_iterating():
        return any(
            frame.filename.endswith("conjugate_gradients.py") for frame in traceback.extract_stack()
        )

    places = layout("", 3000)
    with pytest.raises(Canceled):
        krige((places, places[:, 0]), variogram="1 sph(99)", task=Task(1, is_canceled=is_iterating))


def test_the_error_is_measured_beside_a_corridor_too(iterated, task):
    model, places = "0.0001 nugget + 1 gaussian(300)", layout("", 1500) * (1, 0.005, 0)
    targets = (layout("", 200, 5) - (0, 500, 0)) * (1, 0.5, 0)
    values, mean, _ = dense(model, places, targets)
    result = predict((places, values), targets, variogram=model, task=task)
    assert 100 * np.abs(result.predicted - mean).max() <= min(1, 2 * result.max_error)


def test_the_variance_keeps_to_its_reserved_memory():
    count, model = 3000, "0.1 nugget + 1 spherical(500)"
    places = layout("", count)
    tracemalloc.start()
    krige(
        (places[:, :2], np.sin(places[:, 0])), Area(8), variogram=model, variance=True, task=Task(8)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 16 * count**2 < peak < 24 * count**2 + 8 * 16e6  # each thread has some scratch arrays


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_matrix_products_equal_numpys_in_any_layout(kind):
    first, second = np.random.default_rng(0).random((2, 90, 90)).astype(kind)
    for left in (first[:40, :70], first.T[:40, :70], first[:70, :40].copy().T, first[:1, :70]):
        for right in (second[:70], second[:, :70].copy().T, second[:70, ::2]):
            np.testing.assert_allclose(product(left, right), left @ right, rtol=1e-5)


def test_the_fit_finds_the_faint_noise_of_a_terrain_scan(task):
    places = layout("", 3000)[:, :2] / 4
    terrain = draw_field("100 matern(500, smoothness=2.5)", places)
    noise = np.random.default_rng(1).normal(0, 0.02, 3000)
    assert fit_variogram((places, terrain + noise), task=task).model.nugget == pytest.approx(
        4e-4, 0.3
    )
