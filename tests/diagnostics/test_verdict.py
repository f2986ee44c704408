"""Each check of the answer says no to a fit that is wrong, says it first, and passes one that is right."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fifagp_explore as fx
from fifagp_explore.diagnostics import misses
from fifagp_explore.diagnostics.faults import all_clear, examine
from fifagp_explore.diagnostics.misses import narrow_intervals
from fifagp_explore.diagnostics.residuals import find_residuals
from fifagp_explore.sampling.reports import Parameter

BRIEF = {"chains": 1, "warmup": 50, "draws": 100}
DAYS = pd.date_range("2023-01-01", periods=200)
STIFF = {"length_scales": [60], "signal_sd": 1}


def level(shifted, by=30.0):
    y = 20 + np.random.default_rng(0).normal(size=200)
    y[shifted] += by
    return y


@pytest.mark.parametrize("noise", ["student", "normal"])
def test_a_change_in_the_last_rows_is_the_first_warning(noise):
    table = pd.DataFrame({"date": DAYS, "level": level(slice(-5, None))}).sample(frac=1, random_state=0)
    first = fx.fit(fx.load(table), noise=noise, **STIFF, **BRIEF).warnings[0]
    assert re.match(r"The fit misses the last 5 rows, from date 2023-07-15: .* about [23]\d above", first)


def test_a_passing_event_is_a_stretch_and_one_wild_value_is_not():
    event, spike = (
        fx.fit(fx.from_arrays(np.arange(200), level(rows, -30)), noise="student", **STIFF, **BRIEF)
        for rows in (slice(90, 96), 90)
    )
    assert re.match(r"The fit misses a stretch .* x 90 to 95: .* about 30 below", event.warnings[0])
    assert not any("misses" in warning for warning in spike.warnings)


def test_a_jump_that_the_fit_follows_is_named_before_the_wild_values_and_slow_chains_that_it_causes():
    run = fx.fit(fx.from_arrays(np.arange(200), level(slice(120, None))), warmup=0, draws=20)
    assert run.warnings[0].startswith("The data seem to jump up at x 119 to 120")
    assert "mend that first" in run.warnings[-1]
    assert "raise draws" not in " ".join(run.warnings)


@pytest.mark.parametrize("model", ["x", "joint(matern52(x))"])
@pytest.mark.parametrize("likelihood", ["probit", "count"])
def test_binary_responses_and_counts_are_checked_too(model, likelihood):
    random, x = np.random.default_rng(0), np.arange(600)
    latent = random.normal(size=600) + np.where(abs(x - 300) < 12, 5, -1.5)
    y = latent > 0 if likelihood == "probit" else np.rint(latent + 3).clip(0)
    run = fx.fit(
        fx.from_arrays(x, y), model=model, likelihood=likelihood, length_scales=[300], signal_sd=1, **BRIEF
    )
    assert re.match(r"The fit misses a stretch .* x 2[89]\d to 31\d: .* above", run.warnings[0])


def test_a_patch_of_a_map_is_found_and_placed():
    random = np.random.default_rng(0)
    x = random.uniform(0, 10, (500, 2))
    y = x[:, 0] / 5 + 0.1 * random.normal(size=500) + 0.5 * (np.hypot(*(x - [3, 7]).T) < 0.8)
    first = fx.fit(fx.from_arrays(x, y), model="place(x1, x2)", length_scales=[20], **BRIEF).warnings[0]
    assert re.match(r"The fit misses a stretch .* x1 2\.\d+ to 3\.\d+, x2 6\.\d+ to 7\.\d+: .* above", first)


@pytest.mark.parametrize(("noise_sd", "fault"), [(0.05, "small"), (1.5, "large")])
def test_a_given_noise_that_the_rows_belie(wave, noise_sd, fault):
    (first, *_) = examine(
        fx.fit(fx.from_arrays(*wave), noise_sd=noise_sd, signal_sd=1, length_scales=[2], **BRIEF).record
    )
    assert (f"too {fault}" in first.text, first.changes) == (True, {"noise_sd": None})


def test_counts_that_scatter_more_where_they_are_large():
    random, x = np.random.default_rng(0), np.linspace(0, 10, 400)
    y = random.negative_binomial(3, 3 / (3 + np.exp(x / 3)))
    run = fx.fit(fx.from_arrays(x, y), likelihood="count", length_scales=[4], **BRIEF)
    assert "likelihood='poisson'" in run.warnings[0]
    (narrow,) = narrow_intervals(run.record, find_residuals(run.record))
    assert re.match(r"The 95% intervals cover only [67]\d% of the rows at x 8\.\d+ to 10", narrow.text)


@pytest.mark.parametrize("model", [None, "joint(squared_exponential(x))"])
def test_a_tolerance_is_warned_of_where_it_changes_the_band_and_the_remedy_mends_it(model):
    data, x = fx.sample_data("test_function"), np.linspace(-1.5, 1.5, 50)

    def fitted(tolerance):
        run = fx.fit(data, model=model, tolerance=tolerance, signal_sd=1.2, **BRIEF)
        found = [each for each in examine(run.record) if "nugget" in each.text]
        return np.median(run.predict(x)["sd"]), found

    exact, (loose, (finding,)) = fitted(1e-10), fitted(0.1)
    assert "band too wide" in finding.text
    assert (loose > 1.5 * exact[0], exact[1]) == (True, [])
    assert fitted(**finding.changes) == (pytest.approx(exact[0], rel=0.1), [])


def test_chains_that_hardly_move_are_not_told_to_run_longer(wave, monkeypatch):
    run = fx.fit(fx.from_arrays(*wave), chains=1, warmup=0, draws=1000)
    drifting = run.record.parameters() | {"signal_sd": Parameter(np.linspace(1, 2, 1000)[None])}
    monkeypatch.setattr(run.record, "parameters", lambda: drifting)
    (finding,) = examine(run.record)
    assert ("hardly move" in finding.text, finding.action) == (True, "Automatic model")


def test_pure_noise_raises_few_alarms(wave):
    """Independent normal residuals are the worst case that a right model gives."""
    run = fx.fit(fx.from_arrays(*wave), noise_sd=0.2, warmup=0, draws=1).record
    left, random, alarms = find_residuals(run), np.random.default_rng(0), 0
    for _ in range(1000):
        noise = left._replace(standardised=random.normal(size=len(left.rows)))
        found = misses.missed_rows(run, noise, False), misses.given_noise(run, noise)
        alarms += any(map(list, (*found, misses.narrow_intervals(run, noise))))
    assert alarms <= 15


def test_the_all_clear_names_what_was_checked(wave):
    curve = fx.fit(fx.from_arrays(*wave), warmup=0, draws=1)
    assert "leave-one-out residuals, the last rows, the tolerance and the chains" in all_clear(curve.record)
    places = fx.from_arrays(np.column_stack([wave[0], wave[0][::-1]]), wave[1])
    surface = fx.fit(places, model="place(x1, x2)", length_scales=[2], warmup=0, draws=1)
    assert "last rows" not in all_clear(surface.record)


def test_with_no_chain_there_is_no_r_hat_and_the_method_is_recorded(wave, no_chain, tmp_path):
    run = fx.fit(fx.from_arrays(*wave), warmup=0, draws=20)
    assert run.summary()[["ess_bulk", "ess_tail", "r_hat"]].isna().all(axis=None)
    assert run.warnings == []
    assert f"20 draws from the {no_chain}" in repr(run)
    run.save(tmp_path / "run.nc")
    with xr.open_datatree(tmp_path / "run.nc") as saved:
        assert saved.attrs["method"] == run.to_datatree().attrs["method"] == no_chain
    assert fx.open_run(tmp_path / "run.nc").settings.method == "collapsed"


def test_a_table_is_scored_after_a_logarithm(wave):
    table = pd.DataFrame({"depth": wave[0], "conc": np.exp(wave[1])})
    data = fx.load(table, x="depth", y="conc", log=True)
    run = fx.fit(data.rows(slice(100)), warmup=0, draws=20)
    np.testing.assert_allclose(run.score(table[100:]), run.score(data.rows(slice(100, None))))
    with pytest.raises(fx.DataError, match="not positive"):
        run.score(table.assign(conc=0.0))
    with pytest.raises(fx.DataError, match="and 'conc'"):
        run.score(table[["depth"]])
