"""The picker and the Data page in a real browser. Run as a module, this file is their server."""

import re
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import expect

from tests.browser.driver import menu_item

PATIENCE_MS = 40_000
MESSY = "Site report\nid;date;level;flow;sd\n" + "".join(
    f"{7 * n};{n + 1:02}/03/2024;{'-999' if n == 4 else f'{n + 1},5'};{n * n + 1};0,{n + 1}\n"
    for n in range(20)
)


def serve(port):
    import panel as pn
    import panel_material_ui as pmui

    from fifagp_explore.ui.data import DataPage, DataPicker, DataState

    def parts():
        state = DataState()
        in_use = pn.pane.Str(pn.bind(lambda data: f"in use: {len(data.y)} rows", state.param.data))
        return pn.Column(pn.Column(DataPicker(state), css_classes=["picker"], width=300), in_use), DataPage(
            state
        )

    def framed():
        sidebar, page = parts()
        return pmui.Page(sidebar=[sidebar], main=[pmui.Tabs(("Data", page), sizing_mode="stretch_width")])

    apps = {"framed": framed}
    pn.serve(apps, port=port, address="127.0.0.1", websocket_origin=f"127.0.0.1:{port}", show=False)


@pytest.fixture(scope="module")
def address(browser, tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    log = tmp_path_factory.mktemp("server") / "log"
    command = [sys.executable, "-m", "tests.browser.test_data_page", str(port)]
    with log.open("w") as output:
        server = subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + 60
        while server.poll() is None and time.monotonic() < deadline:
            try:
                urllib.request.urlopen(f"http://127.0.0.1:{port}/framed").close()
                break
            except OSError:
                time.sleep(0.2)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()
    # Tornado logs a closed socket whenever a tab closes while a message is on its way.
    raised = set(re.findall(r"^[\w.]+(?:Error|Exception)\b", log.read_text(), re.MULTILINE))
    assert {name for name in raised if not name.endswith("ClosedError")} == set(), log.read_text()


@pytest.fixture
def app(page, address):
    requested = []
    page.on("request", lambda sent: requested.append(sent.url))
    page.goto(f"{address}/framed")
    expect_rows(page, 2225)
    # Until the browser says that it is ready, Panel sends it no changes.
    page.wait_for_function("Bokeh.documents[0].is_idle", timeout=PATIENCE_MS)
    page.wait_for_timeout(700)
    yield page
    assert [url for url in requested if not url.startswith((address, "data:", "blob:"))] == []


def see(page, text):
    expect(page.get_by_text(text).first).to_be_visible(timeout=PATIENCE_MS)


def expect_rows(page, count):
    see(page, f"in use: {count} rows")


def upload(page, name, content):
    # The widget clears itself two seconds after an upload, and drops a file that is chosen just then.
    expect(page.locator("input[type=file]")).to_have_value("", timeout=PATIENCE_MS)
    buffer = content.encode() if isinstance(content, str) else content
    page.locator("input[type=file]").set_input_files(
        {"name": name, "mimeType": "text/framed", "buffer": buffer}
    )


def field(page, label):
    return page.locator(".MuiFormControl-root", has=page.locator("label", has_text=re.compile(f"^{label}$")))


def choose(page, label, option):
    field(page, label).first.get_by_role("combobox").click()
    menu_item(page, option, exact=True).click()


def type_in(page, label, text):
    box = field(page, label).locator("input")
    box.fill(text)
    box.press("Enter")


def picker_height(page):
    return page.locator(".picker").bounding_box()["height"]


def test_a_messy_file_is_guessed_and_each_guess_can_be_changed(app):
    assert picker_height(app) <= 170
    upload(app, "river.csv", MESSY)
    expect_rows(app, 19)
    see(app, "Treated -999 as missing in 'level' (1 value)")
    assert picker_height(app) <= 260
    type_in(app, "Missing values", "none")
    expect_rows(app, 20)
    choose(app, "Response", "flow")
    see(app, "20 observations of flow against date")
    choose(app, "Error", "sd")
    see(app, "error · numbers")
    type_in(app, "From", "2024-03-11")
    expect_rows(app, 10)
    app.get_by_text("Take the logarithm").click()
    see(app, "of ln(flow) against date")
    choose(app, "Inputs", "level")
    see(app, "against date, level")
    app.keyboard.press("Escape")
    choose(app, "Input", "level")
    see(app, "of ln(flow) against level")
    choose(app, "Data", "The paper's test function (simulated)")
    expect_rows(app, 1000)
    assert app.evaluate("document.documentElement.scrollHeight <= innerHeight")


def test_failures_keep_the_data_and_questions_can_be_answered(app):
    for content, message in ((b"", "is empty"), (b"\x89PNG", "is an image")):
        upload(app, f"{len(content)}.csv", content)
        expect(app.get_by_role("alert").first).to_contain_text(message, timeout=PATIENCE_MS)
    upload(app, "dates.csv", "date,v\n01/02/2024,1.5\n01/03/2024,2.5\n01/04/2024,2\n")
    see(app, "could be day first or month first")
    expect_rows(app, 2225)
    assert picker_height(app) <= 260
    choose(app, "Date order", "Day first: 31/12/2024")
    expect_rows(app, 3)
    see(app, "2024-03-01")
    expect(app.get_by_role("alert")).to_have_count(0)


def test_names_are_shown_as_text(app):
    names = ["$$x$$", "<b>x</b>", "a}b", "=1+1", "a/b", "draw", "<img src=none>"]
    upload(
        app,
        "<i>f.csv",
        pd.DataFrame(np.random.default_rng(0).random((9, 7)), columns=names).to_csv(index=False),
    )
    see(app, "9 observations of <b>x</b> against $$x$$")
    expect(app.locator("th")).to_contain_text(names)
    expect(field(app, "Response").first).to_contain_text("<b>x</b>")
    type_in(app, "From", "<u>2</u>")
    expect(app.get_by_role("alert").first).to_contain_text("'<u>2</u>' is no value of '$$x$$'")
    expect(app.locator("img[src=none], u, h2 i, th b")).to_have_count(0)


def test_a_cube_is_sliced_to_a_curve(app, tmp_path):
    coordinates = {"time": pd.date_range("2001-01-01", periods=5), "lat": [0.0, 10], "lon": [1.0, 2, 3]}
    xr.DataArray(np.arange(30.0).reshape(5, 2, 3), coordinates, name="sst").to_netcdf(tmp_path / "cube.nc")
    upload(app, "cube.nc", (tmp_path / "cube.nc").read_bytes())
    expect_rows(app, 30)
    type_in(app, "At lat", "9")
    expect_rows(app, 15)
    type_in(app, "At lon", "2")
    see(app, "5 observations of sst against time")


def test_a_large_upload_loads_and_one_over_the_limit_is_refused(app, tmp_path):
    (tmp_path / "big.csv").write_text(
        "t,v\n" + "".join(f"{n}.125000,{n % 977}.500000\n" for n in range(1_200_000))
    )
    assert (tmp_path / "big.csv").stat().st_size > 29e6
    app.locator("input[type=file]").set_input_files(tmp_path / "big.csv")
    expect_rows(app, 1_200_000)
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(201_000_000)
    app.locator("input[type=file]").set_input_files(tmp_path / "huge.csv")
    expect(app.get_by_role("alert").first).to_contain_text("over the limit of 200 MB", timeout=PATIENCE_MS)
    expect_rows(app, 1_200_000)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
