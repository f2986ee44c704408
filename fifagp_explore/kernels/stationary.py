"""The kernels, and the table of their names."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ive

from fifagp_explore._types import Floats
from fifagp_explore.errors import positive_number, whole_number
from fifagp_explore.kernels.evaluation import Formula, Shape, to_correlations
from fifagp_explore.kernels.sums import Along, Covariance, Term

_MOST_HARMONICS = 200


class Spectrum(NamedTuple):
    """The kernel Σ weights cos(frequencies d)."""

    frequencies: np.ndarray
    weights: Floats


@dataclass(frozen=True)
class Kernel(Covariance):
    """The base of the kernels. Call one with distances, of any shape, to get their correlations.

    A subclass may define its own `__call__`. It is then compressed entry by entry, in time of order n².

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distances.

    Examples
    --------
    >>> class Cauchy(fx.kernels.Kernel):
    ...     def __call__(self, distance):
    ...         return 1 / (1 + (np.asarray(distance) / self.length_scale) ** 2)
    >>> fx.hodlr.compress(Cauchy(0.1), np.linspace(0, 1, 200)).shape
    (200, 200)
    """

    length_scale: float = 1.0
    name: ClassVar[str]  # in settings and formulas
    label: ClassVar[str]  # on screen
    rougher: ClassVar[str | None] = "matern32"  # the one to try when this one is too smooth
    order: ClassVar[int | None] = None  # the exact rank of a block of points on a line, if it has one
    _shape: ClassVar[Shape]

    def __post_init__(self) -> None:
        object.__setattr__(self, "length_scale", positive_number("length_scale", self.length_scale))

    @property
    def terms(self) -> tuple[Term, ...]:
        """:meta private:"""
        return (Term(1.0, (Along(self),)),)

    @property
    def is_compiled(self) -> bool:
        """Whether `formula` gives its values.

        :meta private:
        """
        return type(self).__call__ is Kernel.__call__

    @property
    def formula(self) -> Formula:
        """:meta private:"""
        return Formula(self._shape, self.length_scale, 0.0)

    def spectrum(self, cutoff: float) -> "Spectrum | None":
        """For a kernel that repeats: cosines whose sum is within the cutoff of it.

        :meta private:
        """
        return None

    def __call__(self, distance: ArrayLike) -> Floats:
        values = np.abs(np.ravel(distance).astype(np.float64))
        if period := self.formula.period:
            values %= period
        to_correlations(self.formula, values)
        return values.reshape(np.shape(distance))

    def reach(self, cutoff: float) -> float:
        """A distance beyond which the correlation is negligible.

        Parameters
        ----------
        cutoff : float
            The correlation stays below this from there on.

        Returns
        -------
        float
            Infinity if there is no such distance.

        Examples
        --------
        >>> fx.kernels.SquaredExponential(1.0).reach(0.01)
        3.1
        """
        return self.length_scale * _unit_reach(self._shape, cutoff)


@lru_cache(64)
def _unit_reach(shape: Shape, cutoff: float) -> float:
    distances = np.arange(501) / 10
    values = distances.copy()
    to_correlations(Formula(shape, 1.0, 0.0), values)
    below = values < cutoff
    return float(distances[below.argmax()]) if below.any() else math.inf


class SquaredExponential(Kernel):
    """For infinitely smooth curves: exp(-d²/2ℓ²).

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distance d.

    Examples
    --------
    >>> fx.kernels.SquaredExponential(length_scale=5.0)([0, 5, 10]).round(2)
    array([1.  , 0.61, 0.14])
    """

    name, label = "squared_exponential", "Squared exponential"
    _shape = Shape(0.0, 0.5, 0.0, 0.0)


class Matern12(Kernel):
    """For curves that are continuous but rough: exp(-d/ℓ).

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distance d.

    Examples
    --------
    >>> fx.kernels.Matern12(length_scale=5.0)([0, 5, 10]).round(2)
    array([1.  , 0.37, 0.14])
    """

    name, label, rougher = "matern12", "Matérn 1/2", None
    order, _shape = 1, Shape(1.0, 0.0, 0.0, 0.0)


class Matern32(Kernel):
    """For curves with one derivative: (1 + s) exp(-s), with s = √3 d/ℓ.

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distance d.

    Examples
    --------
    >>> fx.kernels.Matern32(length_scale=5.0)([0, 5, 10]).round(2)
    array([1.  , 0.48, 0.14])
    """

    name, label, rougher = "matern32", "Matérn 3/2", "matern12"
    order, _shape = 2, Shape(math.sqrt(3), 0.0, 1.0, 0.0)


class Matern52(Kernel):
    """For curves with two derivatives: (1 + s + s²/3) exp(-s), with s = √5 d/ℓ.

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distance d.

    Examples
    --------
    >>> fx.kernels.Matern52(length_scale=5.0)([0, 5, 10]).round(2)
    array([1.  , 0.52, 0.14])
    """

    name, label = "matern52", "Matérn 5/2"
    order, _shape = 3, Shape(math.sqrt(5), 0.0, 1.0, 1 / 3)


@dataclass(frozen=True)
class Periodic(Kernel):
    """For curves that repeat exactly: exp(-c²/2ℓ²), with c = (p/π) sin(πd/p).

    c is the chord of a circle whose circumference is the period. So over short distances this is the squared
    exponential with the same ℓ. The common form exp(-2 sin²(πd/p)/λ²) has λ = 2πℓ/p.

    Parameters
    ----------
    length_scale : float
        ℓ, in the units of the distance d.
    period : float
        p, likewise.

    Examples
    --------
    >>> fx.kernels.Periodic(length_scale=2.0, period=12.0)([0, 6, 12]).round(2)
    array([1.  , 0.16, 1.  ])
    """

    period: float = 1.0
    name, label = "periodic", "Periodic"
    _shape = SquaredExponential._shape

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "period", positive_number("period", self.period))

    @property
    def formula(self) -> Formula:
        """:meta private:"""
        return Formula(self._shape, self.length_scale, self.period)

    def reach(self, cutoff: float) -> float:
        """As `Kernel.reach`, but measured the short way round the circle.

        Parameters
        ----------
        cutoff : float
            The correlation that counts as negligible.

        Returns
        -------
        float
            Infinity if the correlation never falls so low.

        Examples
        --------
        >>> fx.kernels.Periodic(length_scale=2.0, period=12.0).reach(0.01)
        inf
        """
        sine = math.pi * super().reach(cutoff) / self.period
        return math.asin(sine) * self.period / math.pi if sine < 1 else math.inf

    def spectrum(self, cutoff: float) -> Spectrum | None:
        """None if it is so sharp that they would be too many.

        :meta private:
        """
        harmonics = np.arange(_MOST_HARMONICS + 1)
        weights = np.where(harmonics, 2, 1) * ive(
            harmonics, (self.period / (2 * math.pi * self.length_scale)) ** 2
        )
        if not (self.is_compiled and weights[-1] < cutoff / _MOST_HARMONICS and weights.sum() > 0.5):
            return None
        count = max(np.count_nonzero(weights[::-1].cumsum() > cutoff), 1)
        return Spectrum(2 * math.pi / self.period * harmonics[:count], weights[:count])


@dataclass(frozen=True)
class Cycle(Kernel):
    """A cycle with a mean of zero: Σ wₖ cos(2πkd/p) over its harmonics k, with wₖ ∝ exp(-2πkℓ/p).

    Parameters
    ----------
    length_scale : float
        ℓ. The shorter it is, the sharper the cycle's shape may be.
    period : float
        p, in the units of the distance d.
    harmonics : int
        How many cosines there are.
    is_power_law : bool
        Keep w₂/w₁, but let the later weights fall as a power of k. That allows a sharp feature on a smooth
        wave.

    Examples
    --------
    >>> fx.kernels.Cycle(period=12.0, harmonics=1)([0, 6, 12])
    array([ 1., -1.,  1.])
    """

    period: float = 1.0
    harmonics: int = 4
    is_power_law: bool = field(default=False, repr=False)
    name, label = "cycle", "Cycle"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "period", positive_number("period", self.period))
        whole_number("harmonics", self.harmonics, 1)

    def __call__(self, distance: ArrayLike) -> Floats:
        distances = np.asarray(distance, dtype=np.float64)
        waves = (
            weight * np.cos(frequency * distances) for frequency, weight in zip(*self.spectrum(), strict=True)
        )
        return sum(waves, np.zeros(distances.shape))

    def spectrum(self, cutoff: float = 0.0) -> Spectrum:
        """:meta private:"""
        frequencies = 2 * math.pi / self.period * np.arange(1, self.harmonics + 1)
        weights = np.exp(np.maximum(-frequencies[0] * self.length_scale * self.fading(), -200))
        return Spectrum(frequencies, weights / weights.sum())

    def fading(self) -> Floats:
        """For each harmonic, log(w₁/wₖ) over 2πℓ/p.

        :meta private:
        """
        harmonics = np.arange(1.0, self.harmonics + 1)
        return np.log2(harmonics) if self.is_power_law else harmonics - 1


KERNELS: dict[str, type[Kernel]] = {
    kind.name: kind for kind in (SquaredExponential, Matern52, Matern32, Matern12, Periodic)
}
