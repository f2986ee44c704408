"""f at new inputs, on the sampler's scale. New inputs join the matrix as sites of zero weight."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.cache import Cache
from fifagp_explore.sampling.chain import Purpose, generator
from fifagp_explore.sampling.conditional import Conditional, Process

Result = TypeVar("Result")

_POINTS_A_PASS = 8192
_NUMBERS_A_PASS = 1_000_000
_MOST_THREADS = 4


class Component(NamedTuple):
    """One normal of the mixture that is the posterior at each point."""

    weight: float
    mean: Floats
    sd: Floats


def predict(
    process: Process, grid: Floats, trace: np.ndarray, points: Floats, noise: bool, level: float
) -> Floats:
    """Rows of mean, sd, lower and upper. `trace` is the flat array of kept draws."""
    result = np.empty((4, len(points)))
    order = np.argsort(points, kind="stable")
    for first in range(0, len(points), _POINTS_A_PASS):
        chosen = order[first : first + _POINTS_A_PASS]
        weights, means, sds = map(
            np.array, zip(*_mixture(process, grid, trace, points[chosen], noise), strict=True)
        )
        mean = weights @ means
        sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
        ends = [_quantile(weights, means, sds, (1 + side * level) / 2) for side in (-1, 1)]
        result[:, chosen] = [mean, sd, *ends]
    return result


def sample(process: Process, grid: Floats, trace: np.ndarray, points: Floats) -> Floats:
    """One joint draw at the points for each record of the flat `trace`, by Algorithm 1."""
    joined, position = process.including(points)
    result = np.empty((len(trace), len(points)))
    ratios = trace["noise_variance"] / trace["signal_variance"]
    draws_a_pass = max(1, _NUMBERS_A_PASS // len(joined.sites))

    def fill(own: Process, index: int, members: Ints) -> None:
        random = generator(process.settings.seed, Purpose.SAMPLE, index)
        for ratio in np.unique(ratios[members]):
            conditional = Conditional(own, float(grid[index]), float(ratio))
            alike = members[ratios[members] == ratio]
            for chosen in np.split(alike, range(draws_a_pass, len(alike), draws_a_pass)):
                result[chosen] = conditional.draw(trace["signal_variance"][chosen], random)[position].T

    _for_each_length_scale(fill, joined, trace)
    return result


def _for_each_length_scale(
    work: Callable[[Process, int, Ints], Result], process: Process, trace: np.ndarray
) -> list[Result]:
    def start(index: int) -> Result:
        # A cache of its own frees each length-scale's matrices as soon as its draws are done.
        own = replace(process, cache=Cache(np.inf))
        return work(own, index, np.flatnonzero(trace["grid_index"] == index))

    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "fifagp-predict") as pool:
        return list(pool.map(start, np.unique(trace["grid_index"]).tolist()))


def _mixture(
    process: Process, grid: Floats, trace: np.ndarray, points: Floats, noise: bool
) -> Iterator[Component]:
    """Draws that share a length-scale and nearly share a ratio share one exact conditional.

    Few points leave the hyperparameters vague, which needs many groups; but then each is cheap.
    """
    joined, position = process.including(points)
    signal, noise_variance = trace["signal_variance"], trace["noise_variance"]
    spare_groups = int(np.clip(50_000 / len(process.sites), 16, 250))
    labels = _bin_ratios(np.log(noise_variance / signal), trace["grid_index"], spare_groups)

    def components(own: Process, index: int, members: Ints) -> list[Component]:
        found = []
        for label in np.unique(labels[members]):
            group = members[labels[members] == label]
            # Near data the variance follows the noise, and far away the signal: this ratio keeps both means.
            ratio = float(noise_variance[group].mean() / signal[group].mean())
            conditional = Conditional(own, float(grid[index]), ratio)
            mean, unit = conditional.mean()[position], conditional.unit_variance()[position] + noise * ratio
            # The scale costs no factorisation, and its spread is what makes the tails heavy.
            parts = min(3, len(group)) if signal[group].max() > 1.5 * signal[group].min() else 1
            for part in np.array_split(group[np.argsort(signal[group])], parts):
                found.append(Component(len(part) / len(trace), mean, np.sqrt(signal[part].mean() * unit)))
        return found

    for found in _for_each_length_scale(components, joined, trace):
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
