"""What the pages say and draw, checked against the library."""

import re
from unittest import mock
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import panel as pn
import pytest
from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from scipy.stats import norm

import fifagp_explore as fx
from fifagp_explore.frames import pictures
from fifagp_explore.model import Settings
from fifagp_explore.ui import address, downloads
from fifagp_explore.ui.fit.page import FitPage
from fifagp_explore.ui.learn.page import LESSONS
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.session import Session
from tests.ui.screen import Screen

QUICK = {"formula": "", "warmup": 0, "draws": 20}


@pytest.fixture(scope="module")
def towns():
    random = np.random.default_rng(0)
    east, north = random.uniform(-5, 15, 90), random.uniform(40, 55, 90)
    table = {
        "longitude": east,
        "latitude": north,
        "heat": 60 - north + np.sin(east / 3) + 0.2 * random.normal(size=90),
    }
    return fx.load(pd.DataFrame(table), x=["longitude", "latitude"], y="heat")


def crps_of(normal, y):
    sd, z = normal["sd"].values, ((y - normal["mean"]) / normal["sd"]).values
    return np.mean(sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5))


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.?\d*", text.replace("95%", ""))]


def test_the_curve_reaches_past_the_data_and_further_on_panning(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    run = screen.run()
    assert screen.column("mean", "x").max() == pytest.approx(11.25, abs=0.1)
    screen.use("Beyond the data", "none")
    assert screen.column("mean", "x").max() == pytest.approx(wave[0].max())
    screen.send("fit", "zoom", 8, 18, 3, 7)
    assert screen.column("mean", "x").max() >= 18
    x, mean, lower, upper = numbers(screen.send("fit", "hover", 9, 0))
    expected = run.predict([x])
    np.testing.assert_allclose(
        [mean, lower, upper], [expected[name][0] for name in ("mean", "lower", "upper")], atol=0.04
    )


def test_a_maps_layers_agree_with_the_runs_predictions(towns):
    screen = Screen(towns, **QUICK)
    run = screen.run()
    assert np.isfinite(screen.column("map_coasts", "x")).sum() > 500
    east, north, mean, *_ = numbers(screen.send("map", "hover", 4, 47))
    expected = run.predict([[east, north]])
    assert mean == pytest.approx(expected["mean"].item(), abs=0.04)
    screen.use("Layer", "Exceedance")
    screen.use("Above", str(float(expected["upper"][0])))
    assert float(re.search(r"chance ([\d.]+)%", screen.send("map", "hover", 4, 47))[1]) < 10
    for layer in ("Sd", "Draw", "Data", "Residuals", "Mean"):
        screen.use("Layer", layer)
    screen.use("Contours", True)
    screen.send("map", "zoom", 2, 6, 45, 48)
    assert (screen.column("map_detail", "dw"), np.nanmax(screen.column("map_contours", "x"))) == (
        [4],
        pytest.approx(6),
    )
    screen.use("View", "Side by side")
    screen.run(kernel="matern32")
    screen.turn_to("Runs")
    assert "Run 2 minus run 1" in screen.text
    east, north, gap = numbers(screen.send("run_difference", "hover", 14, 41))
    means = [each.predict([[east, north]])["mean"].item() for each in (screen.explorer.run, run)]
    assert gap == pytest.approx(means[0] - means[1], abs=0.03)


def test_a_condensed_matrix_shows_its_ranks_before_condensing_and_probes_are_named_by_place():
    screen = Screen(fx.sample_data("g1"), warmup=10, draws=10)
    assert screen.session.controls.formula == ""
    screen.run()
    assert "Ranks before condensing" in screen.text
    assert max(screen.column("blocks", "right")) > 4900
    screen.use("View", "Terms")
    screen.turn_to("Diagnostics")
    assert "f[" not in "".join(screen.controls["Parameter"][1]["options"])
    screen.use(
        "Parameter", next(each for each in screen.controls["Parameter"][1]["options"] if "f at x1" in each)
    )
    screen.turn_to("Compare")
    screen.use("Values", "1e-1, 1e-8")
    screen.use("Difference", "Band, % wider")
    screen.use("View", "Table")
    assert max(screen.column("ranks_1_blocks", "right")) > 4900
    for number, row in enumerate(re.findall(r"<tr.*?</tr>", screen.text)[1:]):
        error, _, _, rank, *_ = re.findall("<td>(.*?)</td>", row)
        assert error == screen.card(f"difference_{number}_map")["figure_text"]
        assert int(rank) == max(
            int(each) for each in screen.column(f"ranks_{number}_labels", "text") if each.isdigit()
        )
    assert number == 1


def test_the_shelf_scores_runs_on_common_rows_brings_them_back_and_keeps_within_memory(wave, monkeypatch):
    screen = Screen(fx.from_arrays(*wave), held_out=30, **QUICK)
    first, held = screen.run(), screen.session.split.held_out
    screen.run(noise_sd="2")
    screen.turn_to("Runs")
    crps = [crps_of(each.predict(held, noise=True), held.y) for each in (screen.explorer.run, first)]
    gap, error = numbers(re.findall(r"([-+][\d.]+ <small>± [\d.]+)", screen.text)[1])
    assert gap == pytest.approx(crps[0] - crps[1], rel=0.1)
    assert 0 < 2 * error < gap
    screen.send("recent", "click", "open 1")
    assert screen.session.controls.noise_sd == ""
    assert screen.explorer.run.to_datatree().equals(first.to_datatree())
    monkeypatch.setattr(gate, "TAB_MB", first.record.family.estimate_bytes() / 1e6 + 0.001)
    screen.settle()
    assert len(screen.session.shelf.runs) == 1


def test_live_scores_under_heavy_tails_are_the_librarys():
    random = np.random.default_rng(0)
    x = random.random(600)
    data = fx.from_arrays(x, np.sin(6 * x) + 0.1 * random.standard_t(2.2, 600))
    screen = Screen(data, held_out=50, formula="joint(matern52(x), noise=student)", warmup=40, draws=60)
    expected = screen.run().score(screen.session.split.held_out)
    squares, crps, coverage = screen.session.worker.report.picture.scored.by_row.mean(axis=1)
    np.testing.assert_allclose([squares**0.5, crps, coverage], expected, rtol=0.01)


def test_links_keep_their_released_meaning_and_going_back_undoes_them():
    session = Session(None)
    assert address.query_for(session, {}) == "?"
    assert session.controls.settings().is_automatic
    address.follow_query(session, {"sample": "test_function", "draws": "50"})
    assert session.controls.settings() == Settings(draws=50)
    session.controls.param.update(formula="auto", noise="student")
    query, settings = dict(parse_qsl(address.query_for(session, {})[1:])), session.controls.settings()
    address.follow_query(session, {"sample": "g1"}, is_return=True)
    assert session.controls.settings() == Settings()
    address.follow_query(session, query, is_return=True)
    assert (session.source.sample, session.controls.settings()) == ("test_function", settings)
    session.worker.close()


def test_a_fault_is_a_message_and_the_page_goes_on(wave, monkeypatch):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    with monkeypatch.context() as patch:
        patch.setattr(FitPage, "show", lambda *_: 1 / 0)
        screen.explorer._refresh()
    assert "ZeroDivisionError" in screen.text
    screen.use("Dismiss")
    assert screen.run().draws == 20


def test_the_figure_is_made_without_touching_the_tab_that_the_server_is_attending_to(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    screen.run()
    session, document = screen.session, Document()
    document._session_context = mock.MagicMock
    sheets = pn.state._stylesheets[document] = {}
    with patch_curdoc(document):  # as every thread sees it, while one of that tab's callbacks runs
        page = downloads._figure(session.view.request(session.split, ()), session.worker.report.snapshot)
    assert (b"Bokeh" in page, sheets) == (True, {})  # hv.save left sheets here that another document owned


def test_every_lesson_opens_and_keeps_its_settings_in_the_address(wave):
    screen = Screen(fx.from_arrays(*wave), **QUICK)
    screen.turn_to("Learn")
    learn = screen.explorer._pages["Learn"]
    for number, lesson in enumerate(LESSONS, 1):
        screen.use("Lessons", f"{number} {lesson.name}")
        for setting in lesson.settings[:1]:
            label = next(
                name for name, each in setting.options.items() if each != getattr(lesson, setting.name)
            )
            screen.use(setting.label, setting.options[label] if setting.kind == "check" else label)
            assert learn.query() == {"lesson": number, f"lesson_{setting.name}": label}


def test_a_joint_models_components_add_up_and_it_is_compared_and_plotted_with_its_outliers(wave, monkeypatch):
    # On a busy machine a picture would be made from fewer states.
    monkeypatch.setattr(pictures.Painter, "_affordable", lambda _self, _key, states, *_: states)
    x, y = wave[0], wave[1] + 3 * wave[0] ** 1.5 + np.sin(5 * wave[0]) + 6 * (np.arange(150) == 7)
    formula = "joint(line(x) + matern52(x, range=long) + matern32(x), noise=student)"
    screen = Screen(fx.from_arrays(x, y), **QUICK | {"formula": formula, "warmup": 20, "draws": 8})
    run = screen.run()
    whole = screen.session.worker.report.picture.curve
    assert y[7] in screen.column("doubtful", "y")
    assert re.search(rf"1 outlier, ringed in red: x = {x[7]:.1f}", screen.text)
    assert y[7] in run.plot().Scatter.Doubtful["y"]
    screen.use("View", "Components")
    parts = screen.session.worker.report.picture.pictured_parts
    assert len(parts) == 2  # one that the data did not need would be left out
    # With so few draws, the parts are pictured from the same states as the whole.
    assert (np.abs(sum(part.curve.mean for part in parts) - whole.mean) < 0.25 * whole.sd).all()
    screen.turn_to("Compare")
    assert "cannot be told from the reference" in screen.text


def test_draws_from_an_approximation_are_named_and_never_shown_as_chains(wave, no_chain):
    screen = Screen(fx.from_arrays(*wave), formula="", warmup=30, draws=40)
    screen.run()
    progress = screen.explorer._toolbar._progress
    assert (progress.status, progress.detail) == ("Done · 40 of 40", no_chain)
    assert sum(screen.column("noise_sd_draws_bars", "top")) >= 78
    for page in ("Fit", "Diagnostics"):
        assert f"the {no_chain} show no sign of trouble" in screen.text
        assert not re.search("chains|warm-up|R-hat|ESS|Autocorrelation|by chain", screen.text), page
        screen.turn_to("Diagnostics")
    assert screen.column("noise_sd_trace", "xs") == []
