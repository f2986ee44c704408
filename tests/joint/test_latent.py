"""Responses that are not normal: bounds, censoring, counts and signs, against quadrature and the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp, softmax

import fifagp_explore as fx
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.model.likelihoods import Bounded, Poisson
from fifagp_explore.model.rows import Intervals, PoissonCounts
from fifagp_explore.runs.api import Fitting, finish
from fifagp_explore.sampling.joint.auxiliary import DrawNormals
from tests.dense import correlation
from tests.maps import drawn

BRIEF = {"warmup": 20, "draws": 40}
Z = np.linspace(-14, 14, 56_001)[:, None]


def table_of(run, *arguments, **options):
    return run.predict(*arguments, **options).to_dataframe()


@pytest.mark.parametrize("kind", ["intervals", "counts"])
def test_a_rows_tilted_moments_are_those_of_quadrature(kind):
    mean, variance = np.array([0.3, -1.0, 2.0, 1.0]), np.array([0.5, 2.0, 0.05, 1.0])
    if kind == "counts":
        rows = PoissonCounts(np.array([0.0, 3, 0, 400]), np.array([0.0, 1, -1, 4]))
        logs, below = (
            each(rows.counts, np.exp(Z + rows.offsets)) for each in (stats.poisson.logpmf, stats.poisson.cdf)
        )
    else:
        rows = Intervals(
            np.array([-np.inf, 0.50025, 2.90025, 1.10025]), np.array([-1.00025, np.inf, np.inf, 1.60025])
        )
        logs, below = np.where((rows.lower < Z) & (rows.upper > Z), 0.0, -np.inf), rows.upper > Z
    prior = stats.norm.logpdf(Z, mean, np.sqrt(variance)) + np.log(Z[1] - Z[0])
    masses, tilted = softmax(logs + prior, axis=0), rows.tilted(mean, variance)
    middle = np.sum(masses * Z, axis=0)
    assert_allclose(tilted.log_probability, logsumexp(logs + prior, axis=0), atol=2e-3)
    assert_allclose(mean + variance * tilted.slope, middle, atol=2e-3)
    assert_allclose(
        variance - variance**2 * tilted.precision, np.sum(masses * (Z - middle) ** 2, axis=0), rtol=0.01
    )
    assert_allclose(
        stats.norm.cdf(rows.normal_scores(mean, variance)[1]),
        np.sum(below * np.exp(prior), axis=0),
        atol=0.02,
    )


@pytest.mark.parametrize("bounds", [(0, None), (None, 9), (0, 9), (-1, 20)])
def test_a_bounded_responses_mean_is_that_of_quadrature(bounds):
    y = np.array([0, 0, 0.5, 2, 3, 7, 9.0])
    likelihood, f = Bounded(fx.from_arrays(np.arange(7), y), bounds), np.array([-9.0, -2, 0.5, 6])
    assert_allclose(likelihood.observe(likelihood.warp.latent(y)), y, atol=1e-12)
    exact = np.sum(softmax(-((Z / 2) ** 2) / 2) * likelihood.observe(f + Z), axis=0)
    assert_allclose(likelihood.expected(f, np.array([2.0])), exact, atol=1e-3)


def test_a_new_count_is_the_poissons_quantile():
    rates, normals = np.array([[0.2], [3], [19], [25], [4000]]), np.linspace(-2.9, 2.9, 30)
    misses = Poisson().observe(np.log(rates), normals) - stats.poisson.ppf(stats.norm.cdf(normals), rates)
    assert (misses[:3] == 0).all()
    assert np.abs(misses).max() <= 1


def test_the_chain_corrects_pseudo_observations_that_are_wrong(monkeypatch):
    x, y = np.arange(8.0), np.array([0, 0, 1, 0, 4, 9, 2, 5.0])
    settings = {"model": "joint(matern32(x))", "likelihood": "poisson", "noise_sd": 0.1, "length_scales": [2]}
    family = fx.fit(fx.from_arrays(x, y), warmup=0, draws=1, **settings).record.family
    positions, logs = np.linspace(-3, 3, 25), []
    log_sds, rough = family.space.theta(positions[:, None])[:, 0], np.log(y + 0.5) - family.model.centre
    for sd in np.exp(log_sds):  # the marginal likelihood, by importance sampling with dense algebra
        prior = stats.multivariate_normal(cov=sd**2 * correlation("matern32", x, x, 2) + 9 + 0.01 * np.eye(8))
        covariance = np.linalg.inv(np.linalg.inv(prior.cov) + np.diag(y + 0.3))
        near = stats.multivariate_t(covariance @ ((y + 0.3) * rough), 1.3 * covariance, 6, seed=0)
        z = near.rvs(8000)
        counts = stats.poisson.logpmf(y, np.exp(family.model.centre + z)).sum(axis=1)
        logs.append(logsumexp(counts + prior.logpdf(z) - near.logpdf(z)))
    exact = softmax(logs - positions**2 / 2) @ log_sds

    def posterior_mean(shrinking):
        pilot = family.pilot._replace(pseudo=family.pilot.pseudo * [[shrinking], [1], [1]])
        run = finish(Fitting(family.with_pilot(pilot).changed(draws=1200)), False, None)
        return np.log(run.traces()["signal_sd"]).mean()

    assert posterior_mean(0.8) == pytest.approx(exact, abs=0.12)
    monkeypatch.setattr(DrawNormals, "log_weight", lambda *_: 0.0)
    assert posterior_mean(0.8) < exact - 0.2


def test_a_binary_sine_is_fitted_and_its_chain_mixes():
    random, x = np.random.default_rng(0), np.linspace(0, 10, 200)
    chance = stats.norm.cdf(1.5 * np.sin(x))
    run = fx.fit(
        fx.from_arrays(x, random.random(200) < chance),
        model="auto",
        likelihood="probit",
        warmup=160,
        draws=250,
    )
    assert np.sqrt(np.mean((run.predict(x)["mean"] - chance) ** 2)) < 0.12
    assert run.summary()["ess_bulk"].min() > 80


def test_decaying_sales_are_warned_of_and_then_kept_positive():
    months = np.arange(48)
    sales = 200 * np.exp(-months / 22.2 + 0.03 * np.random.default_rng(0).standard_normal(48))
    data = fx.from_arrays(months, sales)
    with pytest.warns(fx.BeyondBoundsWarning, match=r"below 0.*bounds=\(0\.0, None\)"):
        fx.fit(data, model="auto", **BRIEF).predict([71])
    found = table_of(fx.fit(data, model="auto", bounds=(0, None), **BRIEF), [71, 500], noise=True)
    assert 5 < found["mean"][0] < 12
    assert (found["lower"] >= 0).all()
    assert "on_lower_bound" not in found


def test_a_rising_share_levels_off_below_its_bound():
    x = np.arange(60)
    share = 100 / (1 + np.exp(3.5 - x / 11.6 + 0.08 * np.random.default_rng(0).standard_normal(60)))
    run = fx.fit(fx.from_arrays(x, share), model="auto", bounds=(0, 100), **BRIEF)
    assert 90 < run.predict([100])["mean"].item() < 100
    assert 0 < run.sample([100, 1000]).min() <= run.sample([100, 1000]).max() <= 100


def test_rain_has_a_season_and_a_chance_of_a_dry_day():
    random, dates = np.random.default_rng(0), pd.date_range("2018-01-01", periods=1000)
    wet = 0.45 + 0.3 * np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365.25)
    data = fx.from_arrays(dates, (random.random(1000) < wet) * random.exponential(1.5 + 5 * wet))
    (finding, *_) = examine(fx.fit(data, model="joint(matern32(x))", warmup=0, draws=4).record)
    assert finding.changes == {"bounds": (0, None)}
    run = fx.fit(data, model="auto", **finding.changes, **BRIEF)
    found = table_of(run, ["2021-01-01", "2021-07-02"])
    assert_allclose(found["on_lower_bound"], [0.25, 0.85], atol=0.08)
    assert_allclose(found["mean"], [3.9, 0.34], rtol=0.25, atol=0.2)


@pytest.mark.parametrize("solver", ["hodlr", "sparse"])
def test_values_below_a_limit_are_fitted_as_below_it(solver):
    x = np.random.default_rng(0).random((110, 2))
    f = 0.6 * np.sin(4 * x[:, 0]) + 0.6 * x[:, 1]
    y, limits = (
        f + 0.1 * np.random.default_rng(1).standard_normal(110),
        np.where(np.arange(110) % 2, 0.5, 0.4),
    )
    data = fx.from_arrays(x, np.maximum(y, limits), censored=-1 * (y < limits))
    band = table_of(fx.fit(data, model="joint(matern52(place(x1, x2)))", solver=solver, **BRIEF), x[f < 0.35])
    assert band["mean"].mean() < 0.27
    assert np.mean((band["lower"] < f[f < 0.35]) & (f[f < 0.35] < band["upper"])) > 0.7


def test_overdispersed_counts_are_right_as_poisson_and_warned_of_otherwise():
    random, x = np.random.default_rng(0), np.linspace(0, 10, 400)
    mean = np.exp(1.6 + 1.4 * np.sin(x))
    data = fx.from_arrays(x, random.negative_binomial(2, 2 / (2 + mean)))
    assert examine(fx.fit(data, likelihood="count", **BRIEF).record)[0].changes["likelihood"] == "poisson"
    run = fx.fit(data, model="auto", likelihood="poisson", **BRIEF)
    assert np.abs(np.log(run.predict(x)["mean"] / mean)).mean() < 0.15
    assert run.summary()["median"]["noise_sd"] == pytest.approx(0.7, abs=0.15)
    assert run.score(data)["coverage"] > 0.95
    assert not any("counts" in warning for warning in run.warnings)


def test_an_exposure_gives_rates_and_counts_on_a_map_without_a_chain(monkeypatch):
    monkeypatch.setattr("fifagp_explore.sampling.joint.preparation.MOST_CHAINED_ON_A_MAP", 0)
    random = np.random.default_rng(0)
    rate = np.exp(-5 + 0.7 * drawn(fx.kernels.Matern32(0.4), x := random.random((400, 2))))
    table = pd.DataFrame({"x": x[:, 0], "y": x[:, 1], "people": random.uniform(100, 3000, 400)})
    table["cases"] = random.poisson(rate * table.people)
    run = fx.fit(
        fx.load(table, x=["x", "y"], y="cases", exposure="people"),
        model="auto",
        likelihood="poisson",
        **BRIEF,
    )
    rates = table_of(run, x)
    assert np.mean((rates["lower"] < rate) & (rate < rates["upper"])) > 0.88
    assert np.abs(np.log(rates["mean"] / rate)).mean() < 0.13
    assert_allclose(run.predict(table)["mean"], rates["mean"] * table.people)
    with pytest.raises(fx.DataError, match="needs the exposure 'people'"):
        run.score(table.drop(columns="people"))


def test_an_angle_that_wraps_is_warned_of_and_one_that_does_not_is_not():
    x, scatter = np.arange(150), 15 * np.random.default_rng(0).standard_normal(150)
    for angles, wraps in (
        (20 * np.sin(x / 20) + scatter, True),
        (180 + 150 * np.sin(x / 20) + scatter / 2, False),
    ):
        assert (
            any("wraps" in each for each in fx.fit(fx.from_arrays(x, angles % 360), **BRIEF).warnings)
            == wraps
        )


@pytest.mark.parametrize(
    ("y", "options", "settings", "words"),
    [
        ([1, 2, -3, 4], {}, {"bounds": (0, None)}, "-3 in row 2.*outside bounds"),
        ([1, 2, -3, 4], {}, {"likelihood": "poisson"}, "-3 in row 2"),
        ([1, 2.5, 3, 4], {}, {"likelihood": "poisson"}, "2.5 in row 1"),
        ([1, 2, 3, 4], {}, {"bounds": (5, 1)}, "a lower and a higher"),
        ([1, 2, 3, 4], {}, {"bounds": (0, 9), "likelihood": "count"}, "bounds of its own"),
        ([1, 2, 3, 4], {"exposure": [1, 1, 1, 1]}, {}, "exposure.*likelihood='poisson'"),
        ([1, 2, 3, 4], {"censored": [-1, 0, 0, 0]}, {"likelihood": "poisson"}, "censored"),
        ([0, 2, 3, 4], {"censored": [-1, 0, 0, 0]}, {"bounds": (0, None)}, "<0 in row 0"),
    ],
)
def test_bad_input_is_refused_with_its_cause(y, options, settings, words):
    with pytest.raises((fx.DataError, fx.SettingsError), match=words):
        fx.fit(fx.from_arrays(np.arange(4), y, **options), **settings)
