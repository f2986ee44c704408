"""Marginal posterior of one GP's length-scale and noise ratio, with f and the overall scale integrated out.

The ratio is the noise variance over σ². At a given ratio, both gamma priors of Moran and Wheeler (2020,
section 4.1) are conjugate to σ². With C = K + ratio / weights, and the priors' (a₁, b₁) for the noise and
(a₂, b₂) for the signal,

    1/σ² ~ Gamma(shape, rate),        shape = (n + a₁ + a₂) / 2,        rate = (y'C⁻¹y + b₁ / ratio + b₂) / 2,
    log p(ℓ, log ratio | y) = -(log det C + a₁ log ratio) / 2 - shape log rate + constant.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.hodlr import kalman_lanes, symmetric
from fifagp_explore.hodlr.state_space import matern_form
from fifagp_explore.model import Variance
from fifagp_explore.sampling.factor import algebra
from fifagp_explore.sampling.factor.ladder import Ladder
from fifagp_explore.sampling.factor.pseudo_data import PseudoData

# The posterior is cut off here, so that the scan ends even where it is flat.
LOG_RATIO_BOUNDS = (-60.0, 45.0)


class Point(NamedTuple):
    """The marginal at one length-scale and log ratio. There 1/σ² is gamma with this rate."""

    length_scale: float
    log_ratio: float
    log_density: float
    rate: float


@dataclass(frozen=True)
class Marginal:
    ladder: Ladder
    signal: Variance
    noise: Variance

    @property
    def fixed_log_ratio(self) -> float | None:
        if self.signal.fixed is None or self.noise.fixed is None:
            return None
        return math.log(self.noise.fixed / self.signal.fixed)

    @property
    def shape(self) -> float:
        """Of the gamma posterior of 1/σ²."""
        return (self.ladder.whole.pseudo_data.rows + self.noise.a + self.signal.a) / 2

    def over(self, length_scales: Floats, log_ratios: Floats) -> tuple[Floats, Floats]:
        """The log density and the rate at each pair. Each is one factorisation, outside the GIL."""
        ratios = np.exp(log_ratios)
        process = self.ladder.whole.process
        if process.allows_state_space and process.factor.kernel(1.0).order:
            terms = self._batched_terms(length_scales, ratios)
        else:
            terms = np.empty((2, len(ratios)))
            for length_scale in sorted(set(length_scales.tolist())):
                alike = length_scales == length_scale
                terms[:, alike] = self._terms_at(length_scale, ratios[alike])
        logdets, squares = terms
        process.checked(logdets.sum())
        rates = (squares + self.signal.b + self.noise.b / ratios) / 2
        variance = self._pinned_variance(ratios)
        scale_terms = (
            self.shape * np.log(rates)
            if variance is None
            else self.shape * np.log(variance) + rates / variance
        )
        return -(logdets + self.noise.a * log_ratios) / 2 - scale_terms, rates

    def at(self, length_scale: float, log_ratio: float) -> Point:
        (log_density,), (rate,) = self.over(np.array([length_scale]), np.array([log_ratio]))
        return Point(length_scale, log_ratio, float(log_density), float(rate))

    def variances(self, log_ratios: Any, rates: Any, gammas: Any) -> tuple[Any, Any]:
        """Signal and noise variance, from standard gamma draws.

        `shape` in their place gives typical values.
        """
        ratios = np.exp(log_ratios)
        signal = self._pinned_variance(ratios)
        signal = rates / gammas if signal is None else signal
        return signal, self.noise.fixed or signal * ratios

    def _terms_at(self, length_scale: float, ratios: Floats) -> Floats:
        """As `algebra.likelihood_terms`."""
        process, pseudo_data = self.ladder.at(length_scale)
        if (state_space := process.state_space(length_scale)) is None:
            matrix = process.matrix(length_scale).storage
            factors = symmetric.blank_factors(matrix)
            return algebra.likelihood_terms(matrix, process.nugget, pseudo_data, ratios, factors)
        noises = (process.nugget + ratio / pseudo_data.weights for ratio in ratios)
        filtered = (state_space.whiten(noise, pseudo_data.targets[None]) for noise in noises)
        terms = np.transpose([(logdet, whitened @ whitened) for logdet, (whitened,) in filtered])
        return terms + _of_merged_rows(pseudo_data, ratios)

    def _batched_terms(self, length_scales: Floats, ratios: Floats) -> Floats:
        process, pseudo_data = self.ladder.whole
        order, rate, _ = matern_form(process.factor.kernel(1.0))
        times = process.nodes.ravel()
        terms = kalman_lanes.likelihoods(
            times,
            pseudo_data.weights,
            pseudo_data.targets,
            order,
            process.nugget,
            rate / length_scales,
            ratios,
        )
        return terms + _of_merged_rows(pseudo_data, ratios)

    def _pinned_variance(self, ratios: Any) -> Any:
        """σ², if fixing either variance settles it."""
        if self.signal.fixed is None and self.noise.fixed is not None:
            return self.noise.fixed / ratios
        return self.signal.fixed


def _of_merged_rows(pseudo_data: PseudoData, ratios: Floats) -> Floats:
    """What the rows add to the likelihood's two terms, beyond their means at the nodes."""
    merged = pseudo_data.rows - len(pseudo_data.weights)
    return np.array([pseudo_data.log_weights + merged * np.log(ratios), pseudo_data.scatter / ratios])
