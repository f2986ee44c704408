"""What `model="auto"` finds in series, and the warnings of the models that do not look."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import fifagp_explore as fx
from fifagp_explore.data import Variable
from fifagp_explore.diagnostics.mixing import are_in_different_modes

BRIEF = {"warmup": 20, "draws": 40}


def noise(count, sd, seed=0):
    return sd * np.random.default_rng(seed).normal(size=count)


def periods(run):
    return sorted(factor.period for factor in run.record.model.factors if factor.period)


@pytest.fixture(scope="module")
def seasons():
    dates = pd.date_range("1990-01-15", periods=180, freq="30D")
    years = np.arange(180) * 30 / 365.25
    level = 100 + 12 * years
    table = pd.DataFrame(
        {"date": dates, "sales": level * (1 + 0.15 * np.sin(2 * np.pi * years)) + noise(180, 2)}
    )
    data = replace(fx.load(table), response=Variable("sales", "t"))
    return (
        data.rows(slice(150)),
        data.rows(slice(150, None)),
        fx.fit(data.rows(slice(150)), model="auto", **BRIEF),
    )


def test_a_trend_and_a_growing_yearly_cycle_are_named_and_forecast(seasons):
    _, later, run = seasons
    assert periods(run) == [365.25]
    assert "a yearly cycle of about 50 t, which grows" in " ".join(run.notes)
    with warnings.catch_warnings(action="error"):
        assert run.score(later)["rmse"] < 4
        assert run.predict(later)["sd"].max() < 6


def test_its_formula_repeats_it(seasons):
    earlier, _, run = seasons
    again = fx.fit(earlier, model=run.model, **BRIEF)
    assert again.to_datatree()["posterior"].identical(run.to_datatree()["posterior"])


def test_the_papers_model_warns_where_it_cannot_forecast(seasons):
    earlier, later, _ = seasons
    run = fx.fit(earlier, **BRIEF)
    with pytest.warns(fx.FarFromDataWarning, match=r"falls back to the data's average.*model='auto'"):
        assert "far" not in run.predict(later).coords
    with warnings.catch_warnings(action="error"):
        run.predict(earlier.x[:-1] + 15)


def test_two_close_periods_are_told_apart():
    x = np.sort(np.random.default_rng(1).uniform(0, 100, 300))
    y = np.sin(2 * np.pi * x / 5) + 0.8 * np.sin(2 * np.pi * x / 5.5) + noise(300, 0.3)
    assert_allclose(periods(fx.fit(fx.from_arrays(x, y), model="auto", **BRIEF)), [5, 5.5], rtol=0.01)


@pytest.mark.parametrize("kind", ["white", "smooth"])
def test_plain_data_get_the_plain_gp(kind):
    x = np.linspace(0, 1, 120)
    shape = np.linalg.cholesky(np.exp(-(np.subtract.outer(x, x) ** 2) / 0.01) + 1e-9 * np.eye(120)) @ noise(
        120, 1, 3
    )
    data = fx.from_arrays(x, noise(120, 0.1) + (shape if kind == "smooth" else 0))
    run = fx.fit(data, model="auto", **BRIEF)
    assert run.model == "x"
    assert run.to_datatree()["posterior"].identical(fx.fit(data, **BRIEF).to_datatree()["posterior"])


def test_a_given_setting_is_never_overridden(seasons):
    run = fx.fit(
        seasons[0].rows(slice(60)), model="auto", kernel="matern12", noise="student", warmup=0, draws=4
    )
    assert {factor.kernel_name for factor in run.record.model.factors} <= {"matern12", "cycle"}
    assert "noise=student" in run.model
    paper = fx.fit(seasons[0], model="auto", method="paper", warmup=0, draws=4)
    assert (paper.model, paper.notes[0]) == ("date", "With method='paper', the model is the paper's own.")


def test_wild_values_are_named_by_every_model_and_ignored_by_heavy_tails():
    x, grid = np.sort(np.random.default_rng(0).random(200)), np.linspace(0.02, 0.98, 99)
    y = np.sin(12 * x) + noise(200, 0.05, 5)
    y[[30, 90, 150]] += [25, -24, 26]
    (warning, *_) = fx.fit(fx.from_arrays(x, y), **BRIEF).warnings
    assert all(words in warning for words in ("3 wild values", "30, 90, 150", "noise='student'"))
    run = fx.fit(fx.from_arrays(x, y), model="auto", **BRIEF)
    assert list(run.doubtful) == [30, 90, 150]
    assert "3 doubtful rows, counting from 0: 30, 90, 150" in run.notes[-1]
    assert np.sqrt(np.mean((run.predict(grid)["mean"] - np.sin(12 * grid)) ** 2)) < 0.03


def test_changing_noise_is_warned_of_and_followed():
    x = np.random.default_rng(0).random(3800)
    data = fx.from_arrays(x, np.sin(12 * x) + (0.02 + 0.5 * x**3) * noise(3800, 1, 1))
    fitted, held = data.rows(slice(800)), data.rows(slice(800, None))
    assert "noise='varying'" in fx.fit(fitted, **BRIEF).warnings[0]
    run = fx.fit(fitted, model="auto", **BRIEF)
    assert "noise=varying" in run.model
    for rows in np.array_split(np.argsort(held.x[:, 0]), 3):
        assert 0.92 < run.score(held.rows(rows))["coverage"] < 0.98


def test_given_errors_explain_what_would_be_changing_noise():
    x = np.random.default_rng(0).random(150)
    errors = 0.02 + 0.5 * x**3
    run = fx.fit(fx.from_arrays(x, np.sin(6 * x) + errors * noise(150, 1, 1), errors), model="auto", **BRIEF)
    assert "noise=" not in run.model


def test_only_chains_that_sit_apart_are_said_to_be_in_different_modes():
    draws = noise(2000, 1).reshape(2, -1)
    assert are_in_different_modes(draws + np.array([[0], [6]]))
    assert not are_in_different_modes(draws)
    assert not are_in_different_modes(draws + np.linspace(0, [[30], [12]], 1000)[..., 0].T)


def test_the_papers_year_and_season_agree_between_chains():
    model = "year(date) + season(date) + year(date) * season(date)"
    summary = fx.fit(fx.sample_data("co2"), model=model, chains=3, warmup=20, draws=120).summary()
    assert summary.loc[summary.index.str.match(r"f\[|noise"), "r_hat"].max() < 1.15


@pytest.mark.parametrize("model", [None, "x + matern32(x)", "joint(line(x) + matern32(x))"])
def test_the_original_scale_has_the_mean_and_quantiles_of_the_draws_exponentials(model):
    x = np.linspace(0, 6, 40)
    table = xr.DataArray(np.exp(np.sin(x) + noise(40, 0.8)), {"x": x}, name="flow", attrs={"units": "l/s"})
    run = fx.fit(fx.load(table, log=True), model=model, warmup=50, draws=400)
    logs, found = run.predict([2.0], noise=True), run.predict([2.0], noise=True, original_scale=True)
    assert (found.attrs["response"], found["mean"].attrs["units"]) == ("flow", "l/s")
    assert_allclose([found["lower"], found["upper"]], np.exp([logs["lower"], logs["upper"]]))
    means = np.exp(run.sample([2.0]).values[..., 0] + run.traces()["noise_sd"][:, 50:] ** 2 / 2)
    assert found["mean"].item() == pytest.approx(means.mean(), rel=0.04)
    assert found["mean"].item() > 1.2 * np.exp(logs["mean"].item())


def test_a_sharp_shape_is_one_cycle_with_many_harmonics():
    x, later = np.linspace(0, 10, 300), np.linspace(10.05, 11.6, 20)
    run = fx.fit(
        fx.from_arrays(x, np.abs(x % 1.3 - 0.3) + noise(300, 0.02)), model="auto", noise="normal", **BRIEF
    )
    assert_allclose(periods(run), [1.3], rtol=0.01)
    assert np.median(np.abs(run.predict(later)["mean"] - np.abs(later % 1.3 - 0.3))) < 0.03


def test_heavy_tails_are_not_allowed_to_shrink_on_to_dry_days():
    random = np.random.default_rng(0)
    rain = random.exponential(size=200) * (random.random(200) < 0.25)
    run = fx.fit(fx.from_arrays(np.arange(200), rain), model="auto", **BRIEF)
    assert "only normal noise was tried" in " ".join(run.notes)
    assert run.predict(run.data)["mean"].mean() == pytest.approx(rain.mean(), rel=0.1)
