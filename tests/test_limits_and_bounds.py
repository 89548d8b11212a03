"""Non-detects and other limits among the samples, and bounds of the result."""

import dataclasses

import numpy as np
import pytest
from scipy import stats
from support import (
    SIMULATORS,
    assert_mean_is,
    dense_covariance,
    draw_field,
    problem_for,
    said,
    small_survey,
)

from geosim.engine import (
    Area,
    Distribution,
    Dss,
    Fitting,
    GeoSimError,
    Grid,
    Points,
    RandomField,
    Samples,
    Sis,
    cross_validate,
    fit_variogram,
    import_points,
    krige,
    predict,
    simulate,
)
from geosim.engine.models.truncated import Truncated

MODEL = "0.1 nugget + 0.9 exponential(40)"


def reported(values, below, above=np.inf):
    """As a laboratory would, with a limit for each sample."""
    limits = np.broadcast_arrays(values, below, above)
    return np.array(
        [
            f"<{low!r}" if value < low else f"> {high!r}" if value > high else repr(value)
            for value, low, high in zip(*(each.tolist() for each in limits))
        ],
        object,
    )


def test_truncated_normal_distributions_equal_scipys():
    lows = np.array([-np.inf, -np.inf, 1, 3, -1, 20, 0.3])
    highs = np.array([0, -25, np.inf, 4, 9, np.inf, 0.3001])
    ours, theirs = (
        Truncated(1.0, 2.0, lows, highs),
        stats.truncnorm((lows - 1) / 2, (highs - 1) / 2, 1, 2),
    )
    np.testing.assert_allclose(ours.moments()[0], theirs.mean(), 1e-6)
    np.testing.assert_allclose(ours.moments()[1], [*theirs.var()[:-1], 1e-8 / 12], 1e-5)
    np.testing.assert_allclose(ours.quantiles(np.full(7, 0.2)), theirs.ppf(0.2), 1e-6)


def test_kriging_and_simulation_equal_rejection_sampling():
    grid, generator = Grid(4, 3, 0, 30, 10, 10), np.random.default_rng(0)
    centers = grid.centers(np.arange(12))
    exact, limited = [0, 7, 11], [1, 2, 5, 9]
    values, matrix = np.array([0.5, -0.3, 1.0]), dense_covariance(MODEL, centers, centers)
    gains = np.linalg.solve(matrix[np.ix_(exact, exact)], matrix[exact])
    free = generator.multivariate_normal(np.zeros(12), matrix, 600_000)
    free += (values - free[:, exact]) @ gains
    kept = free[(free[:, [1, 2, 5]] < [-0.2, -0.2, 0.4]).all(axis=1) & (free[:, 9] > 0.3)]
    cells = [*values, "<-0.2", "<= -0,2", "≤0.4", ">0.3"]
    points = Points(
        {"x": centers[exact + limited, 0], "y": centers[exact + limited, 1], "v": cells}
    )
    settings = {"variogram": MODEL, "distribution": Distribution("none", mean=0)}

    kriged = krige(points, grid, "simple", variance=True, **settings)
    np.testing.assert_allclose(kriged.mean.ravel(), kept.mean(axis=0), atol=0.025)
    np.testing.assert_allclose(kriged.stddev.ravel(), kept.std(axis=0), atol=0.025)
    drawn = simulate(points, grid, RandomField("lu"), realizations=1500, seed=1, **settings)
    drawn = drawn.values.reshape(-1, 12)
    assert_mean_is(drawn, kept.mean(axis=0), slack=0.025)
    assert_mean_is((drawn[:, 1] - drawn[:, 2]) ** 2, np.mean((kept[:, 1] - kept[:, 2]) ** 2), 0.02)
    np.testing.assert_allclose(drawn.std(axis=0), kept.std(axis=0), atol=0.06)


@pytest.mark.parametrize(
    ("transform", "count"), [("none", 150), ("normal-score", 150), ("log", 800)]
)
def test_a_field_censored_by_30_percent_maps_like_the_whole_one(transform, count, task):
    places = np.random.default_rng(1).random((count + 400, 2)) * 100
    truth = np.exp(draw_field(MODEL, places, 1))
    values, known = truth[:count], truth[count:]
    limits = np.quantile(values, np.resize([0.15, 0.45], count))
    censored, whole, skipped = (
        predict(
            (places[:count], each),
            places[count:],
            distribution=Distribution(transform),
            target_field=known,
            task=task,
        )
        for each in (reported(values, limits), values, np.where(values < limits, np.nan, values))
    )
    clean = known < np.quantile(known, 0.3)
    level = whole.predicted[clean].mean()
    assert censored.predicted[clean].mean() == pytest.approx(level, rel=0.08)
    assert skipped.predicted[clean].mean() > 1.3 * level
    assert censored.rmse < 1.03 * whole.rmse
    assert censored.validation.coverage() == pytest.approx(whole.validation.coverage(), abs=0.03)
    assert not said(task.warnings, "settle")


@pytest.mark.parametrize(
    "name", [each for each in SIMULATORS if each not in ("lu", "gsgs", "spectral")]
)
def test_every_realization_keeps_the_limits(name, task):
    places, values = small_survey()
    below, above = np.quantile(values, np.resize([0.2, 0.4], 60)), np.quantile(values, 0.9)
    points, method = problem_for(name)
    points = dataclasses.replace(
        points, source={**points.source, "value": reported(values, below, above)}
    )
    result = simulate(points, Area(4), method, realizations=6, seed=1, task=task)
    cells = result.grid.cells_of(np.pad(places, ((0, 0), (0, 1))))
    alone = np.bincount(cells)[cells] == 1
    drawn, values, below = (
        result.values.reshape(6, -1)[:, cells[alone]],
        values[alone],
        below[alone],
    )
    is_low, is_high = values < below, values > above
    assert np.all((drawn[:, is_low] > 0) & (drawn[:, is_low] < below[is_low]))
    assert np.all(drawn[:, is_high] > above)
    np.testing.assert_array_equal(np.ptp(drawn, axis=0) > 0, is_low | is_high)
    assert said(task.notes, "are limits")
    assert not said(task.warnings, "Skipped")


def test_the_histogram_and_the_variogram_reach_below_the_limit():
    places = np.random.default_rng(2).random((300, 2)) * 300
    values = np.exp(draw_field(MODEL, places, 2))
    low, limit = np.quantile(values, [0.1, 0.3])
    drawn = simulate((places, reported(values, limit)), Area(6), realizations=16, seed=1).values
    np.testing.assert_allclose(
        [np.mean(drawn < low), np.mean(drawn < limit)], [0.1, 0.3], atol=0.04
    )
    for fitting in (Fitting(), Fitting("exponential")):
        censored, whole = (
            fit_variogram((places, each), fitting, distribution=Distribution("log")).model.sill
            for each in (reported(values, limit), values)
        )
        assert censored == pytest.approx(whole, rel=0.2)


def test_cross_validation_judges_only_measured_values():
    places, values = small_survey()
    is_low = values < 0.7
    samples = Samples(places, np.maximum(values, 0.7), censored=-1.0 * is_low)
    result = cross_validate(samples, variogram="0.05 nugget + 0.5 sph(45)")
    np.testing.assert_array_equal(np.isnan(result.observed), is_low)
    assert result.rmse == pytest.approx(np.sqrt(np.mean((result.predicted - values)[~is_low] ** 2)))


def test_imported_limits_stay_limits(tmp_path, task):
    path = tmp_path / "lab.csv"
    path.write_text("x;y;As\n0;0;<0,05\n9;0;0,31\n0;9;< 0,1\n9;9;>2\n5;5;n.d.\n", "utf-8")
    table = import_points(path, task=task)
    assert table.columns["As"] == ["<0,05", "0,31", "< 0,1", ">2", "n.d."]
    for source in (path, table):
        found = predict(
            Points(source, "As"), table.coordinates[:4, :2], variogram="1 sph(9)", task=task
        )
        assert np.all(
            (found.predicted > [0, 0.309, 0, 2]) & (found.predicted < [0.05, 0.311, 0.1, 4])
        )
    assert said(task.warnings, "'n.d.'", "<0.05")


@pytest.mark.parametrize(
    ("cells", "lowest", "highest"),
    [
        (["<1", "<0.2"], 0.05, 0.15),
        (["<1", "0.3"], 0.3, 0.3),
        (["<0.1", "0.5"], 0.3, 0.3),
        (["<0.2", ">0.01"], 0.05, 0.15),
    ],
)
def test_limits_at_one_place_merge(cells, lowest, highest, task):
    table = {"x": [0, 0, 50, 90], "y": [0, 0, 50, 0], "v": [*cells, "1", "2"]}
    found = predict(table, [[0, 0]], variogram="1 sph(9)", task=task).predicted[0]
    assert lowest - 1e-9 <= found <= highest + 1e-9


def test_limits_may_name_classes_and_need_no_fit(task):
    places = small_survey(9)[0]
    table = {"x": places[:, 0], "y": places[:, 1], "v": ["<5", "5-10", ">10"] * 3}
    settings = {"variogram": "1 sph(40)", "realizations": 1, "task": task}
    assert len(simulate(table, Area(20), Sis(), **settings).classes) == 3
    few = {"x": places[:5, 0], "y": places[:5, 1], "v": ["<1", 2.5, 3, 4, 5]}
    assert 0 < simulate(few, Area(20), Dss(), **settings).values.min() < 1


def test_impossible_limits_are_refused():
    table = {"x": [0, 5, 9], "y": [0, 5, 0], "v": ["<1", "<2", "<1"]}
    with pytest.raises(GeoSimError, match="Every value of 'v' is a limit"):
        krige(table, variogram="1 sph(9)")
    with pytest.raises(GeoSimError, match="leaves no room"):
        krige(table | {"v": ["<1", "3", "4"]}, distribution=Distribution("none", minimum=1))


def shower():
    places = np.random.default_rng(0).uniform(0, 100, (60, 2))
    return places, np.maximum(0, 40 - 1.25 * np.linalg.norm(places - (40, 50), axis=1))


def test_kriging_warns_of_negative_cells_and_obeys_bounds(task):
    free = krige(shower(), Area(4), task=task)
    assert said(task.warnings, f"{np.sum(free.mean < 0)} of the", "negative", "MINIMUM")
    assert not said(task.notes, "result is exact")
    task.warnings.clear()
    bounds = Distribution("none", minimum=0, maximum=20)
    bounded = krige(shower(), Area(4), distribution=bounds, task=task)
    np.testing.assert_array_equal(bounded.mean, free.mean.clip(0, 20))
    assert free.mean.min() < 0 < 20 < free.mean.max()
    assert said(task.warnings, "beyond the minimum or maximum")
    assert not said(task.warnings, "negative")
    centers = free.grid.centers(np.arange(free.grid.size))[:, :2]
    for result in (
        predict(shower(), centers, distribution=bounds, task=task).predicted,
        cross_validate(
            shower(), variogram=free.variogram, distribution=bounds, task=task
        ).predicted,
        simulate(shower(), Area(4), distribution=bounds, realizations=2, task=task).values,
    ):
        assert (result.min(), result.max()) == (0, 20)


def test_results_far_from_the_data_are_named(task):
    places, values = small_survey()
    krige((places, values), Area(5), variogram="0.02 nugget + 0.5 sph(45)", task=task)
    assert not said(task.warnings, "far outside")
    krige((places, values), Area(5), variogram="0.5 gaussian(45)", task=task)
    assert said(task.warnings, "far outside the range of the data")
    simulate(shower(), Area(4), distribution=Distribution("none"), realizations=2, task=task)
    assert said(task.warnings, "% of the cells are negative")
