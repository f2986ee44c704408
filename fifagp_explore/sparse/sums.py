"""The posterior variance of weighted sums of f, by one solve each.

With the new points' rows of the factor as [B, C], f* = C⁻¹ (u - B f) for standard normal u. So a'f + a*'f* is
b'f + v'u, for v = C⁻ᵀ a* and b = a - B'v, and its variance is b' Q⁻¹ b + v'v, for the posterior precision Q.
"""

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import LANES
from fifagp_explore.sparse.factor import Triangle, in_lanes, substitute_transposed
from fifagp_explore.sparse.neighbours import Pattern
from fifagp_explore.sparse.system import System


def merged_columns(weights: csr_array, index: Ints, count: int) -> csr_array:
    """With column i added to column index[i], of `count`."""
    return weights @ csr_array(
        (np.ones(len(index)), (np.arange(len(index)), index)), shape=(len(index), count)
    )


def variances_of_sums(system: System, extension: Triangle, weights: csr_array) -> Floats:
    """`weights` has a row for each sum, over the places and then the new points that `extension` adds."""
    known, (starts, columns) = len(system.noise), extension.pattern
    # Rows of the identity for the places make it square, so that one substitution gives both b and v.
    pattern = Pattern(
        np.append(np.arange(known), known + starts), np.append(np.arange(known, dtype=columns.dtype), columns)
    )
    square = Triangle(pattern, np.append(np.ones(known), extension.values))
    # The system's unknown is f plus the noise that is inside the factor, which this takes out again.
    gain = 1 + system.inside * system.precision
    variances = np.empty(weights.shape[0])
    for first in range(0, len(variances), LANES):
        rows = weights[first : first + LANES].toarray()
        inner = rows[:, :known] ** 2 @ (system.inside * gain)
        rows[:, :known] *= gain
        vectors = in_lanes(rows)
        substitute_transposed(square, vectors)
        at_places, own = np.split(vectors.T[: len(rows)], [known], axis=1)
        solved = system.solve(at_places / system.precision).T[: len(rows)]
        total = np.sum(at_places * solved, axis=1) + np.sum(own**2, axis=1)
        variances[first : first + LANES] = np.maximum(total - inner, 0.0)
    return variances
