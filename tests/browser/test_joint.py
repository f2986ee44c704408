"""Automatic and joint models, in Chromium. The tests follow one another in one tab."""

import re

import pytest

from tests.browser.driver import APP, App, serve


@pytest.fixture(scope="module")
def app(shared_page):
    with serve(*APP) as server:
        yield App(shared_page, f"{server.url}?sample=inflation&formula=auto&warmup=0&draws=40")
        assert server.log.read_text() == ""


def test_a_curve_forecasts_marks_wild_values_and_comes_apart(app):
    page, end = app.page, "column('mean', 'x').at(-1) / 3.156e10 + 1970"
    app.click("Noise and signal")
    app.choose("Kind of noise", "Heavy tails")
    app.type("Formula", "joint(line(date) + matern52(date, range=long) + matern12(date))", fold="Formula")
    app.shows("Not in use: a joint model")
    app.click("Run")
    app.wait_for_status("Done")
    app.wait_until(f"column('doubtful', 'y').includes(-8.79) && {end} > 2021")
    app.wait_for_notice(re.compile(r"outliers?, ringed in red: .*2008-"))
    page.get_by_role("slider", name="Forecast").press("Home")
    app.wait_until(f"{end} < 2010")
    app.drag("fit", (1e12, 0), (3e11, 0), steps=3)
    page.mouse.up()
    app.wait_until(f"{end} > 2028")

    app.click("Components")
    app.wait_until("column('part_1_band', 'x').length")
    traced = "column('length_scale_trace', 'ys')[0][0]"
    before = app.read(traced)
    app.pick("Traces of", "variation")
    app.wait_until(f"{traced} !== {before}")
    app.choose("Component or factor", "variation")
    app.settle()
    app.type("Count", 3, fold=None)
    app.wait_for_status("Ready")
    app.click("Run")
    app.wait_until("column('grid_posterior', 'value').length === 3")


def test_a_sparse_map_shows_its_ranges_variogram_neighbours_and_what_hodlr_would_be(app):
    page = app.page
    app.choose("Data", "Air temperature")
    app.type("Formula", "joint(matern12(place(longitude, latitude)))", fold="Formula")
    app.click("Solver and sampler")
    app.choose("Solver", "Sparse")
    app.wait_for_notice("The best fit.")
    assert page.get_by_text(re.compile("Tolerance.*not in use", re.IGNORECASE)).count() == 0
    app.nudge("neighbours", "ArrowLeft")
    app.shows("730 places, each on 20 neighbours")
    app.click("Run")
    app.wait_for_status("Done")
    app.shows("The key shows one length-scale")
    # It is named by its size, and lies off Norway, where it cannot pass for a selection of stations.
    app.wait_until("/^[0-9,]+ km$/.test(column('map_labels', 'text')[0])")
    assert app.read("column('map_key', 'xs')[0].reduce((a, b) => a + b) / 73") < 5
    app.wait_until("column('variogram_bins', 'fitted').length > 8 && column('map_marks', 'x').length")
    page.get_by_role("checkbox", name="Ranges").uncheck()
    app.settle()
    page.mouse.click(*app.place("map", 10, 50))
    app.wait_until("column('map_rings', 'x').length === 21 && !column('map_marks', 'x').length")
    app.nudge("tolerance", "ArrowRight")
    app.wait_for_notice("what HODLR would give; Run uses the sparse solver")
    app.wait_until("column('labels', 'text')[0] > 50")
    rank = app.read("column('labels', 'text')[0]")
    app.nudge("tolerance", "End")
    app.wait_until(f"column('labels', 'text')[0] < {rank} / 2 && column('map_exact', 'x').length")
    app.nudge("neighbours", "Home")
    app.tab("Compare")
    app.wait_for_notice("Adopting it changes the neighbours from 3 to")
    app.settle()
    shape = "(({inner_width, inner_height}) => inner_width / inner_height)(model('%s_map'))"
    assert app.read(shape % "difference_0") == pytest.approx(app.read(shape % "compared"), rel=0.1)
    app.click("Band, % wider")
    app.click("Adopt it")
    page.wait_for_url(lambda url: "neighbours=3&" not in url)
