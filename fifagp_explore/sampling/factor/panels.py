"""Equal panels along a factor's coordinate, for piecewise polynomial approximation of an analytic kernel.

Level k has 2ᵏ panels. Below level 0 there is one, on which the polynomials' degree falls.
"""

import math

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import TermFactor

_WIDEST_PANEL = 6.0  # In length-scales. Such a panel needs 32 nodes at a tolerance of 1e-10.
COARSEST_LEVEL = -3  # All longer length-scales share this level, whose one panel needs few nodes as it is.


def level_for(factor: TermFactor, length_scale: float) -> int:
    """The coarsest level whose panels are narrow enough."""
    rate = 1 / length_scale
    if factor.period is not None:  # its derivatives grow faster than those of a squared exponential
        rate = math.hypot(rate, 10 / factor.period)
    return max(math.ceil(math.log2(span(factor) * rate / _WIDEST_PANEL)), COARSEST_LEVEL)


def span(factor: TermFactor) -> float:
    return float(factor.sites[-1, 0] - factor.sites[0, 0])


def panel_width(factor: TermFactor, level: int) -> float:
    return span(factor) / 2.0 ** max(level, 0)


def least_length_scale(factor: TermFactor, level: int) -> float:
    """The shortest that a level must serve."""
    return span(factor) / (2.0**level * _WIDEST_PANEL)


@compiled
def nodes_needed(width: float, tolerance: float) -> int:
    """For an interval of so many length-scales, to keep every entry of the matrix within the tolerance.

    Chebyshev interpolation of the kernel at p nodes is off by at most 2.2 (width/4)ᵖ/√p!, by Cramér's bound
    on its derivatives. Doing so in both arguments multiplies that by less than five.
    """
    count = 0
    bound = 11.0
    while bound > tolerance:
        count += 1
        bound *= width / (4 * math.sqrt(count))
    return count


@compiled
def occupied(sites: Floats, origin: float, width: float, last: float) -> tuple[Ints, Floats]:
    """Where each panel that holds any of the sorted sites starts, then the end; and each one's number."""
    starts = np.empty(len(sites) + 1, np.int64)
    numbers = np.empty(len(sites))
    count = 0
    for site in range(len(sites)):
        number = min(np.floor((sites[site] - origin) / width), last)
        if count == 0 or number > numbers[count - 1]:
            starts[count] = site
            numbers[count] = number
            count += 1
    starts[count] = len(sites)
    return starts[: count + 1].copy(), numbers[:count].copy()


def split(factor: TermFactor, level: int, sites: Floats) -> tuple[Ints, Floats]:
    """`occupied`, for any sorted points within the factor's range."""
    last = 2.0 ** max(level, 0) - 1
    return occupied(sites, float(factor.sites[0, 0]), panel_width(factor, level), last)
