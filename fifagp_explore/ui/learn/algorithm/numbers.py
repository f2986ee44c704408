"""The paper's Algorithm 1, keeping every vector that it makes."""

from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.kernels import Kernel
from fifagp_explore.ui.learn.common.curves import compress_with_nugget


class Vectors(NamedTuple):
    """Named as in the paper. `prior_part` is the W b within z, and `mean` is K r."""

    prior_part: Floats
    z: Floats
    w: Floats
    r: Floats
    mean: Floats
    f: Floats


def algorithm_one(kernel: Kernel, x: Floats, y: Floats, noise_sd: float, a: Floats, b: Floats) -> Vectors:
    """With standard normal a and b, f is a draw from the posterior. K includes the nugget throughout."""
    matrix, nugget = compress_with_nugget(kernel, x)
    precision = noise_sd**-2
    root = matrix.factorize(nugget)
    noisy = matrix.factorize(nugget + 1 / precision)  # M / τ
    prior_part = root.sqrt(b)
    z = np.sqrt(precision) * (matrix @ a + nugget * a) + prior_part
    w = noisy.solve(z) / precision
    r = noisy.solve(y)
    mean = matrix @ r + nugget * r
    return Vectors(prior_part, z, w, r, mean, w + mean)
