import re
from pathlib import Path

import holoviews as hv
import pytest

from tests.examples import run_examples

ROOT = Path(__file__).parents[1]
TUTORIALS = [page.relative_to(ROOT).as_posix() for page in sorted(ROOT.glob("docs/tutorials/*.md"))]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/reference/library.md",
        "docs/explanation/maps.md",
        "docs/how-to/compare.md",
        *TUTORIALS,
    ],
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, pictures = run_examples(ROOT / page)
    assert names["run"].warnings == []
    assert pictures or page not in TUTORIALS
    assert all(hv.render(plot, "bokeh").references() for plot in pictures.values())


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [heading.replace(",", "").replace(" ", "-") for heading in headings]
