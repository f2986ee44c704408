"""One kernel on scattered places, as a sparse inverse factor and as a HODLR matrix."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr, kernels
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.sparse.factor import inverse_factor
from fifagp_explore.sparse.places import Places

KERNEL, TOLERANCE = kernels.Matern32(0.2), 1e-6
COUNTS, NEIGHBOURS = (64, 128, 256, 512), (1, 2, 3, 5, 10, 20, 30)


class Factored(NamedTuple):
    """`points` run from coarse to fine, and `factor` is the dense form of U, with U'U ≈ K⁻¹.

    `kl` is KL(exact ‖ sparse) of the prior, in nats a place.
    """

    points: Floats
    factor: Floats
    kl: float
    nbytes: int

    def neighbours_of(self, place: int) -> Ints:
        return np.flatnonzero(self.factor[place, :place])


def scattered(count: int) -> Floats:
    return np.random.default_rng(3).random((count, 2))


@cache
def factored(count: int, neighbours: int) -> Factored:
    places = Places(scattered(count), KERNEL, neighbours)
    (starts, columns), values = inverse_factor(places.table(KERNEL), places.pattern)
    factor = np.zeros((count, count))
    factor[np.repeat(np.arange(count), np.diff(starts)), columns] = values
    whitened = factor @ np.linalg.cholesky(KERNEL.between(places.points, places.points))
    kl = (np.sum(whitened**2) - count) / 2 - np.log(np.diag(whitened)).sum()
    return Factored(places.points, factor, max(float(kl) / count, 1e-12), places.sparsity().nbytes)


@cache
def ranks(count: int) -> Layout:
    return hodlr.compress(KERNEL, scattered(count), TOLERANCE, 16).layout
