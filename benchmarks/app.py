"""How quickly the app answers, timed inside headless Chromium: `python -m benchmarks.app [PART ...]`.

The parts are sliders, watched, curve and pages. The server, its sampler and the browser share the machine,
which should otherwise be idle. `benchmarks.load` times twenty tabs.
"""

import os
import re
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import psutil
from playwright.sync_api import sync_playwright

import fifagp_explore as fx
from fifagp_explore.ui.view import PAGES
from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, serve

# Starts a stopwatch at each press of a button or key, and notes when each later change has been painted.
_WATCH = """(() => {
    window.seen = {}
    for (const kind of ["click", "keydown"])
        addEventListener(kind, () => { window.pressed = performance.now(); window.seen = {} }, true)
    window.note = (name) => requestAnimationFrame(() => (seen[name] ??= []).push(performance.now() - pressed))
    const keep = (list) => (seen.tasks ??= []).push(...list.getEntries().map((each) => each.duration))
    new PerformanceObserver(keep).observe({ type: "longtask" })
})()"""
_WATCH_SOURCE = """((source) => {
    source.properties.data.change.connect(() => source.get_length() && note(source.name))
})(model("%s"))"""
_WATCH_STATUS = """(status) => new MutationObserver(() => note(status.textContent.split(" ")[0]))
    .observe(status, { childList: true })"""
_WATCH_BUSY = """(stage) => new MutationObserver((changes) => {
    if (stage.ariaBusy === "false" && changes.some((each) => each.oldValue === "true")) note("settled")
}).observe(stage, { attributeFilter: ["aria-busy"], attributeOldValue: true })"""
Figures = dict[str, list[float]]
# The most that a median should be, by the start of its name.
_TARGETS = {
    "co2,": 0.15,
    "test_function,": 0.15,
    "stations,": 0.5,
    "a watched CO2 run over fit": 1.5,
    "change of page, first visit": 0.5,
}


def open_app(browser: Any, url: str) -> App:
    app = App(browser.new_page(viewport={"width": 1440, "height": 900}), url)
    app.page.set_default_timeout(300_000)
    app.read(_WATCH)
    app.page.locator("span.status").evaluate(_WATCH_STATUS)
    app.page.locator(".stage").evaluate(_WATCH_BUSY)
    return app


def watch(app: App, *sources: str) -> None:
    for name in sources:
        app.wait_until(f"model('{name}')")
        app.read(_WATCH_SOURCE % name)


def seconds_until(app: App, name: str) -> float:
    app.page.wait_for_function(f"seen.{name}", polling=100)
    return app.read(f"seen.{name}[0]") / 1000


def wait_until_idle(app: App, pid: int) -> None:
    app.settle()
    while psutil.Process(pid).cpu_percent(0.2) > 10:
        pass


def frames_a_second(app: App, picture: str) -> float:
    """Those in which the main picture is new."""
    app.wait_for_status("Sampling")
    app.read("window.seen = {}")
    time.sleep(5)
    frames = app.read(f"seen.{picture}")
    return 1000 * (len(frames) - 1) / (frames[-1] - frames[0])


def time_change(app: App, figures: Figures, name: str, change: Callable[[], None]) -> None:
    """Until the server has answered, and every figure has been made and painted."""
    change()
    seconds_until(app, "settled")
    time.sleep(0.5)
    app.settle()
    figures[f"{name}, s"].append(app.read("seen.settled.at(-1)") / 1000)
    figures["longest task in a change, s"].append(max(app.read("seen.tasks ?? [0]")) / 1000)


def sliders(browser: Any, figures: Figures) -> None:
    """To the painted posterior, which comes with its matrix. A step is solved ahead; a jump is not."""
    with serve(*APP) as server:
        for sample, picture in (("co2", "mean"), ("test_function", "mean"), ("stations", "map_image")):
            app = open_app(browser, f"{server.url}?sample={sample}")
            app.wait_for_notice("The best fit.")
            watch(app, picture)
            moves = [("a step", "tolerance", "ArrowRight")] * 5 + [("a step", "block_size", "ArrowLeft")] * 2
            moves += [
                ("a jump", name, key) for name in ("tolerance", "block_size") for key in ("End", "Home")
            ]
            moves += [("a length-scale", "length_scale", "ArrowRight")] * 3
            moves += [("a step", "neighbours", "ArrowLeft")] * 3 * (sample == "stations")
            for kind, slider, key in moves:
                wait_until_idle(app, server.pid)
                app.nudge(slider, key)
                figures[f"{sample}, {kind}, s"].append(seconds_until(app, picture))
            app.page.close()


def watched(browser: Any, figures: Figures) -> None:
    """Run takes over the opening fit's search. At another block size it makes its own, as `fit` does."""
    data = fx.sample_data("co2")
    fx.fit(data, model="auto", draws=1, warmup=0)
    with serve(*APP) as server:
        for block_size, way in ((64, "as it opens"), (32, "with its own search")):
            app = open_app(browser, f"{server.url}?formula=auto&block_size={block_size}")
            app.wait_for_notice(re.compile("The best fit|Preview"))
            for _ in range(3):
                wait_until_idle(app, server.pid)
                started = time.perf_counter()
                fx.fit(data, model="auto", block_size=block_size)
                alone = time.perf_counter() - started
                app.click("Run")
                figures[f"a watched CO2 run over fit, {way}"].append(seconds_until(app, "Done") / alone)
                figures["fit, s"].append(alone)
            app.page.close()


def curve(browser: Any, figures: Figures) -> None:
    with serve(*APP) as server:
        app = open_app(browser, f"{server.url}?formula=auto&draws=100000")
        app.wait_for_status("Ready")
        watch(app, "mean", "draws")
        time.sleep(3)
        for _ in range(2):
            app.click("Run")
            figures["frames a second, automatic CO2"].append(frames_a_second(app, "draws"))
            app.click("Stop")
            figures["Stop to Stopped, s"].append(seconds_until(app, "Stopped"))
        app.page.close()


def pages(browser: Any, figures: Figures) -> None:
    with serve(*APP) as server:
        app = open_app(browser, f"{server.url}?sample=g1&warmup=100&draws=100000")
        app.wait_for_status("Ready")
        watch(app, "map_image")
        for _ in range(2):
            app.click("Run")
            figures["frames a second, map of g1"].append(frames_a_second(app, "map_image"))
            app.click("Stop")
            app.wait_for_status("Stopped")
        app.settle()
        for visit in ("first", "later"):
            for name in PAGES[1:]:
                time_change(app, figures, f"change of page, {visit} visit", lambda name=name: app.tab(name))
                figures[f"{name}, {visit} visit, s"] = figures[f"change of page, {visit} visit, s"][-1:]
                time_change(app, figures, "change of page, back to the map", lambda: app.tab("Fit"))
        for name in ("Air temp", "Mauna Loa", "Equatorial", "Wet days", "at a buoy", "surface g₂"):
            time_change(app, figures, "change of sample", lambda name=name: app.choose("Data", name))
        figures["change of page, all"] = [
            each for name, own in figures.items() if name.startswith("change of page") for each in own
        ]
        app.page.close()


def describe(name: str, values: list[float]) -> str:
    median = statistics.median(values)
    line = f"{name}: median {median:.2f}, {min(values):.2f} to {max(values):.2f}"
    for start, most in _TARGETS.items():
        if name.startswith(start):
            line += f" ({'meets' if median <= most else 'MISSES'} {most})"
    return line


def main() -> None:
    parts = {part.__name__: part for part in (sliders, watched, curve, pages)}
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        for part in sys.argv[1:] or parts:
            parts[part](browser, figures := defaultdict(list))
            for name, values in figures.items():
                print(describe(name, values))
            if hasattr(os, "getloadavg"):
                print(f"load average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
