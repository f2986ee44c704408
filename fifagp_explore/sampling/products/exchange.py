"""A blocked Gibbs step along smooth directions, for the terms of year + season + year × season.

That is Moran and Wheeler's (2020, section 6.1) model of CO₂. With its season nearly flat, the product is a
second curve along the years. Drawn in turn, each curve pins the other, and their slow parts take thousands of
sweeps to change hands. But given the product's season, f is linear in the other factors. So all of those move
at once, g ← g + B'a, as in the generalised Gibbs sampler of Liu and Sabatti (2000):

    a ~ N(Q⁻¹ (D r - B K⁻¹ g), Q⁻¹),        Q = D D' + B K⁻¹ B'.

B's rows are the directions, D is their effect on the observations, and r is the residuals, both in noise sds.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from fifagp_explore._jit import NO
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import symmetric
from fifagp_explore.model import Model, Slot, TermFactor
from fifagp_explore.sampling.factor import chebyshev
from fifagp_explore.sampling.products.axis import Axis

_DEGREE = 11  # A year factor's slow part is the Legendre polynomials up to this degree.
_HARMONICS = 3  # A season's is a constant and so many harmonics.


class Directions(NamedTuple):
    """Smooth changes to a factor, a row each: at its nodes, whitened by its prior, and at its sites."""

    nodes: Floats
    whitened: Floats
    sites: Floats
    root: symmetric.Factors
    nbytes: int


def partner_slots(model: Model, slots: list[Slot]) -> list[int]:
    """Those of a season that multiplies a year which also stands alone. Most models have none."""
    roles = [[model.factors[factor].spelling.role for factor in term] for term in model.terms]
    if model.latent is not None or any(role not in ("year", "season") for own in roles for role in own):
        return []
    if ["year"] not in roles or any(len(set(own)) < len(own) for own in roles):
        return []
    return [
        slot
        for slot, (term, factor) in enumerate(slots)
        if len(roles[term]) > 1 and model.factors[factor].period
    ]


def directions(axis: Axis, index: int) -> Directions:
    def build() -> Directions:
        process, basis = axis.form(index)
        nodes = _smooth_functions(axis.factor, process.nodes[:, 0])
        root = process.root(float(axis.grid[index])).factors
        whitened = nodes.copy()
        sites = np.empty((len(nodes), len(axis.factor.sites)))
        symmetric.whiten(root, whitened, NO)
        for at_nodes, at_sites in zip(nodes, sites, strict=True):
            chebyshev.evaluate(basis, at_nodes, at_sites)
        return Directions(nodes, whitened, sites, root, 2 * nodes.nbytes + sites.nbytes)

    return axis.form(index)[0].cache.get((axis.key, "directions", index), build)


def _smooth_functions(factor: TermFactor, nodes: Floats) -> Floats:
    if factor.period is not None:
        angles = np.outer(np.arange(1, _HARMONICS + 1), 2 * np.pi / factor.period * nodes)
        return np.vstack([np.ones(len(nodes)), np.cos(angles), np.sin(angles)])
    along = 2 * (nodes - factor.sites[0, 0]) / np.ptp(factor.sites) - 1
    return np.ascontiguousarray(np.polynomial.legendre.legvander(along, _DEGREE).T)


def draw_amounts(
    designs: list[Floats],
    residuals: Floats,
    own: list[Directions],
    values: list[Floats],
    random: np.random.Generator,
) -> list[Floats]:
    """How far each factor moves along each of its directions. Designs and residuals are in noise sds."""
    design = np.vstack(designs)
    precision = design @ design.T
    information = design @ residuals
    first = 0
    for each, now in zip(own, values, strict=True):
        whitened = np.array([now])
        part = slice(first, first := first + len(each.nodes))
        symmetric.whiten(each.root, whitened, NO)
        precision[part, part] += each.whitened @ each.whitened.T
        information[part] -= each.whitened @ whitened[0]
    root = np.linalg.cholesky(precision * (1 + 1e-13 * np.eye(len(information))))
    amounts = cho_solve((root, True), information) + solve_triangular(
        root, random.standard_normal(len(information)), trans="T", lower=True
    )
    return np.split(amounts, np.cumsum([len(each.nodes) for each in own])[:-1])
