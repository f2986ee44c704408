"""Correlation as a function of distance. Every kernel is 1 at distance 0, and ℓ is in the input's units."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._jit import compiled, power_of_two
from fifagp_explore._types import Floats
from fifagp_explore.errors import positive_number

__all__ = ["Kernel", "Matern12", "Matern32", "Matern52", "Periodic", "SquaredExponential"]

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


@dataclass(frozen=True)
class Kernel:
    """Call a kernel with distances, of any shape, to get their correlations."""

    length_scale: float = 1.0
    _shape: ClassVar[Shape]

    def __post_init__(self) -> None:
        object.__setattr__(self, "length_scale", positive_number("length_scale", self.length_scale))

    @property
    def formula(self) -> Formula:
        return Formula(self._shape, self.length_scale, 0.0)

    def __call__(self, distance: ArrayLike) -> Floats:
        values = np.abs(np.ravel(distance).astype(np.float64))
        if period := self.formula.period:
            values %= period
        to_correlations(self.formula, values)
        return values.reshape(np.shape(distance))

    def reach(self, cutoff: float) -> float:
        """A distance beyond which the correlation stays below `cutoff`."""
        distances = np.arange(501) / 10
        values = distances.copy()
        to_correlations(Formula(self._shape, 1.0, 0.0), values)
        below = values < cutoff
        return self.length_scale * float(distances[below.argmax()]) if below.any() else math.inf


class SquaredExponential(Kernel):
    """exp(-d²/2ℓ²): infinitely smooth."""

    _shape = Shape(0.0, 0.5, 0.0, 0.0)


class Matern12(Kernel):
    """exp(-d/ℓ): continuous, but rough."""

    _shape = Shape(1.0, 0.0, 0.0, 0.0)


class Matern32(Kernel):
    """(1 + s) exp(-s), with s = √3 d/ℓ: once differentiable."""

    _shape = Shape(math.sqrt(3), 0.0, 1.0, 0.0)


class Matern52(Kernel):
    """(1 + s + s²/3) exp(-s), with s = √5 d/ℓ: twice differentiable."""

    _shape = Shape(math.sqrt(5), 0.0, 1.0, 1 / 3)


@dataclass(frozen=True)
class Periodic(Kernel):
    """exp(-c²/2ℓ²), with c = (p/π) sin(πd/p) the chord of a circle whose circumference is the period p.

    Over short distances it is the squared exponential with the same ℓ. The common form
    exp(-2 sin²(πd/p)/λ²) has λ = 2πℓ/p.
    """

    period: float = 1.0
    _shape = SquaredExponential._shape

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "period", positive_number("period", self.period))

    @property
    def formula(self) -> Formula:
        return Formula(self._shape, self.length_scale, self.period)

    def reach(self, cutoff: float) -> float:
        """As for other kernels, but measured the short way round the circle."""
        sine = math.pi * super().reach(cutoff) / self.period
        return math.asin(sine) * self.period / math.pi if sine < 1 else math.inf
