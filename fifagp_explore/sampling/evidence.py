"""What the observations say about one factor, reduced to one number and one weight a site."""

from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Factor


class Evidence(NamedTuple):
    """As if targets[i] ~ N(f[i], 1 / (τ weights[i])). A weight may be zero.

    `scatter` is the weighted sum of squares that no f can explain, and `rows` counts the observations.
    """

    weights: Floats
    targets: Floats
    scatter: float
    rows: int

    def spread_over(self, positions: Ints, size: int) -> "Evidence":
        """The same evidence on a larger set of sites, where the new ones have zero weight."""
        weights, targets = np.zeros(size), np.zeros(size)
        weights[positions], targets[positions] = self.weights, self.targets
        return self._replace(weights=weights, targets=targets)


def gather(factor: Factor, residual: Floats, weights: Floats, multiplier: Floats | float = 1.0) -> Evidence:
    """The evidence in residual ≈ multiplier × f[site], where the multiplier is the term's other factors.

    Sums replace the paper's division by the multiplier, which crosses zero.
    """
    site, size = factor.site_of_row, len(factor.sites)
    site_weights = np.bincount(site, weights * multiplier**2, size).astype(np.float64)
    sums = np.bincount(site, weights * multiplier * residual, size)
    targets = np.divide(sums, site_weights, out=np.zeros(size), where=site_weights > 0)
    scatter = float(np.sum(weights * (residual - multiplier * targets[site]) ** 2))
    return Evidence(site_weights, targets, scatter, len(residual))
