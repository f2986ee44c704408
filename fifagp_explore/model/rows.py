"""What a row says about its latent value z: that it lies in an interval, or that it is a count's log rate.

For z ~ N(mean, variance), each gives log Z = log ∫ p(y | z) N(z) dz, and its first two derivatives in the
mean. Expectation propagation needs no more (Rasmussen and Williams, 2006, section 3.6).
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import digamma, gammaincc, gammaln, log_ndtr, ndtri, wrightomega, zeta

from fifagp_explore._types import Floats

_NARROW = 1e-5  # in sds: a narrower interval is a point, since a difference across it would lose its digits
_FARTHEST = 1e6  # in sds: stands in for infinity, where a density is multiplied by its argument
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(14)  # about the mode, right to a thousandth or better
_LOG_ROOT_TAU = math.log(math.tau) / 2


class Tilted(NamedTuple):
    """log Z, its slope in the mean, and minus its curvature."""

    log_probability: Floats
    slope: Floats
    precision: Floats


class RowLikelihood(Protocol):
    def log_probability(self, mean: Floats, variance: Floats) -> Floats: ...

    def tilted(self, mean: Floats, variance: Floats) -> Tilted: ...

    def normal_scores(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Φ⁻¹ of the chances of a response below this one, and of one no higher."""


class Intervals(NamedTuple):
    """Where the ends are equal, z itself was seen, and Z is a density."""

    lower: Floats
    upper: Floats

    def log_probability(self, mean: Floats, variance: Floats) -> Floats:
        sd = np.sqrt(variance)
        low, high = self.normal_scores(mean, variance)
        # Mirrored into the left tail, where the logarithm of the distribution function keeps its precision.
        log_high = log_ndtr(np.minimum(high, -low))
        share = -np.expm1(log_ndtr(np.minimum(low, -high)) - log_high)
        found = log_high + np.log(np.maximum(share, 1e-300))
        if (is_point := high - low < _NARROW).any():
            width = np.where(is_point & (self.upper > self.lower), self.upper - self.lower, 1.0)
            found = np.where(is_point, np.log(width / sd) - (low + high) ** 2 / 8 - _LOG_ROOT_TAU, found)
        return found

    def tilted(self, mean: Floats, variance: Floats) -> Tilted:
        sd = np.sqrt(variance)
        low, high = self.normal_scores(mean, variance)
        log_probability = self.log_probability(mean, variance)
        at_low, at_high = np.exp(
            np.minimum(-np.square([low, high]) / 2 - _LOG_ROOT_TAU - log_probability, 50)
        )
        is_point = high - low < _NARROW
        slope = np.where(is_point, (low + high) / 2, at_low - at_high)
        precision = np.where(is_point, 1.0, slope**2 + high * at_high - low * at_low)
        return Tilted(log_probability, slope / sd, precision / variance)

    def normal_scores(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        sd = np.sqrt(variance)
        return np.maximum((self.lower - mean) / sd, -_FARTHEST), np.minimum(
            (self.upper - mean) / sd, _FARTHEST
        )


class PoissonCounts(NamedTuple):
    """counts ~ Poisson(exp(z + offsets)). The integral is by adaptive Gauss-Hermite quadrature."""

    counts: Floats
    offsets: Floats

    def log_probability(self, mean: Floats, variance: Floats) -> Floats:
        at_mode, masses, _ = self._quadrature(mean, variance)
        return at_mode + np.log(masses.sum(axis=0))

    def tilted(self, mean: Floats, variance: Floats) -> Tilted:
        at_mode, masses, shifts = self._quadrature(mean, variance)
        total = masses.sum(axis=0)
        shift = np.sum(masses * shifts, axis=0) / total
        spread = np.sum(masses * (shifts - shift) ** 2, axis=0) / total
        return Tilted(at_mode + np.log(total), shift / variance, (variance - spread) / variance**2)

    def normal_scores(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """A count is below k if the kth arrival, a gamma variable, comes after its rate."""
        centre = mean + self.offsets
        scores = []
        rates = np.exp(np.minimum(centre + _NODES[:, None] * np.sqrt(variance), 300))
        for arrival in (np.maximum(self.counts, 1), self.counts + 1):
            by_quadrature = ndtri(
                np.clip(_WEIGHTS @ gammaincc(arrival, rates) / _WEIGHTS.sum(), 1e-300, 1 - 1e-16)
            )
            # Where z is the wider of the two, that integrand is a step, and the gamma's own skew is lost.
            by_moments = (digamma(arrival) - centre) / np.sqrt(variance + zeta(2, arrival))
            scores.append(np.where(variance * arrival < 2, by_quadrature, by_moments))
        return np.where(self.counts > 0, np.minimum(*scores), -_FARTHEST), scores[1]

    def _quadrature(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Laplace's log Z; each node's mass, relative to that; and each node's z less the mean."""
        # The mode's rate solves y - rate = (z - mean) / variance, which Wright's omega function inverts.
        centre = mean + self.offsets
        scaled = np.maximum(wrightomega(np.log(variance) + centre + variance * self.counts), 1e-300)
        rate = scaled / variance
        shift = variance * self.counts - scaled
        steps = _NODES[:, None] * np.sqrt(variance / (1 + scaled))
        masses = np.exp(-rate * (np.expm1(steps) - steps - steps**2 / 2)) * _WEIGHTS[:, None] / _WEIGHTS.sum()
        at_mode = self.counts * (centre + shift) - rate - gammaln(self.counts + 1)
        return at_mode - shift**2 / (2 * variance) - np.log1p(scaled) / 2, masses, shift + steps
