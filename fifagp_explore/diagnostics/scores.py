"""How well a fit predicts rows that it has not seen."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaincinv, log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp, stdtrit

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Model
from fifagp_explore.sampling.joint.student import central_sd
from fifagp_explore.sampling.latent import draw_latent
from fifagp_explore.sampling.mixtures import evenly_spread
from fifagp_explore.sampling.watch import Estimate

_QUANTILES, _ANGLES, _PAIRS = 200, 24, 4000
_PRECISION_MESH = np.arange(-8.0, 4.1, 0.5)  # normal quantiles of a Student-t's mixing variable
LEVELS = np.append((np.arange(_QUANTILES) + 0.5) / _QUANTILES, [0.025, 0.975])


class Score(NamedTuple):
    """Of new observations, in the response's units. `coverage` is that of 95% intervals."""

    rows: int
    rmse: float
    crps: float
    coverage: float


def random_rows(count: int, share: float, seed: int) -> NDArray[np.bool_]:
    return np.random.default_rng(seed).permutation(count) < round(share * count)


def summed_up(by_row: Floats) -> Score:
    squares, crps, coverage = by_row.mean(axis=1).tolist()
    return Score(by_row.shape[1], squares**0.5, crps, coverage)


def row_scores(model: Model, held: Data, estimate: Estimate, freedom: float) -> Floats:
    """Each row's squared error, CRPS and whether it was covered, as (3, rows).

    They come from evenly spaced quantiles of its predictive distribution, which serves every likelihood.
    `freedom` is the noise's degrees of it.
    """
    return from_quantiles(held.y, *predictive(model, held, estimate, freedom))


def predictive(model: Model, held: Data, estimate: Estimate, freedom: float) -> tuple[Floats, Floats]:
    """The mean of a new observation at each row, and a row of its quantiles for each of `LEVELS`."""
    noise = estimate.noise_sd * relative_errors(model.data, held)
    units = ndtri(LEVELS)[:, None]
    if freedom < np.inf:
        angles = np.arctan2(noise, estimate.latent_sd) / (np.pi / 2)
        units = _with_heavy_tails(float(f"{freedom:.2g}"))[:, np.rint(angles * _ANGLES).astype(np.int64)]
    values = estimate.latent_mean + units * np.hypot(estimate.latent_sd, noise)
    if model.latent is None:
        return estimate.mean, values
    exposures = 1.0 if held.exposure is None else held.exposure
    further = ndtri(evenly_spread(len(LEVELS) - 2))[:, None]
    drawn = model.latent.observe(values[:-2] + np.log(exposures), further)
    return estimate.mean * exposures, np.quantile(drawn, LEVELS, axis=0, method="inverted_cdf")


def normal_scores(model: Model, held: Data, estimate: Estimate, freedom: float) -> Floats:
    """Each row's quantile residual: Φ⁻¹ of its predictive distribution function, which should be N(0, 1).

    A binary or count response covers an interval of that function, within which the residual is drawn.
    """
    noise = estimate.noise_sd * relative_errors(model.data, held)
    if model.latent is not None and model.latent.hides_rows:
        low, high = model.latent.rows(held).normal_scores(
            estimate.latent_mean, estimate.latent_sd**2 + noise**2
        )
        return draw_latent(np.zeros(len(low)), 1.0, low, high, np.random.default_rng(0))[0]
    errors = model.likelihood.rough_latent(held) - estimate.latent_mean
    if freedom == np.inf:
        return errors / np.hypot(estimate.latent_sd, noise)
    # A Student-t is a normal whose precision is multiplied by λ ~ Ga(ν/2, ν/2).
    multipliers = gammaincinv(freedom / 2, ndtr(_PRECISION_MESH)[:, None]) * 2 / freedom
    sds = np.hypot(estimate.latent_sd, noise / central_sd(freedom) / np.sqrt(multipliers))
    log_weights = -(_PRECISION_MESH[:, None] ** 2) / 2
    log_tail = logsumexp(log_weights + log_ndtr(-np.abs(errors) / sds), axis=0) - logsumexp(log_weights)
    return -np.sign(errors) * ndtri_exp(log_tail)


@lru_cache(maxsize=16)
def _with_heavy_tails(freedom: float) -> Floats:
    """Quantiles of a normal times a cosine, plus a Student-t times the sine: a column for each angle."""
    shares = (np.arange(_PAIRS) + 0.5) / _PAIRS
    normal = ndtri(np.arange(0.5, _PAIRS) * (np.sqrt(5) - 1) / 2 % 1)  # evenly spread against the other
    angles, heavy = np.linspace(0, np.pi / 2, _ANGLES + 1), stdtrit(freedom, shares) / central_sd(freedom)
    return np.quantile(np.outer(normal, np.cos(angles)) + np.outer(heavy, np.sin(angles)), LEVELS, axis=0)


def relative_errors(fitted: Data, held: Data) -> Any:
    return 1.0 if held.error is None or fitted.error is None else held.error / np.median(fitted.error)


def from_quantiles(y: Floats, mean: Floats, quantiles: Floats) -> Floats:
    """As `row_scores`, from a row of quantiles for each of `LEVELS`."""
    misses = y - quantiles[:-2]
    # Twice the mean over the levels of the pinball loss is the CRPS.
    pinball = np.einsum("i,ij->j", LEVELS[:-2], misses) - np.minimum(misses, 0, out=misses).sum(axis=0)
    covered = (quantiles[-2] <= y) & (y <= quantiles[-1])
    return np.array([(y - mean) ** 2, 2 * pinball / _QUANTILES, covered])
