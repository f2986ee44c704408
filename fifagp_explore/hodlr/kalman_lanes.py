"""Likelihoods of one Matérn kernel on a line, at eight length-scales and noises abreast.

Each lane runs the pass that `passes` describes, a point at a time. With at most three states, S fits in
registers, and a lane's result does not depend on its neighbours.
"""

import math

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats
from fifagp_explore.hodlr.generators import LARGEST_EXPONENT
from fifagp_explore.linalg.lanes import LANES, decayed, doublings, halved, lane, least, most, spread
from fifagp_explore.linalg.tiles import corner, take


@compiled
def likelihoods(
    times: Floats, weights: Floats, y: Floats, order: int, nugget: float, rates: Floats, ratios: Floats
) -> Floats:
    """Two rows, log det P and y'P⁻¹y, for P = K + diag(nugget + ratio / weights) at each rate and ratio."""
    terms = np.empty((2, len(rates)))
    v1, v2 = 1.0 if order > 1 else 0.0, 2 / 3 if order > 2 else 0.0
    for first in range(0, len(rates), LANES):
        count = len(rates) - first
        rate, ratio = take(corner(rates, 0, first), count, 1.0), take(corner(ratios, 0, first), count, 1.0)
        s00 = s01 = s02 = s11 = s12 = s22 = m0 = m1 = m2 = squares = powers = spread(0.0)
        product = spread(1.0)
        for point in range(len(times)):
            step = least(rate * (times[point] - times[max(point - 1, 0)]), LARGEST_EXPONENT)
            decay, half = decayed(step), 0.5 * step * step
            # The upper rows of T S, and then T S T', with the decay left until last.
            a0, a1, a2 = (
                s00 + step * s01 + half * s02,
                s01 + step * s11 + half * s12,
                s02 + step * s12 + half * s22,
            )
            b1, b2, twice = s11 + step * s12, s12 + step * s22, decay * decay
            s00, s01, s02 = twice * (a0 + step * a1 + half * a2), twice * (a1 + step * a2), twice * a2
            s11, s12, s22 = twice * (b1 + step * b2), twice * b2, twice * s22
            m0, m1, m2 = decay * (m0 + step * m1 + half * m2), decay * (m1 + step * m2), decay * m2
            r0, r1, r2 = 1.0 - s00, v1 - s01, v2 - s02
            pivot = most(r0, 0.0) + (nugget + ratio * (1 / weights[point]))
            inverse, error = 1.0 / pivot, y[point] - m0
            g0, g1, g2 = r0 * inverse, r1 * inverse, r2 * inverse
            s00, s01, s02 = s00 + g0 * r0, s01 + g0 * r1, s02 + g0 * r2
            s11, s12, s22 = s11 + g1 * r1, s12 + g1 * r2, s22 + g2 * r2
            m0, m1, m2 = m0 + g0 * error, m1 + g1 * error, m2 + g2 * error
            squares += error * error * inverse
            product *= pivot
            powers, product = powers + doublings(product), product * halved(doublings(product))
        for index in range(min(count, LANES)):
            terms[0, first + index] = math.log(2) * lane(powers, index) + math.log(lane(product, index))
            terms[1, first + index] = lane(squares, index)
    return terms
