"""A joint GP's covariance and noise, as functions of one vector of hyperparameters.

That vector has the logarithm of each component's sd, of each length-scale and of the noise sd, all on the
sampler's scale, and then the extras. A saved run holds it, so its layout is part of the file's format.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore import kernels
from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels.sums import Along, Term
from fifagp_explore.model.factors import TermFactor
from fifagp_explore.model.joint.amplitudes import Amplitude, Profile
from fifagp_explore.model.joint.formula import JointFormula, KernelCall
from fifagp_explore.model.joint.frame import Extent, Frame
from fifagp_explore.model.joint.linear import Events, LinearPart, Steps
from fifagp_explore.model.joint.names import LEVEL
from fifagp_explore.model.joint.priors import NormalPrior
from fifagp_explore.model.terms import Choices, Model


class Extra(NamedTuple):
    """A further hyperparameter: its place in the vector, its name in results, and its value there."""

    position: int
    name: str
    shown: Callable[[Any], Any]
    in_response_units: bool = False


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
    is_power_law: bool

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
        harmonics = self.call.harmonics or kernels.Cycle.harmonics
        return Along(kernels.Cycle(length_scale, period, harmonics, self.is_power_law), self.axes(theta))

    def axes(self, theta: list[float]) -> Floats | None:
        """From the model's coordinates to those in which distance is measured. None is the same ones."""
        width = self.sites.shape[1]
        first, *others = self.extents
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
    """A part of f as users see it: some of the kernel's terms, and some of the linear part's blocks."""

    name: str
    terms: list[int]
    blocks: list[int]

    @property
    def has_constant(self) -> bool:
        return 0 in self.blocks


@dataclass(frozen=True, eq=False)
class JointModel(Model):
    """Each of `terms` is one component, and has factors of its own.

    Attributes:
        parsed: The formula, with its noise filled in.
        priors: One for each entry of the vector.
        vanishing: The entries whose prior is exponential, in place of log-normal.
        amplitudes: For each term whose sd changes, its profile and where its rate is.
        waves: For varying noise, a cosine each: along what, how many half turns, and where its size is.
    """

    factors: tuple[JointFactor, ...]
    parsed: JointFormula
    frame: Frame
    names: tuple[str, ...]
    priors: tuple[NormalPrior, ...]
    vanishing: tuple[int, ...]
    extras: tuple[Extra, ...]
    linear: LinearPart
    amplitudes: dict[int, tuple[Profile, int]]
    waves: tuple[tuple[Extent, int, int], ...]
    freedom_at: int | None

    @property
    def is_one_gp(self) -> bool:
        return False

    @property
    def noise_at(self) -> int:
        return len(self.terms) + len(self.factors)

    @property
    def is_on_a_line(self) -> bool:
        """Whether its covariance runs along one input, whatever covariates the linear part has."""
        return self.frame.sites.shape[1] == 1

    @property
    def choices(self) -> Choices:
        return super().choices._replace(grids=[None] * len(self.factors))

    @property
    def components(self) -> list[Component]:
        """They sum to f. The line goes with the trend, since each can stand in for part of the other."""
        terms = ["trend" if name == LEVEL else name for name in self.names]
        blocks = [block.component for block in self.linear.blocks]
        found = [
            Component(name, *([at for at, own in enumerate(each) if own == name] for each in (terms, blocks)))
            for name in dict.fromkeys([*([] if "trend" in terms else ["trend"]), *terms, *blocks])
        ]
        if "trend" not in terms and blocks.count("trend") == 1:
            found[0] = found[0]._replace(name="level")
        return found

    @property
    def labels(self) -> list[str]:
        """A name for each entry of the vector, by which models that differ a little can be matched."""
        lengths = [f"length_scale[{factor.name}]" for factor in self.factors]
        return [*self.names, *lengths, "noise_sd", *(extra.name for extra in self.extras)]

    def of_rows(self, rows: Ints) -> "JointModel":
        """The same priors and scale, given only some of the rows."""
        return replace(
            self,
            data=self.data.rows(rows),
            response=self.response[rows],
            weights=self.weights[rows],
            frame=self.frame.of_rows(rows),
        )

    def roughness(self, column: int) -> str:
        if any(isinstance(block, Steps | Events) and block.column == column for block in self.linear.blocks):
            return "A step or an event"
        values = self.data.x[:, column]
        if self.frame.is_local and np.ptp(self.data.inputs[column].wall_clock(values) - values) > 1e-6:
            return "A function of a clock that is put forward and back"
        return super().roughness(column)

    def term_labels(self, terms: int) -> Any:
        return list(self.names)

    def slot_names(self, terms: int) -> list[str]:
        return [factor.name for factor in self.factors]

    def term_name(self, term: int) -> str:
        return self.names[term]

    def kernel(self, theta: Floats) -> kernels.Sum:
        values = theta.tolist()
        terms = []
        for term, factors in enumerate(self.terms):
            scaling = self.amplitudes.get(term)
            amplitude = Amplitude(scaling[0], values[scaling[1]]) if scaling else None
            alongs = tuple(self.factors[factor].along(values) for factor in factors)
            terms.append(Term(math.exp(2 * values[term]), alongs, amplitude))
        return kernels.Sum(tuple(terms))

    def noise_basis(self, points: Floats) -> Floats:
        """A row for each wave. Beyond the data, the noise stays as it was at their edge."""
        rows = np.empty((len(self.waves), len(points)))
        for row, (extent, number, _) in zip(rows, self.waves, strict=True):
            column = extent.columns[0]
            share = (points[:, column] - self.frame.sites[:, column].min()) / extent.span
            # A margin, since every cosine is flat at 0 and 1, and the noise need not be.
            row[:] = np.cos(number * np.pi * (0.1 + 0.8 * np.clip(share, 0, 1)))
        return rows

    def noise_variance(self, theta: Floats, basis: Floats) -> Floats:
        """At a weight of 1. For Student-t it is the scale squared.

        The last axis has one value, or one for each column of `basis`. Any others are those of `theta`.
        """
        log_sd = theta[..., self.noise_at, None]
        # A product of matrices would round differently with the number of rows, and so change the draws.
        for (*_, at), wave in zip(self.waves, basis, strict=True):
            log_sd = log_sd + theta[..., at, None] * wave
        return np.exp(2 * log_sd)

    def freedom(self, theta: Floats) -> float:
        return math.inf if self.freedom_at is None else degrees_of_freedom(theta[self.freedom_at])


def degrees_of_freedom(value: Any) -> Any:
    """Above two, so that the noise has a variance."""
    return 2 + np.exp(value)
