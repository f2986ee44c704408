"""The sample data that ships with the package. `sample_data/README.md` gives sources and licences."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data.arrays import usable_rows
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.errors import DataError


class Sample(NamedTuple):
    title: str
    about: str
    input: Variable
    response: Variable


SAMPLES = {
    "co2": Sample(
        "Mauna Loa CO₂, weekly",
        "Measured by C. D. Keeling and T. P. Whorf (Scripps Institution of Oceanography); public domain.",
        Variable("date", is_date=True),
        Variable("co2", "ppm"),
    ),
    "test_function": Sample(
        "The paper's test function (simulated)",
        "Simulated: sin(2x) + exp(x)/8, plus noise with a standard deviation of 1.",
        Variable("x"),
        Variable("y"),
    ),
}


def sample_data(name: str = "co2") -> Data:
    """One of the bundled data sets: "co2" (measured) or "test_function" (simulated)."""
    if name not in SAMPLES:
        raise DataError(f"There is no sample called {name!r}. Choose from {', '.join(SAMPLES)}.")
    sample = SAMPLES[name]
    table = pd.read_csv(sample_path(name))
    x = sample.input.encode(table[sample.input.name])
    y = sample.response.encode(table[sample.response.name])
    return usable_rows(x[:, None], y, None, (sample.input,), sample.response, (sample.about,), sample.title)


def sample_path(name: str) -> Path:
    """Where a sample's file is: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    folder = package / "sample_data"
    return (folder if folder.is_dir() else package.parent / "sample_data") / f"{name}.csv"


def simulate_test_function(n: int, seed: int = 0) -> tuple[Floats, Floats]:
    """The paper's large simulation: standard normal inputs cut to [-2, 2], and unit noise."""
    from scipy.stats import truncnorm  # slow to import, and the app's start does not need it

    random = np.random.default_rng(seed)
    x = truncnorm.ppf(random.random(n), -2, 2)
    return x, np.sin(2 * x) + np.exp(x) / 8 + random.standard_normal(n)
