"""Remake every picture in docs/ from the product: `make pictures`, or some with ARGS=forecast.png.

A picture in the gallery or a tutorial is the last value of the code above it.
"""

import io
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import holoviews as hv
from PIL import Image
from playwright.sync_api import sync_playwright

from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, serve
from tests.examples import BLOCK, run_examples

DOCS = Path(__file__).parents[1] / "docs"
SCREENS = {"app.png": "co2", "map.png": "stations"}
ANIMATION = "live.gif"
_ANIMATION_SIZE = (960, 600)  # as wide as a README's column
_FRAMES_OF_A_RUN = 12
_COLOURS = 64  # more would double the file


def photograph(page: Any, plot: Any, path: Path) -> None:
    hv.save(plot, "plot.html", backend="bokeh", resources="inline", toolbar=False)
    page.goto(Path("plot.html").resolve().as_uri())
    page.locator("canvas").first.wait_for()
    page.wait_for_function("Bokeh.documents[0].is_idle")
    page.wait_for_timeout(1000)
    boxes = [box for canvas in page.locator("canvas").all() if (box := canvas.bounding_box())]
    left, right = min(box["x"] for box in boxes), max(box["x"] + box["width"] for box in boxes)
    height = max(box["y"] + box["height"] for box in boxes)
    page.screenshot(path=path, clip={"x": left, "y": 0, "width": right - left, "height": height})


def show_run(app: App, path: Path) -> None:
    app.click("Run")
    app.wait_for_status("Done")
    app.settle()
    app.page.mouse.move(0, 899)
    app.page.wait_for_timeout(3000)
    app.page.screenshot(path=path)


def animate(app: App, path: Path) -> None:
    """A run as it streams, and then the tolerance loosened a stop at a time. It is not in real time."""

    def frame() -> Image.Image:
        whole = Image.open(io.BytesIO(app.page.screenshot())).convert("RGB")
        return whole.resize(_ANIMATION_SIZE, Image.Resampling.LANCZOS)

    app.wait_for_notice("The best fit.")
    app.settle()
    shown, live = [(frame(), 900)], []  # each with its milliseconds
    app.click("Run")
    while "Done" not in app.status:
        live.append(frame())
        app.page.wait_for_timeout(100)
    shown += [(each, 250) for each in live[:: -(-len(live) // _FRAMES_OF_A_RUN)]]
    app.settle()
    shown.append((frame(), 1200))
    slider = app.page.locator(".tolerance input[type=range]")
    while slider.input_value() != slider.get_attribute("max"):
        app.nudge("tolerance", "ArrowRight")
        app.settle()
        shown.append((frame(), 450))
    shown.append((shown[-1][0], 1500))
    # With one palette and no dithering, what stays still between frames is stored once.
    sheet = Image.new("RGB", (_ANIMATION_SIZE[0], 2 * _ANIMATION_SIZE[1]))
    sheet.paste(live[-1])
    sheet.paste(shown[-1][0], (0, _ANIMATION_SIZE[1]))
    palette = sheet.quantize(_COLOURS, Image.Quantize.FASTOCTREE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each, _ in shown)
    first.save(path, save_all=True, append_images=rest, duration=[each for _, each in shown], loop=0)


def main(names: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return not names or Path(name).name in names

    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder, chdir(folder):
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        for source in [DOCS / "index.md", *sorted(DOCS.glob("tutorials/*.md"))]:
            if any(
                name and is_wanted(name) for *_, name in BLOCK.findall(source.read_text(encoding="utf-8"))
            ):
                for name, plot in run_examples(source).pictures.items():
                    photograph(page, plot, source.parent / name)
        if any(map(is_wanted, [*SCREENS, ANIMATION])):
            with serve(*APP, PYTHONPATH=str(DOCS.parent)) as server:
                for name in filter(is_wanted, SCREENS):
                    show_run(App(page, f"{server.url}?sample={SCREENS[name]}"), DOCS / "reference" / name)
                if is_wanted(ANIMATION):
                    page = browser.new_page(viewport={"width": 1280, "height": 800})
                    animate(App(page, server.url), DOCS / ANIMATION)
    if is_wanted("scaling.png"):
        from benchmarks import hodlr

        hodlr.main()


if __name__ == "__main__":
    main(sys.argv[1:])
