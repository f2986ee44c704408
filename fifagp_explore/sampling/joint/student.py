"""Student-t noise as a scale mixture: normal noise whose precision is multiplied by λ ~ Ga(ν/2, ν/2)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from fifagp_explore._types import Floats
from fifagp_explore.model.rows import Tilted

# A mesh for integrals over log λ. It is fine where the prior is, and reaches outliers of 100,000 sds.
_LOG_WEIGHTS = np.concatenate([np.arange(-24.0, -4.0), np.arange(-4.0, 2.1, 0.25)])
_LOG_WIDTHS = np.log(np.gradient(_LOG_WEIGHTS))
_MARGIN = 3.0  # in log λ, below the weight that would explain the farthest row
# The t is not log-concave, so a row can ask for a negative precision, which no normal has. With one near
# zero, its pseudo-observation would lie so far out that the covariance would swell to explain it.
_LEAST_SHARE = 0.35  # of the precision that it would have at its mean weight
_ROWS_A_PASS = 1000  # whose tables stay in the cache
_DOUBTFUL_SDS = 4.5  # normal noise goes further once in 150,000 rows


class StudentRows(NamedTuple):
    """The rows, given normal beliefs about f, without the factor of 2π. `scales` are squared."""

    response: Floats
    scales: Floats
    freedom: float

    def log_probability(self, mean: Floats, variance: Floats) -> Floats:
        return self._averages(mean, variance, False)[0]

    def tilted(self, mean: Floats, variance: Floats) -> tuple[Tilted, Floats]:
        """And each row's mean λ."""
        log_probability, precision, squared, weights = self._averages(mean, variance, True)
        errors = self.response - mean
        own = np.maximum(precision - errors**2 * (squared - precision**2), _LEAST_SHARE * precision)
        return Tilted(log_probability, errors * precision, own), weights

    def _averages(self, mean: Floats, variance: Floats, wants_moments: bool) -> Floats:
        """log Z; and over λ's posterior, the means of the row's precision, of its square, and of λ."""
        squares = (self.response - mean) ** 2
        prior = self.freedom / 2 * (_LOG_WEIGHTS - np.exp(_LOG_WEIGHTS)) + _LOG_WIDTHS
        prior -= np.logaddexp.reduce(prior)
        found = np.empty((4, len(squares)))
        for first in range(0, len(squares), _ROWS_A_PASS):
            some = slice(first, first + _ROWS_A_PASS)
            farthest = math.log1p(np.max(squares[some] / self.scales[some]))
            start = _LOG_WEIGHTS.searchsorted(-max(farthest, _MARGIN) - _MARGIN)
            weights = np.exp(_LOG_WEIGHTS[start:])
            precisions = 1 / (variance[some] + self.scales[some] / weights[:, None])
            exponents = prior[start:, None] - squares[some] / 2 * precisions
            masses = np.exp(exponents - (peak := exponents.max(axis=0))) * np.sqrt(precisions)
            found[0, some] = peak + np.log(total := masses.sum(axis=0))
            if wants_moments:
                found[3, some] = weights @ masses / total
                found[1, some] = (masses := masses * precisions).sum(axis=0) / total
                found[2, some] = np.sum(masses * precisions, axis=0) / total
        return found


def central_sd(freedom: float) -> float:
    """The sd of the normal with the same central 68% as a Student-t of unit scale."""
    return 1.0 if math.isinf(freedom) else float(stdtrit(freedom, ndtr(1.0)))


def variance_multipliers(freedom: Floats, shares: Floats) -> Floats:
    """Quantiles of 1/λ."""
    return freedom / 2 / gammaincinv(freedom / 2, shares)


def is_doubtful(mean_weights: Floats, freedom: float) -> np.ndarray:
    """Rows further out than normal noise with the same centre would put any of so many."""
    bar = central_sd(freedom) * max(_DOUBTFUL_SDS, -float(ndtri(0.005 / len(mean_weights))))
    return mean_weights < (freedom + 1) / (freedom + bar**2)
