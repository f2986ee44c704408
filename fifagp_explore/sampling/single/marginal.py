"""The hyperparameters' posterior with f integrated out.

At a given length-scale and ratio (noise variance over signal variance), both gamma priors are conjugate
to the overall scale. So the scale integrates out too, and two dimensions are left to explore.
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
from fifagp_explore.sampling.factor.evidence import Evidence
from fifagp_explore.sampling.factor.ladder import Ladder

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
        return (self.ladder.whole.evidence.rows + self.noise.a + self.signal.a) / 2

    def over(self, length_scales: Floats, log_ratios: Floats) -> tuple[Floats, Floats]:
        """The log density and the rate at each pair. Each is one factorisation, outside the GIL."""
        ratios, process = np.exp(log_ratios), self.ladder.whole.process
        if process.nests and process.factor.kernel(1.0).order:
            terms = self._terms_abreast(length_scales, ratios)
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
        process, evidence = self.ladder.at(length_scale)
        if (nested := process.nested(length_scale)) is None:
            matrix = process.matrix(length_scale).storage
            factors = symmetric.blank_factors(matrix)
            return algebra.likelihood_terms(matrix, process.nugget, evidence, ratios, factors)
        noises = (process.nugget + ratio / evidence.weights for ratio in ratios)
        passes = (nested.whiten(noise, evidence.targets[None]) for noise in noises)
        terms = np.transpose([(logdet, whitened @ whitened) for logdet, (whitened,) in passes])
        return terms + _of_merged_rows(evidence, ratios)

    def _terms_abreast(self, length_scales: Floats, ratios: Floats) -> Floats:
        process, evidence = self.ladder.whole
        (order, rate, _), times = matern_form(process.factor.kernel(1.0)), process.nodes.ravel()
        terms = kalman_lanes.likelihoods(
            times, evidence.weights, evidence.targets, order, process.nugget, rate / length_scales, ratios
        )
        return terms + _of_merged_rows(evidence, ratios)

    def _pinned_variance(self, ratios: Any) -> Any:
        """σ², if fixing either variance settles it."""
        if self.signal.fixed is None and self.noise.fixed is not None:
            return self.noise.fixed / ratios
        return self.signal.fixed


def _of_merged_rows(evidence: Evidence, ratios: Floats) -> Floats:
    """What the rows add to the likelihood's two terms, beyond their means at the nodes."""
    merged = evidence.rows - len(evidence.weights)
    return np.array([evidence.log_weights + merged * np.log(ratios), evidence.scatter / ratios])
