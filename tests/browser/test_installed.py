"""A new installation's first launch. `.ci/install` makes the installation, and names its Python."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.browser.driver import APP, App, serve

PYTHON = os.environ.get("FIFAGP_INSTALLED_PYTHON")
ROOT = Path(__file__).parents[2]
FOLLOW = """
import pathlib, runpy, sys
names, pictures = runpy.run_path(sys.argv[1])["run_examples"](pathlib.Path(sys.argv[2]))
import holoviews
assert pictures and all(holoviews.render(plot, "bokeh").references() for plot in pictures.values())
assert "run" not in names or names["run"].warnings == []
"""


@pytest.mark.skipif(not PYTHON, reason="`make newest` runs it, on a new installation")
def test_it_takes_a_run_while_it_compiles_and_fits_the_co2_sample(page):
    where = "import fifagp_explore; print(*fifagp_explore.__path__)"
    package = Path(subprocess.check_output([PYTHON, "-I", "-c", where], text=True).strip())
    assert package.parent.name == "site-packages"
    assert list(package.parent.glob("fifagp_explore-*.dist-info/licenses/LICENSE"))
    assert not list(package.rglob("*.nbi"))
    with serve(*APP, python=PYTHON, PYTHONPATH="") as server:
        app = App(page, server.url)
        app.click("Run")
        page.set_default_timeout(600_000)
        app.wait_for_status("Done")
        app.wait_for_notice("no sign of trouble")
        assert app.hover("fit", 3.165e11, 340).split("mean ")[1][:3] in ("336", "337", "338")
        if picture := os.environ.get("FIFAGP_SCREENSHOT"):
            page.screenshot(path=picture)
        assert server.log.read_text() == ""
    assert list(package.glob("hodlr/__pycache__/*.nbi"))


@pytest.mark.skipif(not os.environ.get("FIFAGP_TUTORIALS"), reason="`make installs` runs it")
@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda page: page.stem)
def test_a_tutorial_can_be_followed_outside_the_checkout(page, tmp_path):
    command = [PYTHON, "-I", "-c", FOLLOW, ROOT / "tests/examples.py", page]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
