import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import (
    FAMILIES,
    MODEL_3D,
    assert_mean_is,
    draw_field,
    meuse,
    points_of,
    reference,
    root_of_distance,
    shared,
    small_survey,
    xyz,
)

from geosim.engine import (
    Distribution,
    Fitting,
    GeoSimError,
    Points,
    Task,
    Trend,
    cross_validate,
    fit_variogram,
    parse_variogram,
)
from geosim.engine.core.samples import Samples
from geosim.engine.core.streams import fill_normal, stream
from geosim.engine.models.correlations import matern_scale
from geosim.engine.models.covariance import CovarianceModel, Structure
from geosim.engine.models.declustering import declustered
from geosim.engine.models.experimental import ExperimentalVariogram, Lags, experimental_variogram
from geosim.engine.models.least_squares import fit_least_squares


@pytest.mark.parametrize(
    ("column", "formula"),
    [
        ("Sph", "spherical(100)"),
        ("Exp", "exponential(300)"),
        ("Gau", f"gaussian({100 * 3**0.5})"),
        ("Exc_1.5", f"power_exponential({100 * 3 ** (1 / 1.5)}, power=1.5)"),
        ("Wav", "cardinal_sine(100)"),
        ("Hol", f"cardinal_sine({100 * np.pi})"),
        *(
            (f"Mat_{v:g}", f"matern({100 * matern_scale(v)}, smoothness={v})")
            for v in (0.5, 1, 1.5, 2.5)
        ),
    ],
)
def test_covariances_equal_gstat(column, formula):
    table = reference("covariance_table")
    lags = np.outer(table.h, [0.6, 0.8, 0])
    model = parse_variogram(f"1 {formula}")
    np.testing.assert_allclose(model.covariance(lags), table[column], rtol=0, atol=1e-9)
    np.testing.assert_allclose(
        model.matrix(np.zeros((1, 3)), lags)[0], table[column], rtol=0, atol=1e-9
    )


def test_rotation_in_3d_equals_gstat():
    table = reference("aniso3d_covariance")
    covariances = parse_variogram(MODEL_3D).covariance(table[["dx", "dy", "dz"]].to_numpy())
    np.testing.assert_allclose(covariances, table["cov"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_range_is_the_practical_one(family):
    expected = 0 if family in ("spherical", "cardinal_sine") else np.exp(-3)
    assert parse_variogram(f"1 {family}(70)").covariance([0, 70]) == pytest.approx(
        expected, abs=1e-12
    )


angles, sizes = st.floats(-180, 180), st.floats(0.01, 1000)
structures = st.builds(
    Structure,
    st.sampled_from(FAMILIES),
    sizes,
    sizes,
    angles,
    angles,
    angles,
    st.floats(0.05, 1),
    st.floats(0.05, 2),
)
models = st.builds(
    CovarianceModel, st.lists(structures, min_size=1, max_size=3).map(tuple), st.floats(0, 10)
)


@given(models)
def test_formulas_round_trip(model):
    assert parse_variogram(str(model)) == model


@given(models)
def test_look_up_equals_the_formula_and_is_a_covariance(model):
    points = np.random.default_rng(0).random((30, 3)) * model.range + 1e3
    matrix = model.matrix(points, points)
    np.testing.assert_allclose(
        matrix, model.covariance(points[:, None] - points), rtol=0, atol=1e-9 * model.sill
    )
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9 * model.sill


def test_formulas_take_any_case_and_abbreviations():
    assert parse_variogram(".5NUG+2e0*Sph( 10,AZ=-30 , rat=.5)") == parse_variogram(
        "0.5 nugget + 2 spherical(10, azimuth=-30, ratio=0.5)"
    )


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1 cubic(10)", "character 3: Unknown model 'cubic'"),
        ("1 spherical(10, r=2)", "could mean range or roll or ratio"),
        ("1 spherical(10", "character 15"),
        ("0,5 nugget", "Decimals take a point"),
        ("1 spherical(-4)", "range must be a number above 0"),
        ("1 power_exp(4, power=3)", "power must lie between"),
        ("-1 spherical(4)", "partial sill"),
        ("0 nugget", "sill above 0"),
        ("1e999 nugget", "nugget"),
        ("__import__('os')", "character 1"),
    ],
)
def test_formula_errors_point_to_their_place(formula, message):
    with pytest.raises(GeoSimError, match=message):
        parse_variogram(formula)


@given(st.text("0123456789.,+-*()= enugsphrat", max_size=30))
def test_no_text_crashes_the_parser(text):
    try:
        assert parse_variogram(text).sill > 0
    except GeoSimError as error:
        assert "variogram" in str(error)


def assert_equals_gstat(variogram, table, pair_count=1):
    np.testing.assert_array_equal(variogram.pairs * pair_count, table["np"])
    np.testing.assert_allclose(variogram.distance, table.dist, rtol=0, atol=1e-9)
    np.testing.assert_allclose(variogram.gamma, table.gamma, rtol=0, atol=1e-9)


def test_experimental_variograms_equal_gstat():
    table = meuse()
    points, fitting = Points(table, "log_zinc"), Fitting("spherical", lag_size=100)
    assert_equals_gstat(
        fit_variogram(points, Fitting("spherical")).variograms[0], reference("variogram_default")
    )
    overall, *directional = fit_variogram(points, fitting, azimuths=[0, 45, 90, 135]).variograms
    assert_equals_gstat(overall, reference("variogram_omni"))
    for variogram, (_, expected) in zip(
        directional, reference("variogram_directional").groupby("azimuth")
    ):
        assert_equals_gstat(variogram, expected)
    cross = experimental_variogram(
        Samples(xyz(table), table.log_zinc), Lags(100), other_values=table.log_lead.to_numpy()
    )
    assert_equals_gstat(cross, reference("variogram_cross"), pair_count=2)
    residual = fit_variogram(points, fitting, trend=Trend(covariates=[root_of_distance()]))
    assert_equals_gstat(residual.variograms[0], reference("variogram_residual"))


def test_many_blocks_of_weighted_pairs_equal_brute_force():
    generator = np.random.default_rng(0)
    samples = Samples(
        generator.random((700, 3)) * 100, generator.random(700), generator.random(700)
    )
    first, second = np.triu_indices(700, 1)
    lags = np.ceil(
        np.linalg.norm(samples.points[first] - samples.points[second], axis=1) / 5
    ).astype(int)
    weights = samples.weights[first] * samples.weights[second]
    squares = (samples.values[first] - samples.values[second]) ** 2
    found = experimental_variogram(samples, Lags(5, 6), weighted=True)
    np.testing.assert_array_equal(found.pairs, np.bincount(lags)[1:7])
    np.testing.assert_allclose(
        found.gamma, np.bincount(lags, weights * squares)[1:7] / np.bincount(lags, weights)[1:7] / 2
    )


@pytest.mark.parametrize("row", range(4))
def test_least_squares_is_at_least_as_good_as_gstat(row):
    fit = reference("variogram_fit").iloc[row]
    table = reference(fit.variogram)
    weights = {
        "np/dist^2": table["np"] / table.dist**2,
        "np": table["np"],
        "1": 0 * table["np"] + 1,
    }[fit.weights].to_numpy(float)
    model = fit_least_squares(
        ExperimentalVariogram(*table[["dist", "gamma", "np"]].to_numpy().T), weights=weights
    )
    assert weights @ (model.variogram(np.outer(table.dist, [1, 0])) - table.gamma) ** 2 <= fit.sserr


def test_a_named_model_is_fitted_to_the_lags_as_gstat_does():
    model = fit_variogram(
        Points(meuse(), "log_zinc"), Fitting("spherical", anisotropy=False, lag_size=100)
    ).model
    expected = reference("variogram_fit").iloc[0]
    found = [model.nugget, model.structures[0].sill, model.range]
    np.testing.assert_allclose(
        found, [expected.nugget, expected.psill, expected["range"]], rtol=1e-3
    )


def fitted_to(truth, count=600, seed=0, dimensions=2):
    places = np.random.default_rng(seed).random((count, dimensions)) * 100
    points = points_of(places, draw_field(truth, places, seed))
    return points, fit_variogram(points, task=Task(on_warning=lambda _: None)).model


def test_plain_data_seldom_get_more_than_a_plain_model():
    """No more often than the priors expect of any survey: a quarter, and a fifth."""
    fits = [fitted_to("0.2 nugget + 0.8 spherical(25)", 200, seed)[1] for seed in range(24)]
    assert np.mean([each.structures[0].ratio < 1 for each in fits]) < 0.25
    assert np.mean([len(each.structures) > 1 for each in fits]) < 0.2


def test_anisotropy_and_nesting_are_found_where_they_exist():
    (structure,) = fitted_to("0.05 nugget + 1 spherical(40, azimuth=30, ratio=0.3)")[1].structures
    assert structure.azimuth == pytest.approx(30, abs=6)
    assert structure.ratio == pytest.approx(0.3, abs=0.08)
    assert (
        fitted_to("1 exponential(60, vertical_ratio=0.2)", dimensions=3)[1]
        .structures[0]
        .vertical_ratio
        < 0.35
    )
    short, long = fitted_to("1 spherical(5) + 2 spherical(60)", 1500)[1].structures
    assert short.range < 12 < 30 < long.range


def test_noise_gets_a_pure_nugget():
    assert not fitted_to("1 nugget")[1].structures


@pytest.mark.parametrize(
    "truth",
    [
        "1 exponential(30)",
        "0.3 nugget + 1 spherical(20)",
        "0.001 nugget + 1 gaussian(25)",
        "1 matern(40, smoothness=1.5)",
    ],
)
def test_the_fit_predicts_nearly_as_well_as_the_truth(truth):
    points, model = fitted_to(truth, 300)
    fitted, best = (cross_validate(points, variogram=each) for each in (model, truth))
    assert fitted.rmse < 1.1 * best.rmse
    assert 0.75 < fitted.mean_squared_z < 1.3


def test_declustering_recovers_the_mean_of_clustered_samples(task):
    table = np.loadtxt(shared("data/cluster.dat"), skiprows=7)
    assert declustered(Samples(table[:, :2], table[:, 2]), task).mean == pytest.approx(
        2.58, rel=0.05
    )


@given(st.integers(0, 100), st.floats(0, 0.9))
def test_normal_scores_are_normal_and_come_back(seed, zeros):
    places, values = small_survey(200, seed)
    values = np.where(values < np.quantile(values, zeros), 0, values)
    transform = Distribution().fit(Samples(places, values), Task())
    scores = transform.scores.values
    np.testing.assert_allclose(np.sort(scores), stats.norm.ppf((np.arange(200) + 0.5) / 200))
    drawn = stats.norm.ppf(np.linspace(0.0001, 0.9999, 5000)).astype(np.float32)
    transform.restore(drawn)
    assert np.mean(drawn == 0) == pytest.approx(np.mean(values == 0), abs=0.004)
    restored = scores.astype(np.float32)
    transform.restore(restored)
    np.testing.assert_allclose(restored, values, atol=0.03 * values.max())


def test_tails_end_at_the_bounds(task):
    transform = Distribution(minimum=0, maximum=50).fit(Samples(*small_survey()), task)
    extremes = np.array([-40, -3, 3, 40], np.float32)
    transform.restore(extremes)
    assert 0 <= extremes[0] < 1e-5 < extremes[1] < small_survey()[1].min()
    assert small_survey()[1].max() < extremes[2] < 49.999 < extremes[3] <= 50
    with pytest.raises(GeoSimError, match="must enclose the data"):
        Distribution(maximum=1).fit(Samples(*small_survey()), task)


def test_the_noise_is_independent_and_normal():
    noise = np.empty(400_001, np.float32)
    fill_normal(stream(1, "test"), noise)
    assert stats.kstest(noise, "norm").pvalue > 0.01
    for lag in (1, 1 << 15):  # the second is between the two halves of a Box-Muller pair
        assert_mean_is(noise[lag:] * noise[:-lag], 0)
        assert_mean_is(noise[lag:] ** 2 * noise[:-lag] ** 2, 1)
