"""A joint GP's covariance and noise, as functions of one vector of hyperparameters.

That vector has the logarithm of each component's sd, of each length-scale and of the noise sd, all on the
sampler's scale, and then the extras. A saved run holds it, so its layout is part of the file's format.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore import kernels
from fifagp_explore._types import Floats
from fifagp_explore.kernels.sums import Along, Term
from fifagp_explore.model.factors import TermFactor
from fifagp_explore.model.joint.formula import JointFormula, KernelCall
from fifagp_explore.model.joint.frame import Extent, Frame
from fifagp_explore.model.joint.priors import CONSTANT_SD, SLOPE_SD, NormalPrior
from fifagp_explore.model.terms import Choices, Model


class Extra(NamedTuple):
    """A further hyperparameter: its place in the vector, its name in results, and its value there."""

    position: int
    name: str
    shown: Callable[[Any], Any]


@dataclass(frozen=True)
class Amplitude:
    """exp(asinh(rate u)), for the standardised input u: exponential among the data, and linear far out."""

    extent: Extent
    rate: float

    def __call__(self, points: Floats) -> Floats:
        along = self.rate * self.extent.standardised(points)[:, 0]
        return along + np.sqrt(1 + along * along)


@dataclass(frozen=True, eq=False)
class JointFactor(TermFactor):
    """Its `sites` and `locate` are the whole model's. Fields that end in `_at` are places in the vector."""

    call: KernelCall
    extents: tuple[Extent, ...]
    grid_keys: list[str]
    length_at: int
    period_at: int | None
    stretch_at: tuple[int, ...]
    scales_at: tuple[int, ...]

    @property
    def keys(self) -> list[str]:
        return self.grid_keys

    @property
    def is_analytic(self) -> bool:
        return False

    def along(self, theta: list[float]) -> Along:
        length_scale = math.exp(theta[self.length_at])
        if self.kernel_name != kernels.Cycle.name:
            return Along(self.kernel(length_scale), self.axes(theta))
        period = self.period if self.period_at is None else math.exp(theta[self.period_at])
        assert period is not None
        return Along(
            kernels.Cycle(length_scale, period, self.call.harmonics or kernels.Cycle.harmonics),
            self.axes(theta),
        )

    def axes(self, theta: list[float]) -> Floats | None:
        """From the model's coordinates to those in which distance is measured. None is the same ones."""
        width, (first, *others) = self.sites.shape[1], self.extents
        if width == len(first.columns) and not self.stretch_at:
            return None
        identity = np.eye(width)
        own = identity[first.columns]
        if first.is_worldwide and self.stretch_at:
            own[2] *= math.exp(theta[self.stretch_at[0]])
        elif self.stretch_at:  # the exponential of a symmetric matrix with no trace, which keeps areas
            stretch, skew = (theta[at] for at in self.stretch_at)
            half = max(math.hypot(stretch, skew) / 2, 1e-300)
            tilt = np.array([[stretch, skew], [skew, -stretch]]) * (math.sinh(half) / (2 * half))
            own[:2] = (math.cosh(half) * np.eye(2) - tilt) @ own[:2]
        ratios = (math.exp(theta[self.length_at] - theta[at]) for at in self.scales_at)
        return np.concatenate(
            [own, *(ratio * identity[each.columns] for ratio, each in zip(ratios, others, strict=True))]
        )


class Component(NamedTuple):
    """A part of f as users see it: some of the kernel's terms, and perhaps the constant and the line."""

    name: str
    terms: list[int]
    has_line: bool


@dataclass(frozen=True, eq=False)
class JointModel(Model):
    """Each of `terms` is one component, and has factors of its own.

    Attributes:
        spelled: The formula, with its noise filled in.
        priors: One for each entry of the vector.
        growths: For each term that grows, along what, and where its rate is.
        waves: For varying noise, a cosine each: along what, how many half turns, and where its size is.
    """

    factors: tuple[JointFactor, ...]
    spelled: JointFormula
    frame: Frame
    names: tuple[str, ...]
    priors: tuple[NormalPrior, ...]
    extras: tuple[Extra, ...]
    growths: dict[int, tuple[Extent, int]]
    waves: tuple[tuple[Extent, int, int], ...]
    freedom_at: int | None

    @property
    def is_one_gp(self) -> bool:
        return False

    @property
    def noise_at(self) -> int:
        return len(self.terms) + len(self.factors)

    @property
    def choices(self) -> Choices:
        return super().choices._replace(grids=[None] * len(self.factors))

    @property
    def components(self) -> list[Component]:
        """They sum to f. The line goes with the trend, since each can stand in for part of the other."""
        found = [Component(name, [term], name == "trend") for term, name in enumerate(self.names)]
        if "trend" in self.names:
            return found
        return [Component("trend" if self.spelled.line else "level", [], True), *found]

    def term_labels(self, terms: int) -> Any:
        return list(self.names)

    def slot_names(self, terms: int) -> list[str]:
        return [factor.name for factor in self.factors]

    def term_name(self, term: int) -> str:
        return self.names[term]

    def kernel(self, theta: Floats) -> kernels.Sum:
        values, terms = theta.tolist(), []
        for term, factors in enumerate(self.terms):
            growth = self.growths.get(term)
            amplitude = Amplitude(growth[0], values[growth[1]]) if growth else None
            alongs = tuple(self.factors[factor].along(values) for factor in factors)
            terms.append(Term(math.exp(2 * values[term]), alongs, amplitude))
        return kernels.Sum(tuple(terms))

    def design(self, points: Floats) -> Floats:
        """A row for the constant and each slope, scaled so that their coefficients are standard normal."""
        slopes = (SLOPE_SD * self.frame.extents[group].standardised(points).T for group in self.spelled.line)
        return np.concatenate([np.full((1, len(points)), CONSTANT_SD), *slopes])

    def noise_basis(self, points: Floats) -> Floats:
        """A row for each wave. Beyond the data, the noise stays as it was at their edge."""
        rows = np.empty((len(self.waves), len(points)))
        for row, (extent, number, _) in zip(rows, self.waves, strict=True):
            column = extent.columns[0]
            share = (points[:, column] - self.frame.sites[:, column].min()) / extent.span
            # A margin, since every cosine is flat at 0 and 1, and the noise need not be.
            row[:] = np.cos(number * np.pi * (0.1 + 0.8 * np.clip(share, 0, 1)))
        return rows

    def noise_variance(self, theta: Floats, basis: Floats) -> Any:
        """At a weight of 1: a number, or one for each column of `basis`. For Student-t, the scale squared."""
        if not self.waves:
            return math.exp(2 * theta[self.noise_at])
        return np.exp(2 * (theta[self.noise_at] + theta[[at for *_, at in self.waves]] @ basis))

    def freedom(self, theta: Floats) -> float:
        return math.inf if self.freedom_at is None else degrees_of_freedom(theta[self.freedom_at])


def degrees_of_freedom(value: Any) -> Any:
    """Above two, so that the noise has a variance."""
    return 2 + np.exp(value)
