"""Start a real server, and use its page as a person does. The app's benchmark shares this."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
QUIET_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
APP = ("-m", "fifagp_explore", "--no-browser", "--port", "0")


class Server(NamedTuple):
    url: str
    pid: int
    log: Path


def find_browser():
    return next(filter(None, map(shutil.which, BROWSER_NAMES)), None)


@contextmanager
def serve(*arguments, announces=r"http://\S+", python=sys.executable, **environment):
    """Run Python with these arguments in an empty folder, until it prints its address."""
    with tempfile.TemporaryDirectory() as folder, open(Path(folder, "log"), "w") as log:
        environment = {"FIFAGP_STATE_DIR": str(Path(folder, "state")), **environment}
        options = {"stdout": subprocess.PIPE, "stderr": log, "text": True, "cwd": folder}
        with subprocess.Popen(
            [python, *map(str, arguments)], env=os.environ | environment, **options
        ) as process:
            try:
                found = next(filter(None, (re.search(announces, line) for line in process.stdout)), None)
                assert found, Path(log.name).read_text()
                threading.Thread(target=_drain, args=(process.stdout, log.name), daemon=True).start()
                _wait_until_listening(found.group())
                yield Server(found.group(), process.pid, Path(log.name))
            finally:
                for child in psutil.Process(process.pid).children(recursive=True):  # such as a kernel
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def _drain(pipe, path):
    """Or the pipe would fill."""
    with suppress(ValueError, OSError), open(path, "a", buffering=1) as log:
        log.writelines(pipe)


def _wait_until_listening(url):
    """Jupyter prints its address a moment before it accepts connections."""
    address = "127.0.0.1", urlsplit(url).port  # whatever name it announces
    for _ in range(300):
        with suppress(ConnectionRefusedError), socket.create_connection(address):
            return
        time.sleep(0.1)
    raise TimeoutError(f"Nothing listens at {url}")


def menu_item(page, name, exact=False):
    """In an open drop-down. Releases of the widget library differ on its role."""
    either = (page.get_by_role(role, name=name, exact=exact) for role in ("menuitem", "option"))
    return next(either).or_(next(either)).and_(page.locator(":not(option)"))


class App:
    def __init__(self, page, url=None):
        self.page = page
        page.set_default_timeout(60_000)
        if url is not None:
            page.goto(url)
        page.locator(".stage .frame > *").wait_for(state="attached")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).locator("visible=true")

    def click(self, name):
        self.button(name).click()

    def type(self, label, text, fold="Solver and sampler"):
        """A fold is asked whether it is shut, since a box that is out of sight may only be late."""
        if (
            fold
            and (heading := self.button(fold).and_(self.page.locator("[aria-expanded]"))).get_attribute(
                "aria-expanded"
            )
            == "false"
        ):
            heading.click()
        box = self.page.get_by_role("textbox", name=label)
        box.fill(str(text))
        box.press("Enter")

    def choose(self, label, option):
        self.settle()
        self.page.get_by_role("combobox", name=label).and_(self.page.locator(":not(select)")).first.click()
        menu_item(self.page, option).click()

    def pick(self, label, option):
        """In a menu on the page, rather than in the sidebar."""
        self.control(label).locator("select").select_option(label=option)

    def control(self, label):
        return self.page.locator(f'.control[data-label="{label}"]:visible')

    def enter(self, label, text):
        box = self.control(label).locator("input")
        box.fill(str(text))
        box.press("Enter")

    def shows(self, pattern):
        """Wait for some text, and give its match."""
        found = self.page.get_by_text(re.compile(pattern)).locator("visible=true").first
        found.wait_for()
        return re.search(pattern, found.inner_text())

    def settle(self):
        """Until the server has answered, and every figure is drawn."""
        for _ in range(2):
            self.page.wait_for_timeout(130)
            self.page.locator(".stage[aria-busy=false]").wait_for(state="attached")

    def place(self, figure, x, y):
        """The pixel of a point in a figure's own coordinates."""
        self.box(figure)
        return self.read(f"""((view) => {{
            const {{left, top}} = view.el.getBoundingClientRect()
            return [left + view.frame.x_scale.compute({x}), top + view.frame.y_scale.compute({y})]
        }})(Bokeh.index.find_one(model('{figure}')))""")

    def hover(self, figure, x, y):
        """What the pointer says at a point in a figure's own coordinates."""
        self.page.mouse.move(0, 0)
        self.page.mouse.move(*self.place(figure, x, y))
        return self.page.locator(".tip:visible").inner_text()

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def upload(self, path):
        self.page.locator("input[type=file]").first.set_input_files(path)

    def box(self, figure):
        self.wait_until(f"model('{figure}') && Bokeh.index.find_one(model('{figure}'))?.el.isConnected")
        return self.read(f"Bokeh.index.find_one(model('{figure}')).el.getBoundingClientRect().toJSON()")

    def nudge(self, slider, key):
        self.page.locator(f".{slider} input[type=range]").press(key)

    def readout(self, label):
        """The number in it."""
        return float(re.search(r"[\d.]+(e-\d+)?", self.control(label).locator("strong").inner_text())[0])

    @property
    def status(self):
        return self.page.locator("span.status").inner_text()

    @property
    def iteration(self):
        return int(re.search(r"([\d,]+) of", self.status).group(1).replace(",", ""))

    def wait_for_status(self, pattern):
        self.page.locator("span.status", has_text=re.compile(pattern)).wait_for()

    def wait_for_notice(self, text):
        self.page.locator(".notice span:visible", has_text=text).first.wait_for()

    def read(self, expression):
        """JavaScript in which model(name) is a Bokeh model, and column(name, key) one of its columns."""
        return self.page.evaluate(_with_models(expression))

    def wait_until(self, expression):
        self.page.wait_for_function(_with_models(expression), polling=100)

    def drag(self, figure, start, end, steps):
        """With the button left down. Both ends are found first: Bokeh takes a pause for a long press."""
        start, end = self.place(figure, *start), self.place(figure, *end)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=steps)

    def zoom(self, figure, clicks=4):
        """Turn the wheel over the middle of a figure."""
        box = self.box(figure)
        self.page.mouse.move(box["x"] + box["width"] * 0.55, box["y"] + box["height"] * 0.5)
        for _ in range(clicks):
            self.page.mouse.wheel(0, -240)
            self.page.wait_for_timeout(60)


def _with_models(expression):
    return f"""() => {{
        // A document's list holds, for a while, models that have left the page. A walk is sure, but slow.
        const roots = Bokeh.documents.flatMap((each) => each.roots())
        const walked = () => roots.flatMap((root) => [...root.references()])
        const model = (name) => {{
            const named = (models) => models.filter((each) => each.name === name)
            const found = named(Bokeh.documents.flatMap((each) => [...each.all_models]))
            return (found.length === 1 ? found : named(walked()))[0] ?? null
        }}
        const column = (name, key) => Array.from(model(name)?.data[key] ?? [])
        return {expression}
    }}"""
