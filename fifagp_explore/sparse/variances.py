"""Posterior variances of a Vecchia GP: entries of the diagonal of (V'V)⁻¹, by sparse triangular solves.

    Var fᵢ = |V⁻ᵀ eᵢ|²

A solve touches only the points whose weights matter.
"""

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import aligned
from fifagp_explore.linalg.vectors import add_scaled, load_sixteen, row_of, scaled, store
from fifagp_explore.sparse.factor import Triangle

_TOGETHER = 16  # So many targets share a solve, as the lanes of `load_sixteen`.
_WORD = 64  # Points are flagged in runs of so many, so that an unused run is skipped at once.
_NEGLIGIBLE = 1e-4**2  # A weight is dropped if it could add no more than this share of the variance so far.


@compiled
def inverse_diagonal(upper: Triangle, lower: Triangle, bounds: Floats, targets: Ints) -> Floats:
    """V has the rows of `upper`, then those of `lower`. Entry i is |V⁻ᵀ eᵢ|².

    A target is written as a weighted sum of points, and the latest of them is replaced by its neighbours
    and an independent remainder, until none is left.

    Args:
        bounds: No less than each diagonal entry. It tells which weights are too small to follow.
        targets: Those that follow one another should be near, since they share the work.
    """
    known = len(upper.pattern.starts) - 1
    result = np.empty(len(targets))
    weights = aligned(len(bounds), _TOGETHER)
    totals = np.empty(_TOGETHER)
    is_waiting = np.zeros(len(bounds) // _WORD + 1, np.bool_)  # for each run of _WORD points
    is_used = np.zeros(len(is_waiting) * _WORD, np.bool_)
    for first in range(0, len(targets), _TOGETHER):
        lanes = min(_TOGETHER, len(targets) - first)
        for lane in range(lanes):
            point = targets[first + lane]
            totals[lane] = 0.0
            weights[point, lane] = 1.0
            is_used[point] = True
            is_waiting[point // _WORD] = True
        for run in range(len(is_waiting) - 1, -1, -1):
            if not is_waiting[run]:
                continue
            for point in range((run + 1) * _WORD - 1, run * _WORD - 1, -1):
                if not is_used[point]:
                    continue
                own = row_of(weights, point)
                matters = False
                is_used[point] = False
                for lane in range(lanes):
                    matters |= own[lane] ** 2 * bounds[point] > _NEGLIGIBLE * totals[lane]
                if matters:
                    (starts, columns), values = upper if point < known else lower
                    row = point if point < known else point - known
                    last = starts[row + 1] - 1
                    remainder = scaled(1 / values[last], load_sixteen(own, 0))
                    store(own, 0, remainder)
                    for lane in range(lanes):
                        totals[lane] += own[lane] ** 2
                    for entry in range(np.uint64(starts[row]), np.uint64(last)):
                        column = np.uint64(columns[entry])
                        theirs = row_of(weights, column)
                        store(theirs, 0, add_scaled(load_sixteen(theirs, 0), -values[entry], remainder))
                        is_used[column] = True
                        is_waiting[column // np.uint64(_WORD)] = True
                for lane in range(_TOGETHER):
                    own[lane] = 0.0
            is_waiting[run] = False
        for lane in range(lanes):
            result[first + lane] = totals[lane]
    return result
