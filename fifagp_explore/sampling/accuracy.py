"""How far an approximate posterior is from the exact GP's: errors in sds, and Kullback-Leibler divergence.

Moran and Wheeler (2020, section 4.1.3) bound the divergence. Here it is measured, by dense algebra that costs
n³.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from fifagp_explore._types import Floats


class Normal(NamedTuple):
    """The normal distribution of f at the observed inputs."""

    mean: Floats
    covariance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))


def dense_posterior(prior_covariance: Floats, y: Floats, noise_variance: ArrayLike) -> Normal:
    """f given y = f + noise, under a prior with mean zero. The variance is a number or one a point."""
    lower = linalg.cholesky(_with_noise(prior_covariance, noise_variance), lower=True)
    whitened = linalg.solve_triangular(lower, prior_covariance, lower=True)
    mean = whitened.T @ linalg.solve_triangular(lower, y, lower=True)
    return Normal(mean, prior_covariance - whitened.T @ whitened)


def max_mean_error(mean: Floats, reference_mean: Floats, reference_sd: Floats) -> float:
    """The largest error of the mean, in the reference's posterior sds."""
    return float(np.max(np.abs(mean - reference_mean) / reference_sd))


def band_ratio(sd: Floats, reference_sd: Floats) -> float:
    """The median width of the band over the reference's."""
    return float(np.median(sd / reference_sd))


def predictive_kl(posterior: Normal, reference: Normal, noise_variance: ArrayLike) -> float:
    """KL(reference ‖ posterior), in nats, for a new observation at every input.

    Without the noise both covariances are nearly singular, and the divergence measures only the nugget.
    """
    predictive = _with_noise(posterior.covariance, noise_variance)
    # The usual trace minus log-determinant cancels to rounding near 1e-13; the difference does not.
    excess = linalg.eigh(reference.covariance - posterior.covariance, predictive, eigvals_only=True)
    shift = reference.mean - posterior.mean
    distance = shift @ linalg.cho_solve(linalg.cho_factor(predictive), shift)
    return float(0.5 * (np.sum(excess - np.log1p(excess)) + distance))


def _with_noise(covariance: Floats, noise_variance: ArrayLike) -> Floats:
    return covariance + np.diag(np.broadcast_to(noise_variance, len(covariance)))
