"""A factor's likelihood and Algorithm 1, compiled. Every sampler, for curves and for surfaces, comes here.

K is the compressed correlation plus the nugget, and the factor's prior is N(0, σ² K). The ratio is the noise
variance over σ². With N = ratio / weights, one factorisation of P = S K S' + N serves every σ².
"""

import math

import numpy as np

from fifagp_explore._jit import NO, YES, compiled
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import assembly, symmetric
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.symmetric import Factors
from fifagp_explore.linalg import thin
from fifagp_explore.sampling.factor.evidence import Evidence


@compiled
def likelihood_terms(
    matrix: Storage, nugget: float, evidence: Evidence, ratios: Floats, factors: Factors
) -> Floats:
    """Factorise P into `factors` at each ratio in turn, without returning to Python between them.

    Returns two rows: for all the observations at σ² = 1, log det C and y' C⁻¹ y. The first leaves out the
    logarithms of the observations' own weights. Both are NaN where P has no factor.
    """
    size, terms = len(evidence.weights), np.empty((2, len(ratios)))
    noise, whitened = np.empty(size), factors.bases[0]
    for index in range(len(ratios)):
        ratio, squares = ratios[index], 0.0
        for node in range(size):
            noise[node], whitened[node] = ratio / evidence.weights[node], evidence.targets[node]
        logdet = symmetric.factorize(matrix, nugget, evidence.mixers, noise, factors)
        if np.isnan(logdet):
            terms[0, index] = terms[1, index] = logdet
            continue
        for node in range(size):
            squares += whitened[node] ** 2
        terms[0, index] = logdet + evidence.log_weights + (evidence.rows - size) * math.log(ratio)
        terms[1, index] = squares + evidence.scatter / ratio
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
    evidence: Evidence,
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
    prior, misfit = np.empty((count, size)), np.empty((count, size))
    thin.copy_rows(1.0, normals[1, :, :size], thin.strip(prior))
    symmetric.colour(root, prior)
    thin.copy_rows(1.0, thin.strip(prior), thin.strip(misfit))
    symmetric.mix(evidence.mixers, thin.strip(misfit))
    for row in range(count):
        for node in range(size):
            noise = math.sqrt(ratio / evidence.weights[node]) * normals[0, row, node]
            misfit[row, node] = targets[row, node] + noise - misfit[row, node]
    drawn = smooth(matrix, nugget, evidence.mixers, factors, misfit)
    for row in range(count):
        for node in range(size):
            drawn[row, node] += prior[row, node]
    return drawn
