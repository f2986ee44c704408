"""The site that `make docs` builds, opened from disk as a reader would."""

import os
from pathlib import Path

import pytest

SITE = Path(__file__).parents[2] / "site"


@pytest.mark.skipif(not (SITE.exists() or os.environ.get("CI")), reason="Run `make docs` first.")
def test_search_and_formulas_work_with_nothing_fetched(page):
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((SITE / "index.html").as_uri())
    assert page.locator("#gallery img").evaluate_all(
        "all => all.length && all.every(each => each.naturalWidth)"
    )
    page.get_by_role("textbox", name="Search").fill("Matheron")
    page.keyboard.press("Enter")
    page.locator(".search").get_by_role("link", name="From Algorithm 1").first.click()
    numerator, denominator = (
        page.locator("mfrac").first.locator("> *").nth(at).bounding_box() for at in (0, 1)
    )
    assert numerator["y"] + numerator["height"] <= denominator["y"]
    assert [url for url in requests if not url.startswith(SITE.as_uri())] == []
