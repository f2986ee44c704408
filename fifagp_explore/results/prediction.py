"""Summaries of the posterior at new points: rows of mean, sd, lower and upper, in the data's units."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model
from fifagp_explore.results.posterior import OneGPAt, Posterior
from fifagp_explore.sampling.state import State

_POINTS_A_PASS, _NUMBERS_A_PASS = 8192, 1_500_000
_MOST_STATES, _LEAST_SIMULATED = 600, 400
_MOST_THREADS = 4


class Component(NamedTuple):
    """One normal of the mixture that is the posterior at each point."""

    weight: float
    mean: Floats
    sd: Floats


def _passes(points: Floats, size: int) -> Iterator[Ints]:
    """Neighbours go together, since they share coordinates."""
    order = np.lexsort(points.T[::-1])
    return (order[first : first + size] for first in range(0, len(points), size))


def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "fifagp-predict")


def predict_one_gp(
    posterior: Posterior,
    trace: np.ndarray,
    points: Floats,
    noise: bool,
    level: float,
    tell: Callable[[int], object],
) -> Floats:
    """`trace` is the flat array of kept draws. `tell` hears how many more points are done."""
    result, model = np.empty((4, len(points))), posterior.model
    for chosen in _passes(points, _POINTS_A_PASS):
        weights, means, sds = map(
            np.array, zip(*_mixture(posterior, trace, points[chosen], noise), strict=True)
        )
        mean = weights @ means
        sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
        ends = [_quantile(weights, means, sds, (1 + side * level) / 2) for side in (-1, 1)]
        result[:, chosen] = [mean, sd, *ends]
        tell(len(chosen))
    return model.scale * result + model.centre * np.array([[1], [0], [1], [1]])


def predict_sum(
    posterior: Posterior,
    states: Sequence[State],
    points: Floats,
    noise: bool,
    level: float,
    tell: Callable[[int], object],
) -> Floats:
    """From an even share of the kept states."""
    states = [
        states[index] for index in np.unique(np.linspace(0, len(states) - 1, _MOST_STATES).astype(np.int64))
    ]
    model, result = posterior.model, np.empty((4, len(points)))
    noise_sds = model.scale * np.sqrt([state.noise_variance for state in states])
    places = max((len(factor.sites) for factor in model.factors if factor.sites.shape[1] > 1), default=1)

    def fill(chosen: Ints) -> None:
        means, variances = posterior.at(points[chosen]).moments(states)
        sds = model.scale * np.sqrt(variances)
        result[:, chosen] = _summarise(
            model, model.centre + model.scale * means, sds, noise_sds, noise, level
        )
        tell(len(chosen))

    with _pool() as pool:
        list(pool.map(fill, _passes(points, _NUMBERS_A_PASS // max(len(states), places, _LEAST_SIMULATED))))
    return result


def _summarise(
    model: Model, means: Floats, sds: Floats, noise_sds: Floats, noise: bool, level: float
) -> Floats:
    """Of a mixture with a column for each state.

    Its quantiles are those of one evenly spread value from each.
    """
    copies = -(-_LEAST_SIMULATED // len(noise_sds))
    means, sds, noise_sds = (np.tile(each, copies) for each in (means, sds, noise_sds))
    count = len(noise_sds)
    scores = ndtri((np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1).argsort() + 0.5) / count)
    wide = np.hypot(sds, noise_sds)
    if model.latent is None:
        sds = wide if noise else sds
        mean, simulated = means.mean(axis=1), means + sds * scores
        peak = (
            np.maximum(np.ptp(means, axis=1), sds.max(axis=1))[:, None] + 1e-300
        )  # squares must not overflow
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


def _mixture(posterior: Posterior, trace: np.ndarray, points: Floats, noise: bool) -> Iterator[Component]:
    """Draws that share a length-scale and nearly share a ratio share one exact conditional.

    Few points leave the hyperparameters vague, which needs many groups; but then each is cheap.
    """
    at, sites = posterior.at(points), posterior.model.factors[0].sites
    assert isinstance(at, OneGPAt)
    signal, noise_variance, grid_index = (
        trace["signal_variance"][:, 0],
        trace["noise_variance"],
        trace["grid_index"][:, 0],
    )
    spare_groups = int(np.clip(50_000 / len(sites) / sites.shape[1] ** 2, 16, 250))
    labels = _bin_ratios(np.log(noise_variance / signal), grid_index, spare_groups)

    def components(index: int) -> list[Component]:
        found, members = [], np.flatnonzero(grid_index == index)
        for label in np.unique(labels[members]):
            group = members[labels[members] == label]
            # Near data the variance follows the noise, and far away the signal: this ratio keeps both means.
            ratio = float(noise_variance[group].mean() / signal[group].mean())
            mean, unit = at.unit_moments(index, ratio)
            # The scale costs no factorisation, and its spread is what makes the tails heavy.
            parts = min(3, len(group)) if signal[group].max() > 1.5 * signal[group].min() else 1
            for part in np.array_split(group[np.argsort(signal[group])], parts):
                found.append(
                    Component(
                        len(part) / len(trace), mean, np.sqrt(signal[part].mean() * (unit + noise * ratio))
                    )
                )
        return found

    with _pool() as pool:
        for found in pool.map(components, np.unique(grid_index).tolist()):
            yield from found


def _bin_ratios(log_ratios: Floats, grid_index: Ints, spare_groups: int) -> Ints:
    """Each draw's bin, at the narrowest width that leaves one group a length-scale and so many to spare."""
    lowest = np.full(grid_index.max() + 1, np.inf)
    np.minimum.at(lowest, grid_index, log_ratios)
    most, width = np.isfinite(lowest).sum() + spare_groups, 0.05
    while True:
        labels = ((log_ratios - lowest[grid_index]) / width).astype(np.int64)
        if len(np.unique(labels * len(lowest) + grid_index)) <= most:
            return labels
        width *= 1.2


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
