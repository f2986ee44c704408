"""Counts, bounds, limits, categories, covariates and steps; and a search that is stopped."""

import re

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from fifagp_explore.errors import set_to
from fifagp_explore.sampling.joint import preparation
from fifagp_explore.ui import address, best_fits
from fifagp_explore.ui.models import opening_likelihood
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.script import reproducing_script
from tests.ui.screen import Screen
from tests.ui.test_session import until

QUICK = {"warmup": 0, "draws": 10}
DAYS = pd.date_range("2020-01-01", periods=120)
WAVE = np.sin(np.arange(120) / 15)


@pytest.mark.parametrize(
    ("y", "likelihood"),
    [
        ([0, 1, 1, 0], "probit"),
        ([0, 3, 1, 7], "poisson"),
        ([3, 4, 5, 4], "gaussian"),
        ([0, 3, 1.5, 7], "gaussian"),
    ],
)
def test_data_open_with_their_likelihood(y, likelihood):
    assert opening_likelihood(fx.from_arrays(range(4), y)) == likelihood


def test_counts_with_an_exposure_are_drawn_as_rates():
    random = np.random.default_rng(0)
    people = random.uniform(500, 5000, 120)
    table = pd.DataFrame(
        {"date": DAYS, "people": people, "cases": random.poisson(people * 0.02 * np.exp(WAVE))}
    )
    screen = Screen(
        fx.load(table, x="date", y="cases", exposure="people"), formula="joint(matern52(date))", **QUICK
    )
    np.testing.assert_allclose(screen.column("points", "y"), table["cases"] / people)
    assert np.max(screen.column("mean", "y")) == pytest.approx(0.02 * np.e, rel=0.15)
    screen.use("Tolerance", "1e-1")
    assert screen.reading("Error") > 0.1


def test_bounds_are_a_remedy_with_controls_and_a_place_in_the_link_and_the_script():
    screen = Screen(fx.sample_data("inflation"), formula="joint(matern32(date))", **QUICK)
    screen.session.apply({"bounds": (-10, None)})
    screen.settle()
    assert (screen.session.controls.lower_bound, screen.explorer.run.settings.bounds) == ("-10", (-10, None))
    assert with_controls(set_to("bounds", (0.0, None))) == "type 0 under “Lower bound”"
    assert "lower_bound=-10" in address.query_for(screen.session, {})
    assert "bounds=(-10.0, None)" in reproducing_script(screen.session)


@pytest.mark.parametrize(("swing", "remedy"), [(60, "Move the wrap"), (400, "Fit its sine")])
def test_an_angle_that_wraps_has_a_remedy_that_cures_it(swing, remedy):
    angles = swing * np.sin(np.arange(120) / 9) + np.random.default_rng(0).normal(0, 12, 120)
    screen = Screen(fx.from_arrays(np.arange(120), angles % 360), formula="", **QUICK)
    screen.run()
    verdict = screen.controls["Verdict"][1]["value"]
    screen.use("Verdict", [action for _, action in verdict["findings"]].index(remedy))
    expected = angles if swing < 180 else np.sin(np.radians(angles))
    np.testing.assert_allclose(screen.explorer.run.data.y, expected, atol=1e-9)
    assert "angle" not in screen.text


def test_yearly_rows_have_lengths_in_years_and_no_calendar():
    screen = Screen(fx.sample_data("nile"), formula="joint(matern12(year))", **QUICK)
    screen.run()
    assert screen.controls["Length-scale"][1]["text"].endswith(" years")
    assert "× 10⁸ m³ (95%" in screen.text
    assert "Calendar" not in screen.text


def test_a_series_with_covariates_is_a_curve_with_effects_and_takes_a_step_by_a_click():
    random = np.random.default_rng(0)
    price, shop = random.normal(size=120), random.choice(["<b>", "east"], 120)
    sales = WAVE - 2 * price + (shop == "east") + 3 * (np.arange(120) >= 60) + 0.1 * random.normal(size=120)
    table = pd.DataFrame({"price": price, "date": DAYS, "shop": shop, "sales": sales})
    data = fx.load(table, x=["price", "date", "shop"], y="sales")
    screen = Screen(data, formula="joint(line(price) + category(shop) + matern52(date))", **QUICK)
    assert np.abs(screen.column("mean", "y") - sales).mean() < 0.3
    screen.use("Pointer", "Add a step")
    screen.send("fit", "pick", DAYS[60].timestamp() * 1000 - 1e7, 0, 1, 1)
    assert "step(date, at='2020-03-01')" in screen.session.controls.formula
    screen.run()
    shown = {
        kind: float(mean) for kind, mean in re.findall(r"<td>(slope|step)</td><td>(.*?)</td>", screen.text)
    }
    assert shown == pytest.approx({"slope": -2, "step": 3}, abs=0.25)
    assert "&lt;b&gt;" in screen.text
    for view in ("Components", "Map"):
        screen.use("View", view)
    screen.use("Up", "shop")
    screen.turn_to("Compare")
    assert "Advice" in screen.text


def test_a_stopped_search_is_kept_as_a_run_that_says_so(wave, monkeypatch, tmp_path):
    monkeypatch.setattr(best_fits, "MOST_ROWS", 0)
    advance = fx.runs.Fitting.advance

    def stopping(fitting, seconds):
        if screen.session.worker.report.snapshot is not None:
            screen.session.worker.stop()
        return advance(fitting, 0)

    screen = Screen(fx.from_arrays(*wave), **QUICK)
    with monkeypatch.context() as patch:
        patch.setattr(fx.runs.Fitting, "advance", stopping)
        screen.run().save(tmp_path / "run.nc")
    assert "stopped before it was done" in screen.text
    assert "stopped before it was done" in fx.open_run(tmp_path / "run.nc").warnings[-1]
    screen.run()
    (kept,) = screen.session.shelf.runs
    assert not kept.run.record.family.traits.approximation.startswith("Best fit")


def test_a_large_map_has_hodlrs_ranks_before_a_run_a_layer_of_varying_sd_and_an_exact_chain(monkeypatch):
    monkeypatch.setattr(best_fits, "MOST_ROWS", 0)
    monkeypatch.setattr(preparation, "MOST_CHAINED_ON_A_MAP", 100)
    random = np.random.default_rng(0)
    x = random.random((500, 2))
    y = np.sin(14 * x[:, 0]) * np.sin(14 * x[:, 1]) * x[:, 0] ** 2 + 0.02 * random.normal(size=500)
    formula = "joint(matern32(place(x1, x2)) * varying_sd(place(x1, x2)), solver=sparse)"
    screen = Screen(fx.from_arrays(x, y), formula=formula, warmup=5, draws=4)
    screen.use("Tolerance", "1e-2")
    assert "HODLR would give on 500 of the 500 places" in screen.text
    loose = int(screen.column("labels", "text")[0])
    screen.use("Tolerance", "1e-10")
    assert int(screen.column("labels", "text")[0]) > loose
    assert screen.run().record.family.traits.approximation
    screen.use("Layer", "Varying sd")
    smooth, rough = (
        float(re.search(r"its sd (\S+)", screen.send("map", "hover", east, 0.5))[1]) for east in (0.1, 0.9)
    )
    assert rough > 2 * smooth
    findings = screen.controls["Verdict"][1]["value"]["findings"]
    screen.use(
        "Verdict", next(number for number, (_, action) in enumerate(findings) if "xact chain" in action)
    )
    until(lambda: screen.session.worker.report.state == "done")
    run = screen.explorer.run
    assert (run.record.family.traits.approximation, run.settings.warmup, run.draws) == ("", 0, 4)


def test_censored_rows_open_as_normal_and_are_marked_on_a_map():
    east, north = np.random.default_rng(0).random((2, 60))
    readings = [f"{each:.2f}" if each > 0.3 else "<0.3" for each in east]
    data = fx.load(
        pd.DataFrame({"east": east, "north": north, "lead": readings}), x=["east", "north"], y="lead"
    )
    screen = Screen(data, formula="joint(matern32(place(east, north)))", **QUICK)
    is_marked = np.array(screen.column("map_markers", "shape")) == "inverted_triangle"
    assert np.array_equal(is_marked, screen.column("map_markers", "x") <= 0.3)
    assert screen.reading("Error") < 0.01
