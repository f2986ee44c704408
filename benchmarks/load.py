"""Twenty tabs on one server, all on loopback: `python -m benchmarks.load`. It ends by itself.

Each tab is opened in turn and presses Run, so that most of them queue.
"""

import statistics
import time
import urllib.request

import psutil
from playwright.sync_api import sync_playwright

from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, serve

TABS = 20


def answer_time(url: str) -> float:
    started = time.perf_counter()
    with urllib.request.urlopen(f"{url}static/js/bokeh-gl.min.js") as response:
        response.read()
    return time.perf_counter() - started


def main() -> None:
    with sync_playwright() as playwright, serve(*APP) as server:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        process, tabs, loads = psutil.Process(server.pid), [], []
        for _ in range(TABS):
            started = time.perf_counter()
            tabs.append(App(browser.new_page(), f"{server.url}?sample=test_function"))
            tabs[-1].wait_for_status("Ready")
            loads.append(time.perf_counter() - started)
        idle, started = process.memory_info().rss / 1e6, time.perf_counter()
        for tab in tabs:
            tab.button("Run").dispatch_event("click")
        answers, peak = [], 0.0
        for tab in tabs:
            tab.page.set_default_timeout(240_000)
            tab.wait_for_status("Done")
            answers.append(answer_time(server.url))
            peak = max(peak, process.memory_info().rss / 1e6)
        print(
            f"A page opens in {statistics.median(loads):.1f} s, at worst {max(loads):.1f}; "
            f"{idle:.0f} MB with all open"
        )
        print(f"All runs done in {time.perf_counter() - started:.0f} s, in at most {peak:.0f} MB")
        print(
            f"Meanwhile a request is answered in {statistics.median(answers):.2f} s, "
            f"at worst {max(answers):.2f}"
        )
        browser.close()
        time.sleep(25)
        print(
            f"After closing: {process.memory_info().rss / 1e6:.0f} MB; "
            f"{len(server.log.read_text())} characters logged"
        )


if __name__ == "__main__":
    main()
