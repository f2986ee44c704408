"""Gauss quadrature of the data's own weights, which condenses a panel's observations into a few nodes.

The p-point rule of the weighted points sums any polynomial q of degree below 2p as they do:

    Σ wᵢ q(xᵢ) = Σ ωₖ q(ξₖ).

With the targets projected on the polynomials of degree below p, the nodes ξ have the data's likelihood, less
a sum of squares that no such f can change. The Lanczos process gives the Jacobi matrix, whose eigenvalues are
the nodes and whose eigenvectors give the weights ω (Golub and Welsch, 1969).
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg import blas, thin
from fifagp_explore.sampling.factor.panels import nodes_needed

_POINTS_IN_CACHE = 512  # A rule is made from at most so many points, whose Lanczos vectors stay in the cache.
_BREAKDOWN = 1e-13  # A Lanczos vector this short is only rounding: the points support no more nodes.


class Points(NamedTuple):
    """Sorted positions, each with a weight and a target."""

    positions: Floats
    weights: Floats
    targets: Floats


@inner
def _remove(basis: Floats, vector: Floats) -> Floats:
    """Take the orthonormal rows of `basis` out of a row. Returns how much of each it had."""
    overlaps = thin.inner_products(basis, vector)
    thin.add_combinations(-1.0, overlaps, basis, vector)
    return overlaps


@inner
def _rule(points: Points, start: int, stop: int, most: int, out: Points, written: int) -> tuple[int, float]:
    """Append at most `most` nodes for points[start:stop].

    Returns the new count, and the sum of squares lost.
    """
    size = stop - start
    low = points.positions[start]
    high = points.positions[stop - 1]
    if size <= most:
        for index in range(size):
            for column in range(3):
                out[column][written + index] = points[column][start + index]
        return written + size, 0.0
    middle = (low + high) / 2
    half = max((high - low) / 2, 1e-300)
    total = 0.0
    for index in range(start, stop):
        total += points.weights[index]
    basis = np.empty((most + 1, size))
    residual = np.empty((1, size))
    x = np.empty(size)
    for index in range(size):
        root = np.sqrt(points.weights[start + index])
        basis[0, index] = root / np.sqrt(total)
        residual[0, index] = root * points.targets[start + index]
        x[index] = (points.positions[start + index] - middle) / half
    diagonal = np.empty(most)
    beside = np.empty(most)
    count = ZERO
    while count < most:  # Lanczos on diag(x), orthogonalised twice
        for index in range(size):
            basis[count + 1, index] = x[index] * basis[count, index]
        count += 1
        following = thin.strip(basis[count : count + 1])
        diagonal[count - 1] = _remove(thin.strip(basis[max(count - 2, 0) : count]), following)[-1, 0]
        _remove(thin.strip(basis[:count]), following)
        beside[count - 1] = np.sqrt(thin.inner_products(following, following)[0, 0])
        if beside[count - 1] < _BREAKDOWN:
            break
        if beside[count - 1] < 1e-3:
            _remove(thin.strip(basis[:count]), following)
        thin.copy_rows(1 / beside[count - 1], following, following)
    projection = _remove(thin.strip(basis[:count]), thin.strip(residual))
    lost = thin.inner_products(thin.strip(residual), thin.strip(residual))[0, 0]
    vectors = blas.tridiagonal_eigenvectors(diagonal[:count], beside)
    for node in range(count):
        root = vectors[node, 0] * np.sqrt(total)
        target = 0.0
        for degree in range(count):
            target += vectors[node, degree] * projection[degree, 0]
        if abs(vectors[node, 0]) < _BREAKDOWN:
            lost += target**2
            continue
        out.positions[written] = min(max(middle + half * diagonal[node], low), high)
        out.weights[written] = root**2
        out.targets[written] = target / root
        written += 1
    return written, lost


@compiled
def condense(
    points: Points, starts: Ints, length_scale: float, tolerance: float
) -> tuple[Points, float, bool]:
    """One pass over the panels: the new points, the sum of squares lost, and whether another is needed.

    A crowded panel is done in short runs first. Each needs fewer nodes, and their rules merge.
    """
    size = len(points.positions)
    out = Points(np.empty(size), np.empty(size), np.empty(size))
    written = ZERO
    lost = 0.0
    is_unfinished = False
    for panel in range(len(starts) - 1):
        is_unfinished |= starts[panel + 1] - starts[panel] > _POINTS_IN_CACHE
        for start in range(starts[panel], starts[panel + 1], _POINTS_IN_CACHE):
            stop = min(start + _POINTS_IN_CACHE, starts[panel + 1])
            width = (points.positions[stop - 1] - points.positions[start]) / length_scale
            written, more = _rule(points, start, stop, nodes_needed(width, tolerance), out, written)
            lost += more
    kept = Points(out.positions[:written].copy(), out.weights[:written].copy(), out.targets[:written].copy())
    return kept, lost, is_unfinished
