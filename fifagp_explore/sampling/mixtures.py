"""Summaries of a posterior that is a mixture of normals at each point: rows of mean, sd and quantiles."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize.elementwise import find_root
from scipy.special import ndtr, ndtri

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import SettingsError, positive_number
from fifagp_explore.model import Model
from fifagp_explore.model.likelihoods import Bounded

LEAST_SIMULATED = 400  # evenly spread values, which leave ten beyond each end of a 95% interval
_MOST_POINTS_BRACKETED = 2000  # for more, Newton's method is worth its overhead
_NEWTON_STEPS = 4  # after which the few points that are left are bracketed
# Normal scores at which quantiles are found exactly, when many are wanted.
_KNOTS = np.array([-3.0, -2.45, -1.959964, -1.3, -0.65, 0.0, 0.65, 1.3, 1.959964, 2.45, 3.0])


class Question(NamedTuple):
    """What to say of each point.

    Attributes:
        noise: Describe a new observation in place of its mean.
        level: The probability between the two quantiles.
        is_exponentiated: Describe the exponential, which undoes a logarithm.
        errors: Each new observation's error over the median one: a number, or one for each point.
        probabilities: Other quantiles to give, in place of those two.
        exposures: What each new count is out of: a number, or one for each point.
        on_bounds: Add two rows: the chances that a new observation lies on the lower bound and on the upper.
    """

    noise: bool = False
    level: float = 0.95
    is_exponentiated: bool = False
    errors: Any = 1.0
    probabilities: tuple[float, ...] = ()
    exposures: Any = 1.0
    on_bounds: bool = False

    @property
    def quantiles(self) -> tuple[float, ...]:
        return self.probabilities or ((1 - self.level) / 2, (1 + self.level) / 2)

    @property
    def rows(self) -> int:
        return 2 + len(self.quantiles) + 2 * self.on_bounds

    def at(self, chosen: Ints) -> "Question":
        errors, exposures = (
            each[chosen] if np.ndim(each) else each for each in (self.errors, self.exposures)
        )
        return self._replace(errors=errors, exposures=exposures)


def checked_level(level: float) -> float:
    if positive_number("level", level) >= 1:
        raise SettingsError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def passes(points: Floats, size: int) -> Iterator[Ints]:
    """The points' indices, so many at a time. Neighbours go together, since they share coordinates."""
    order = np.lexsort(points.T[::-1])
    return (order[first : first + size] for first in range(0, len(points), size))


def summarise_exactly(
    centre: float, scale: float, weights: Floats, means: Floats, sds: Floats, question: Question
) -> Floats:
    """Of centre + scale × a mixture of a few normals, with a row for each."""
    sds = np.maximum(sds, 1e-150)
    wanted = np.array(question.quantiles)
    if len(wanted) <= len(_KNOTS):
        quantiles = np.array([_quantile(weights, means, sds, each) for each in wanted])
    else:  # against the normal's own they lie near a line
        at_knots = [_quantile(weights, means, sds, each) for each in ndtr(_KNOTS)]
        quantiles = PchipInterpolator(_KNOTS, at_knots)(ndtri(wanted))
    if question.is_exponentiated:
        return _exponentiated(weights, centre + scale * means, scale * sds, centre + scale * quantiles)
    mean = weights @ means
    sd = np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    return np.array([scale * mean + centre, scale * sd, *(scale * quantiles + centre)])


def _exponentiated(weights: Floats, means: Floats, sds: Floats, quantiles: Floats) -> Floats:
    """Each normal becomes a log-normal, whose mean is above its median."""
    with np.errstate(over="ignore", invalid="ignore"):  # a vast sd has an infinite mean
        own = np.exp(means + sds**2 / 2)
        mean = weights @ own
        variance = weights @ (own**2 * np.expm1(sds**2) + (own - mean) ** 2)
        return np.array([mean, np.where(np.isinf(mean), np.inf, np.sqrt(variance)), *np.exp(quantiles)])


def evenly_spread(count: int, step: float = (5**0.5 - 1) / 2) -> Floats:
    """The middles of so many equal shares of (0, 1), in an order in which any stretch is spread out too."""
    return (np.argsort(np.arange(count) * step % 1).argsort() + 0.5) / count


def summarise_many(model: Model, means: Floats, sds: Floats, noise_sds: Floats, question: Question) -> Floats:
    """Of normals in the data's units, with a column for each state.

    `noise_sds` may have a row for each point too. The quantiles are those of one evenly spread value from
    each.
    """
    noise = question.noise
    copies = -(-LEAST_SIMULATED // means.shape[1])
    means, sds, noise_sds = (np.tile(each, copies) for each in (means, sds, noise_sds))
    count = means.shape[1]
    scores = ndtri(evenly_spread(count))
    wide = np.hypot(sds, noise_sds * np.reshape(question.errors, (-1, 1)))
    if model.latent is None:
        sds = wide if noise else sds
        mean = means.mean(axis=1)
        simulated = means + sds * scores
        # Squares must not overflow.
        peak = np.maximum(np.ptp(means, axis=1), sds.max(axis=1))[:, None] + 1e-300
        sd = peak[:, 0] * np.sqrt(np.mean(((means - mean[:, None]) / peak) ** 2 + (sds / peak) ** 2, axis=1))
    else:
        means = means + np.log(np.reshape(question.exposures, (-1, 1)))
        mean = model.latent.expected(means, wide).mean(axis=1)
        if noise:
            simulated = model.latent.observe(means + wide * scores, ndtri(evenly_spread(count, 2**0.5)))
        else:
            simulated = model.latent.expected(means + sds * scores, noise_sds)
        sd = simulated.std(axis=1)
    method: Any = "inverted_cdf" if noise and model.latent else "hazen"
    quantiles = np.quantile(simulated, question.quantiles, axis=1, method=method)
    if question.is_exponentiated:
        return _exponentiated(np.full(count, 1 / count), means.T, sds.T, quantiles)
    if not question.on_bounds:
        return np.array([mean, sd, *quantiles])
    assert isinstance(model.latent, Bounded)
    lower, upper = model.latent.warp.cuts
    chances = (ndtr(gaps / wide).mean(axis=1) for gaps in (lower - means, means - upper))
    return np.array([mean, sd, *quantiles, *chances])


def _quantile(weights: Floats, means: Floats, sds: Floats, probability: float) -> Floats:
    """Of the mixture at each point."""
    if len(weights) == 1:
        return means[0] + ndtri(probability) * sds[0]
    if means.shape[1] <= _MOST_POINTS_BRACKETED:
        return _bracketed(weights, means, sds, probability)
    # On the normal's own scale the distribution function is nearly a line, which suits Newton's method.
    score = ndtri(probability)
    mean = weights @ means
    found = mean + score * np.sqrt(weights @ (sds**2 + (means - mean) ** 2))
    unsettled = np.arange(len(mean))
    for _ in range(_NEWTON_STEPS):
        with np.errstate(all="ignore"):
            own = (found[unsettled] - means) / sds
            reached = ndtri(weights @ ndtr(own))
            step = (score - reached) / (weights @ (np.exp((reached**2 - own**2) / 2) / sds))
        found[unsettled] += step
        # What is left is about the square of the last step, on the scale of the narrowest normal.
        goes_on = ~(np.abs(step) < 1e-3 * sds.min(axis=0))
        unsettled = unsettled[goes_on]
        means = means[:, goes_on]
        sds = sds[:, goes_on]
    if len(unsettled):
        found[unsettled] = _bracketed(weights, means, sds, probability)
    return found


def _bracketed(weights: Floats, means: Floats, sds: Floats, probability: float) -> Floats:
    """Slower but sure: the quantile lies between the components' own."""
    own = means + ndtri(probability) * sds
    unit = weights @ sds
    low = own.min(axis=0) - unit

    def excess(step: Floats, point: Ints) -> Floats:
        value = low[point] + step * unit[point]
        return weights @ ndtr((value - means[:, point]) / sds[:, point]) - probability

    bracket = (0.0, (own.max(axis=0) - low) / unit + 1)
    found = find_root(excess, bracket, args=(np.arange(len(low)),), tolerances={"xatol": 1e-6})
    return low + found.x * unit
