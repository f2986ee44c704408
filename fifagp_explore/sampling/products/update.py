"""Collapsed Metropolis-within-Gibbs update of every factor on one axis, in one compiled call.

A move of the scale and the length-scale is judged by the marginal likelihood, with the factor integrated out:

    log p(y | σ², ℓ) = -(log det C + y'C⁻¹y) / 2 + constant,        C = σ² K + the noise's covariance.

The factor is then drawn by Algorithm 1 of Moran and Wheeler (2020).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numba.typed import List

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import symmetric
from fifagp_explore.sampling.factor import algebra, chebyshev
from fifagp_explore.sampling.products.axis import Axis, Prior
from fifagp_explore.sampling.products.lattice import LatticeView, sums_over_lattice
from fifagp_explore.sampling.products.rows import sums_over_rows
from fifagp_explore.sampling.products.surface import Surface


class Moves(NamedTuple):
    """One entry a factor: a proposal, which is accepted if the log-likelihood rises by more than `threshold`.

    `priors` are places on the shelf and `variances` the term's, each as (current, proposed). A factor's share
    of `values`, and twice that of `normals`, starts at its entry of `starts`.
    """

    rows: Ints
    priors: Ints
    variances: Floats
    threshold: Floats
    starts: Ints
    normals: Floats
    values: Floats
    gains: Floats  # the log Bayes factor for each factor's presence, before its move


def site_sums(view: Any, surface: Surface, row: int, axis: int) -> tuple[Floats, Floats]:
    """For each site, Σ w g² and Σ w g r: g is the term's other factors, and r leaves the term out.

    The caller may then change that factor and the term's scale.
    """
    return (sums_over_lattice if isinstance(view, LatticeView) else sums_over_rows)(view, surface, row, axis)


@overload(site_sums, strict=False)
def _compiled_site_sums(view: Any, surface: Any, row: Any, axis: Any) -> Any:
    sums: Any = sums_over_lattice if view.instance_class is LatticeView else sums_over_rows
    return lambda view, surface, row, axis: sums(view, surface, row, axis)


@compiled
def update_factors(view: Any, surface: Surface, axis: int, noise: float, shelf: Any, moves: Moves) -> Ints:
    """Metropolis-Hastings on the scale and length-scale with the factor integrated out, then Algorithm 1.

    Returns 1 where a move was accepted and 0 where not; -1 from where rounding left a matrix without a
    factor.
    """
    outcomes = np.full(len(moves.rows), -1)
    ratio = np.empty(1)
    for move in range(len(outcomes)):
        row = moves.rows[move]
        prior = shelf[moves.priors[move, 0]]
        variance = moves.variances[move, 0]
        weights, sums = site_sums(view, surface, row, axis)
        pseudo_data = chebyshev.reduce(prior.basis, weights, sums)
        factors = symmetric.blank_factors(prior.matrix)
        ratio[0] = noise / variance
        terms = algebra.likelihood_terms(prior.matrix, prior.nugget, pseudo_data, ratio, factors)
        outcome = 0
        moves.gains[move] = -(terms[0, 0] + terms[1, 0] / variance) / 2
        if np.isnan(moves.gains[move]):
            break
        if moves.threshold[move] < np.inf:
            new = shelf[moves.priors[move, 1]]
            new_variance = moves.variances[move, 1]
            new_pseudo_data = (
                pseudo_data if new.level == prior.level else chebyshev.reduce(new.basis, weights, sums)
            )
            new_factors = symmetric.blank_factors(new.matrix)
            ratio[0] = noise / new_variance
            terms = algebra.likelihood_terms(new.matrix, new.nugget, new_pseudo_data, ratio, new_factors)
            if -(terms[0, 0] + terms[1, 0] / new_variance) / 2 - moves.gains[move] > moves.threshold[move]:
                outcome = 1
                prior = new
                variance = new_variance
                pseudo_data = new_pseudo_data
                factors = new_factors
        outcomes[move] = outcome
        size = len(pseudo_data.targets)
        first = moves.starts[move]
        scale = math.sqrt(variance)
        targets = np.empty((1, size))
        normals = moves.normals[2 * first : 2 * (first + size)].reshape(2, 1, size)
        for node in range(size):
            targets[0, node] = pseudo_data.targets[node] / scale
        drawn = algebra.draw(
            prior.matrix, prior.nugget, prior.root, pseudo_data, noise / variance, factors, targets, normals
        )
        for node in range(size):
            moves.values[first + node] = drawn[0, node]
        chebyshev.evaluate(prior.basis, drawn[0], surface.table[row, surface.starts[axis] :])
        surface.scales[row] = scale
    return outcomes


class Shelf:
    """The priors of one axis that a chain has used lately, in a list that compiled code can read."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis
        self.clear()

    def clear(self) -> None:
        self.priors: Any = None
        self.places: dict[int, int] = {}
        self.sizes: dict[int, int] = {}
        self.nbytes = 0

    def stock(self, index: int) -> None:
        if index not in self.places:
            prior = self._axis.prior(index)
            if self.priors is None:
                self.priors = _new_list(prior)
            else:
                _append(self.priors, prior)
            self.places[index] = len(self.places)
            self.sizes[index] = len(prior.matrix.points)
            self.nbytes += prior.nbytes


# The list's own methods would be compiled again at every launch.
@compiled
def _new_list(prior: Prior) -> Any:
    priors = List()
    priors.append(prior)
    return priors


@compiled
def _append(priors: Any, prior: Prior) -> None:
    priors.append(prior)
