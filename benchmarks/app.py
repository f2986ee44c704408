"""How quickly the app answers, timed inside headless Chromium: `python -m benchmarks.app`."""

import statistics
import tempfile
import time
from typing import Any

from playwright.sync_api import sync_playwright

from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, serve

# Starts a stopwatch at each press of a button or key, and notes when each later change has been painted.
_WATCH = """(() => {
    window.seen = {}
    for (const kind of ["click", "keydown"])
        addEventListener(kind, () => { window.pressed = performance.now(); window.seen = {} }, true)
    const note = (name) => requestAnimationFrame(() => (seen[name] ??= []).push(performance.now() - pressed))
    for (const name of ["mean", "noise_sd_trace", "blocks"]) {
        const source = model(name)
        source.properties.data.change.connect(() => source.get_length() && note(name))
    }
    window.note = note
})()"""
_WATCH_STATUS = """(status) => new MutationObserver(() => note(status.textContent.split(" ")[0]))
    .observe(status, { childList: true })"""


def open_app(browser: Any, url: str) -> App:
    app = App(browser.new_page(viewport={"width": 1440, "height": 900}), url)
    app.read(_WATCH)
    app.page.locator("span.status").evaluate(_WATCH_STATUS)
    return app


def seconds_until(app: App, name: str) -> float:
    app.page.wait_for_function(f"seen.{name}", polling=100)
    return app.read(f"seen.{name}[0]") / 1000


def measure(app: App) -> dict[str, float]:
    app.nudge("tolerance", "ArrowRight")
    figures = {"tolerance moved to rank map, s": seconds_until(app, "blocks")}
    app.nudge("tolerance", "ArrowLeft")
    time.sleep(1)
    app.click("Run")
    figures["Run to first posterior frame, s"] = seconds_until(app, "mean")
    seconds_until(app, "noise_sd_trace")
    time.sleep(8)
    frames = app.read("seen.noise_sd_trace")
    figures["frames a second, sampling flat out"] = 1000 * (len(frames) - 1) / (frames[-1] - frames[0])
    app.click("Stop")
    figures["Stop to Stopped, s"] = seconds_until(app, "Stopped")
    return figures


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as empty_cache:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        with serve(*APP) as server:
            app = open_app(browser, server.url)
            app.wait_for_status("Ready")
            app.type("Draws", 100_000)
            time.sleep(1)
            rounds = [measure(app) for _ in range(5)]
            for name in rounds[0]:
                values = [figures[name] for figures in rounds]
                print(
                    f"{name}: median {statistics.median(values):.2f}, {min(values):.2f} to {max(values):.2f}"
                )
            app.page.close()
        started = time.perf_counter()
        with serve(*APP, NUMBA_CACHE_DIR=empty_cache) as server:
            app = open_app(browser, server.url)
            print(f"first launch to a usable page, s: {time.perf_counter() - started:.1f}")
            app.click("Run")
            seconds_until(app, "mean")
            print(f"first launch to first posterior frame, s: {time.perf_counter() - started:.1f}")


if __name__ == "__main__":
    main()
