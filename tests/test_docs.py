import re
from pathlib import Path
from urllib.parse import parse_qsl

import holoviews as hv
import pytest

from fifagp_explore.ui.learn.page import LearnPage
from tests.examples import run_examples
from tests.interface import public_names

ROOT = Path(__file__).parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
ILLUSTRATED = [name for name in PAGES if name.startswith("docs/tutorials/")]
# The gallery has a test of its own, and the others' code names files that stand for the reader's.
NOT_RUN = ("docs/index", "docs/reference/", "docs/development")
RUN = [
    name
    for name, page in PAGES.items()
    if "```python" in page.read_text("utf-8") and not name.startswith(NOT_RUN)
]


@pytest.mark.parametrize("page", RUN)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, pictures = run_examples(ROOT / page)
    assert "run" not in names or names["run"].warnings == []
    assert pictures or page not in ILLUSTRATED
    assert all(hv.render(plot, "bokeh").references() for plot in pictures.values())


def test_each_entry_of_the_gallery_draws_its_picture():
    """It follows the other pages, so as to share their fits. The rest have short chains."""
    gallery = PAGES["docs/index.md"]
    pictures = run_examples(gallery, warmup=10, draws=20).pictures
    assert len(pictures) == gallery.read_text("utf-8").count("\n### ")
    assert all(hv.render(plot, "bokeh").references() for plot in pictures.values())


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", PAGES["docs/reference/api.md"].read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(name.rpartition(".")[2] for name in public_names())


def test_the_lecturers_links_open_lessons_that_show_the_answers():
    text, shown = PAGES["docs/how-to/teach.md"].read_text("utf-8"), []
    for link in re.findall(r"5006/\?page=Learn&([^)]*)", text):
        page, query = LearnPage(), dict(parse_qsl(link))
        page.follow(query)
        assert {name: str(value) for name, value in page.query().items()} == query
        page.show(None)
        if query["lesson"] in ("3", "4"):
            shown += [card.text for card in page._shown._cards.values()]
        if query == {"lesson": "3"}:
            page._shown.shuffle()
            page._shown.draw()
            shown += [card.text for card in page._shown._cards.values()]
    quoted = re.findall(r'"([^"]+)"', text)
    assert quoted
    assert [answer for answer in quoted if answer not in " ".join(shown)] == []
