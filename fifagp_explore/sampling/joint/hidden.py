"""What makes a joint GP's observations normal: nothing, a weight for each row, or a latent response.

Student-t noise is normal noise whose precision is multiplied by λ ~ Ga(ν/2, ν/2), row by row.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaincinv, logsumexp, ndtri, stdtrit, zeta

from fifagp_explore._types import Floats
from fifagp_explore.model.joint import priors
from fifagp_explore.model.joint.model import degrees_of_freedom
from fifagp_explore.model.wild import from_neighbours
from fifagp_explore.sampling.joint.marginal import JointMarginal, Observed
from fifagp_explore.sampling.latent import draw_latent

Values = tuple[Floats, ...]
# From hyperparameters to what is then observed, the values that go with it, and their log density.
Holding = Callable[[Floats], tuple[Observed, Values, float]]
_LOG_WEIGHTS = np.concatenate([np.arange(-24.0, -4.0), np.arange(-4.0, 2.1, 0.25)])
_FREEDOMS_TRIED, _MOST_ROWS_JUDGED = np.linspace(-2.5, 2.5, 11), 20_000
_ONE_SD = 0.8413447


class Hidden:
    """Normal noise, which hides nothing."""

    rounds = 1  # of finding the mode, and guessing the values again

    def __init__(self, marginal: JointMarginal) -> None:
        self.marginal, self.model = marginal, marginal.model

    def first_guess(self) -> Values:
        return ()

    def next_guess(self, theta: Floats, values: Values) -> Values:
        return values

    def observed(self, values: Values) -> Observed:
        return self.marginal.as_given

    def holding(self, theta: Floats, values: Values) -> Holding:
        """The values, held while the hyperparameters move."""
        held = self.observed(values), values, 0.0
        return lambda _theta: held

    def estimated(self, theta: Floats, values: Values) -> Holding:
        """As `holding`, for values that are a guess and not a draw."""
        return Hidden.holding(self, theta, values)

    def fitted(self, theta: Floats, values: Values, random: np.random.Generator) -> Floats:
        """A draw of f at each row."""
        marginal = self.marginal
        drawn = marginal.given(theta, self.observed(values)).draw(
            marginal.solver.at(None), marginal.design, 1, random
        )
        return drawn[0, self.model.frame.site_of_row]

    def noise_density(self, fitted: Floats) -> Callable[[Floats], float] | None:
        """The log-likelihood given f, without the values, if the noise should be updated by it."""
        return None

    def redrawn(self, theta: Floats, fitted: Floats, random: np.random.Generator) -> Values:
        return ()


class Cavities(NamedTuple):
    """Each row as the other rows predict it: its error, f's variance there, and its noise variance."""

    errors: Floats
    variances: Floats
    noise: Floats

    def log_score(self, widening: Floats | float = 1.0) -> Floats:
        """Of each row, if its noise were normal and its variance so many times as large."""
        total = self.variances + widening * self.noise
        return -(np.log(total) + self.errors**2 / total) / 2

    def with_heavy_tails(self, freedom: float, scale: float = 1.0) -> Floats:
        """As `log_score` under Student-t noise, split over a mesh of weights: (mesh, rows)."""
        prior = freedom / 2 * (_LOG_WEIGHTS - np.exp(_LOG_WEIGHTS)) + np.log(np.gradient(_LOG_WEIGHTS))
        return (prior - logsumexp(prior))[:, None] + self.log_score(scale * np.exp(-_LOG_WEIGHTS)[:, None])

    def freedom(self) -> tuple[float, float]:
        """The best degrees of freedom as a position, and the log score there, less the prior's toll."""
        some = Cavities(*(each[:: 1 + len(each) // _MOST_ROWS_JUDGED] for each in self))
        values = degrees_of_freedom(priors.FREEDOM.centre + priors.FREEDOM.spread * _FREEDOMS_TRIED)
        scores = [
            max(
                logsumexp(some.with_heavy_tails(value, scale), axis=0).sum()
                for scale in (1.0, 1 - 1.2 / value)
            )
            for value in values
        ] - _FREEDOMS_TRIED**2 / 2
        return float(_FREEDOMS_TRIED[scores.argmax()]), float(scores.max()) * len(self.errors) / len(
            some.errors
        )


def cavities(marginal: JointMarginal, theta: Floats, multipliers: Floats | float = 1.0) -> Cavities:
    """From a fit in which each row's weight is so many times its own."""
    model, site = marginal.model, marginal.model.frame.site_of_row
    given = marginal.given(theta, marginal.observe(model.response, model.weights * multipliers))
    means, variances = given.moments(marginal.solver.at(None), marginal.design)
    noise = (
        np.broadcast_to(model.noise_variance(theta, marginal.noise_basis), means.shape[1])[site]
        / model.weights
    )
    rest = np.clip(1 - variances[0, site] * multipliers / noise, 1e-6, 1.0)  # 1 less the row's leverage
    return Cavities((model.response - means[0, site]) / rest, variances[0, site] / rest, noise)


class HeavyTails(Hidden):
    """The values are the rows' λ."""

    rounds = 3

    def first_guess(self) -> Values:
        """From the neighbours alone, since the normal model's best mode follows the spikes."""
        near = from_neighbours(self.model.data.x, self.model.response, self.model.weights)
        return (
            np.where(near.is_wild, near.sd**2 / (near.sd**2 + near.deviations**2 + 1e-300), 1.0).clip(1e-12),
        )

    def next_guess(self, theta: Floats, values: Values) -> Values:
        left = cavities(self.marginal, theta, values[0])
        freedom = degrees_of_freedom(priors.FREEDOM.centre + priors.FREEDOM.spread * left.freedom()[0])
        scores = left.with_heavy_tails(freedom)
        return (np.exp(_LOG_WEIGHTS) @ np.exp(scores - logsumexp(scores, axis=0)),)

    def observed(self, values: Values) -> Observed:
        return self.marginal.observe(self.model.response, self.model.weights * values[0])

    def holding(self, theta: Floats, values: Values) -> Holding:
        """What is held is each standardised log λ: the λ themselves would all but fix ν."""

        def moments(theta: Floats) -> tuple[float, float, float]:
            half = self.model.freedom(theta) / 2
            return half, digamma(half) - math.log(half), math.sqrt(zeta(2, half))

        _, mean, sd = moments(theta)
        standard = (np.log(values[0]) - mean) / sd

        def at(theta: Floats) -> tuple[Observed, Values, float]:
            half, mean, sd = moments(theta)
            weights = np.exp(logs := np.clip(mean + sd * standard, -200, 200))
            each = half * math.log(half) - math.lgamma(half) + math.log(sd)
            return (
                self.observed((weights,)),
                (weights,),
                len(logs) * each + half * float(np.sum(logs - weights)),
            )

        return at

    def noise_density(self, fitted: Floats) -> Callable[[Floats], float]:
        squares = self.model.weights * (self.model.response - fitted) ** 2

        def density(theta: Floats) -> float:
            freedom, log_sd = self.model.freedom(theta), theta[self.model.noise_at]
            each = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom) / 2 - log_sd
            return (
                len(squares) * each
                - (freedom + 1) / 2 * np.log1p(squares * (math.exp(-2 * log_sd) / freedom)).sum()
            )

        return density

    def redrawn(self, theta: Floats, fitted: Floats, random: np.random.Generator) -> Values:
        model, freedom = self.model, self.model.freedom(theta)
        squares = model.weights * (model.response - fitted) ** 2 * math.exp(-2 * theta[model.noise_at])
        return (random.standard_gamma((freedom + 1) / 2, len(squares)) * 2 / (freedom + squares),)


class LatentResponse(Hidden):
    """The values are the normal responses behind binary ones or counts."""

    rounds = 4

    def first_guess(self) -> Values:
        theta = np.array(self.model.priors)[:, 0]
        return self._settled(theta, self.redrawn(theta, self.model.response / 2, np.random.default_rng(0)))

    def next_guess(self, theta: Floats, values: Values) -> Values:
        return self._settled(theta, values)

    def observed(self, values: Values) -> Observed:
        return self.marginal.observe(values[0], self.model.weights)

    def holding(self, theta: Floats, values: Values) -> Holding:
        """Where only their signs are seen, they are held in units of their prior sd, which they would fix."""
        if not self.model.likelihood.noise_sd:
            return super().holding(theta, values)

        def sd(theta: Floats) -> float:
            return math.sqrt(1 + np.exp(2 * theta[: len(self.model.terms)]).sum())

        def at(other: Floats) -> tuple[Observed, Values, float]:
            scaled = (values[0] * (ratio := sd(other) / sd(theta)),)
            return self.observed(scaled), scaled, len(values[0]) * math.log(ratio)

        return at

    def estimated(self, theta: Floats, values: Values) -> Holding:
        return self.holding(theta, values)

    def redrawn(self, theta: Floats, fitted: Floats, random: np.random.Generator) -> Values:
        model = self.model
        assert model.latent is not None
        lower, upper = ((end - model.centre) / model.scale for end in model.latent.interval(model.data.y))
        return (draw_latent(fitted, math.exp(theta[model.noise_at]), lower, upper, random)[0],)

    def _settled(self, theta: Floats, values: Values) -> Values:
        random = np.random.default_rng(1)
        for _ in range(5):
            values = self.redrawn(theta, self.fitted(theta, values, random), random)
        return values


def hidden_for(marginal: JointMarginal) -> Hidden:
    if marginal.model.latent is not None:
        return LatentResponse(marginal)
    return Hidden(marginal) if marginal.model.freedom_at is None else HeavyTails(marginal)


def central_sd(freedom: float) -> float:
    """The sd of the normal with the same central 68% as a Student-t of unit scale."""
    return 1.0 if math.isinf(freedom) else float(stdtrit(freedom, _ONE_SD))


def variance_multipliers(freedom: float, shares: Floats) -> Floats:
    """Quantiles of 1/λ."""
    return freedom / 2 / gammaincinv(freedom / 2, shares)


def is_doubtful(mean_weights: Floats, freedom: float) -> np.ndarray:
    """Rows further out than normal noise with the same centre would put any of so many."""
    bar = central_sd(freedom) * max(4.5, -float(ndtri(0.005 / len(mean_weights))))
    return mean_weights < (freedom + 1) / (freedom + bar**2)
