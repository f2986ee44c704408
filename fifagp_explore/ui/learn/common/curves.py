"""Draws from a GP on (0, 1), before and after it has seen data."""

from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.kernels import Kernel

GRID = np.linspace(0.0, 1.0, 201)
TOLERANCE = 1e-10


class Conditioned(NamedTuple):
    """f on `GRID`. Each draw is a row."""

    mean: Floats
    sd: Floats
    draws: Floats


def true_curve(x: Floats) -> Floats:
    """The curve from which the lessons' data are simulated."""
    return np.sin(9 * x) + 0.5 * np.cos(17 * x + 1)


def simulate(count: int, noise_sd: float) -> tuple[Floats, Floats]:
    """Sorted inputs, thin in the middle so that the band has something to say, and noisy responses."""
    random = np.random.default_rng(1)
    x = np.sort(random.beta(0.6, 0.6, count))
    return x, true_curve(x) + noise_sd * random.standard_normal(count)


def correlations(kernel: Kernel, rows: Floats, columns: Floats) -> Floats:
    return kernel(rows[:, None] - columns)


def compress_with_nugget(kernel: Kernel, x: Floats) -> tuple[hodlr.Matrix, float]:
    nugget = hodlr.nugget_for(TOLERANCE, len(x))
    return hodlr.compress(kernel, x, TOLERANCE, nugget=nugget), nugget


def prior_draws(kernel: Kernel, count: int, seed: int) -> Floats:
    """Rows of W z on `GRID`. A seed fixes z, so the curves deform as the kernel changes."""
    matrix, nugget = compress_with_nugget(kernel, GRID)
    normals = np.random.default_rng(seed).standard_normal((len(GRID), count))
    return matrix.factorize(nugget).sqrt(normals).T


def condition(kernel: Kernel, x: Floats, y: Floats, noise_sd: float, draws: int = 5) -> Conditioned:
    mean, covariance = np.zeros(len(GRID)), correlations(kernel, GRID, GRID)
    if len(x):
        factor = hodlr.compress(kernel, x, TOLERANCE).factorize(noise_sd**2)
        whitened = factor.whiten(correlations(kernel, x, GRID))
        mean, covariance = whitened.T @ factor.whiten(y), covariance - whitened.T @ whitened
    # The symmetric root is continuous in the data, so the draws follow a dragged point without jumping.
    values, vectors = np.linalg.eigh(covariance)
    normals = np.random.default_rng(0).standard_normal((draws, len(GRID)))
    wiggles = (normals @ vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    return Conditioned(mean, np.sqrt(np.maximum(np.diag(covariance), 0.0)), mean + wiggles)
