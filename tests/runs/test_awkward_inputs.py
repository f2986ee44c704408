"""Inputs on which a default could quietly lose the signal, and arguments that could be quietly misread."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

import fifagp_explore as fx
from fifagp_explore import hodlr, kernels
from fifagp_explore.model.defaults import guess_period
from fifagp_explore.model.likelihoods import Count

QUICK = {"warmup": 60, "draws": 40, "chains": 1}


def noisy(x, truth):
    return fx.from_arrays(x, truth + 0.1 * np.random.default_rng(5).normal(size=len(truth)))


def error_of(run, x, truth):
    return np.sqrt(np.mean((run.predict(x)["mean"].values - truth) ** 2))


def test_an_outlying_input_does_not_flatten_its_factor():
    x = np.random.default_rng(0).random((300, 2))
    x[0, 0] = 9999
    truth = np.sin(6 * x[:, 0]) + 3 * x[:, 1]
    assert error_of(fx.fit(noisy(x, truth), terms=2, **QUICK), x[1:], truth[1:]) < 0.06


def test_a_fast_input_is_followed_by_default_and_named_if_a_grid_hides_it():
    x = np.random.default_rng(0).random((1000, 2))
    truth = np.sin(100 * np.pi * x[:, 0]) + 3 * x[:, 1]
    assert error_of(fx.fit(noisy(x, truth), model="terms * x1 * x2", terms=2, **QUICK), x, truth) < 0.1
    hidden = fx.fit(noisy(x, truth), model="x1 * x2", length_scales=[1.0], **QUICK)
    assert any("alike along x1" in warning for warning in hidden.warnings)


def test_two_campaigns_a_year_apart_keep_their_detail():
    x = np.r_[np.arange(300.0), 3e7 + np.arange(300.0)]
    truth = np.sin(x / 300) + 0.2 * np.sin(x / 3)
    assert error_of(fx.fit(noisy(x, truth), **QUICK), x, truth) < 0.06


@pytest.mark.parametrize("seed", range(6))
def test_a_week_is_found_in_daily_data(seed):
    days, noise = np.arange(400.0), 0.1 * np.random.default_rng(seed).normal(size=400)
    for wave in (np.sin(2 * np.pi * days / 7), days % 7 == 5):
        assert guess_period(days, wave + noise) == pytest.approx(7, abs=0.004)


def test_expected_counts_hold_where_narrow_and_wide_noises_mix():
    f, noise = np.array([1.3, 4.0, -2.0]), np.array([0.4, 30.0, 3000.0])
    summed = ndtr((f - np.arange(0.5, 30_000)[:, None]) / noise).sum(axis=0)
    np.testing.assert_allclose(Count().expected(f, noise), summed, rtol=1e-5)


def test_counts_that_cannot_bound_the_noise_are_refused():
    with pytest.raises(fx.DataError, match="fewer than three counts"):
        fx.fit(fx.from_arrays(np.arange(10), [0] * 9 + [5]), likelihood="count")


def test_dates_and_durations_never_pass_for_their_ticks(wave):
    dates = pd.date_range("2000-01-01", periods=len(wave[1]))
    with pytest.raises(fx.DataError, match="dates"):
        hodlr.compress(kernels.Matern12(10), dates.to_numpy())
    with pytest.raises(fx.SettingsError, match="give days"):
        fx.fit(fx.from_arrays(dates, wave[1]), kernel="periodic", period=np.timedelta64(7, "ns"))
    with pytest.raises(fx.DataError, match="dates in only one"):
        fx.fit(fx.from_arrays(*wave[:2]), **QUICK).predict(fx.from_arrays(dates, wave[1]))
    mixed = fx.from_arrays(pd.DataFrame({"when": dates, "where": wave[0]}), wave[1])
    assert [variable.is_date for variable in mixed.inputs] == [True, False]


def test_a_latitude_beyond_the_pole_is_refused():
    lon, lat = np.random.default_rng(0).uniform((100, 30), (120, 40), (40, 2)).T
    run = fx.fit(fx.load(pd.DataFrame({"lon": lon, "lat": lat, "z": np.sin(lon / 4) + lat % 0.1})), **QUICK)
    with pytest.raises(fx.DataError, match="beyond the pole"):
        run.predict([[35, 110]])


def test_a_comparison_keeps_a_compressed_matrixs_own_remedy(wave, monkeypatch):
    def refused(*_arguments):
        raise hodlr.NotPositiveDefiniteError("Loosen the tolerance.")

    monkeypatch.setattr("fifagp_explore.sampling.factor.problem.with_hodlr", refused)
    with pytest.raises(fx.SettingsError, match="Loosen"):
        fx.compare(fx.from_arrays(*wave[:2]), [1e-2])


def test_comparing_at_the_limit_of_rounding_gives_a_table_or_a_cause(wave):
    data = fx.from_arrays(*wave[:2])
    assert fx.compare(data, [1e-2], compressed=1e-14).table["max_mean_error"].iloc[-1] < 1e-4
    with pytest.raises(fx.SettingsError, match="larger noise_sd"):
        fx.compare(data, [1e-2], noise_sd=1e-9, length_scales=[1.0])
