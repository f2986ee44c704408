"""Validation on the Diagnostics page, and the downloads that go into a paper."""

import base64
import threading

import numpy as np
import pytest

import fifagp_explore as fx
from fifagp_explore.runs import validation
from fifagp_explore.ui.figure_dialog import PICTURE
from tests.ui.screen import Screen


@pytest.fixture(scope="module")
def screen():
    screen = Screen(fx.sample_data("nile"), formula="", warmup=5, draws=20)
    screen.run()
    return screen


def test_the_page_validates_off_its_own_thread_and_shows_the_librarys_numbers(screen, monkeypatch):
    threads, work = [], validation._validation
    monkeypatch.setattr(
        validation, "_validation", lambda *given: threads.append(threading.current_thread()) or work(*given)
    )
    screen.turn_to("Diagnostics")
    assert "one row at a time" in screen.text
    screen.use("Validation", "Test forecasts")
    found = validation.validate(screen.explorer.run.record, "rolling")
    assert f"<td>{found.score.crps:.1f}</td>" in screen.text
    np.testing.assert_allclose(screen.column("calibration_points", "y"), 100 * found.covered)
    assert len(threads) == 2
    assert threading.current_thread() not in threads


def test_the_report_the_estimates_and_a_picture_download(screen, monkeypatch):
    downloads, files = screen.explorer._toolbar.downloads, {}
    monkeypatch.setattr(
        type(downloads._saver),
        "_send_msg",
        lambda _, sent: files.update({sent["name"]: base64.b64decode(sent["content"]).decode()}),
    )
    for name in ("report.html", "estimates.csv", PICTURE):
        downloads._start(name)
        screen.settle()
    dialog = downloads._figure_dialog
    dialog._numbers[0].value = "wide"
    assert "must be numbers" in dialog._status.html
    dialog._numbers[0].value = "12,7"
    dialog._make()
    screen.settle()
    assert "rolling origins" in files["report.html"]
    assert files["estimates.csv"].startswith("name,kind,units,mean")
    assert 'width="360pt"' in files["figure.svg"]
