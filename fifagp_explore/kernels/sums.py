"""Sums of products of kernels, each product with a weight."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from fifagp_explore._types import Floats
from fifagp_explore.errors import positive_number

if TYPE_CHECKING:
    from fifagp_explore.kernels.stationary import Kernel


class Along(NamedTuple):
    """A kernel of the distance |axes (a - b)| between points a and b. With no axes, of their own distance."""

    kernel: "Kernel"
    axes: Floats | None = None

    def project(self, points: Floats) -> Floats:
        """From (n, d) to the coordinates in which its distance is the plain one."""
        return points if self.axes is None else points @ self.axes.T


class Term(NamedTuple):
    """weight × amplitude(a) × amplitude(b) × the product of the factors. `amplitude` takes (n, d) points."""

    weight: float
    factors: tuple[Along, ...]
    amplitude: Callable[[Floats], Floats] | None = None

    def scales(self, points: Floats) -> Floats:
        """Its prior sd at each point."""
        root = math.sqrt(self.weight)
        return np.full(len(points), root) if self.amplitude is None else root * self.amplitude(points)

    def between(self, rows: Floats, columns: Floats) -> Floats:
        block = np.outer(self.scales(rows), self.scales(columns))
        for factor in self.factors:
            block *= factor.kernel(cdist(factor.project(rows), factor.project(columns)))
        return block


class Covariance(ABC):
    """Anything that adds to and multiplies with a kernel, and scales by a positive number."""

    __array_ufunc__ = None  # so that a NumPy number times a kernel is a kernel

    @property
    @abstractmethod
    def terms(self) -> tuple[Term, ...]: ...

    @property
    def total_weight(self) -> float:
        """Its variance, wherever no amplitude scales it."""
        return sum(term.weight for term in self.terms)

    def between(self, rows: Floats, columns: Floats) -> Floats:
        """Its value for each of the points `rows`, of shape (n, d), with each of `columns`."""
        return sum((term.between(rows, columns) for term in self.terms), np.zeros((len(rows), len(columns))))

    def variance(self, points: Floats) -> Floats:
        """Its value for each point with itself."""
        return sum((term.scales(points) ** 2 for term in self.terms), np.zeros(len(points)))

    def __add__(self, other: Any) -> "Sum":
        if isinstance(other, Covariance):
            return Sum(self.terms + other.terms)
        return Sum(self.terms) if isinstance(other, int) and other == 0 else NotImplemented  # as sum() starts

    def __mul__(self, other: Any) -> "Sum":
        if isinstance(other, Covariance):
            return Sum(tuple(_product(own, theirs) for own in self.terms for theirs in other.terms))
        if not isinstance(other, Real):
            return NotImplemented
        scale = positive_number("A kernel's weight", other)
        return Sum(tuple(term._replace(weight=scale * term.weight) for term in self.terms))

    __radd__, __rmul__ = __add__, __mul__


@dataclass(frozen=True, repr=False)
class Sum(Covariance):
    """What adding, multiplying or scaling kernels gives. Call it with distances, or compress it.

    Examples
    --------
    >>> from fifagp_explore.kernels import Matern32, Matern52, Periodic
    >>> kernel = 2.0 * Matern52(9.0) + Periodic(0.3, 1.0) * Matern32(50.0)
    >>> kernel([0.0, 0.5, 1.0]).round(2)
    array([3.  , 2.56, 2.98])
    """

    parts: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        """:meta private:"""
        return self.parts

    def __call__(self, distance: ArrayLike) -> Floats:
        points = np.asarray(distance, dtype=np.float64).reshape(-1, 1)
        return self.between(points, np.zeros((1, 1))).reshape(np.shape(distance))

    def __repr__(self) -> str:
        products = (
            [f"{term.weight:g}", *(repr(each.kernel) for each in term.factors)] for term in self.terms
        )
        return " + ".join(" * ".join(product) for product in products)


def _product(one: Term, other: Term) -> Term:
    first, second = one.amplitude, other.amplitude
    amplitude = (lambda points: first(points) * second(points)) if first and second else first or second
    return Term(one.weight * other.weight, one.factors + other.factors, amplitude)
