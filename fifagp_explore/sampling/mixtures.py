"""Summaries of a posterior that is a mixture of normals at each point: rows of mean, sd, lower and upper."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from fifagp_explore._cores import usable_cores
from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import SettingsError, positive_number
from fifagp_explore.model import Model

LEAST_SIMULATED, _MOST_THREADS = 400, 4


class Question(NamedTuple):
    """`noise` asks about a new observation in place of its mean. `level` is the interval's probability."""

    noise: bool = False
    level: float = 0.95


def checked_level(level: float) -> float:
    if positive_number("level", level) >= 1:
        raise SettingsError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def passes(points: Floats, size: int) -> Iterator[Ints]:
    """The points' indices, so many at a time. Neighbours go together, since they share coordinates."""
    order = np.lexsort(points.T[::-1])
    return (order[first : first + size] for first in range(0, len(points), size))


def prediction_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "fifagp-predict")


def summarise_exactly(
    model: Model, weights: Floats, means: Floats, sds: Floats, question: Question
) -> Floats:
    """In the data's units, of a few normals on the sampler's scale, with a row for each."""
    mean = weights @ means
    sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    ends = [_quantile(weights, means, sds, (1 + side * question.level) / 2) for side in (-1, 1)]
    return model.scale * np.array([mean, sd, *ends]) + model.centre * np.array([[1], [0], [1], [1]])


def summarise_many(model: Model, means: Floats, sds: Floats, noise_sds: Floats, question: Question) -> Floats:
    """Of normals in the data's units, with a column for each state.

    Its quantiles are those of one evenly spread value from each.
    """
    noise, level = question.noise, question.level
    copies = -(-LEAST_SIMULATED // len(noise_sds))
    means, sds, noise_sds = (np.tile(each, copies) for each in (means, sds, noise_sds))
    count = len(noise_sds)
    scores = ndtri((np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1).argsort() + 0.5) / count)
    wide = np.hypot(sds, noise_sds)
    if model.latent is None:
        sds = wide if noise else sds
        mean, simulated = means.mean(axis=1), means + sds * scores
        # Squares must not overflow.
        peak = np.maximum(np.ptp(means, axis=1), sds.max(axis=1))[:, None] + 1e-300
        sd = peak[:, 0] * np.sqrt(np.mean(((means - mean[:, None]) / peak) ** 2 + (sds / peak) ** 2, axis=1))
    else:
        mean = model.latent.expected(means, wide).mean(axis=1)
        if noise:
            simulated = model.latent.observe(means + wide * scores)
        else:
            simulated = model.latent.expected(means + sds * scores, noise_sds)
        sd = simulated.std(axis=1)
    method: Any = "inverted_cdf" if noise and model.latent else "hazen"
    return np.array(
        [mean, sd, *np.quantile(simulated, [(1 - level) / 2, (1 + level) / 2], axis=1, method=method)]
    )


def _quantile(weights: Floats, means: Floats, sds: Floats, probability: float) -> Floats:
    """Of the mixture at each point. It lies between the components' own quantiles."""
    own = means + ndtri(probability) * sds
    if len(weights) == 1:
        return own[0]
    unit = weights @ sds
    low = own.min(axis=0) - unit

    def excess(step: Floats, point: Ints) -> Floats:
        value = low[point] + step * unit[point]
        return weights @ ndtr((value - means[:, point]) / sds[:, point]) - probability

    bracket = (0.0, (own.max(axis=0) - low) / unit + 1)
    found = find_root(excess, bracket, args=(np.arange(len(low)),), tolerances={"xatol": 1e-6})
    return low + found.x * unit
