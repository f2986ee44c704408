"""What the observations say about one factor, reduced to one number and one weight a node."""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.symmetric import NO_MIXERS
from fifagp_explore.model import TermFactor

# A weight of zero becomes this. Cholesky is blind to row scaling, so its noise acts as infinite.
_UNOBSERVED = 1e-60


class Evidence(NamedTuple):
    """As if targets[i] ~ N((S f)[i], 1 / (τ weights[i])), with S as in `symmetric.mix`: usually the identity.

    `scatter` is the weighted sum of squares that no f can explain, `rows` counts the observations, and
    `log_weights` sums the weights' logarithms.
    """

    weights: Floats
    targets: Floats
    mixers: Floats
    scatter: float
    rows: int
    log_weights: float


@compiled
def evidence_from(weights: Floats, targets: Floats, mixers: Floats, scatter: float, rows: int) -> Evidence:
    floored, log_weights = np.empty(len(weights)), 0.0
    for node in range(len(weights)):
        floored[node] = max(weights[node], _UNOBSERVED)
        log_weights += np.log(floored[node])
    return Evidence(floored, targets, mixers, scatter, rows, log_weights)


def gather(factor: TermFactor, response: Floats, weights: Floats) -> Evidence:
    """Replicates merged into their weighted mean."""
    site, size = factor.site_of_row, len(factor.sites)
    site_weights = np.bincount(site, weights, size).astype(np.float64)
    targets = np.bincount(site, weights * response, size) / site_weights
    scatter = float(weights @ (response - targets[site]) ** 2) if size < len(site) else 0.0
    return evidence_from(site_weights, targets, NO_MIXERS, scatter, len(response))


def known_values(size: int) -> Evidence:
    """Evidence that pins f at every node, at a ratio of 1. The caller gives the targets."""
    return evidence_from(np.full(size, 1e40), np.zeros(size), NO_MIXERS, 0.0, size)


def spread(evidence: Evidence, positions: Ints, size: int) -> Evidence:
    """The same evidence on a larger set of nodes, where the new ones have zero weight."""
    weights, targets = np.zeros(size), np.zeros(size)
    weights[positions], targets[positions] = evidence.weights, evidence.targets
    return evidence_from(weights, targets, NO_MIXERS, evidence.scatter, evidence.rows)
