"""A starting point for a new term, by alternating smoothing of the residuals along each of its factors.

Each takes the length-scale and variance of highest marginal likelihood on a rough grid. A term drawn from the
prior would be nearly orthogonal to what is left to fit, and would shrink away.
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.sampling.factor import chebyshev
from fifagp_explore.sampling.factor.conditional import Conditional
from fifagp_explore.sampling.factor.pseudo_data import PseudoData
from fifagp_explore.sampling.products.axis import Axis

_SCALE_STEP = 6.0  # Variances are tried this factor apart, since the chain needs only a rough start.
_LEAST_VARIANCE = 1e-9  # The least that is tried. A term whose scale vanished could find nothing later.
_MOST_VARIANCE = 1e3  # The most that is tried, far above the standardised response's variance of 1.
# With more nodes, a search that is falling steadily skips the shorter length-scales, which cost most.
_NODES_WORTH_SPARING = 500


class Fit(NamedTuple):
    gain: float  # twice the log-likelihood, over that of no term
    grid_index: int
    variance: float


def best_fit(axis: Axis, weights: Floats, sums: Floats, noise: float, fixed: float | None) -> Fit:
    """Over length-scales a factor of two apart, from the longest down."""
    logs = np.log(axis.grid)
    rungs = np.linspace(logs[-1], logs[0], math.ceil(np.ptp(logs) / math.log(2)) + 1)
    # A scale that would vanish is held where the term can still find something in the next round.
    least = max(noise / max(float(weights.sum()), 1.0), _LEAST_VARIANCE)
    fits: list[Fit] = []
    variance = fixed or min(max(noise, least), 1.0)
    for index in dict.fromkeys(int(np.abs(logs - rung).argmin()) for rung in rungs):
        process, basis = axis.form(index)
        is_falling = len(fits) > 2 and fits[-1].gain < fits[-2].gain < fits[-3].gain - 20
        if is_falling and len(process.nodes) > _NODES_WORTH_SPARING:
            break
        fits.append(
            _best_variance(
                axis, index, chebyshev.reduce(basis, weights, sums), noise, variance, None if fixed else least
            )
        )
        variance = fits[-1].variance
    return max(fits)


def _best_variance(
    axis: Axis, index: int, pseudo_data: PseudoData, noise: float, variance: float, least: float | None
) -> Fit:
    """The best variance above `least`, to a factor of a few. None holds it where it is."""

    def at(variance: float) -> Fit:
        conditional = Conditional(axis.form(index)[0], pseudo_data, float(axis.grid[index]), noise / variance)
        return Fit(-conditional.logdet - conditional.squares / variance, index, variance)

    best = at(variance)
    for step in (_SCALE_STEP, 1 / _SCALE_STEP) if least else ():
        while (least or 0) < best.variance * step < _MOST_VARIANCE and (
            trial := at(best.variance * step)
        ).gain > best.gain:
            best = trial
        if best.variance != variance:
            break
    return best


def conditional(axis: Axis, fit: Fit, weights: Floats, sums: Floats, noise: float) -> Conditional:
    process, basis = axis.form(fit.grid_index)
    return Conditional(
        process,
        chebyshev.reduce(basis, weights, sums),
        float(axis.grid[fit.grid_index]),
        noise / fit.variance,
    )
