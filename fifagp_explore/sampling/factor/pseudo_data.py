"""Pseudo-data: one Gaussian observation a node, with the same likelihood for a factor as all the rows.

Replicates merge into their weighted mean, with the sum of their weights, and leave a sum of squares about
that mean. Moran and Wheeler's (2020) appendix on non-unique inputs has the idea, but gives q replicates the
weight q², where q is right.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.symmetric import NO_MIXERS
from fifagp_explore.model import TermFactor

# A weight of zero becomes this. Cholesky is blind to row scaling, so its noise acts as infinite.
_UNOBSERVED = 1e-60


class PseudoData(NamedTuple):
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
def pseudo_data_from(
    weights: Floats, targets: Floats, mixers: Floats, scatter: float, rows: int
) -> PseudoData:
    floored = np.empty(len(weights))
    log_weights = 0.0
    for node in range(len(weights)):
        floored[node] = max(weights[node], _UNOBSERVED)
        log_weights += np.log(floored[node])
    return PseudoData(floored, targets, mixers, scatter, rows, log_weights)


def gather(factor: TermFactor, response: Floats, weights: Floats) -> PseudoData:
    """Replicates merged into their weighted mean."""
    site = factor.site_of_row
    size = len(factor.sites)
    site_weights = np.bincount(site, weights, size).astype(np.float64)
    targets = np.bincount(site, weights * response, size) / site_weights
    scatter = float(weights @ (response - targets[site]) ** 2) if size < len(site) else 0.0
    return pseudo_data_from(site_weights, targets, NO_MIXERS, scatter, len(response))


def known_values(size: int) -> PseudoData:
    """Pseudo-data that pin f at every node, at a ratio of 1. The caller gives the targets."""
    return pseudo_data_from(np.full(size, 1e40), np.zeros(size), NO_MIXERS, 0.0, size)


def spread(pseudo_data: PseudoData, positions: Ints, size: int) -> PseudoData:
    """The same pseudo-data on a larger set of nodes, where the new ones have zero weight."""
    weights = np.zeros(size)
    targets = np.zeros(size)
    weights[positions] = pseudo_data.weights
    targets[positions] = pseudo_data.targets
    return pseudo_data_from(weights, targets, NO_MIXERS, pseudo_data.scatter, pseudo_data.rows)
