"""The app on servers of its own: one that is watched and made to fail, one with no mends, and Panel's."""

import json
import socket
import time
from pathlib import Path

import fifagp_explore as fx
from fifagp_explore.ui.serving.keeping import Store
from tests.browser.driver import APP, App, serve

ROOT = Path(__file__).parents[2]
WATCHED = """
import gc, json, os, sys, threading, time
from fifagp_explore.cli import main
from fifagp_explore.runs import Fitting
from fifagp_explore.ui.best_fits import OF_SAMPLES

advance, faults = Fitting.advance, [MemoryError("out of room")]
def faulty(self, *arguments):
    snapshot = advance(self, *arguments)
    if snapshot.iteration > 20 and snapshot.total > 1e6 and faults:
        raise faults.pop()
    return snapshot
Fitting.advance = faulty

def count():
    while True:
        time.sleep(0.3)
        if os.path.exists(sys.argv[2] + ".wanted"):
            gc.collect()
            kinds = [type(each).__name__ for each in gc.get_objects()]
            found = {name: kinds.count(name) for name in ("Fitting", "Worker")}
            # A sample's best fit is the server's, and waits for the next tab.
            found["Fitting"] -= sum(each._fitting is not None for each in OF_SAMPLES._kept.values())
            names = [each.name for each in threading.enumerate()]
            found["threads"] = sum(name.startswith(("fifagp-worker", "fifagp-chain")) for name in names)
            with open(sys.argv[2], "w") as file:
                json.dump(found, file)
            os.remove(sys.argv[2] + ".wanted")
threading.Thread(target=count, daemon=True).start()
main([sys.argv[1], "--no-browser", "--port", "0"])
"""


def test_a_failure_is_a_message_and_closed_tabs_free_their_threads_and_state(browser, tmp_path):
    (tmp_path / "own.csv").write_text("depth,heat\n" + "".join(f"{i / 7},{i % 5 + 0.5}\n" for i in range(33)))

    def wait_for_census(condition):
        deadline, wanted = time.monotonic() + 90, tmp_path / "census.wanted"
        while True:
            wanted.touch()
            while wanted.exists():
                assert time.monotonic() < deadline
                time.sleep(0.1)
            if condition(found := json.loads((tmp_path / "census").read_text())):
                return
            assert time.monotonic() < deadline - 3, found
            time.sleep(3)

    with serve("-c", WATCHED, tmp_path / "own.csv", tmp_path / "census") as server:
        tabs = [App(browser.new_page(), f"{server.url}?draws=1000000&method=paper") for _ in range(2)]
        assert tabs[0].read("column('points', 'y').length") == 33
        tabs[0].click("Run")
        tabs[0].wait_for_notice("MemoryError: out of room")
        logged = server.log.read_text()
        tabs[0].click("Run")
        tabs[0].wait_for_status("Warm-up|Sampling")
        tabs[0].wait_until("column('mean', 'y').length")
        tabs[0].click("Pause")
        tabs[1].click("Run")
        wait_for_census(lambda found: found["Fitting"] == 2 and found["threads"] >= 3)
        for tab in tabs:
            tab.page.close()
        wait_for_census(lambda found: found == {"Fitting": 0, "Worker": 0, "threads": 0})
        assert server.log.read_text() == logged


def test_the_page_works_without_the_inner_names_that_speed_it_up_and_offers_the_last_run(
    page, tmp_path, wave
):
    hide = """() => {
        if (!window.Bokeh) return  // the blank page that a tab starts on
        const require = Bokeh.require
        Bokeh.require = (name) => {
            if (!/visuals|renderers|annotations|core.dom/.test(name)) return require(name)
            window.refused = true
            if (name.includes("visuals")) throw new Error(`Cannot find module ${name}`)
            return { GlyphRendererView: class {}, LegendView: class {} }
        }
    }"""
    page.add_init_script(f"addEventListener('DOMContentLoaded', {hide})")
    Store(tmp_path).keep_run(fx.fit(fx.from_arrays(*wave), warmup=0, draws=20))
    with serve(*APP, FIFAGP_STATE_DIR=str(tmp_path)) as server:
        app = App(page, f"{server.url}?sample=test_function")
        app.click("Open the last run")
        app.wait_for_status("Done · 20 of 20")
        app.settle()
        assert "95%" in app.hover("fit", 3, 5)
        assert app.read("window.refused")


def test_panel_serve_runs_the_same_app(page):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    script = ROOT / "apps" / "explorer.py"
    log_to_stdout = "import sys; sys.stderr = sys.stdout; from panel.command import main; main()"
    with serve(
        "-u", "-c", log_to_stdout, "serve", script, "--address", "127.0.0.1", "--port", port
    ) as server:
        assert page.goto(f"{server.url}?sample=test_function").ok, server.log.read_text()
        app = App(page)
        app.click("Step")
        app.wait_for_status("Paused · 1 of")
