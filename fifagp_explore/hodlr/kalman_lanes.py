"""Batched Kalman filter: one Matérn kernel's likelihood at eight length-scales and noises at once.

Each vector lane runs the recursion of `kalman` a point at a time, for the states' mean m and explained
covariance S:

    predict:    m ← T m,    S ← T S T'
    update:     r = v - S u,    p = u'r + noise,    e = y - u'm,    m ← m + r e / p,    S ← S + r r' / p

Then log det P = Σ log p and y'P⁻¹y = Σ e² / p (Hartikainen and Särkkä, 2010). Here u = (1, 0, 0), and with at
most three states S fits in registers. A lane's result does not depend on its neighbours.

This second copy of the recursion is kept because one GP's sampler weighs many proposals at once. `kalman`
fills its lanes with points, and takes 7, 9 and 10 times the CPU for Matérn 1/2, 3/2 and 5/2 (16 likelihoods
of 100,000 points). It also rounds differently, by up to a part in 1e12, which would change that sampler's
seeded draws.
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
    v1 = 1.0 if order > 1 else 0.0
    v2 = 2 / 3 if order > 2 else 0.0
    for first in range(0, len(rates), LANES):
        count = len(rates) - first
        rate = take(corner(rates, 0, first), count, 1.0)
        ratio = take(corner(ratios, 0, first), count, 1.0)
        s00 = s01 = s02 = s11 = s12 = s22 = m0 = m1 = m2 = squares = powers = spread(0.0)
        product = spread(1.0)
        for point in range(len(times)):
            step = least(rate * (times[point] - times[max(point - 1, 0)]), LARGEST_EXPONENT)
            decay = decayed(step)
            half = 0.5 * step * step
            # The upper rows of T S, and then T S T', with the decay left until last.
            a0 = s00 + step * s01 + half * s02
            a1 = s01 + step * s11 + half * s12
            a2 = s02 + step * s12 + half * s22
            b1 = s11 + step * s12
            b2 = s12 + step * s22
            twice = decay * decay
            s00 = twice * (a0 + step * a1 + half * a2)
            s01 = twice * (a1 + step * a2)
            s02 = twice * a2
            s11 = twice * (b1 + step * b2)
            s12 = twice * b2
            s22 = twice * s22
            m0 = decay * (m0 + step * m1 + half * m2)
            m1 = decay * (m1 + step * m2)
            m2 = decay * m2
            r0 = 1.0 - s00
            r1 = v1 - s01
            r2 = v2 - s02
            pivot = most(r0, 0.0) + (nugget + ratio * (1 / weights[point]))
            inverse = 1.0 / pivot
            error = y[point] - m0
            g0 = r0 * inverse
            g1 = r1 * inverse
            g2 = r2 * inverse
            s00 += g0 * r0
            s01 += g0 * r1
            s02 += g0 * r2
            s11 += g1 * r1
            s12 += g1 * r2
            s22 += g2 * r2
            m0 += g0 * error
            m1 += g1 * error
            m2 += g2 * error
            squares += error * error * inverse
            product *= pivot
            powers += doublings(product)
            product *= halved(doublings(product))
        for index in range(min(count, LANES)):
            terms[0, first + index] = math.log(2) * lane(powers, index) + math.log(lane(product, index))
            terms[1, first + index] = lane(squares, index)
    return terms
