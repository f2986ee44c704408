"""Rows kept from a fit, and how well it predicts them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Model
from fifagp_explore.sampling.watch import Estimate

_QUANTILES = 200
LEVELS = np.append((np.arange(_QUANTILES) + 0.5) / _QUANTILES, [0.025, 0.975])


class Score(NamedTuple):
    """Of new observations, in the response's units. `coverage` is that of 95% intervals."""

    rows: int
    rmse: float
    crps: float
    coverage: float


def random_rows(count: int, share: float, seed: int) -> NDArray[np.bool_]:
    return np.random.default_rng(seed).permutation(count) < round(share * count)


def score(model: Model, held: Data, estimate: Estimate) -> Score:
    return summed_up(row_scores(model, held, estimate))


def summed_up(by_row: Floats) -> Score:
    squares, crps, coverage = by_row.mean(axis=1).tolist()
    return Score(by_row.shape[1], squares**0.5, crps, coverage)


def row_scores(model: Model, held: Data, estimate: Estimate) -> Floats:
    """Each row's squared error, CRPS and whether it was covered, as (3, rows).

    They come from evenly spaced quantiles of its predictive distribution, which serves every likelihood.
    """
    noise = estimate.noise_sd * relative_errors(model.data, held)
    values = estimate.latent_mean + np.outer(ndtri(LEVELS), np.hypot(estimate.latent_sd, noise))
    return from_quantiles(
        held.y, estimate.mean, values if model.latent is None else model.latent.observe(values)
    )


def relative_errors(fitted: Data, held: Data) -> Any:
    return 1.0 if held.error is None or fitted.error is None else held.error / np.median(fitted.error)


def from_quantiles(y: Floats, mean: Floats, quantiles: Floats) -> Floats:
    """As `row_scores`, from a row of quantiles for each of `LEVELS`."""
    misses = y - quantiles[:-2]
    pinball = misses * (LEVELS[:-2, None] - (misses < 0))  # twice its mean over the levels is the CRPS
    covered = (quantiles[-2] <= y) & (y <= quantiles[-1])
    return np.array([(y - mean) ** 2, 2 * pinball.mean(axis=0), covered])
