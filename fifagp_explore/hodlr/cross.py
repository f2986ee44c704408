"""Cross approximation of one off-diagonal block, to a cutoff that holds for every entry.

The block is approximated by left.T @ right. Pivots are found on a small set of proxy points that
stands for each side, and every proxy entry is checked, so no corner of a block can be missed.
"""

import math

import numpy as np

from fifagp_explore._jit import ZERO, compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels import Formula, correlation

# Chebyshev points resolve a kernel to rounding with about this many, plus so many per length-scale.
_BASE_PROXIES, _PROXIES_PER_LENGTH_SCALE, _MOST_PROXIES = 12, 5, 56


@compiled
def correlate(formula: Formula, point: Floats, points: Floats, out: Floats) -> None:
    """Fill `out` with the correlation between `point` and each row of `points`."""
    if formula.period > 0:
        for index in range(len(points)):
            low, high = min(point[0], points[index, 0]), max(point[0], points[index, 0])
            # The short way round keeps full precision for neighbours across the wrap.
            out[index] = correlation(formula, min(high - low, (formula.period - high) + low))
    elif len(point) == 1:
        for index in range(len(points)):
            out[index] = correlation(formula, abs(points[index, 0] - point[0]))
    else:
        for index in range(len(points)):
            squared = 0.0
            for axis in range(len(point)):
                squared += (points[index, axis] - point[axis]) ** 2
            out[index] = correlation(formula, math.sqrt(squared))


@compiled
def _residual(
    formula: Formula, point: Floats, weights: Floats, points: Floats, basis: Floats, out: Floats
) -> None:
    """One row or column of the block, less the crosses taken so far."""
    correlate(formula, point, points, out)
    for term in range(len(weights)):
        weight, row = weights[term], basis[term]
        for index in range(len(out)):
            out[index] -= weight * row[index]


@compiled
def _largest(values: Floats) -> int:
    best = 0
    for index in range(len(values)):
        if abs(values[index]) > abs(values[best]):
            best = index
    return best


@compiled
def _doubled(rows: Floats) -> Floats:
    grown = np.empty((2 * len(rows), rows.shape[1]))
    for row in range(len(rows)):
        for index in range(rows.shape[1]):
            grown[row, index] = rows[row, index]
    return grown


@compiled
def _eliminate(formula: Formula, rows: Floats, columns: Floats, cutoff: float) -> tuple[Floats, Floats, Ints]:
    """Gaussian elimination with rook pivots, until one whole round of the rows finds nothing to remove."""
    left, right = np.empty((16, len(rows))), np.empty((16, len(columns)))
    pivots = np.empty((min(len(rows), len(columns)), 2), np.int64)
    rank, clean_rows, visiting = ZERO, 0, len(rows) - 1
    while clean_rows < len(rows) and rank < len(pivots):
        if rank == len(left):
            left, right = _doubled(left), _doubled(right)
        row, size = visiting, cutoff
        while True:
            _residual(formula, rows[row], left[:rank, row], columns, right, right[rank])
            column = _largest(right[rank])
            if abs(right[rank, column]) <= size:
                break
            size = abs(right[rank, column])
            pivots[rank, 0], pivots[rank, 1] = row, column
            _residual(formula, columns[column], right[:rank, column], rows, left, left[rank])
            row = _largest(left[rank])
        if size == cutoff:
            clean_rows, visiting = clean_rows + 1, (visiting - 1) % len(rows)
            continue
        if row != pivots[rank, 0]:  # a tie: the last row looked at is not the pivot's
            row = pivots[rank, 0]
            _residual(formula, rows[row], left[:rank, row], columns, right, right[rank])
        _divide(right[rank], right[rank, pivots[rank, 1]])
        rank, clean_rows = rank + 1, 0
    return left[:rank], right[:rank], pivots[:rank]


@compiled
def _divide(values: Floats, divisor: float) -> None:
    for index in range(len(values)):
        values[index] /= divisor


@compiled
def _proxies(formula: Formula, points: Floats, reach: float) -> Floats:
    """Chebyshev points over the stretch within reach of either end of a sorted side."""
    low, high = points[0, 0], points[-1, 0]
    stretches = 2 if high - low > 2 * reach else 1
    width = reach if stretches == 2 else high - low
    scale = min(formula.length_scale, formula.period / 12) if formula.period > 0 else formula.length_scale
    count = int(min(_BASE_PROXIES + _PROXIES_PER_LENGTH_SCALE * width / scale, 2 * _MOST_PROXIES))
    if formula.period == 0:
        count = min(count, _MOST_PROXIES)
    if len(points) <= stretches * count:
        return points
    proxies = np.empty((stretches * count, 1))
    for index in range(count):
        offset = width * math.sin(0.5 * math.pi * index / (count - 1)) ** 2
        proxies[index, 0] = min(low + offset, high)
        if stretches == 2:
            proxies[2 * count - 1 - index, 0] = high - offset
    return proxies


@compiled
def cross(
    formula: Formula, rows: Floats, columns: Floats, reach: float, cutoff: float
) -> tuple[Floats, Floats]:
    """Bases (rank, len(rows)) and (rank, len(columns)) for the block between two sets of points."""
    if rows.shape[1] > 1:
        left, right, _ = _eliminate(formula, rows, columns, cutoff)
        return left, right
    row_proxies, column_proxies = _proxies(formula, rows, reach), _proxies(formula, columns, reach)
    proxy_left, proxy_right, pivots = _eliminate(formula, row_proxies, column_proxies, cutoff)
    left, right = np.empty((len(pivots), len(rows))), np.empty((len(pivots), len(columns)))
    for term in range(len(pivots)):
        row, column = pivots[term, 0], pivots[term, 1]
        _residual(formula, column_proxies[column], proxy_right[:term, column], rows, left, left[term])
        _residual(formula, row_proxies[row], proxy_left[:term, row], columns, right, right[term])
        _divide(right[term], proxy_left[term, row])
    return left, right
