"""Gibbs steps for a factor's hyperparameters given f, as in Moran and Wheeler (2020, section 4.1).

    1/σ² | f ~ Gamma((a + n) / 2, (b + f'K⁻¹f) / 2)
    p(ℓ | f, σ²) ∝ det(K)^-½ exp(-f'K⁻¹f / 2σ²),        over the grid of length-scales.

The noise precision has the first form too, with the residuals' sum of squares.
"""

import numpy as np

from fifagp_explore._jit import NO
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import symmetric
from fifagp_explore.model import Variance
from fifagp_explore.sampling.factor.process import Process


def draw_variance(prior: Variance, count: int, squares: float, random: np.random.Generator) -> float:
    return prior.fixed or (prior.b + squares) / 2 / random.gamma((prior.a + count) / 2)


def draw_given_f(
    process: Process, grid: Floats, index: int, f: Floats, prior: Variance, random: np.random.Generator
) -> tuple[float, int]:
    """σ², and then the length-scale's index."""
    logdets = np.empty(len(grid))
    squares = np.empty(len(grid))
    # A pass in one fixed direction would find a full cache always holding the wrong end of the grid.
    for each in range(len(grid))[:: 1 if random.random() < 0.5 else -1]:
        root = process.root(float(grid[each]))
        whitened = np.array([f])
        symmetric.whiten(root.factors, whitened, NO)
        logdets[each] = root.logdet
        squares[each] = whitened[0] @ whitened[0]
    variance = draw_variance(prior, len(f), float(squares[index]), random)
    log_masses = -(logdets + squares / variance) / 2
    cumulative = np.exp(log_masses - log_masses.max()).cumsum()
    return variance, int(cumulative.searchsorted(random.random() * cumulative[-1], side="right"))
