"""What a newcomer waits for: the size of a plain install, and the first launch from an empty compile cache.

    python -m benchmarks.launch [CHECKOUT ...] [--no-install]

Each checkout, by default this one, is installed by pip into a new environment and launched there, in
headless Chromium. `--no-install` runs its source in this environment, and gives no size. CPU seconds are
those of the server and its children, and depend far less on the machine's other work than the clock does.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright

from tests.browser.driver import APP, QUIET_FLAGS, App, find_browser, menu_item, serve

_PATIENCE_MS = 1_800_000
_LARGEST = 12


def install(checkout: Path, folder: Path) -> Path:
    """Returns the new environment's Python."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "-q", checkout], check=True)
    packages = next(folder.rglob("site-packages"))
    sizes: dict[str, float] = {}
    for file in filter(Path.is_file, packages.rglob("*")):
        name = file.relative_to(packages).parts[0].lower().removesuffix(".libs")
        sizes[name] = sizes.get(name, 0) + file.stat().st_size / 1e6
    largest = sorted(sizes, key=sizes.__getitem__, reverse=True)[:_LARGEST]
    print(f"  install: {sum(sizes.values()):.0f} MB;", ", ".join(f"{k} {sizes[k]:.0f}" for k in largest))
    return python


def cpu_seconds(pid: int) -> float:
    """Children that have ended count with their parent."""
    server, total = psutil.Process(pid), 0.0
    for process in (server, *server.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def launch(browser: Any, python: Path | str, source: str, cache: str) -> None:
    started = time.perf_counter()
    with serve(*APP, python=python, PYTHONPATH=source, NUMBA_CACHE_DIR=cache) as server:

        def report(event: str) -> None:
            seconds = time.perf_counter() - started
            print(f"  {event}: {seconds:.1f} s, {cpu_seconds(server.pid):.1f} CPU s", flush=True)

        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.set_default_timeout(_PATIENCE_MS)
        page.goto(server.url)
        page.locator(".stage .frame > *").wait_for(state="attached")
        app = App(page)
        page.set_default_timeout(_PATIENCE_MS)
        report("a usable page")
        app.click("Run")
        while not app.read("model('mean')?.get_length()"):
            time.sleep(0.25)
        report("the first curve")
        page.get_by_role("combobox", name="Data").and_(page.locator(":not(select)")).first.click()
        menu_item(page, "Air temp").click()  # at once, while the curve's search goes on
        app.shows("Reports to NOAA")
        app.click("Run")
        app.wait_for_status(r"\d%|\d of")
        report("the first map")
        app.wait_for_status("Done")
        report("the end of its run")
        page.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("checkouts", nargs="*", type=Path, default=[Path(__file__).parents[1]])
    parser.add_argument("--no-install", action="store_true")
    arguments = parser.parse_args()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET_FLAGS)
        for checkout in map(Path.resolve, arguments.checkouts):
            print(checkout, flush=True)
            with tempfile.TemporaryDirectory() as folder:
                if arguments.no_install:
                    launch(browser, sys.executable, str(checkout), folder)
                else:
                    launch(browser, install(checkout, Path(folder, "venv")), "", folder)
            if hasattr(os, "getloadavg"):
                print(f"  load average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
