"""Programs written against a release keep working. Anything may be added, and nothing taken or moved."""

import json
import os
import re
import subprocess
import sys
from collections import Counter
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path

import pytest

import fifagp_explore as fx
from fifagp_explore.cli import main
from fifagp_explore.linalg import blas
from fifagp_explore.model import Keywords, Settings
from tests.interface import interface

ROOT = Path(__file__).parents[1]


def is_required(argument):
    return argument[0] in "*0123456789" and "=" not in argument


@pytest.mark.parametrize(
    "record", sorted(ROOT.glob("tests/fixtures/interface_*.json")), ids=lambda path: path.stem
)
def test_nothing_released_is_gone_and_no_new_argument_is_required(record):
    now, released = interface(), json.loads(record.read_text(encoding="utf-8"))
    lost = [
        (name, each) for name, listed in released.items() for each in listed if each not in now.get(name, ())
    ]
    assert (sorted(set(released) - set(now)), lost) == ([], [])
    added = [(name, each) for name, listed in released.items() for each in now[name] if each not in listed]
    assert [(name, each) for name, each in added if is_required(each)] == []


def test_editors_are_told_of_every_setting():
    assert set(Keywords.__annotations__) == {field.name for field in fields(Settings)}


def test_mypy_rejects_a_misspelt_setting_and_an_unknown_name(tmp_path):
    """It shares the cache of `make check`, and so takes a second or two."""
    program = """import fifagp_explore as fx
fx.fit(fx.sample_data(), kernel="matern32")
fx.fit(fx.sample_data(), kernal="matern32")
fx.nonsense
"""
    (path := tmp_path / "program.py").write_text(program)
    found = subprocess.run([sys.executable, "-m", "mypy", path], cwd=ROOT, capture_output=True, text=True)
    assert re.findall(r"program.py:(\d): error", found.stdout) == ["3", "4"]


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["fifagp-explore", fx.__version__]
    assert fx.__version__ == version("fifagp-explore")


def test_a_blas_with_wide_integers_is_refused():
    blas.check_integer_width("void (char *, int *, double *)")
    with pytest.raises(ImportError, match="32 bits"):
        blas.check_integer_width("void (char *, int64_t *, double *)")


def test_with_nowhere_to_cache_it_works_and_warns_once(tmp_path):
    # The one place that numba may cache is under a file, which stops even an administrator.
    (tmp_path / "file").touch()
    nowhere = {
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"),
    }
    program = "import fifagp_explore as fx, numpy as np; print(fx.kernels.Matern12(1.0)(np.zeros(1))[0])"
    found = subprocess.run(
        [sys.executable, "-W", "always", "-c", program],
        env=os.environ | nowhere,
        capture_output=True,
        text=True,
    )
    assert float(found.stdout) == pytest.approx(1)
    assert found.stderr.count("NUMBA_CACHE_DIR") == 1


def test_no_class_name_means_two_things():
    sources = (file.read_text(encoding="utf-8") for file in Path(fx.__file__).parent.rglob("*.py"))
    names = Counter(
        name for source in sources for name in re.findall(r"^class ([A-Z]\w*)", source, re.MULTILINE)
    )
    assert [name for name, count in names.items() if count > 1] == []
