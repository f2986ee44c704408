"""The sample data that ships with the package. `sample_data/README.md` gives sources and licences."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data.arrays import usable_rows
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.loading import load
from fifagp_explore.errors import DataError


class Sample(NamedTuple):
    """The file's columns are named as the variables are."""

    title: str
    about: str
    inputs: tuple[Variable, ...]
    response: Variable
    suffix: str = ".csv"


_DATE, _X1, _X2 = Variable("date", is_date=True), Variable("x1"), Variable("x2")
_LONGITUDE, _LATITUDE = Variable("longitude", "°E"), Variable("latitude", "°N")
SAMPLES = {
    "co2": Sample(
        "Mauna Loa CO₂, weekly",
        "Measured by C. D. Keeling and T. P. Whorf (Scripps Institution of Oceanography); public domain.",
        (_DATE,),
        Variable("co2", "ppm"),
    ),
    "buoy": Sample(
        "Sea temperature at a buoy, half-hourly",
        "NERACOOS station B01, Western Maine Shelf (University of Maine); free to use and redistribute.",
        (Variable("time", is_date=True),),
        Variable("temperature", "°C"),
    ),
    "inflation": Sample(
        "US inflation, quarterly, with wild values",
        "From the U.S. Bureau of Labor Statistics' consumer price index; public domain.",
        (_DATE,),
        Variable("inflation", "% a year"),
    ),
    "wet_days": Sample(
        "Wet days in Seattle (0 or 1)",
        "From NOAA's daily precipitation; public domain.",
        (_DATE,),
        Variable("wet"),
    ),
    "nile": Sample(
        "The Nile's yearly flow, with a step",
        "Measured at Aswan, as given by G. W. Cobb (1978); public domain.",
        (Variable("year"),),
        Variable("volume", "10⁸ m³"),
    ),
    "downpours": Sample(
        "Days of heavy rain in Seattle, monthly (counts)",
        "Days with 10 mm or more, from NOAA's daily precipitation; public domain.",
        (_DATE,),
        Variable("downpours"),
    ),
    "stations": Sample(
        "Air temperature at European airports",
        "Reports to NOAA's Aviation Weather Center on the evening of 18 November 2026; public domain.",
        (_LONGITUDE, _LATITUDE),
        Variable("temperature", "°C"),
    ),
    "pacific": Sample(
        "Equatorial Pacific sea temperature, monthly",
        "OSTIA analysis, © British Crown copyright (Met Office); Open Government Licence.",
        (_LONGITUDE, _LATITUDE, Variable("time", is_date=True)),
        Variable("temperature", "K"),
        ".nc",
    ),
    "terrain": Sample(
        "Terrain in Tennessee, with holes cut in it",
        "Elevations round the Jacksboro fault, from the U.S. Geological Survey; public domain.",
        (_LONGITUDE, _LATITUDE),
        Variable("elevation", "m"),
        ".nc",
    ),
    "test_function": Sample(
        "The paper's test function (simulated)",
        "Simulated: sin(2x) + exp(x)/8, plus noise with a standard deviation of 1.",
        (Variable("x"),),
        Variable("y"),
    ),
    "g1": Sample(
        "The paper's surface g₁ (simulated)",
        "Simulated: sin(x1) sin(x2) √(x1 x2), plus noise with a variance of 2.",
        (_X1, _X2),
        Variable("y"),
    ),
    "g2": Sample(
        "The paper's surface g₂ (simulated)",
        "Simulated: x1² - 2 x1 x2 + 3 x2 + 2, plus noise with a variance of 2.",
        (_X1, _X2),
        Variable("y"),
    ),
}
SURFACES = {
    "g1": lambda x1, x2: np.sin(x1) * np.sin(x2) * np.sqrt(x1 * x2),
    "g2": lambda x1, x2: x1**2 - 2 * x1 * x2 + 3 * x2 + 2,
}


def sample_data(name: str = "co2") -> Data:
    """Load one of the :doc:`data sets that come with the package </reference/samples>`.

    Parameters
    ----------
    name : str
        A series: "co2", "buoy", "inflation", "wet_days", "nile" or "downpours". A map: "stations", "pacific"
        or "terrain". One of the paper's simulations: "test_function", "g1" or "g2".

    Returns
    -------
    Data

    Examples
    --------
    >>> fx.sample_data("nile")
    <Data: 100 observations of volume (10⁸ m³) against year>
    Measured at Aswan, as given by G. W. Cobb (1978); public domain.
    """
    if name not in SAMPLES:
        raise DataError(f"There is no sample called {name!r}. Choose from {', '.join(SAMPLES)}.")
    sample = SAMPLES[name]
    if sample.suffix == ".nc":
        grid = load(sample_path(name), x=[variable.name for variable in sample.inputs])
        x, y = grid.x, grid.y
    else:
        table = pd.read_csv(sample_path(name))
        x = np.column_stack([variable.encode(table[variable.name]) for variable in sample.inputs])
        y = sample.response.encode(table[sample.response.name])
    return usable_rows(x, y, None, sample.inputs, sample.response, (sample.about,), sample.title)


def sample_path(name: str) -> Path:
    """Where a sample's file is: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent.parent
    folder = package / "sample_data"
    return (folder if folder.is_dir() else package.parent / "sample_data") / (name + SAMPLES[name].suffix)


def simulate_test_function(n: int, seed: int = 0) -> tuple[Floats, Floats]:
    """The paper's large simulation: standard normal inputs cut to [-2, 2], and unit noise."""
    from scipy.stats import truncnorm  # slow to import, and the app's start does not need it

    random = np.random.default_rng(seed)
    x = truncnorm.ppf(random.random(n), -2, 2)
    return x, np.sin(2 * x) + np.exp(x) / 8 + random.standard_normal(n)


def simulate_surface(name: str, n: int, seed: int = 0) -> tuple[Floats, Floats]:
    """The paper's tensor simulation, "g1" or "g2": uniform inputs on [0, 4]², and noise of precision ½."""
    random = np.random.default_rng(seed)
    x = random.uniform(0, 4, (n, 2))
    return x, SURFACES[name](*x.T) + np.sqrt(2) * random.standard_normal(n)
