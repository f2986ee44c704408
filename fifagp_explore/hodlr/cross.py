"""Adaptive cross approximation (ACA) of one off-diagonal block, with rook pivoting (Bebendorf, 2000).

Each step takes from the residual R the cross through a pivot (i, j), until no entry is above the cutoff:

    R ← R - R[:, j] R[i, :] / R[i, j].

The crosses add up to left.T @ right. On a line, pivots are found among Chebyshev proxy points that stand for
each side. Every proxy entry is checked, so no corner of a block can be missed, as it can with random rows.
"""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.entries import between, measure
from fifagp_explore.kernels.evaluation import Formula, to_correlations
from fifagp_explore.linalg import thin
from fifagp_explore.linalg.vectors import borrowed, keep, row_of, shaped

_BASE_PROXIES = 12  # Chebyshev points resolve a kernel to rounding with about this many,
_PROXIES_PER_LENGTH_SCALE = 5  # plus so many for each length-scale that they span.
# They span only the kernel's reach, so this is enough. A periodic kernel has twice as many.
_MOST_PROXIES = 56
_POINTS_IN_CACHE = 512  # Bases are filled in blocks that stay in the cache.
# With several inputs a block has no proxies, and only so many of its rows are held at once.
_ROWS_A_SLAB = 256


class Skeleton(NamedTuple):
    """The approximation on the proxies. Cross k passes through row pivots[0, k] and column pivots[1, k].

    With no pivots, the proxies are the points themselves.
    """

    rows: Floats
    columns: Floats
    left: Floats
    right: Floats
    pivots: Ints


@inner
def _largest(rows: Floats, row: int) -> int:
    values = row_of(rows, row)
    best = 0
    size = 0.0
    for index in range(rows.shape[1]):
        if abs(values[index]) > size:
            best = index
            size = abs(values[index])
    return best


@inner
def _eliminate(block: Floats, cutoff: float, left: Floats, right: Floats, pivots: Ints) -> int:
    """Gaussian elimination with rook pivots, until no entry is above the cutoff. Returns the rank."""
    block, left, right = borrowed((block, left, right))
    rank = ZERO
    clean_rows = 0
    row = len(block) - 1
    while clean_rows < len(block) and rank < pivots.shape[1]:
        column = _largest(block, row)
        if abs(block[row, column]) <= cutoff:
            clean_rows += 1
            row = (row - 1) % len(block)
            continue
        best = row
        for other in range(len(block)):
            left[rank, other] = block[other, column]
            if abs(left[rank, other]) > abs(block[best, column]):
                best = other
        if best != row:
            row = best
            continue
        thin.copy_rows(1 / block[row, column], thin.strip(block[row : row + 1]), thin.strip(right[rank:]))
        taken = slice(rank, rank + 1)
        thin.add_combinations(-1.0, left[taken], thin.strip(right[taken]), thin.strip(block))
        pivots[0, rank] = row
        pivots[1, rank] = column
        rank += 1
        clean_rows = 0
    return rank


@compiled
def crosses_of(block: Floats, cutoff: float) -> tuple[Floats, Floats]:
    """`left` and `right` for a block that is given whole, and is destroyed."""
    most = min(block.shape)
    left = np.empty((most, len(block)))
    right = np.empty((most, block.shape[1]))
    rank = _eliminate(block, cutoff, left, right, np.empty((2, most), np.int64))
    return left[:rank], right[:rank]


@inner
def _extend(formula: Formula, own: Floats, others: Floats, chosen: Ints, points: Floats, out: Floats) -> None:
    """One side's basis at `points`, from the other side's basis `own` at its pivots others[chosen]."""
    held = np.empty((len(chosen), 1)), np.empty(min(len(points), _POINTS_IN_CACHE))
    (weights, row), others = borrowed((held, others))
    for first in range(0, len(points), _POINTS_IN_CACHE):
        part = points[first : first + _POINTS_IN_CACHE]
        basis = out[:, first : first + len(part)]
        values = row[: len(part)]
        for term in range(len(chosen)):
            measure(formula.period, others[chosen[term]], part, values)
            to_correlations(formula, values)
            for earlier in range(term):
                weights[earlier, 0] = own[earlier, chosen[term]]
            residual = thin.strip(shaped(values, 1, len(part)))
            thin.add_combinations(-1.0, weights[:term], basis[:term], residual)
            thin.copy_rows(1 / own[term, chosen[term]], residual, basis[term:])
    keep(held)


@inner
def _with_room(rows: Floats, used: int, more: int) -> Floats:
    grown = np.zeros((used + more, rows.shape[1]))
    thin.copy_rows(1.0, thin.strip(rows[:used]), thin.strip(grown))
    return grown


@inner
def _skeleton_of_all(formula: Formula, rows: Floats, columns: Floats, cutoff: float) -> Skeleton:
    """Every entry is checked, an evenly spread slab of rows at a time, so that memory stays small."""
    slabs = -(-len(rows) // _ROWS_A_SLAB)
    left = np.zeros((0, len(rows)))
    right = np.zeros((0, len(columns)))
    pivot_columns = np.empty(len(columns), np.int64)
    rank = ZERO
    for slab in range(slabs):
        points = np.empty(((len(rows) - slab - 1) // slabs + 1, rows.shape[1]))
        thin.copy_rows(1.0, rows[slab::slabs], thin.strip(points))
        more = min(len(points), len(columns) - rank)
        left = _with_room(left, rank, more)
        right = _with_room(right, rank, more)
        block = between(formula, points, columns)
        own = np.empty((rank + more, len(points)))
        _extend(formula, right, columns, pivot_columns[:rank], points, thin.strip(own))
        thin.add_combinations(-1.0, own[:rank], thin.strip(right[:rank]), thin.strip(block))
        pivots = np.empty((2, more), np.int64)
        for term in range(_eliminate(block, cutoff, own[rank:], right[rank:], pivots)):
            pivot_columns[rank] = pivots[1, term]
            rank += 1
        for term in range(rank):
            for index in range(len(points)):
                left[term, slab + slabs * index] = own[term, index]
    return Skeleton(rows, columns, left[:rank], right[:rank], np.empty((2, 0), np.int64))


@inner
def _proxies(formula: Formula, points: Floats, reach: float) -> Floats:
    """Chebyshev points over the interval within reach of either end of a sorted side."""
    low = points[0, 0]
    high = points[-1, 0]
    intervals = 2 if high - low > 2 * reach else 1
    width = reach if intervals == 2 else high - low
    scale = min(formula.length_scale, formula.period / 12) if formula.period > 0 else formula.length_scale
    count = int(min(_BASE_PROXIES + _PROXIES_PER_LENGTH_SCALE * width / scale, 2 * _MOST_PROXIES))
    if formula.period == 0:
        count = min(count, _MOST_PROXIES)
    if len(points) <= intervals * count:
        return points
    proxies = np.empty((intervals * count, 1))
    for index in range(count):
        offset = width * math.sin(0.5 * math.pi * index / (count - 1)) ** 2
        proxies[index, 0] = min(low + offset, high)
        if intervals == 2:
            proxies[2 * count - 1 - index, 0] = high - offset
    return proxies


@inner
def find_skeleton(formula: Formula, rows: Floats, columns: Floats, reach: float, cutoff: float) -> Skeleton:
    """For the block between two sets of points. Its rank is len(left)."""
    if rows.shape[1] > 1:
        return _skeleton_of_all(formula, rows, columns, cutoff)
    rows = _proxies(formula, rows, reach)
    columns = _proxies(formula, columns, reach)
    most = min(len(rows), len(columns))
    left = np.empty((most, len(rows)))
    right = np.empty((most, len(columns)))
    pivots = np.empty((2, most), np.int64)
    rank = _eliminate(between(formula, rows, columns), cutoff, left, right, pivots)
    return Skeleton(rows, columns, left[:rank], right[:rank], pivots)


@inner
def fill_bases(formula: Formula, skeleton: Skeleton, points: Floats, split: int, bases: Floats) -> None:
    """The left basis at points[:split] and the right one at points[split:], side by side in `bases`."""
    left = bases[:, :split]
    right = bases[:, split:]
    rank = len(bases)
    if skeleton.pivots.size == 0:
        thin.copy_rows(1.0, thin.strip(skeleton.left), left)
        thin.copy_rows(1.0, thin.strip(skeleton.right), right)
    else:
        _extend(formula, skeleton.right, skeleton.columns, skeleton.pivots[1, :rank], points[:split], left)
        _extend(formula, skeleton.left, skeleton.rows, skeleton.pivots[0, :rank], points[split:], right)
