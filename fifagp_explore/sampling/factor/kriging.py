"""Dense kriging of a small map at very many points, eight points to a vector.

With L L' = P, and z = L⁻¹k for a point's correlation k with the nodes,

    mean = z' L⁻¹y,        explained variance = z'z.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fifagp_explore._jit import YES, compiled
from fifagp_explore._types import Floats
from fifagp_explore.hodlr import symmetric
from fifagp_explore.hodlr.generators import LARGEST_EXPONENT
from fifagp_explore.kernels.evaluation import Formula
from fifagp_explore.linalg.lanes import LANES, aligned, decayed, least, root, spread
from fifagp_explore.linalg.tiles import TILE, corner, multiply, substitute
from fifagp_explore.linalg.vectors import keep

_BATCH = 4 * LANES  # Four vectors of points share each tile of L while it is in the cache.


class _Triangle(NamedTuple):
    """L, with L L' = P. The tiles on its diagonal are laid out as `tiles.cholesky` leaves one."""

    negated: Floats
    diagonal: Floats


def explained(
    formula: Formula, nodes: Floats, factors: symmetric.Factors, values: Floats, points: Floats
) -> Floats:
    """Two rows, k'P⁻¹ values and k'P⁻¹k, where P = W W' and k is a point's correlation with the nodes."""
    size = len(nodes)
    columns = np.eye(len(nodes))
    symmetric.colour(factors, columns)
    # Products with W⁻¹ would lose a small variance to rounding. Substitution in a triangle does not.
    upper = np.eye(size + -size % LANES)
    upper[:size, :size] = np.linalg.qr(columns, mode="r")
    whitened = solve_triangular(upper, np.append(values, np.zeros(-size % LANES)), trans="T")
    pivots = upper.diagonal()
    starts = range(0, size, LANES)
    ratios = upper / pivots[:, None]
    diagonal = np.vstack(
        [[*ratios[at : at + LANES, at : at + LANES], 1 / pivots[at : at + LANES]] for at in starts]
    )
    places = np.zeros((nodes.shape[1], len(points) + -len(points) % _BATCH))
    places[:, : len(points)] = points.T
    lower = _Triangle(np.ascontiguousarray(-upper.T), diagonal)
    return _explained(formula, np.array(nodes), lower, whitened, places)[:, : len(points)]


@compiled
def _explained(formula: Formula, nodes: Floats, lower: _Triangle, values: Floats, places: Floats) -> Floats:
    size, axes = nodes.shape
    shape = formula.shape
    rate = 1 / formula.length_scale
    found = np.empty((2, places.shape[1]))
    held = aligned(len(values), TILE * (_BATCH // LANES))
    for first in range(0, places.shape[1], _BATCH):
        for column in range(0, _BATCH, LANES):
            place = corner(places, 0, first + column)
            correlations = corner(held, 0, column)
            for node in range(size):
                squares = spread(0.0)
                for axis in range(axes):
                    apart = (place[axis] - nodes[node, axis]) * rate
                    squares += apart * apart
                exponent = shape.quadratic * least(squares, 1e300)
                if shape.linear:
                    exponent += shape.linear * root(squares)
                exponent = least(exponent, LARGEST_EXPONENT)
                correlations[node] = decayed(exponent) * (
                    1.0 + exponent * (shape.first + shape.second * exponent)
                )
        for row in range(0, size, LANES):
            earlier = corner(lower.negated, row, 0)
            multiply(corner(held, row, 0), YES, earlier, corner(held, 0, 0), (TILE, row, held.shape[1]))
            for column in range(0, _BATCH, LANES):
                substitute(corner(lower.diagonal, row + row // LANES, 0), corner(held, row, column))
        for column in range(0, _BATCH, LANES):
            whitened = corner(held, 0, column)
            own = corner(found, 0, first + column)
            mean = squares = spread(0.0)
            for node in range(size):
                mean += values[node] * whitened[node]
                squares += whitened[node] * whitened[node]
            own[0] = mean
            own[1] = squares
    keep(held)
    return found
