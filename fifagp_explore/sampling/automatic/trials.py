"""Fitting designs to the same rows, and weighing them by their evidence and their prior odds."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.building import Groundwork, build_joint
from fifagp_explore.model.joint.formula import JointFormula
from fifagp_explore.model.joint.frame import Extent
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.automatic.designs import Design, Designer
from fifagp_explore.sampling.automatic.geometry import Geometry
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.joint.kinds import joint_family
from fifagp_explore.sampling.joint.modes import Estimated, find_mode, relayed
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.preparation import ROUGH, takes_chain
from fifagp_explore.sampling.joint.propagation import first_approximation
from fifagp_explore.sampling.joint.solvers.interface import Sequential

_RANGES_ACROSS = 25  # a map's longest range is no shorter than its gaps are likely to be wide
_NEAR_EXACT = 1e-10  # a looser tolerance is for seeing, not for choosing by


class Screening(NamedTuple):
    """What a fit's residuals say of further basis functions, at its own hyperparameters: a score test.

    Attributes:
        information, score: Of their coefficients, given the linear part.
        misfit: The residuals' sum of squares, in their sds.
    """

    information: Floats
    score: Floats
    misfit: float
    rows: float

    @classmethod
    def of(cls, sequential: Sequential, theta: Floats, observed: Observed, basis: Floats) -> "Screening":
        """`basis` has a row for each function, at the data's rows."""
        design = observed.design
        known = len(observed.design.rows)
        widened = Observed(design.with_more(basis), observed.response, observed.weights, observed.floor)
        merged = widened.merged(theta[None], sequential.used)
        gram = (sequential.products(theta[None], merged.noise, merged.rows).gram + merged.gram)[0]
        own = gram[:known, :known] + np.diag(np.exp(-2 * design.model.linear.log_sds(theta)))
        left = gram[known:, known:] - gram[known:, :known] @ np.linalg.solve(own, gram[:known, known:])
        # A prior as wide as the response keeps a function that the rows hardly see from counting.
        information = left[:-1, :-1] + np.eye(len(basis))
        return cls(
            information, left[:-1, -1], max(left[-1, -1], 1e-300), sequential.weights.sum() + design.repeats
        )

    def each_gain(self) -> Floats:
        """In log-likelihood, from adding each by itself."""
        return self._gains(self.score**2 / self.information.diagonal())

    def running_gain(self) -> Floats:
        """From adding the first so many."""
        values, vectors = np.linalg.eigh(self.information)
        root = np.linalg.cholesky(vectors * np.maximum(values, 1e-12 * values[-1]) @ vectors.T)
        return self._gains(np.cumsum(np.linalg.solve(root, self.score) ** 2))

    def _gains(self, explained: Floats) -> Floats:
        """Were they in the model, its variances would shrink to fit what is left."""
        return -self.rows / 2 * np.log1p(-np.minimum(explained / self.misfit, 1 - 1e-9))


class Trial:
    """A design at its mode."""

    def __init__(self, design: Design, geometry: Geometry, estimated: Estimated) -> None:
        self.design = design
        self.geometry = geometry
        self.estimated = estimated
        self.family = estimated.family
        self.model = estimated.family.model
        self.rows = estimated.posterior.rows

    @cached_property
    def score(self) -> float:
        """Its log posterior probability, up to a constant."""
        score = self.estimated.mode.log_evidence + self.design.log_prior
        return score + self._for_spares if math.isfinite(score) and self._spans_gaps else -math.inf

    @property
    def _for_spares(self) -> float:
        """What the evidence gains if each component that is always there is as likely to be absent outright.

        Or a step that leaves a wandering level nothing to do would be charged for that level. The Bayes
        factor of its absence is Savage and Dickey's ratio, at the mode.
        """
        position, _, covariance = self.estimated.mode
        total = 0.0
        for term, role in enumerate(self.design.parts):
            for at in self.family.space.coordinates(term) if role not in self.design.odds else ():
                occam = (position[at] ** 2 - math.log(covariance[at, at])) / 2
                total += np.logaddexp(0.0, occam - max(self.gains[role], 0.0))
        return total

    @property
    def _spans_gaps(self) -> bool:
        """The evidence is ruled by the finest scale, and would spend a map's long range on more of that."""
        if not (self.geometry.has_place and "level" in self.design.parts):
            return True
        length_scale, extent = self.reach("level")
        return length_scale > extent.width / _RANGES_ACROSS

    def reach(self, role: str) -> tuple[float, Extent]:
        """A component's first length-scale, and what that is along."""
        factor = self.model.factors[self.model.terms[list(self.design.parts).index(role)][0]]
        return math.exp(self.theta[factor.length_at]), factor.extents[0]

    @cached_property
    def theta(self) -> Floats:
        return self.estimated.theta

    @cached_property
    def gains(self) -> dict[str, float]:
        """By role."""
        return dict(zip(self.design.parts, self.estimated.gains().tolist(), strict=True))

    @cached_property
    def matters(self) -> dict[str, bool]:
        found = self.estimated.matters(np.array(list(self.gains.values())))
        return dict(zip(self.design.parts, found.tolist(), strict=True))

    def screen(self, basis: Floats) -> Screening:
        return Screening.of(self.estimated.posterior.sequential, self.theta, self.rows.observed, basis)

    def position_in(self, family: JointGP) -> Floats:
        """Its own hyperparameters, for each that the other model has too."""
        known = dict(zip(self.model.labels, self.theta, strict=True))
        space = family.space
        terms = len(family.model.terms)
        # A new component starts no larger than what this fit leaves unexplained.
        usual = space.centres.copy()
        usual[:terms] = np.minimum(usual[:terms], self.estimated.innovations.log_sds.mean())
        return space.position(np.array([*map(known.get, family.model.labels, usual)]))


class Trials:
    """Each design is fitted once, to the data's `rows`; None is all of them."""

    def __init__(self, designer: Designer, groundwork: Groundwork, rows: Ints | None) -> None:
        settings = designer.settings
        self.designer = designer
        self.rows = rows
        self.count = len(designer.data.y if rows is None else rows)
        self._groundwork = groundwork
        self._settings = replace(
            settings, tolerance=min(settings.tolerance, _NEAR_EXACT), noise=None, solver=None
        )
        self._done: dict[JointFormula, Trial] = {}

    def model(self, design: Design) -> JointModel:
        """Of all the data."""
        parsed = design.parsed._replace(solver=None if self.designer.geometry.is_series else "sparse")
        return build_joint(self.designer.data, self._settings, parsed, groundwork=self._groundwork)

    def family(self, design: Design, rows: Ints | None) -> JointGP:
        model = self.model(design)
        return joint_family(model if rows is None else model.of_rows(rows), self._settings)

    def fit(self, design: Design, like: Trial | None) -> Generator[Trial, None, Trial]:
        """It starts from whatever it shares with an earlier one, and is compared on the same terms."""
        geometry = self.designer.geometry
        if (known := self._done.get(design.parsed)) is not None:
            return known if known.design.odds == design.odds else Trial(design, geometry, known.estimated)
        family = self.family(design, self.rows)
        model = family.model
        # Rows that heavy tails muted may be a sharp cycle, which would not grow again from nothing.
        unmutes = like is not None and like.model.freedom_at and not model.freedom_at and model.is_on_a_line
        position = np.zeros(family.space.size) if like is None or unmutes else like.position_in(family)
        rows = first_approximation(family.design)
        order = None
        bar = -math.inf
        is_inherited = False
        if like is not None and len(like.model.response) == self.count:
            if len(like.model.frame.sites) == len(model.frame.sites):
                order = like.estimated.order
            if is_inherited := type(like.rows) is type(rows):
                rows = like.rows.for_design(family.design)
            # Pseudo-observations may have muted the very rows that a new effect is to explain.
            if rows.is_exact or (is_inherited and design.formula.effects == like.design.formula.effects):
                bar = like.estimated.mode.log_density + like.design.log_prior - design.log_prior
        # A map's pseudo-observations are costly, so the first serve every design.
        is_large_with_tails = model.freedom_at and not takes_chain(model, Settings())
        keeps_rows = not model.is_on_a_line and (is_inherited or is_large_with_tails)
        steps = find_mode(
            family, position, rows, ROUGH._replace(rounds=0) if keeps_rows else ROUGH, order, bar
        )
        found = yield from relayed(steps, partial(Trial, design, geometry))
        return self._done.setdefault(design.parsed, Trial(design, geometry, found))
