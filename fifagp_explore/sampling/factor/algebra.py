"""A factor's marginal likelihood, and pathwise conditioning: Algorithm 1 of Moran and Wheeler (2020).

K is the compressed correlation plus the nugget, and the factor's prior is N(0, σ² K). The ratio is the noise
variance over σ², and N = ratio / weights. By Matheron's rule (Wilson et al., 2021), a prior draw g and a draw
of the noise e give a posterior draw, in units of σ:

    f = g + K S' P⁻¹ (y + e - S g),        P = S K S' + N.

S is usually the identity. One factorisation of P serves every σ².
"""

import math

import numpy as np

from fifagp_explore._jit import NO, YES, compiled
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import assembly, symmetric
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.symmetric import Factors
from fifagp_explore.linalg import thin
from fifagp_explore.sampling.factor.pseudo_data import PseudoData


@compiled
def likelihood_terms(
    matrix: Storage, nugget: float, pseudo_data: PseudoData, ratios: Floats, factors: Factors
) -> Floats:
    """Factorise P into `factors` at each ratio in turn, without returning to Python between them.

    Returns two rows: for all the observations at σ² = 1, log det C and y' C⁻¹ y. The first leaves out the
    logarithms of the observations' own weights. Both are NaN where P has no factor.
    """
    size = len(pseudo_data.weights)
    terms = np.empty((2, len(ratios)))
    noise = np.empty(size)
    whitened = factors.bases[0]
    for index in range(len(ratios)):
        ratio = ratios[index]
        squares = 0.0
        for node in range(size):
            noise[node] = ratio / pseudo_data.weights[node]
            whitened[node] = pseudo_data.targets[node]
        logdet = symmetric.factorize(matrix, nugget, pseudo_data.mixers, noise, factors)
        if np.isnan(logdet):
            terms[0, index] = terms[1, index] = logdet
            continue
        for node in range(size):
            squares += whitened[node] ** 2
        terms[0, index] = logdet + pseudo_data.log_weights + (pseudo_data.rows - size) * math.log(ratio)
        terms[1, index] = squares + pseudo_data.scatter / ratio
    return terms


@compiled
def smooth(matrix: Storage, nugget: float, mixers: Floats, factors: Factors, rows: Floats) -> Floats:
    """K S' P⁻¹ r for each row r, which is destroyed. For the targets, that is the posterior mean."""
    symmetric.whiten(factors, rows, NO)
    symmetric.whiten(factors, rows, YES)
    width = mixers.shape[1]
    for block in range(len(mixers)):
        part = rows[:, block * width : (block + 1) * width]
        thin.copy_rows(1.0, thin.strip(thin.inner_products(part, thin.strip(mixers[block]))), part)
    return assembly.multiply(matrix, nugget, rows)


@compiled
def draw(
    matrix: Storage,
    nugget: float,
    root: Factors,
    pseudo_data: PseudoData,
    ratio: float,
    factors: Factors,
    targets: Floats,
    normals: Floats,
) -> Floats:
    """Algorithm 1, for each row of `targets`, which are in units of σ. `normals` holds its a and its b.

    The paper solves for Z = K N^-½ a + W b and for the mean apart. Since N P⁻¹ = I - K P⁻¹, their sum is
    W b + K P⁻¹ (y + N^½ a - W b): one solve, which also holds where a weight is zero or S is singular.
    """
    count, size = targets.shape
    prior = np.empty((count, size))
    residual = np.empty((count, size))
    thin.copy_rows(1.0, normals[1, :, :size], thin.strip(prior))
    symmetric.colour(root, prior)
    thin.copy_rows(1.0, thin.strip(prior), thin.strip(residual))
    symmetric.mix(pseudo_data.mixers, thin.strip(residual))
    for row in range(count):
        for node in range(size):
            noise = math.sqrt(ratio / pseudo_data.weights[node]) * normals[0, row, node]
            residual[row, node] = targets[row, node] + noise - residual[row, node]
    drawn = smooth(matrix, nugget, pseudo_data.mixers, factors, residual)
    for row in range(count):
        for node in range(size):
            drawn[row, node] += prior[row, node]
    return drawn
