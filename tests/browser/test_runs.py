"""Judging, comparing, keeping and sharing runs, in Chromium. The tests follow one another in one tab."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest

import fifagp_explore as fx
from tests.browser.driver import APP, App, serve

SMALL = "?sample=test_function&warmup=0&draws=200"
ASKS_BEFORE_CLOSING = "!dispatchEvent(new Event('beforeunload', { cancelable: true }))"


@pytest.fixture(scope="module")
def server():
    with serve(*APP, "--samplers", "1", "--memory", "1000", "--allow-host", "127.0.0.1") as running:
        yield running
        assert running.log.read_text() == ""


@pytest.fixture(scope="module")
def app(shared_page, server):
    return App(shared_page, f"{server.url}{SMALL}&least=0.02&greatest=0.2&count=8&block_size=7")


def test_a_link_with_a_bad_value_says_so(app):
    app.page.get_by_text("The link's block_size could not be used").wait_for()


def test_the_verdicts_button_mends_a_grid_and_diagnostics_agree(app):
    page = app.page
    app.click("Run")
    app.wait_for_notice("end of the grid")
    app.click("Widen")
    app.wait_for_notice("no sign of trouble")
    assert page.get_by_role("textbox", name="Greatest").input_value() == "2"
    app.tab("Diagnostics")
    page.get_by_text("A spot check").wait_for()
    assert page.locator("tbody tr", has_text=re.compile("_sd|length_scale")).count() == 3
    assert app.read("column('quantiles_points', 'x').length") == 999
    app.pick("Parameter", "noise_sd")
    app.wait_until("Math.abs(column('marginal_bars', 'left')[0] - 0.95) < 0.1")
    app.click("signal_sd")
    app.shows("Of signal_sd")


def test_runs_are_kept_scored_overlaid_and_brought_back_by_a_click_or_by_going_back(app):
    page = app.page
    app.tab("Fit")
    app.type("Share, %", 10, fold="Hold out")
    app.choose("What", "The end")
    app.shows("100 rows held out")
    app.click("Run")
    app.shows("RMSE")
    app.wait_for_status("Done")
    app.type("Noise sd", 3, fold="Noise and signal")
    app.wait_for_status("Ready")
    app.click("Run")
    app.shows(r"3\.00 +\(95%: 3\.00 to 3\.00")
    app.wait_for_status("Done")
    app.settle()
    page.go_back()
    app.shows(r"(0\.9|1\.0)\d+ +\(95%")
    assert page.get_by_role("textbox", name="Noise sd").input_value() == ""
    app.tab("Runs")
    app.shows("Run 4 against run 3")
    assert re.search(
        r"noise sd 3.*\s100\s.*±", page.locator("tbody tr:visible").first.inner_text(), re.DOTALL
    )
    app.wait_until("column('runs_mean', 'x').length && column('runs_previous', 'xs').length === 3")
    app.click("Run 1 as B")
    app.shows("Run 4 against run 1")
    app.click("Run 2")
    page.wait_for_url(lambda url: "held_out" not in url and "page" not in url)
    app.wait_for_notice("no sign of trouble")
    app.nudge("tolerance", "ArrowRight")


def test_a_comparison_fills_in_is_adopted_and_can_be_cancelled(app):
    page = app.page
    app.tab("Compare")
    app.wait_for_notice("cannot be told from the reference")
    page.get_by_role("checkbox", name="Compressed GP").click()
    app.click("Compare")
    app.click("Table")
    app.shows("The reference is the exact GP")
    page.locator("tbody tr:visible", has_text="Compressed GP", has_not_text="…").wait_for()
    assert page.locator("tbody tr:visible").count() == 5
    app.settle()
    ranks = [int(app.read(f"column('ranks_{number}_labels', 'text')[0]")) for number in range(4)]
    assert ranks == sorted(ranks, reverse=True)
    advised = float(app.shows(r"tolerance from 1e-9 to (\S+)\.")[1])
    app.click("Adopt it")
    page.wait_for_url(re.compile(f"tolerance={advised}"))
    app.type("Draws", 1_000_000)
    page.wait_for_url(re.compile("draws=1000000"))
    page.get_by_role("checkbox", name="Full chains").click()
    app.click("Compare")
    app.wait_for_notice("Sampling at")
    app.click("Cancel")
    app.wait_for_notice("Cancelled")
    app.type("Draws", 200)
    app.tab("Fit")


def test_downloads_keep_awkward_names_and_reproduce_and_reopen_the_run(app, tmp_path, monkeypatch):
    page = app.page
    x, names = np.linspace(0, 5, 60), ["=1+1", "a}b \"'); import os # z"]
    pd.DataFrame(dict(zip(names, (x, np.sin(x) + 0.1 * np.cos(40 * x)), strict=True))).to_csv(
        tmp_path / "odd.csv", index=False
    )
    app.upload(tmp_path / "odd.csv")
    page.get_by_text("60 observations").first.wait_for()
    app.choose("Model", "The paper's")
    app.type("Share, %", 10, fold="Hold out")
    app.choose("What", "Whole blocks")
    app.shows("6 rows held out")
    app.click("Run")
    app.wait_for_status("Done")
    assert app.read(ASKS_BEFORE_CLOSING)
    with page.expect_download() as download:
        app.click("Save")
    download.value.save_as(tmp_path / "run.nc")
    app.wait_until(f"!{ASKS_BEFORE_CLOSING}")
    for item in ("Predictions (CSV)", "Figure", "Python script"):
        with page.expect_download() as download:
            app.click("Download")
            page.get_by_role("menuitem", name=item).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    run, table = fx.open_run(tmp_path / "run.nc"), pd.read_csv(tmp_path / "predictions.csv")
    assert (table.columns[0], table["response"][0]) == ("'=1+1", names[1])
    np.testing.assert_allclose(table["mean"], run.predict(table.iloc[:, 0])["mean"])
    with page.context.new_page() as figure:
        requests = []
        figure.on("request", lambda request: requests.append(request.url))
        figure.goto((tmp_path / "figure.html").as_uri())
        figure.get_by_text("95% band").wait_for()
    assert [url for url in requests if url.startswith("http")] == []
    monkeypatch.chdir(tmp_path)
    assert runpy.run_path("fit.py")["run"].to_datatree().equals(run.to_datatree())

    app.tab("Diagnostics")  # the figure's download once broke the next page to be built
    app.shows("A spot check")
    app.tab("Fit")
    app.type("Draws", 9)
    app.wait_for_status("Ready")
    app.upload(tmp_path / "run.nc")
    app.wait_for_status("Done · 200")
    app.wait_until("column('points', 'x').length === 54 && column('mean', 'x').length")


def test_an_upload_stays_in_the_menu_and_back_returns_to_it(app):
    app.choose("Data", "test function")
    app.wait_until("column('points', 'x').length === 1000")
    app.page.wait_for_url(re.compile("sample=test_function"))
    app.page.go_back()
    app.wait_for_status("Done · 200")
    app.choose("Data", "test function")
    app.wait_until("column('points', 'x').length === 1000")
    app.choose("Data", "odd.csv (saved run)")
    app.wait_for_status("Done · 200")


def test_tabs_queue_keep_apart_and_survive_a_reload(app, server):
    first, page = app, app.page
    # As when the link is shared.
    second = App(page.context.new_page(), page.url.replace("tab=", "tab=x"))
    second.wait_for_notice("which this server does not have")
    assert second.read("column('points', 'x').length") == 2225
    second.page.goto(f"{server.url}?sample=test_function&draws=1000000&method=paper")
    first.type("Draws", 1_000_000)
    first.choose("Method", "Gibbs")
    first.click("Run")
    first.wait_for_status("Warm-up|Sampling")
    second.click("Run")
    second.wait_for_status("Queued · number 1")
    page.bring_to_front()
    reached = first.iteration
    page.reload()
    first.wait_for_status("Warm-up|Sampling")
    assert first.iteration > reached
    first.click("Stop")
    second.page.bring_to_front()
    second.wait_for_status("Warm-up|Sampling")
    second.page.close()


def test_a_run_that_would_not_fit_is_refused_with_its_estimate(app):
    app.type("Terms", 100, fold="Formula")
    app.wait_for_notice(re.compile(r"would take about [\d,]+ MB, and a tab may use 1,000 MB"))
