"""One latent curve with its noise, seen as four kinds of response."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fifagp_explore._types import Floats
from fifagp_explore.model.bounds import Warp
from fifagp_explore.model.likelihoods import Poisson
from fifagp_explore.ui.learn.common.curves import GRID, true_curve

X = np.linspace(0.005, 0.995, 120)
_NOISE, _CHANCE = np.random.default_rng(3).standard_normal((2, len(X)))
_QUANTILES = ndtri((np.arange(400) + 0.5) / 400)  # of the noise, over which a response is averaged


class Response(NamedTuple):
    """`link` takes z to the response, or for a count to its rate."""

    link: Callable[[Floats], Floats]
    label: str
    about: str
    is_counted: bool = False


RESPONSES = {
    "Binary": Response(lambda z: np.where(z > 0, 1.0, 0.0), "0 or 1", "1 wherever z is above 0."),
    "Counts": Response(np.exp, "count", "A Poisson count at the rate exp z.", True),
    "Bounded": Response(Warp(0, 100, 0, 0, 1).response, "percent", "z, squeezed between 0 and 100."),
    "Censored": Response(lambda z: np.maximum(z, 0), "reading", "z itself, or the limit if z is below it."),
}


class Simulation(NamedTuple):
    """`f` and `mean` are on `GRID`; `z` and `y` are at `X`."""

    f: Floats
    z: Floats
    y: Floats
    mean: Floats


def simulate(response: Response, level: float, noise_sd: float) -> Simulation:
    """The random numbers are fixed, so that the points slide as the controls move."""
    f, z = level + true_curve(GRID), level + true_curve(X) + noise_sd * _NOISE
    y = Poisson().observe(z, _CHANCE) if response.is_counted else response.link(z)
    return Simulation(f, z, y, response.link(f[:, None] + noise_sd * _QUANTILES).mean(axis=1))
