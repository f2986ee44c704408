"""Find a joint GP's posterior mode: Fisher scoring, in turns with whatever the objective itself depends on.

That is the pseudo-observations of rows that are not normal, and the neighbours of Vecchia's likelihood.
"""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.posterior import Innovations, Posterior
from fifagp_explore.sampling.joint.propagation import Approximated
from fifagp_explore.sampling.joint.scoring import Mode, maximise
from fifagp_explore.sampling.joint.solvers.interface import Sequential
from fifagp_explore.sampling.joint.solvers.kalman import MOST_STATES, KalmanFilter, count_states
from fifagp_explore.sampling.joint.solvers.vecchia import VecchiaLikelihood, invariant_order

if TYPE_CHECKING:
    from fifagp_explore.sampling.joint.family import JointGP

Result = TypeVar("Result")
Step = TypeVar("Step")
Shown = TypeVar("Shown")
_MOST_ORDERINGS = 3  # each suits the anisotropy found with the last
_SWEEPS_A_ROUND = 2  # of expectation propagation, which then keeps up with the hyperparameters
_SETTLED = 0.5  # in posterior sds, the last round's move
_MATTERS = 3.0  # in nats, which chance alone gives a spare component about once in a hundred fits
_STALENESS = 3.0  # in nats
_VANISHED = 15.0  # taken from a log sd


def relayed(
    steps: Generator[Step, None, Result], show: Callable[[Step], Shown]
) -> Generator[Shown, None, Result]:
    """The same steps and the same result, with each step shown another way."""
    try:
        while True:
            yield show(next(steps))
    except StopIteration as end:
        return end.value


class Budget(NamedTuple):
    """How much care a mode is found with.

    Attributes:
        terms, stands_for: As `VecchiaLikelihood` takes them. The Kalman filter always has every term.
        rounds: The most times that the pseudo-observations are made again.
    """

    terms: int
    stands_for: int | None
    rounds: int


class Estimated(NamedTuple):
    """A family at its mode, or on the way there.

    `order` is that of the sites, if the likelihood is Vecchia's.
    """

    family: "JointGP"
    mode: Mode
    posterior: Posterior
    innovations: Innovations
    order: Ints | None

    @classmethod
    def of(
        cls, family: "JointGP", posterior: Posterior, order: Ints | None, step: tuple[Mode, Innovations]
    ) -> "Estimated":
        return cls(family, step[0], posterior, step[1], order)

    @property
    def theta(self) -> Floats:
        return self.family.space.theta(self.mode.position)

    def doubt(self, other: "Estimated") -> float:
        """The sampling sd of the difference between two log posteriors that have the same weighted terms."""
        weights = self.posterior.sequential.weights
        differences = self.innovations.scores[0] - other.innovations.scores[0]
        return math.sqrt(np.maximum(weights * (weights - 1), 0) @ (differences - differences.mean()) ** 2)

    def gains(self) -> Floats:
        """For each term, the log-likelihood that is lost without it."""
        return self._losses(np.eye(len(self.family.model.terms), dtype=np.bool_))

    def matters(self, gains: Floats) -> np.ndarray:
        """For each term. The least useful go first, so of two that could each do the work, one stays."""
        ranks = gains.argsort().argsort()
        return np.maximum.accumulate(self._losses(ranks <= np.arange(len(ranks))[:, None]))[ranks] > _MATTERS

    def _losses(self, absent: np.ndarray) -> Floats:
        """Without the terms that each row marks, even if the noise takes their variance."""
        model = self.family.model
        theta = self.theta
        count = len(model.terms)
        thetas = np.tile(theta, (2, len(absent), 1))
        thetas[..., :count] -= _VANISHED * absent
        if model.noise.fixed is None:
            variances = np.exp(2 * theta[model.noise_at]) + absent @ np.exp(2 * theta[:count])
            thetas[1, :, model.noise_at] = np.log(variances) / 2
        *without, whole = self.posterior.log_likelihoods(np.vstack([*thetas, theta]))
        return whole - np.reshape(without, (2, -1)).max(axis=0)


def find_mode(
    family: "JointGP",
    position: Floats,
    rows: Approximated,
    budget: Budget,
    order: Ints | None = None,
    bar: float = -math.inf,
) -> Generator[Estimated, None, Estimated]:
    """From a starting position, and a first approximation of the rows.

    Args:
        order: One to keep, so that the result can be compared with another's.
        bar: It gives up once it plainly will not rise so high.
    """
    space = family.space
    model = family.model
    is_filtered = count_states(model) <= MOST_STATES
    rounds = 0 if rows.is_exact else budget.rounds
    sequential: Sequential | None = KalmanFilter(model, family.nugget) if is_filtered else None
    marginal: JointMarginal | None = None
    own_order = order
    orderings = 0
    while True:
        theta = space.theta(position)
        if sequential is None:
            own_order = invariant_order(model, theta) if order is None else order
            sequential = VecchiaLikelihood(rows.observed, theta, own_order, family.nugget, *budget[:2])
            orderings += 1
        posterior = Posterior(space, rows, sequential)
        # Pseudo-observations that were made for another model may understate this one by a little.
        least = bar - _STALENESS * bool(rounds)
        steps = maximise(posterior, position, bar=least)
        found = yield from relayed(steps, estimated := partial(Estimated.of, family, posterior, own_order))
        mode = found[0]
        has_settled = marginal is not None and mode.distance(position) < _SETTLED
        position = mode.position
        theta = space.theta(position)
        is_hopeless = not math.isfinite(mode.log_density) or mode.log_density < least
        if not (is_hopeless or orderings == _MOST_ORDERINGS or sequential.suits(theta)):
            sequential = None
        elif is_hopeless or not rounds:
            return estimated(found)
        else:
            marginal = marginal or family.guided_by(position).guiding_marginal()
            rounds -= 1
            rows = propagate(rows, marginal, theta, 1 if rounds or has_settled else 2)
            if has_settled or not rounds:  # the height that stale pseudo-observations give is flattered
                posterior = Posterior(space, rows, sequential)
                innovations = posterior.innovations(position[None])
                mode = mode._replace(log_density=float(innovations.log_density[0]))
                return Estimated(family, mode, posterior, innovations, own_order)


def propagate(rows: Approximated, marginal: JointMarginal, theta: Floats, rounds: int = 1) -> Approximated:
    for left in reversed(range(rounds * _SWEEPS_A_ROUND)):
        rows = rows.propagated(marginal, theta, is_last=not left)
    return rows
