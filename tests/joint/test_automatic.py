"""What `model="auto"` finds in series, and the warnings of the models that do not look."""

import re
import warnings
from contextlib import closing
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter1d

import fifagp_explore as fx
from fifagp_explore.data import Variable
from fifagp_explore.diagnostics.mixing import are_in_different_modes
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.joint import preparation
from tests.maps import searched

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


def test_spare_components_vanish_and_are_not_named():
    run = fx.fit(fx.from_arrays(np.arange(300), noise(300, 1)), model="auto", warmup=60, draws=100)
    assert len(run.record.model.terms) == 3
    assert re.fullmatch(r"The fit has a steady level; and noise of about (0\.9|1|1\.1)\.", run.notes[1])
    assert [piece.name for piece in run.record.engine().parts(run.record.history.states, 0)] == ["Trend"]
    assert abs(run.predict([150, 330])["mean"]).max() < 0.3


def test_a_random_walk_is_covered_as_far_ahead_as_it_is_long():
    walks, ratios = noise((8, 150), 1).cumsum(axis=1), []
    for walk in walks:
        run = fx.fit(fx.from_arrays(np.arange(150), walk), model="auto", chains=1, **BRIEF)
        ratios.append(run.predict(149 + np.array([15, 75, 150]), noise=True)["sd"] / np.sqrt([15, 75, 150]))
    assert (np.median(ratios, axis=0) > 0.92).all()
    assert (np.median(ratios, axis=0) < 1.6).all()


def test_five_rows_on_a_line_go_on_along_it():
    run = fx.fit(fx.from_arrays(np.arange(5), [0.1, 0.9, 2.1, 2.9, 4.0]), model="auto", warmup=50, draws=200)
    assert_allclose(run.predict([5, 6])["mean"], [4.9, 5.9], atol=0.3)


def test_a_series_with_a_covariate_keeps_its_harmonics_and_its_matrix():
    dates, heat = pd.date_range("2021-01-04", periods=400), 15 + noise(400, 5, 1)
    truth = 100 - 30 * (dates.day_of_week == 6) + 2 * heat
    table = pd.DataFrame({"date": dates, "heat": heat, "sales": truth + noise(400, 1)})
    run = fx.fit(fx.load(table[:370], x=["date", "heat"], y="sales"), model="auto", **BRIEF)
    assert (run.record.family.traits.solver, periods(run)) == ("hodlr", [7])
    assert np.sqrt(np.mean((run.predict(table[370:])["mean"] - truth[370:]) ** 2)) < 0.3
    parts = run.components(table[:9])["mean"]
    assert_allclose(parts.sum("component"), run.predict(table[:9])["mean"])
    assert_allclose(np.diff(parts.sel(component="effect of heat")), 2 * np.diff(heat[:9]), atol=0.5)


def test_a_covariates_effect_may_bend():
    heat = np.random.default_rng(0).uniform(0, 30, 300)
    truth = np.sin(np.arange(300) / 30) + (heat - 17) ** 2 / 50
    run = fx.fit(
        fx.from_arrays(np.column_stack([np.arange(300), heat]), truth + noise(300, 0.2, 1)),
        model="auto",
        **BRIEF,
    )
    assert "spline(x2)" in run.model
    assert np.sqrt(np.mean((run.predict(run.data)["mean"] - truth) ** 2)) < 0.08


def test_a_tides_close_periods_are_told_apart():
    hours, sizes = (
        np.arange(0, 5000, 2.0),
        {12.4206: 1.0, 12.0: 0.35, 12.6583: 0.2, 23.9345: 0.3, 25.8193: 0.22},
    )
    truth = sum(size * np.sin(2 * np.pi * hours / period + period) for period, size in sizes.items())
    data = fx.from_arrays(hours, truth + noise(len(hours), 0.1))
    run = searched(data.rows(slice(2250)))
    assert np.sqrt(np.mean((run.predict(hours[2250:])["mean"] - truth[2250:]) ** 2)) < 0.025


@pytest.mark.parametrize("clock", ["local", None])
def test_a_daily_cycle_keeps_the_clock_that_the_data_keep(clock):
    times = pd.date_range("2023-03-14", periods=24 * 20, freq="h", tz="Europe/Berlin")
    hours = (times if clock else times.tz_convert("UTC")).hour.to_numpy()
    truth = 10 * np.exp(-(((hours - 12) / 3) ** 2))
    table = pd.DataFrame({"time": times, "load": truth + noise(len(times), 0.3)})
    run = fx.fit(fx.load(table[:-48]), model="auto", **BRIEF)
    assert run.record.model.parsed.clock == clock
    assert np.sqrt(np.mean((run.predict(table[-48:])["mean"] - truth[-48:]) ** 2)) < 0.15


def test_the_search_tells_its_stage_and_can_be_stopped_with_its_best_fit(seasons, tmp_path):
    earlier, later, whole = seasons
    with closing(
        Fitting(build_family(earlier, Settings.from_keywords({"model": "auto", **BRIEF})))
    ) as fitting:
        seen = list(takewhile(lambda each: each.run is None, iter(lambda: fitting.advance(0), None)))
    shares = [each.share for each in seen]
    assert shares == sorted(shares)
    assert shares[0] == 0 < 0.7 < shares[-1] < 1
    assert {"Looking for cycles", "Finding the best fit"} < {each.stage for each in seen}
    next(each for each in seen if each.stage == "Looking for steps").best_so_far().save(tmp_path / "run.nc")
    run = fx.open_run(tmp_path / "run.nc")
    assert "stopped before it was done" in run.warnings[0]
    assert run.summary()["r_hat"].isna().all()
    assert run.score(later)["rmse"] < 1.5 * whole.score(later)["rmse"]


def test_ctrl_c_during_the_search_returns_its_best_fit(seasons, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(preparation, "_find_modes", interrupt)
    with pytest.warns(UserWarning, match="Interrupted: the run is the best fit so far"):
        run = fx.fit(seasons[0], model="auto", **BRIEF)
    assert run.score(seasons[1])["rmse"] < 6


def test_a_grid_for_the_input_is_as_the_plain_list(seasons):
    named, plain = (
        fx.fit(seasons[0], model="auto", length_scales=grid, warmup=0, draws=5)
        for grid in ({"date": [200, 900]}, [200, 900])
    )
    assert periods(named) == [365.25]
    assert named.to_datatree()["posterior"].identical(plain.to_datatree()["posterior"])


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


def test_the_proposal_covers_an_arm_in_which_short_range_variation_replaces_the_noise():
    formula = "joint(matern12(year, range=endless) + matern12(year, range=short), priors=shrinkage)"
    run = fx.fit(fx.sample_data("nile"), model=formula, warmup=0, draws=1000)
    noise = run.traces()["noise_sd"]
    in_arm = noise < np.median(noise) / 2
    assert np.count_nonzero(in_arm[:, 1:] & ~in_arm[:, :-1]) > 60
    assert run.summary()["ess_bulk"].min() > 300


def test_of_two_components_that_could_each_do_the_work_one_is_named():
    level = "matern12(year, range=endless) + matern12(year, range=short)"
    run = fx.fit(fx.sample_data("nile"), model=f"joint({level}, priors=shrinkage)", warmup=0, draws=2)
    assert "a steady level" not in " ".join(run.notes)


def test_smooth_weather_is_not_taken_for_a_weekly_cycle_that_drifts():
    hours, random = pd.date_range("2024-01-01", periods=24 * 35, freq="h"), np.random.default_rng(0)
    weather = 3 * gaussian_filter1d(random.normal(size=len(hours)), 4) + 0.01 * random.normal(size=len(hours))
    model = searched(fx.from_arrays(hours, weather)).model
    assert "matern52(x, range=short)" in model
    assert "period=7" not in model


def test_a_long_series_carries_on_its_acceleration():
    x = np.arange(900.0)
    y = (x / 300) ** 2 + 0.05 * np.random.default_rng(0).normal(size=900)
    assert searched(fx.from_arrays(x, y)).predict([1200])["mean"].item() == pytest.approx(16, abs=0.4)
