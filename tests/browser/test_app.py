"""The Fit page, in Chromium, on real servers."""

import json
import socket
import time
from pathlib import Path

import numpy as np
import pytest

from tests.browser.driver import APP, App, serve

FIGURES = ["fit", "ranks", "noise_sd", "signal_sd", "length_scale", "grid"]
X_RANGE = "[model('fit').x_range.start, model('fit').x_range.end]"
ROOT_RANK = "column('labels', 'text')[0]"
MAIN = "from fifagp_explore.cli import main; main(['--no-browser', '--port', '0'])"


@pytest.fixture(scope="module")
def server():
    with serve(*APP) as running:
        yield running


@pytest.fixture
def app(page, server):
    logged = len(server.log.read_text())
    opened = App(page, server.url)
    opened.wait_for_status("Ready")
    yield opened
    assert server.log.read_text()[logged:] == ""
    if opened.button("Stop").is_enabled():  # or it would slow the next test until its session expires
        opened.click("Stop")


def upload(app, path, x, y, header="t,v"):
    np.savetxt(path, np.column_stack([x, y]), "%.9f", ",", header=header, comments="")
    app.upload(path)
    app.page.get_by_text(f"{len(x):,} observations").first.wait_for()


def test_a_newcomer_presses_run_and_sees_everything_move_on_one_screen(page, server):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    app = App(page, server.url)
    assert app.read("column('points', 'y').length") == 2225
    app.click("Run")
    app.wait_for_status("Warm-up")
    assert "iterations a second" in page.locator("span.detail", has_text="left").inner_text()
    for moving in (
        "column('mean', 'y')[9]",
        "column('draws', 'ys')[0][9]",
        "column('noise_sd_trace', 'xs')[1].at(-1)",
    ):
        app.wait_until(f"{moving} !== {app.read(moving)}")
    app.wait_for_status("Done · 1,500 of 1,500")
    app.wait_for_notice("no sign of trouble")
    page.get_by_text("106 days (95%").wait_for()
    assert sum(app.read("column('grid_posterior', 'share')")) == pytest.approx(1)
    for name in FIGURES:
        box = app.box(name)
        assert (box["right"] <= 1440, box["bottom"] <= 900, box["height"] > 150) == (True, True, True)
    scrolls = "all => all.filter(each => each.scrollHeight > each.clientHeight + 1).length"
    assert page.locator("html, .sidebar, .main-scroll").evaluate_all(scrolls) == 0
    assert [url for url in requests if not url.startswith((server.url, "data:", "blob:"))] == []


def test_tolerance_and_block_size_redraw_the_rank_map_with_no_run(app):
    app.wait_until(ROOT_RANK)
    rank, count = int(app.read(ROOT_RANK)), app.read("column('blocks', 'what').length")
    app.nudge("tolerance", "End")
    app.wait_until(f"Number({ROOT_RANK}) < {rank - 5}")
    app.nudge("block_size", "ArrowRight")
    app.wait_until(f"column('blocks', 'what').length < {count}")
    assert app.status == "Ready"
    app.zoom("ranks", clicks=0)
    app.page.get_by_text("Rows ").first.wait_for()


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
    app.type("Draws", 1_000_000)
    whole = app.read(X_RANGE)
    app.click("Run")
    app.wait_for_status("Warm-up")
    app.zoom("fit")
    time.sleep(0.5)
    zoomed = app.read(X_RANGE)
    assert np.ptp(zoomed) < 0.7 * np.ptp(whole)
    assert app.read("column('previous', 'xs').length") == 0
    app.choose("Kernel", "Matérn 3/2")
    app.wait_until(f"column('previous', 'xs').length === 3 && {ROOT_RANK} === '2'")
    app.wait_for_status("Sampling")
    assert app.read(X_RANGE) == zoomed


def test_a_change_after_a_fit_clears_every_view(app):
    app.choose("Data", "test function")
    app.click("Run")
    app.wait_for_status("Done")
    app.nudge("tolerance", "ArrowRight")
    app.wait_for_notice("previous fit")
    for name, key in [("mean", "y"), ("band", "x"), ("noise_sd_trace", "ys"), ("grid_posterior", "share")]:
        assert app.read(f"column('{name}', '{key}').length") == 0
    assert app.page.get_by_text("(95%").count() == 0


def test_dragging_a_slider_while_a_tiny_problem_samples_flat_out(app, tmp_path):
    x = np.linspace(0, 5, 20)
    upload(app, tmp_path / "tiny.csv", x, np.sin(x) + 0.1 * np.cos(40 * x), header="$$x$$,<b>y</b>")
    app.type("Draws", 1_000_000)
    app.choose("Method", "Gibbs")  # the collapsed one would finish mid-drag
    app.click("Run")
    app.wait_for_status("Sampling")
    box = app.page.locator(".tolerance .MuiSlider-root").bounding_box()
    app.page.mouse.move(box["x"] + 70, box["y"] + box["height"] / 2)
    app.page.mouse.down()
    for offset in (260, 5, 260, 5, 300):
        app.page.mouse.move(box["x"] + offset, box["y"], steps=12)
    app.page.mouse.up()
    app.page.get_by_text("nugget 0.1.").wait_for()
    app.wait_for_status("Sampling")
    assert app.read("model('fit').left[0].axis_label.text") == "<b>y</b>"
    app.page.get_by_text("in units of $$x$$").wait_for()


def test_a_million_points_are_binned_and_binned_again_on_zoom(app, tmp_path):
    random = np.random.default_rng(0)
    x = random.uniform(10, 20, 1_000_000)
    upload(app, tmp_path / "million.csv", x, 20 + np.sin(x) + 0.3 * random.normal(size=len(x)))
    assert (tmp_path / "million.csv").stat().st_size > 25e6
    total = "column('density', 'image')[0]?.reduce((sum, count) => sum + count, 0)"
    app.wait_until(f"{total} === 1000000 && column('points', 'x').length === 0")
    app.click("Run")
    app.wait_for_status("Done")
    app.page.get_by_text("1,000,000 observations condensed to").wait_for()
    app.zoom("fit")
    app.wait_until(f"{total} < 700000 && Math.abs(column('density', 'x')[0] - {X_RANGE}[0]) < 1e-9")
    app.zoom("fit", clicks=5)
    app.wait_until("column('points', 'x').length > 0 && column('density', 'image').length === 0")


def test_a_failure_in_the_worker_is_a_message_and_the_page_goes_on(page):
    fail_once = """
from fifagp_explore.results import Fitting
advance, faults = Fitting.advance, [MemoryError("out of room")]
def faulty(self, *arguments):
    snapshot = advance(self, *arguments)
    if snapshot.iteration > 20 and faults:
        raise faults.pop()
    return snapshot
Fitting.advance = faulty
"""
    with serve("-c", fail_once + MAIN) as server:
        app = App(page, server.url)
        app.click("Run")
        app.wait_for_notice("MemoryError: out of room")
        app.click("Run")
        app.wait_for_status("Sampling")


def test_closing_tabs_ends_their_threads_and_frees_their_state(browser, tmp_path):
    census = tmp_path / "census.json"
    report_each_second = f"""
import gc, json, os, threading, time
def count():
    while True:
        time.sleep(1)
        gc.collect()
        kinds = [type(each).__name__ for each in gc.get_objects()]
        threads = [each.name for each in threading.enumerate()]
        found = {{name: kinds.count(name) for name in ("Fitting", "Worker")}}
        found["threads"] = sum(name.startswith(("fifagp-worker", "fifagp-chain")) for name in threads)
        with open({str(census) + ".new"!r}, "w") as file:
            json.dump(found, file)
        os.replace(file.name, {str(census)!r})
threading.Thread(target=count, daemon=True).start()
"""

    def wait_for_census(condition):
        deadline = time.monotonic() + 90
        while not condition(found := json.loads(census.read_text())):
            assert time.monotonic() < deadline, found
            time.sleep(0.3)

    with serve("-c", report_each_second + MAIN) as server:
        tabs = [App(browser.new_page(), server.url) for _ in range(2)]
        for tab in tabs:
            tab.type("Draws", 1_000_000)
            tab.click("Run")
            tab.wait_for_status("Warm-up")
        tabs[0].click("Pause")
        wait_for_census(lambda found: found["Fitting"] == 2 and found["threads"] >= 3)
        for tab in tabs:
            tab.page.close()
        wait_for_census(lambda found: found == {"Fitting": 0, "Worker": 0, "threads": 0})
        assert server.log.read_text() == ""


def test_the_first_launch_says_that_it_is_compiling_and_takes_a_run_meanwhile(page, tmp_path):
    with serve(*APP, NUMBA_CACHE_DIR=str(tmp_path)) as server:
        app = App(page, server.url)
        app.wait_for_status("Compiling")
        app.wait_for_notice("first launch compiles")
        app.click("Run")
        page.set_default_timeout(180_000)
        app.wait_for_status("Warm-up|Sampling")


def test_a_file_named_on_the_command_line_is_opened(page, tmp_path):
    (tmp_path / "own.csv").write_text("depth,heat\n" + "".join(f"{i / 7},{i % 5 + 0.5}\n" for i in range(33)))
    with serve(*APP, tmp_path / "own.csv") as server:
        assert App(page, server.url).read("column('points', 'y').length") == 33


def test_panel_serve_runs_the_same_app(page):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    script = Path(__file__).parents[2] / "apps" / "explorer.py"
    log_to_stdout = "import sys; sys.stderr = sys.stdout; from panel.command import main; main()"
    with serve(
        "-u", "-c", log_to_stdout, "serve", script, "--address", "127.0.0.1", "--port", port
    ) as server:
        app = App(page, server.url)
        app.click("Run")
        app.wait_for_status("Warm-up")
