import os
import signal
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest

COMPILED = "FIFAGP_TEST_COMPILED"


def pytest_configure():
    # A shell's background job ignores Ctrl-C, as would its children, and some tests press it.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """With parallel workers, compile once, here. They start on the readers' tests, which need none of it."""
    if getattr(session.config.option, "numprocesses", None):
        from fifagp_explore.ui.serving import compiling

        mark = Path(tempfile.mkdtemp(), "compiled")
        os.environ[COMPILED] = str(mark)
        threading.Thread(target=lambda: (compiling.wait(), mark.touch()), daemon=True).start()


def pytest_collection_modifyitems(items):
    """The readers first, then the slowest files, so that the workers end together."""
    items.sort(
        key=lambda item: (
            item.path.parent.name != "data",
            item.path.parent.name != "browser",
            item.path.stem != "test_notebooks",
        )
    )


def pytest_runtest_setup(item):
    while (
        COMPILED in os.environ and item.path.parent.name != "data" and not Path(os.environ[COMPILED]).exists()
    ):
        time.sleep(0.2)


@pytest.fixture(scope="session")
def wave():
    """150 noisy points of a sine, as (x, y)."""
    random = np.random.default_rng(7)
    x = random.uniform(0, 10, 150)
    return x, 5 + np.sin(x) + 0.2 * random.normal(size=150)


@pytest.fixture
def no_chain(monkeypatch):
    """One GP says that an approximation gives its draws, as other families do on larger data."""
    from fifagp_explore.sampling.single.family import SingleGP

    traits, name = SingleGP.traits.fget, "Laplace approximation"
    monkeypatch.setattr(SingleGP, "traits", property(lambda self: traits(self)._replace(approximation=name)))
    return name
