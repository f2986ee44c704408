"""A kernel as compiled code sees it, and its values."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled, power_of_two
from fifagp_explore._types import Floats

# Correlations below exp(-100) become zero: their products would be subnormal, which is slow.
_LARGEST_EXPONENT = 100.0
# Taylor series, highest power first. The C library's exp and sin would keep a loop from vectorising.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
_SINE_SERIES = tuple((-1) ** term / math.factorial(2 * term + 1) for term in range(10, -1, -1))


class Shape(NamedTuple):
    """The kernel (1 + first s + second s²) exp(-s), where s = linear d + quadratic d², at ℓ = 1."""

    linear: float
    quadratic: float
    first: float
    second: float


class Formula(NamedTuple):
    """A kernel as compiled code sees it. The period is 0 for a kernel that does not repeat."""

    shape: Shape
    length_scale: float
    period: float


@compiled
def to_correlations(formula: Formula, values: Floats) -> None:
    """Overwrite distances, which must not exceed the period, with the kernel's values."""
    shape, period, rate = formula.shape, formula.period, min(1 / formula.length_scale, 1e300)
    if period > 0:
        for index in range(len(values)):
            angle, series = min(values[index], period - values[index]) * (math.pi / period), 0.0
            for coefficient in _SINE_SERIES:
                series = series * (angle * angle) + coefficient
            values[index] = series * angle * (period / math.pi)
    for index in range(len(values)):
        scaled = min(values[index] * rate, 2 * _LARGEST_EXPONENT)
        exponent = min(scaled * (shape.linear + shape.quadratic * scaled), _LARGEST_EXPONENT)
        halvings = np.rint(exponent * (1 / math.log(2)))
        remainder, series = halvings * math.log(2) - exponent, 0.0
        for coefficient in _EXP_SERIES:
            series = series * remainder + coefficient
        polynomial = 1.0 + exponent * (shape.first + shape.second * exponent)
        value = polynomial * series * power_of_two(-halvings)
        values[index] = 0.0 if exponent >= _LARGEST_EXPONENT else value
