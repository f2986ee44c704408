import numpy as np
import pytest


def pytest_sessionstart(session):
    """Compile once, before parallel workers and their servers would each do so."""
    if getattr(session.config.option, "numprocesses", None):
        from fifagp_explore.ui import compiling

        compiling.wait()


@pytest.fixture(scope="session")
def wave():
    """150 noisy points of a sine, as (x, y)."""
    random = np.random.default_rng(7)
    x = random.uniform(0, 10, 150)
    return x, 5 + np.sin(x) + 0.2 * random.normal(size=150)
