"""The factor W, taken apart into one matrix for each level of the tree."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.kernels import Kernel

X = np.linspace(0.0, 1.0, 128)
BLOCK_SIZE, DEPTH, TOLERANCE, DIAGONAL = 16, 3, 1e-8, 0.1


class Stage(NamedTuple):
    """The factorisation after some levels: A = product @ remainder @ product.T.

    Attributes:
        block_size: The width of the diagonal blocks that the remainder has as the identity.
        factor: The last matrix in the product.
        logdet: Of product @ product.T.
    """

    block_size: int
    factor: Floats
    product: Floats
    remainder: Floats
    logdet: float


@lru_cache(maxsize=16)
def stages(kernel: Kernel) -> tuple[Stage, ...]:
    """Nothing done, then the leaves, then each level up to the root.

    The product down to a level is block diagonal, and each block is the W of that node's own points.
    """
    identity = np.eye(len(X))
    whole = hodlr.compress(kernel, X, TOLERANCE, BLOCK_SIZE).to_dense() + DIAGONAL * identity
    found = [Stage(0, identity, identity, whole, 0.0)]
    inverse = identity
    for level in range(DEPTH, -1, -1):
        nodes = [
            hodlr.compress(kernel, points, TOLERANCE, BLOCK_SIZE).factorize(DIAGONAL)
            for points in np.split(X, 2**level)
        ]
        own = np.eye(len(X) // len(nodes))
        product = block_diag(*(node.sqrt(own) for node in nodes))
        factor, inverse = inverse @ product, block_diag(*(node.whiten(own) for node in nodes))
        logdet = sum(node.logdet for node in nodes)
        found.append(Stage(len(own), factor, product, inverse @ whole @ inverse.T, logdet))
    return tuple(found)
