"""Slopes, categories, steps and events: against dense algebra, and as the search finds them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import fifagp_explore as fx
from fifagp_explore.model import Settings
from fifagp_explore.sampling.families import build_family
from tests.dense import correlation
from tests.maps import searched

BRIEF = {"warmup": 20, "draws": 40}


def noise(count, sd=1.0, seed=0):
    return sd * np.random.default_rng(seed).normal(size=count)


@pytest.mark.parametrize("solver", [{}, {"solver": "sparse", "neighbours": 40}])
def test_replicates_that_differ_in_their_covariates_match_dense_algebra(solver):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"t": random.integers(30, size=70) * 1.0, "heat": noise(70), "soil": random.choice([*"abc"], 70)}
    )
    data = fx.load(table.assign(y=noise(70, seed=1)), x=list(table), y="y")
    formula = "joint(line(heat) + category(soil) + step(t, at=12) + matern32(t))"
    marginal = build_family(data, Settings(model=formula, tolerance=1e-12, **solver)).marginal()
    t, heat, theta = (
        table.t.to_numpy(),
        (table.heat - table.heat.mean()) / table.heat.std(ddof=0),
        np.log([0.8, 5, 0.4, 0.6, 2]),
    )
    prior = 0.8**2 * correlation("matern32", t, t, 5) + 9 + 1.5**2 * np.outer(heat, heat)
    prior += 0.6**2 * np.equal.outer(*data.x[:, [2, 2]].T) + 2**2 * np.outer(t >= 12, t >= 12)
    total, y, observed = prior + 0.4**2 * np.eye(70), marginal.model.response, marginal.design.as_given()
    found = marginal.log_likelihoods(theta[None], observed)[0] - 35 * np.log(2 * np.pi)
    assert found == pytest.approx(multivariate_normal(cov=total).logpdf(y), abs=1e-4)
    means, variances = marginal.at_rows(theta, observed)
    assert_allclose(means, prior @ np.linalg.solve(total, y), atol=1e-5)
    assert_allclose(variances, np.diag(prior - prior @ np.linalg.solve(total, prior)), rtol=1e-3)


def test_slopes_and_levels_are_read_and_an_unseen_level_has_the_prior():
    random, sizes = np.random.default_rng(0), {"clay": 1.0, "sand": -1.5, "peat": 0.5}
    table = pd.DataFrame(
        {"easting": random.random(90), "northing": random.random(90), "depth": random.uniform(0, 50, 90)}
    )
    table["soil"] = random.choice(list(sizes), 90)
    table["ph"] = 6 + np.sin(3 * table.easting) + 0.02 * table.depth + table.soil.map(sizes) + noise(90, 0.1)
    run = fx.fit(fx.load(table, x=["easting", "northing", "depth", "soil"], y="ph"), model="auto", **BRIEF)
    effects = run.effects(level=0.999)
    assert list(effects.columns) == ["kind", "at", "mean", "sd", "lower", "upper"]
    for name, truth in {"depth": 0.02, **{f"soil[{level}]": size for level, size in sizes.items()}}.items():
        assert effects.lower[name] < truth < effects.upper[name]
        assert effects.sd[name] < abs(truth) / 10
    with pytest.warns(UserWarning, match="no level 'chalk'"):
        sds = run.predict(table[:2].assign(soil=["clay", "chalk"]))["sd"]
    assert sds[0] < 0.1 < 0.7 < sds[1]
    assert fx.fit(fx.from_arrays(table.depth, table.ph), **BRIEF).effects().empty


def test_a_step_in_the_last_rows_is_dated_and_widens_the_forecast():
    dates = pd.date_range("2022-01-01", periods=200)
    run = fx.fit(fx.from_arrays(dates, 20 + 30 * (np.arange(200) >= 195) + noise(200)), model="auto", **BRIEF)
    (step,) = run.effects().query("kind == 'step'").itertuples()
    assert (step.at, step.mean) == (dates[195], pytest.approx(30, abs=1.5))
    assert "a step up of about 30 at 2022-07-15" in " ".join(run.notes)
    days = dates[-1] + pd.to_timedelta([0, 10, 40], "D")
    band = {name: values.to_numpy() for name, values in run.predict(days).items()}
    assert_allclose(band["mean"], 50, atol=1.5)
    assert band["sd"][0] < 1 < band["sd"][1] == pytest.approx(band["sd"][2] / 2, rel=0.1)
    assert_allclose(run.sample(days).std(("chain", "draw")), band["sd"], rtol=0.4)


def test_a_wells_jump_is_a_step_and_no_row_is_doubted():
    x = np.arange(300)
    level = 12 + 0.3 * np.sin(x / 40) + 0.9 * (x >= 170)
    run = searched(fx.from_arrays(x, level + noise(300, 0.02)))
    assert list(run.effects().query("kind == 'step'")["at"]) == [170]
    assert not len(run.doubtful)
    assert np.abs(run.predict(x)["mean"] - level).max() < 0.03


def test_the_nile_has_its_step():
    (at,) = searched(fx.sample_data("nile")).effects().query("kind == 'step'")["at"]
    assert at in (1898, 1899)


def test_noise_and_random_walks_seldom_have_one():
    series = [each for seed in range(10) for each in (noise(150, seed=seed), noise(150, seed=seed).cumsum())]
    dates = pd.date_range("2022-01-01", periods=150)
    models = [searched(fx.from_arrays(dates, each)).model for each in series]
    assert sum("step(" in model or "event(" in model for model in models) <= 1


def test_days_that_recur_are_events_and_are_forecast():
    dates = pd.date_range("2019-01-01", "2022-12-31")
    truth = (
        100 + 40 * (dates.day == 1) - 60 * ((dates.month == 12) & (dates.day == 25)) + 15 * dates.is_month_end
    )
    run = searched(fx.from_arrays(dates[:-40], truth[:-40] + noise(len(dates) - 40)))
    events = run.effects().query("kind == 'event'")["mean"].to_dict()
    expected = {"day 1 of each month": 40, "25 December": -60, "the last day of each month": 15}
    assert events == pytest.approx(expected, abs=1.5)
    assert np.abs(run.predict(dates[-40:])["mean"] - truth[-40:]).max() < 1.5


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("step(t, at=99)", "rows on both sides"),
        ("step(t)", "needs its place"),
        ("event(t, day=1)", "needs dates"),
        ("event(t, day=40)", "day from 1 to 31"),
        ("category(t)", "holds numbers"),
        ("matern12(soil)", r"category\(soil\)"),
    ],
)
def test_a_term_that_cannot_be_made_is_refused(term, words):
    data = fx.load(
        pd.DataFrame({"t": np.arange(6.0), "soil": [*"aabbab"], "y": noise(6)}), x=["t", "soil"], y="y"
    )
    with pytest.raises(fx.SettingsError, match=words):
        fx.fit(data, model=f"joint({term} + matern32(t))")
