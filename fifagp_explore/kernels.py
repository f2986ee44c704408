"""Correlation as a function of distance. Every kernel is 1 at distance 0, and ℓ is in the input's units."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats
from fifagp_explore.errors import positive_number

__all__ = ["Kernel", "Matern12", "Matern32", "Matern52", "Periodic", "SquaredExponential"]

_GAUSSIAN, _MATERN_12, _MATERN_32, _MATERN_52 = range(4)
# Correlations below exp(-100) become zero: their products would be subnormal, which is slow.
_LARGEST_EXPONENT = 100.0


class Formula(NamedTuple):
    """A kernel as compiled code sees it. The period is 0 for a kernel that does not repeat."""

    family: int
    length_scale: float
    period: float


@compiled
def correlation(formula: Formula, distance: float) -> float:
    """The kernel at one distance."""
    if formula.period > 0:
        distance = abs(math.sin(math.pi * distance / formula.period)) * formula.period / math.pi
    scaled = distance / formula.length_scale
    if formula.family == _GAUSSIAN:
        exponent, polynomial = 0.5 * scaled * scaled, 1.0
    elif formula.family == _MATERN_12:
        exponent, polynomial = scaled, 1.0
    elif formula.family == _MATERN_32:
        exponent = math.sqrt(3.0) * scaled
        polynomial = 1.0 + exponent
    else:
        exponent = math.sqrt(5.0) * scaled
        polynomial = 1.0 + exponent + exponent * exponent / 3.0
    return 0.0 if exponent > _LARGEST_EXPONENT else polynomial * math.exp(-exponent)


@compiled
def _correlations(formula: Formula, distances: Floats) -> None:
    for index in range(len(distances)):
        distances[index] = correlation(formula, distances[index])


@dataclass(frozen=True)
class Kernel:
    """Call a kernel with distances, of any shape, to get their correlations."""

    length_scale: float = 1.0
    _family: ClassVar[int]

    def __post_init__(self) -> None:
        object.__setattr__(self, "length_scale", positive_number("length_scale", self.length_scale))

    @property
    def formula(self) -> Formula:
        return Formula(self._family, self.length_scale, 0.0)

    def __call__(self, distance: ArrayLike) -> Floats:
        values = np.abs(np.ravel(distance).astype(np.float64))
        _correlations(self.formula, values)
        return values.reshape(np.shape(distance))

    def reach(self, cutoff: float) -> float:
        """A distance beyond which the correlation stays below `cutoff`."""
        distances = np.linspace(0.0, 50.0, 501)
        unit = Formula(self._family, 1.0, 0.0)
        values = distances.copy()
        _correlations(unit, values)
        below = values < cutoff
        return self.length_scale * float(distances[below.argmax()]) if below.any() else math.inf


class SquaredExponential(Kernel):
    """exp(-d²/2ℓ²): infinitely smooth."""

    _family = _GAUSSIAN


class Matern12(Kernel):
    """exp(-d/ℓ): continuous, but rough."""

    _family = _MATERN_12


class Matern32(Kernel):
    """(1 + s) exp(-s), with s = √3 d/ℓ: once differentiable."""

    _family = _MATERN_32


class Matern52(Kernel):
    """(1 + s + s²/3) exp(-s), with s = √5 d/ℓ: twice differentiable."""

    _family = _MATERN_52


@dataclass(frozen=True)
class Periodic(Kernel):
    """exp(-c²/2ℓ²), with c = (p/π) sin(πd/p) the chord of a circle whose circumference is the period p.

    Over short distances it is the squared exponential with the same ℓ. The common form
    exp(-2 sin²(πd/p)/λ²) has λ = 2πℓ/p.
    """

    period: float = 1.0
    _family = _GAUSSIAN

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "period", positive_number("period", self.period))

    @property
    def formula(self) -> Formula:
        return Formula(self._family, self.length_scale, self.period)

    def reach(self, cutoff: float) -> float:
        """As for other kernels, but measured the short way round the circle."""
        sine = math.pi * super().reach(cutoff) / self.period
        return math.asin(sine) * self.period / math.pi if sine < 1 else math.inf
