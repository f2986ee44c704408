"""A headless Chromium for the browser tests. Without one they skip, except under CI."""

import os
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from tests.browser.driver import QUIET_FLAGS, find_browser


@pytest.fixture(scope="package")
def browser():
    path = find_browser()
    if path is None:
        message = "The browser tests need chromium on PATH."
        if os.environ.get("CI"):
            pytest.fail(message)
        pytest.skip(message)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET_FLAGS)
        yield chromium
        chromium.close()


@contextmanager
def _tab(browser):
    """A 1440 by 900 tab. The test fails if the page throws."""
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        tab, errors = context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(str(error)))
        yield tab
    assert errors == []


@pytest.fixture
def page(browser):
    with _tab(browser) as tab:
        yield tab


@pytest.fixture(scope="module")
def shared_page(browser):
    """Opening the app takes seconds, so a file's tests may follow one another in one tab, as a user would."""
    with _tab(browser) as tab:
        yield tab
