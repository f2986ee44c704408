"""The Fit page, in Chromium, on a real server. The tests follow one another in one tab."""

import re
import time

import numpy as np
import pytest

from tests.browser.driver import APP, App, serve

FIGURES = ["fit", "ranks", "noise_sd", "signal_sd", "length_scale", "grid"]
X_RANGE = "[model('fit').x_range.start, model('fit').x_range.end]"
ROOT_RANK = "column('labels', 'text')[0]"
# For each of the legend's, whether anything is painted on it.
SWATCHES = """Bokeh.index.find_one(model('fit').above[0]).entries.map(
    ({glyph: {canvas}}) => canvas.getContext('2d').getImageData(0, 0, 20, 20).data.some(Boolean))"""


@pytest.fixture(scope="module")
def server():
    with serve(*APP) as running:
        yield running


@pytest.fixture(scope="module")
def opened(shared_page, server):
    requests = []
    shared_page.on("request", lambda request: requests.append(request.url))
    yield App(shared_page, f"{server.url}?warmup=100&draws=250")
    assert [url for url in requests if not url.startswith((server.url, "data:", "blob:"))] == []


@pytest.fixture
def app(opened, server):
    logged = len(server.log.read_text())
    yield opened
    assert server.log.read_text()[logged:] == ""
    if opened.button("Stop").is_enabled():
        opened.click("Stop")
        opened.wait_for_status("Stopped")


def upload(app, path, x, y, header="t,v"):
    np.savetxt(path, np.column_stack([x, y]), "%.9f", ",", header=header, comments="")
    app.upload(path)
    app.page.get_by_text(f"{len(x):,} observations").first.wait_for()


def test_a_newcomer_presses_run_and_sees_everything_move_on_one_screen(app):
    page = app.page
    assert app.read("column('points', 'y').length") == 2225
    app.type("Draws", 100_000)  # so that it is still running when it is looked at
    app.click("Run")
    app.wait_for_status("Warm-up|Sampling")
    assert "iterations a second" in page.locator("span.detail", has_text="left").inner_text()
    for moving in (
        "column('mean', 'y')[9]",
        "column('draws', 'ys')[0][9]",
        "column('noise_sd_trace', 'xs')[1]?.at(-1)",
    ):
        app.wait_until(f"{moving} !== {app.read(moving)}")
    app.type("Draws", 250)
    app.click("Solver and sampler")  # shut again, as a newcomer finds it
    app.wait_for_status("Done · 350 of 350")
    app.wait_for_notice("no sign of trouble")
    page.get_by_text(re.compile(r"10[5-7] days \(95%")).wait_for()
    assert sum(app.read("column('grid_posterior', 'share')")) == pytest.approx(1)
    assert app.read("model('signal_sd').y_scale.type") == "LogScale"
    for name in FIGURES:
        box = app.box(name)
        assert (box["right"] <= 1440, box["bottom"] <= 900, box["height"] > 100) == (True, True, True)
    assert re.fullmatch(
        r"1980-01-\d\d\nmean 33[6-8]\.\d+ ppm \(95%: 33\S+ to 33\S+\)\nprevious fit .*",
        app.hover("fit", 3.165e11, 340),
    )
    app.wait_until(f"{SWATCHES}.filter(Boolean).length >= 4")
    page.get_by_role("region", name="Noise sd").get_by_role("button", name="Enlarge").click()
    app.wait_until("model('noise_sd').inner_width > 900")
    page.keyboard.press("Escape")
    app.wait_until("model('noise_sd').inner_width < 300")
    scrolls = "all => all.filter(each => each.scrollHeight > each.clientHeight + 1).length"
    assert page.locator("html, .sidebar, .main-scroll").evaluate_all(scrolls) == 0


def test_a_change_of_kernel_after_a_fit_clears_the_run_and_leaves_its_outline(app):
    app.choose("Kernel", "Matérn 5/2")
    app.wait_for_notice("previous fit")
    assert "previous fit" in app.hover("fit", 3.165e11, 340)
    app.page.mouse.move(0, 0)
    assert app.page.locator(".card:not([data-away])", has_text="(95%").count() == 0
    app.choose("Kernel", "Squared")
    app.wait_until(f"{ROOT_RANK} > 5")


def test_step_resume_pause_and_stop(app):
    app.type("Draws", 1_000_000)
    for iteration in (1, 2):
        app.click("Step")
        app.wait_for_status(f"Paused · {iteration} of")
    app.click("Resume")
    app.wait_for_status("Warm-up")
    app.click("Pause")
    app.wait_for_status("Paused")
    time.sleep(1.5)
    paused_at = app.iteration
    app.page.get_by_role("textbox", name="Least").focus()  # visiting a box is not a change
    app.click("Step")
    app.wait_for_status(f"Paused · {paused_at + 1:,} of")
    app.click("Stop")
    app.wait_for_status("Stopped")
    assert app.button("Run").is_enabled()
    assert app.read("column('mean', 'y').length") > 0


def test_zoom_survives_frames_and_a_restart_that_leaves_an_outline(app):
    whole = app.read(X_RANGE)
    app.click("Run")
    app.wait_for_status("Warm-up")
    app.zoom("fit")
    time.sleep(0.5)
    zoomed = app.read(X_RANGE)
    assert np.ptp(zoomed) < 0.7 * np.ptp(whole)
    before = app.read("column('previous', 'ys')[0]?.[9]")
    app.choose("Kernel", "Matérn 3/2")
    app.wait_until(f"column('previous', 'ys')[0][9] !== {before} && {ROOT_RANK} === '2'")
    app.wait_for_status("Sampling")
    assert app.read(X_RANGE) == zoomed


def test_dragging_a_slider_while_a_tiny_problem_samples_flat_out(app, tmp_path):
    x = np.linspace(0, 5, 20)
    upload(app, tmp_path / "tiny.csv", x, np.sin(x) + 0.1 * np.cos(40 * x), header="$$x$$,<b>y</b>")
    app.choose("Model", "The paper's")
    app.choose("Method", "Gibbs")  # the collapsed one would finish mid-drag
    app.click("Run")
    app.wait_for_status("Sampling")
    box = app.page.locator(".tolerance input").bounding_box()
    app.page.mouse.move(box["x"] + 70, box["y"] + box["height"] / 2)
    app.page.mouse.down()
    for offset in (260, 5, 260, 5, 300):
        app.page.mouse.move(box["x"] + offset, box["y"], steps=12)
    app.page.mouse.up()
    app.page.get_by_text("nugget 0.1.").wait_for()
    app.wait_for_status("Sampling")
    assert app.read("[model('fit').below[0].axis_label.text, model('fit').left[0].axis_label]") == [
        "$$x$$",
        "<b>y</b>",
    ]
    app.page.get_by_text("in units of $$x$$").wait_for()


def test_a_million_points_are_binned_and_binned_again_on_zoom(app, tmp_path):
    random = np.random.default_rng(0)
    app.choose("Method", "Collapsed")
    app.choose("Kernel", "Squared")
    x = random.uniform(10, 20, 1_000_000)
    upload(app, tmp_path / "million.csv", x, 20 + np.sin(x) + 0.3 * random.normal(size=len(x)))
    assert (tmp_path / "million.csv").stat().st_size > 25e6
    total = "column('density', 'image')[0]?.reduce((sum, count) => sum + count, 0)"
    app.wait_until(f"{total} === 1000000 && column('points', 'x').length === 0")
    app.choose("Model", "The paper's")
    app.shows(r"[\d,]{7,} (distinct )?inputs condense")
    app.zoom("fit")
    app.wait_until(f"{total} < 700000 && Math.abs(column('density', 'x')[0] - {X_RANGE}[0]) < 1e-9")
    app.zoom("fit", clicks=5)
    app.wait_until("column('points', 'x').length > 0 && column('density', 'image').length === 0")
