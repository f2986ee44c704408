"""What a tolerance does to one small posterior, measured against dense algebra."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.kernels import SquaredExponential
from fifagp_explore.sampling import accuracy
from fifagp_explore.ui.learn.common.curves import correlations, simulate

TOLERANCES = tuple(float(f"1e-{power}") for power in range(1, 11))
KERNEL, NOISE_SD = SquaredExponential(0.1), 0.2
X, Y = simulate(112, NOISE_SD)


class ToleranceTrial(NamedTuple):
    layout: Layout
    nugget: float
    entry_errors: Floats
    mean: Floats
    sd: Floats
    max_mean_error: float
    band_ratio: float
    kl: float


@cache
def exact_posterior() -> accuracy.Normal:
    return accuracy.dense_posterior(correlations(KERNEL, X, X), Y, NOISE_SD**2)


@cache
def trial(tolerance: float, block_size: int) -> ToleranceTrial:
    """The posterior under the prior that the samplers use: the compressed matrix plus its nugget."""
    nugget, noise = hodlr.nugget_for(tolerance, len(X)), NOISE_SD**2
    matrix = hodlr.compress(KERNEL, X, tolerance, block_size, nugget=nugget)
    identity, exact = np.eye(len(X)), exact_posterior()
    # The prior covariance P has P (P + noise I)⁻¹ = I - noise (P + noise I)⁻¹.
    smoother = identity - noise * matrix.factorize(nugget + noise).solve(identity)
    posterior = accuracy.Normal(smoother @ Y, noise * (smoother + smoother.T) / 2)
    return ToleranceTrial(
        matrix.layout,
        nugget,
        matrix.to_dense() - correlations(KERNEL, X, X),
        posterior.mean,
        posterior.sd,
        accuracy.max_mean_error(posterior.mean, exact.mean, exact.sd),
        accuracy.band_ratio(posterior.sd, exact.sd),
        accuracy.predictive_kl(posterior, exact, noise),
    )
