"""What a fit leaves unexplained, at an even share of the rows."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model
from fifagp_explore.sampling.latent import draw_latent
from fifagp_explore.sampling.watch import Estimate

_MOST_ROWS, _MOST_SEARCHED = 2000, 200_000


class Residuals(NamedTuple):
    """`standardised` divides each by its row's own noise.

    `neighbour_correlation` is near 0 for pure noise.
    """

    rows: Ints
    raw: Floats
    standardised: Floats
    neighbour_correlation: float


def rows_and_neighbours(x: Floats) -> Ints:
    """Two rows of indices: some observations, and for each the nearest one at another point."""
    random = np.random.default_rng(0)
    searched = (
        np.arange(len(x))
        if len(x) <= _MOST_SEARCHED
        else random.choice(len(x), _MOST_SEARCHED, replace=False)
    )
    scaled = (x[searched] - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    points, first = np.unique(scaled, axis=0, return_index=True)
    chosen = np.sort(random.permutation(len(points))[:_MOST_ROWS])
    return searched[first[np.array([chosen, KDTree(points).query(points[chosen], 2)[1][:, 1]])]]


def residuals(model: Model, pairs: Ints, estimate: Estimate) -> Residuals:
    """`estimate` is at the rows pairs.ravel()."""
    rows = pairs.ravel()
    raw = model.data.y[rows] - estimate.mean
    if model.latent is None:
        standardised = raw * np.sqrt(model.weights[rows]) / estimate.noise_sd
    else:
        # A latent value drawn within each row's interval is normal about f if the model is right.
        interval, random = model.latent.interval(model.data.y[rows]), np.random.default_rng(0)
        latent = draw_latent(estimate.latent_mean, estimate.noise_sd, *interval, random)[0]
        standardised = (latent - estimate.latent_mean) / estimate.noise_sd
    own, neighbours = standardised.reshape(2, -1)
    return Residuals(pairs[0], raw[: len(own)], standardised[: len(own)], _correlation(own, neighbours))


def correlation_along(left: Residuals, values: Floats) -> float:
    """Between residuals that are next to each other in one input's `values`, whatever the other inputs."""
    shuffled = np.random.default_rng(0).permutation(len(left.rows))  # so that ties fall in no order
    ordered = left.standardised[shuffled[np.argsort(values[left.rows][shuffled], kind="stable")]]
    return _correlation(ordered[1:], ordered[:-1])


def _correlation(one: Floats, other: Floats) -> float:
    one, other = np.clip([one, other], -4, 4)  # a few outliers must not decide it
    return float(one @ other) / max(float(np.linalg.norm(one) * np.linalg.norm(other)), 1e-300)
