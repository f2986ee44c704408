"""Piecewise Chebyshev interpolation of a factor, which condenses pseudo-data that change at every sweep.

On each panel f(x) = Σ cₖ Tₖ(x), held by its values at fixed Chebyshev nodes. The likelihood needs only the
moments Σ w Tₖ and Σ w y Tₖ, since the Gram matrix follows from

    Tⱼ Tₖ = (Tⱼ₊ₖ + Tⱼ₋ₖ) / 2.

Its Cholesky factor turns the panel's sites into one pseudo-observation a node, of unit weight.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import NO, ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg import blas, thin
from fifagp_explore.linalg.vectors import row_of
from fifagp_explore.model import TermFactor
from fifagp_explore.sampling.factor import panels
from fifagp_explore.sampling.factor.pseudo_data import PseudoData, pseudo_data_from

_SITES_IN_CACHE = 256  # The recurrences run over blocks of sites that stay in the cache.
_ROUNDING = 1e-13  # The first jitter on a Gram matrix, as a share of the panel's weight.


class Basis(NamedTuple):
    """Panel k holds sites starts[k]:starts[k + 1], at `positions` in [-1, 1].

    With no panels, nodes are sites.

    A panel's coefficients are its values at the nodes @ `transform`.
    """

    starts: Ints
    positions: Floats
    transform: Floats


# The basis of a factor that is not condensed.
SITES = Basis(np.zeros(1, np.int64), np.empty(0), np.ones((1, 1)))


def build_basis(factor: TermFactor, level: int, tolerance: float) -> tuple[Basis, Floats]:
    """The basis and its nodes, as rows; `SITES` and the sites unless the nodes are at most half as many."""
    sites = factor.sites.ravel()
    width = panels.panel_width(factor, level)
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
    moments = np.zeros((2, 2 * count))
    scratch = np.empty((2, _SITES_IN_CACHE))
    for first in range(0, len(x), _SITES_IN_CACHE):
        size = min(_SITES_IN_CACHE, len(x) - first)
        at = row_of(x, first)
        weight = row_of(weights, first)
        total = row_of(sums, first)
        for index in range(size):
            # T₀ and T₋₁
            scratch[0, index] = 1.0
            scratch[1, index] = at[index]
        for degree in range(2 * count):
            current = row_of(scratch, degree % 2)
            other = row_of(scratch, 1 - degree % 2)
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
    root = np.zeros((count, count))
    shift = _ROUNDING * moments[0] + 1e-200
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
def reduce(basis: Basis, weights: Floats, sums: Floats) -> PseudoData:
    """Pseudo-data from each site's Σ w g² and Σ w g r. Their likelihood is relative to that of f = 0.

    Sums replace the paper's division by the other factors g, which cross zero.
    """
    panel_count = len(basis.starts) - 1
    count = len(basis.transform)
    size = panel_count * count if panel_count else len(weights)
    mixers = np.zeros((panel_count, count, count))
    targets = np.empty(size)
    explained = 0.0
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
    return pseudo_data_from(weights, targets, mixers, -explained, ZERO)


@compiled
def evaluate(basis: Basis, values: Floats, out: Floats) -> None:
    """From a function's values at the nodes to its values at the sites."""
    count = len(basis.transform)
    scratch = np.empty((2, _SITES_IN_CACHE))
    if len(basis.starts) == 1:
        for site in range(len(values)):
            out[site] = values[site]
    for panel in range(len(basis.starts) - 1):
        coefficients = np.zeros((1, count))
        own = values[panel * count : (panel + 1) * count].reshape(count, 1)
        thin.add_combinations(1.0, own, thin.strip(basis.transform), thin.strip(coefficients))
        for first in range(basis.starts[panel], basis.starts[panel + 1], _SITES_IN_CACHE):
            size = min(_SITES_IN_CACHE, basis.starts[panel + 1] - first)
            at = row_of(basis.positions, first)
            thin.clear(thin.strip(scratch))
            for degree in range(count - 1, 0, -1):  # Clenshaw's recurrence
                older = row_of(scratch, degree % 2)
                newer = row_of(scratch, 1 - degree % 2)
                coefficient = coefficients[0, degree]
                for index in range(size):
                    older[index] = coefficient + 2 * at[index] * newer[index] - older[index]
            result = row_of(out, first)
            constant = coefficients[0, 0]
            for index in range(size):
                result[index] = constant + at[index] * scratch[1, index] - scratch[0, index]
