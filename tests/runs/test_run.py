import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import fifagp_explore as fx
from fifagp_explore.data import Data, Variable
from tests import dense

FIXED = {
    "length_scales": [0.9],
    "signal_sd": 1.3,
    "noise_sd": 0.2,
    "block_size": 16,
    "warmup": 0,
    "chains": 1,
}


@pytest.fixture(scope="module")
def run(wave):
    return fx.fit(fx.from_arrays(*wave), warmup=20, draws=300)


@pytest.mark.parametrize("kernel", dense.KERNELS)
def test_predictions_match_dense_at_between_and_beyond_the_data(wave, kernel):
    x, y = wave
    points = np.concatenate([x[:40], np.linspace(30, -20, 101), [3.3, 3.3]])
    period = {"period": 6.0} if kernel == "periodic" else {}
    run = fx.fit(fx.from_arrays(x, y), kernel=kernel, draws=3, **FIXED, **period)
    mean, covariance = dense.posterior(x, y, points, 0.9, 1.3, 0.2, kernel, 6.0)
    sd = np.sqrt(np.diag(covariance))
    found = run.predict(points, level=0.8)
    assert np.array_equal(found["x"], points)
    np.testing.assert_allclose(found["mean"], mean, atol=1e-7)
    np.testing.assert_allclose(found["sd"], sd, atol=1e-7)
    np.testing.assert_allclose(found["upper"], norm.ppf(0.9, mean, sd), atol=1e-7)
    np.testing.assert_allclose(run.predict(points, noise=True)["sd"], np.hypot(sd, 0.2), atol=1e-7)


@pytest.mark.parametrize("length_scale", [1e-5, 1000.0])
def test_extreme_length_scales_match_dense(wave, length_scale):
    run = fx.fit(fx.from_arrays(*wave), draws=1, **FIXED | {"length_scales": [length_scale]})
    np.testing.assert_allclose(
        run.predict(wave[0])["mean"], dense.posterior(*wave, wave[0], length_scale, 1.3, 0.2)[0], atol=1e-7
    )


def test_replicates_near_ties_and_errors_match_dense_on_the_unmerged_rows():
    random = np.random.default_rng(0)
    x = random.integers(40, size=300) / 4 + 1e-12 * random.integers(2, size=300)
    error = random.uniform(0.05, 0.6, 300)
    y = np.sin(x) + error * random.normal(size=300)
    run = fx.fit(fx.from_arrays(x, y, error), draws=1, **FIXED | {"noise_sd": np.median(error)})
    mean, covariance = dense.posterior(x, y, x, 0.9, 1.3, error)
    np.testing.assert_allclose(run.predict(x)["mean"], mean, atol=1e-7)
    np.testing.assert_allclose(run.predict(x)["sd"], np.sqrt(np.diag(covariance)), atol=1e-7)


def test_50000_points_match_dense_in_bounded_memory(wave):
    points = np.random.default_rng(0).uniform(-3, 13, 50_000)
    run = fx.fit(fx.from_arrays(*wave), draws=3, **FIXED)
    tracemalloc.start()
    found, drawn = run.predict(points), run.sample(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    mean, covariance = dense.posterior(*wave, points[::97], 0.9, 1.3, 0.2)
    np.testing.assert_allclose(found["mean"][::97], mean, atol=1e-7)
    np.testing.assert_allclose(found["sd"][::97], np.sqrt(np.diag(covariance)), atol=1e-7)
    assert np.abs((drawn - found["mean"]) / found["sd"]).max() < 5


def test_draws_at_neighbouring_points_have_the_dense_covariance(wave):
    points = np.array([10.6, 4.0, 4.01, 4.3, wave[0][0], 10.5, -1.0])
    run = fx.fit(fx.from_arrays(*wave), draws=3000, **FIXED | {"chains": 2})
    draws = run.sample(points)
    assert draws.dims == ("chain", "draw", "point")
    assert draws.shape == (2, 3000, 7)
    mean, covariance = dense.posterior(*wave, points, 0.9, 1.3, 0.2)
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws.values.reshape(-1, 7) - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(6000)
    assert np.abs(np.cov(white) - np.eye(7)).max() < 4 * np.sqrt(2 / 6000)


@pytest.mark.parametrize("n", [8, 150])
def test_predictions_match_the_dense_mixture_over_every_draw(wave, n):
    x, y = (values[:n] for values in wave)
    run, points = fx.fit(fx.from_arrays(x, y), warmup=0, draws=400), np.linspace(-2, 12, 15)
    traces = run.traces()
    each = zip(*(traces[name].ravel() for name in ("length_scale", "signal_sd", "noise_sd")), strict=True)
    means, covariances = map(
        np.array, zip(*(dense.posterior(x, y, points, *draw) for draw in each), strict=True)
    )
    sds = np.sqrt(np.einsum("dii->di", covariances))
    sd = np.sqrt((sds**2).mean(axis=0) + means.var(axis=0))
    found = run.predict(points)
    assert np.abs((found["mean"] - means.mean(axis=0)) / sd).max() < 0.02
    np.testing.assert_allclose(found["sd"], sd, rtol=0.02)
    np.testing.assert_allclose(norm.cdf(found["lower"], means, sds).mean(axis=0), 0.025, atol=0.002)
    standardised = (run.sample(points).values.reshape(-1, 15) - means) / sds
    assert standardised.std() == pytest.approx(1, abs=0.04)


def test_dates_stay_dates():
    days = pd.date_range("2020-01-01", periods=60)
    run = fx.fit(fx.from_arrays(days, np.sin(np.arange(60) / 5)), warmup=0, draws=5)
    expected = run.predict(days[[9, 3]])
    assert list(expected["x"].values) == list(days[[9, 3]])
    for spelling in (["2020-01-10", "2020-01-04"], run.data.x[[9, 3]], pd.DataFrame({"x": days[[9, 3]]})):
        assert run.predict(spelling).identical(expected)


@pytest.mark.parametrize("name", ["draw", "mean", "a/b", "<b>x</b>"])
def test_awkward_input_names_are_kept(wave, name):
    data = Data(wave[0][:, None].copy(), wave[1].copy(), None, (Variable(name),), Variable(name))
    run = fx.fit(data, draws=2, **FIXED)
    for result in (run.predict({name: [1.0]}), run.sample([1.0]), run.to_datatree()["constant_data"]):
        variables = result.coords if isinstance(result, xr.DataArray) else result.variables
        assert name in [variable.attrs.get("long_name") for variable in variables.values()]


def test_summary_and_datatree_describe_the_kept_draws(run, tmp_path):
    summary, tree = run.summary(), run.to_datatree()
    assert list(summary.index) == ["noise_sd", "signal_sd", "length_scale"]
    assert dict(tree["posterior"].sizes) == {"chain": 2, "draw": 300}
    assert tree["warmup_posterior"].sizes["draw"] == 20
    for name, row in summary.iterrows():
        assert row["mean"] == pytest.approx(float(tree["posterior"][name].mean()))
        assert row["lower"] < row["median"] < row["upper"]
        assert row["r_hat"] < 1.03
        assert row["ess_bulk"] > 200
    assert summary.loc["noise_sd", "lower"] < 0.2 < summary.loc["noise_sd", "upper"]
    assert run.warnings == []
    tree.to_netcdf(tmp_path / "run.nc")
    with xr.open_datatree(tmp_path / "run.nc") as reopened:
        assert reopened["posterior"].to_dataset().equals(tree["posterior"].to_dataset())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"length_scales": np.geomspace(0.01, 0.2, 10)}, "greatest value .* longer"),
        ({"length_scales": np.geomspace(8, 80, 10)}, "least value .* shorter"),
        ({"length_scales": [0.01, 2, 400]}, "never left one length-scale"),
        ({"method": "paper"}, "not converged"),
        ({"tolerance": 0.1}, "nugget .* Tighten"),
    ],
)
def test_trouble_is_put_in_words(wave, settings, words):
    run = fx.fit(fx.from_arrays(*wave), warmup=10, draws=150, **settings)
    assert pd.Series(run.warnings).str.contains(words).any()


def test_a_chain_that_never_moves_has_no_effective_sample_size(wave):
    run = fx.fit(fx.from_arrays(*wave), length_scales=[0.01, 2, 400], warmup=0, draws=50)
    assert run.summary().loc["length_scale", ["ess_bulk", "r_hat"]].isna().all()


def test_no_points_give_empty_results(run):
    assert run.predict([]).sizes["point"] == 0
    assert run.sample([], draws=2).shape == (2, 2, 0)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda run: run.predict([np.nan]), fx.DataError, "missing"),
        (lambda run: run.predict(np.ones((3, 2))), fx.DataError, "shape"),
        (lambda run: run.predict({"t": [1]}), fx.DataError, "no column called 'x'"),
        (lambda run: run.predict(["2020-01-01"]), fx.DataError, "dates"),
        (lambda run: run.predict([1], level=95), fx.SettingsError, "level"),
        (lambda run: run.sample([1], draws=301), fx.SettingsError, "only 300"),
    ],
)
def test_bad_requests_are_named(run, call, error, cause):
    with pytest.raises(error, match=cause):
        call(run)
