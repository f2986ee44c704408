"""Remake every picture in docs/ from the product: `make pictures`, or some with ARGS=forecast.png.

A tutorial's picture is the last value of the code above it.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import holoviews as hv
from playwright.sync_api import sync_playwright

from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, serve
from tests.examples import run_examples

DOCS = Path(__file__).parents[1] / "docs"
SCREENS = {"app.png": "co2", "map.png": "stations"}


def photograph(page: Any, plot: Any, path: Path) -> None:
    hv.save(plot, "plot.html", backend="bokeh", resources="inline", toolbar=False)
    page.goto(Path("plot.html").resolve().as_uri())
    page.locator("canvas").first.wait_for()
    page.wait_for_timeout(1000)
    boxes = [box for canvas in page.locator("canvas").all() if (box := canvas.bounding_box())]
    left, right = min(box["x"] for box in boxes), max(box["x"] + box["width"] for box in boxes)
    height = max(box["y"] + box["height"] for box in boxes)
    page.screenshot(path=path, clip={"x": left, "y": 0, "width": right - left, "height": height})


def main(names: list[str]) -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, chdir(folder):
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        for tutorial in sorted(DOCS.glob("tutorials/*.md")):
            if not names or any(f"({name})" in tutorial.read_text(encoding="utf-8") for name in names):
                for name, plot in run_examples(tutorial).pictures.items():
                    photograph(page, plot, tutorial.with_name(name))
        if screens := [name for name in SCREENS if not names or name in names]:
            with serve(*APP, PYTHONPATH=str(DOCS.parent)) as server:
                for name in screens:
                    app = App(page, f"{server.url}?sample={SCREENS[name]}")
                    app.click("Run")
                    app.wait_for_status("Done")
                    app.settle()
                    page.mouse.move(0, 899)
                    page.wait_for_timeout(3000)
                    page.screenshot(path=DOCS / "reference" / name)
    if not names or "scaling.png" in names:
        from benchmarks import hodlr

        hodlr.main()


if __name__ == "__main__":
    main(sys.argv[1:])
