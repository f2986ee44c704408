"""Trying joint models on the same rows, and weighing them by their evidence."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.building import build_joint
from fifagp_explore.model.joint.formula import JointFormula
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.family import Glimpse
from fifagp_explore.sampling.joint.climbing import relayed
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.joint.hidden import Hidden
from fifagp_explore.sampling.joint.kinds import joint_family
from fifagp_explore.sampling.joint.survey import Found

_NEAR_EXACT, _NEW_VARIANCE = 1e-10, 0.05


class Decision(NamedTuple):
    """A formula, and sentences on why it was chosen. `start` is its mode's position, if known."""

    formula: str
    notes: tuple[str, ...]
    start: Floats | None = None


class Trial(NamedTuple):
    """A model at its mode."""

    family: JointGP
    hidden: Hidden
    found: Found

    @property
    def evidence(self) -> float:
        """Its log marginal likelihood, by Laplace's method, up to a constant of the rows."""
        return self.found.mode.log_mass

    @property
    def theta(self) -> Floats:
        return self.family.space.theta(self.found.mode.position)

    def glimpse(self) -> Glimpse:
        return self.family.glimpse(self.hidden, self.found)


class Trials:
    """Each formula is fitted once: from its prior's centre, or from the mode of one that it is `like`.

    The rows are taken as normal. `multipliers` scale their weights, and so can mute wild ones.

    Attributes:
        shown: What to picture meanwhile. The search sets it to its best so far.
        near: The first of the hyperparameters, where a search has found them already.
    """

    def __init__(
        self, data: Data, settings: Settings, multipliers: Floats | None = None, near: Floats | None = None
    ) -> None:
        tolerance = min(settings.tolerance, _NEAR_EXACT)  # a loose one is for seeing, not for choosing by
        self.data, self.multipliers, self.near = data, multipliers, near
        self.settings = replace(settings, tolerance=tolerance, noise=None, likelihood="gaussian")
        self.shown: Glimpse | None = None
        self._done: dict[JointFormula, Trial] = {}

    def fit(self, spelled: JointFormula, like: Trial | None = None) -> Generator[Glimpse, None, Trial]:
        if spelled not in self._done:
            model = build_joint(self.data, self.settings, spelled)
            if self.multipliers is not None:
                model = replace(model, weights=model.weights * self.multipliers)
            family = joint_family(model, self.settings)
            if self.near is not None:
                theta = np.append(self.near, family.space.centres[len(self.near) :])
                family = family.starting_at(family.space.position(theta))
            if like is not None:
                family = family.starting_at(*_carried_over(like, family))
            hidden, found = yield from relayed(
                family.find_mode(), lambda step: self.shown or family.glimpse(family.engine().hidden, step)
            )
            self._done[spelled] = Trial(family, hidden, found)
        return self._done[spelled]


def _carried_over(like: Trial, family: JointGP) -> tuple[Floats, Floats]:
    """A position and a covariance for the family: the other's, for each hyperparameter that they share."""
    space, other = family.space, like.family.space
    theirs = {label: at for at, label in enumerate(_labels(like.family.model))}
    pairs = [(at, theirs[label]) for at, label in enumerate(_labels(family.model)) if label in theirs]
    pairs = [
        pair
        for pair in pairs
        if space.coordinate(pair[0]) is not None and other.coordinate(pair[1]) is not None
    ]
    theta, covariance = space.centres.copy(), _NEW_VARIANCE * np.eye(space.size)
    theta[[at for at, _ in pairs]] = like.theta[[at for _, at in pairs]]
    own, old = (
        space.free.searchsorted([at for at, _ in pairs]),
        other.free.searchsorted([at for _, at in pairs]),
    )
    covariance[np.ix_(own, own)] = like.found.mode.covariance[np.ix_(old, old)]
    return space.position(theta), covariance


def _labels(model: JointModel) -> list[object]:
    factors = [(term, place) for term, own in enumerate(model.terms) for place in range(len(own))]
    return [*range(len(model.terms)), *factors, "noise", *(extra.name for extra in model.extras)]
