"""Condensing evidence that changes every sweep: a factor is held by its values at fixed Chebyshev nodes."""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import NO, ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg import blas, thin
from fifagp_explore.linalg.vectors import row_of
from fifagp_explore.model import TermFactor
from fifagp_explore.sampling.factor import panels
from fifagp_explore.sampling.factor.evidence import Evidence, evidence_from

_SITES_IN_CACHE = 256
_ROUNDING = 1e-13


class Basis(NamedTuple):
    """Panel k holds sites starts[k]:starts[k + 1], at `positions` in [-1, 1].

    With no panels, nodes are sites.

    A panel's coefficients are its values at the nodes @ `transform`.
    """

    starts: Ints
    positions: Floats
    transform: Floats


SITES = Basis(np.zeros(1, np.int64), np.empty(0), np.ones((1, 1)))


def build_basis(factor: TermFactor, level: int, tolerance: float) -> tuple[Basis, Floats]:
    """The basis and its nodes, as rows; `SITES` and the sites unless the nodes are at most half as many."""
    sites, width = factor.sites.ravel(), panels.panel_width(factor, level)
    count = panels.nodes_needed(width / panels.least_length_scale(factor, level), tolerance)
    starts, numbers = panels.split(factor, level, sites)
    if count * len(numbers) > len(sites) / 2:
        return SITES, factor.sites
    middles = sites[0] + (numbers + 0.5) * width
    angles = np.pi * (np.arange(count, 0, -1) - 0.5) / count
    transform = np.cos(np.outer(angles, np.arange(count))) * np.where(np.arange(count), 2 / count, 1 / count)
    positions = (sites - np.repeat(middles, np.diff(starts))) / (width / 2)
    return Basis(starts, positions, transform), (middles[:, None] + np.cos(angles) * width / 2).reshape(-1, 1)


@inner
def _moments(x: Floats, weights: Floats, sums: Floats, count: int) -> Floats:
    """Σ weights Tₖ(x) in one row and Σ sums Tₖ(x) in another, for k < 2 count."""
    moments, scratch = np.zeros((2, 2 * count)), np.empty((2, _SITES_IN_CACHE))
    for first in range(0, len(x), _SITES_IN_CACHE):
        size = min(_SITES_IN_CACHE, len(x) - first)
        at, weight, total = row_of(x, first), row_of(weights, first), row_of(sums, first)
        for index in range(size):
            scratch[0, index], scratch[1, index] = 1.0, at[index]  # T₀ and T₋₁
        for degree in range(2 * count):
            current, other = row_of(scratch, degree % 2), row_of(scratch, 1 - degree % 2)
            of_weights = of_sums = 0.0
            for index in range(size):
                of_weights += weight[index] * current[index]
                of_sums += total[index] * current[index]
                other[index] = 2 * at[index] * current[index] - other[index]
            moments[0, degree] += of_weights
            moments[1, degree] += of_sums
    return moments


@inner
def _gram_root(moments: Floats, count: int) -> Floats:
    """L, with L L' = Σ weights T T'. A few sites, or none, make that singular: hence the shift."""
    root, shift = np.zeros((count, count)), _ROUNDING * moments[0] + 1e-200
    for _ in range(6):
        for row in range(count):
            for column in range(row + 1):
                root[row, column] = (moments[row + column] + moments[row - column]) / 2
            root[row, row] += shift
        if not np.isnan(blas.cholesky(root)):
            return root
        shift *= 100
    raise ArithmeticError("The weights of a factor are not finite.")


@compiled
def reduce(basis: Basis, weights: Floats, sums: Floats) -> Evidence:
    """The evidence in each site's Σ w g² and Σ w g r. Its likelihood is relative to that of f = 0.

    Sums replace the paper's division by the other factors g, which cross zero.
    """
    panel_count, count = len(basis.starts) - 1, len(basis.transform)
    size = panel_count * count if panel_count else len(weights)
    mixers, targets, explained = np.zeros((panel_count, count, count)), np.empty(size), 0.0
    if panel_count:
        for panel in range(panel_count):
            own = slice(basis.starts[panel], basis.starts[panel + 1])
            moments = _moments(basis.positions[own], weights[own], sums[own], count)
            root = _gram_root(moments[0], count)
            by_degree = thin.transposed(thin.strip(basis.transform))
            thin.add_combinations(1.0, by_degree, thin.strip(root), thin.strip(mixers[panel]))
            blas.solve_lower(root, moments[1:, :count], NO)
            for degree in range(count):
                targets[panel * count + degree] = moments[1, degree]
        weights = np.ones(size)
    else:
        for site in range(size):
            targets[site] = sums[site] / weights[site] if weights[site] > 0 else 0.0
    for node in range(size):
        explained += weights[node] * targets[node] ** 2
    return evidence_from(weights, targets, mixers, -explained, ZERO)


@compiled
def evaluate(basis: Basis, values: Floats, out: Floats) -> None:
    """From a function's values at the nodes to its values at the sites."""
    count, scratch = len(basis.transform), np.empty((2, _SITES_IN_CACHE))
    if len(basis.starts) == 1:
        for site in range(len(values)):
            out[site] = values[site]
    for panel in range(len(basis.starts) - 1):
        coefficients = np.zeros((1, count))
        own = values[panel * count : (panel + 1) * count].reshape(count, 1)
        thin.add_combinations(1.0, own, thin.strip(basis.transform), thin.strip(coefficients))
        for first in range(basis.starts[panel], basis.starts[panel + 1], _SITES_IN_CACHE):
            size, at = min(_SITES_IN_CACHE, basis.starts[panel + 1] - first), row_of(basis.positions, first)
            thin.clear(thin.strip(scratch))
            for degree in range(count - 1, 0, -1):  # Clenshaw's recurrence
                older, newer = row_of(scratch, degree % 2), row_of(scratch, 1 - degree % 2)
                coefficient = coefficients[0, degree]
                for index in range(size):
                    older[index] = coefficient + 2 * at[index] * newer[index] - older[index]
            result, constant = row_of(out, first), coefficients[0, 0]
            for index in range(size):
                result[index] = constant + at[index] * scratch[1, index] - scratch[0, index]
