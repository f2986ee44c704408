import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

from tests.browser.driver import APP, serve

ROOT = Path(__file__).parents[1]


def test_the_wheel_fits_a_sample_and_serves_the_app_away_from_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    assert list(tmp_path.glob("site/*.dist-info/licenses/LICENSE"))
    script = f"""
import fifagp_explore as fx
assert fx.__file__.startswith({str(tmp_path)!r})
assert fx.fit(fx.sample_data("co2"), warmup=0, draws=5).predict(["1990-06-01"])["mean"].item() > 350
from fifagp_explore.cli import main
main({list(APP[2:])})
"""
    with (
        serve("-c", script, PYTHONPATH=str(tmp_path / "site")) as server,
        urllib.request.urlopen(server.url) as page,
    ):
        assert b"panel-material-ui" in page.read()  # only a page that was built asks for its widgets
        assert server.log.read_text() == ""
