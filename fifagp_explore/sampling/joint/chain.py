"""A joint GP's chain: Metropolis-Hastings on all the hyperparameters, between draws of any hidden values.

A state's `memo` is its hyperparameters and then its position.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.joint.hidden import Hidden, Holding, Values
from fifagp_explore.sampling.joint.proposal import JointProposal, from_modes
from fifagp_explore.sampling.joint.space import Grids, Space
from fifagp_explore.sampling.joint.survey import Survey
from fifagp_explore.sampling.state import Purpose, State, Stretch, generator

_SECONDS_AN_ITERATION, _OVERHEAD = 0.002, 0.0002
_SHARE_INDEPENDENT, _NOISE_MOVES = 0.8, 3


class Visit(NamedTuple):
    position: Floats
    theta: Floats
    indices: Ints
    values: Values
    log_density: float = -math.inf


def as_state(model: JointModel, chain: int, iteration: int, visit: Visit) -> State:
    theta = visit.theta
    variances, memo = np.exp(2 * theta[: len(model.terms)]), (*theta.tolist(), *visit.position.tolist())
    return State(
        chain,
        iteration,
        math.exp(2 * theta[model.noise_at]),
        variances,
        visit.indices,
        values=visit.values,
        memo=memo,
    )


def theta_of(model: JointModel, state: State) -> Floats:
    return np.array(state.memo[: len(model.priors)])


class JointSampler:
    def __init__(
        self, hidden: Hidden, space: Space, survey: Survey, settings: Settings, trace_type: np.dtype
    ) -> None:
        self._hidden, self._space, self._survey, self._settings = hidden, space, survey, settings
        self._model, self._trace_type = hidden.model, trace_type
        self._grids = Grids(hidden.model, space, survey.cells, survey.shear)
        self._root = np.linalg.cholesky(survey.modes[0].covariance)
        seconds = hidden.marginal.solver.seconds(self._model.kernel(space.theta(survey.modes[0].position)))
        # More hyperparameters need more moves for as good a draw, and get them while they are cheap.
        affordable = max(int(_SECONDS_AN_ITERATION / (seconds + _OVERHEAD)), 2 if survey.values else 1)
        self._moves = min(math.ceil(space.size / 4), affordable)

    @cached_property
    def _first_proposal(self) -> JointProposal:
        return from_modes(self._survey.modes, self._space)

    def start(self, chain: int) -> State:
        """Each chain in a mode of its own, if there are several, so that a failure to mix will show."""
        random = generator(self._settings.seed, Purpose.START, chain)
        mode = self._survey.modes[chain % len(self._survey.modes)]
        position = (
            mode.position
            + np.linalg.cholesky(mode.covariance) @ random.standard_normal(len(mode.position)) / 2
        )
        if not self._survey.is_exact:
            return as_state(self._model, chain, 0, self._approximate(random))
        holding = self._hidden.holding(self._space.theta(position), self._survey.values)
        visit = max(
            (self._visit(each, holding) for each in (position, mode.position)),
            key=lambda each: each.log_density > mode.log_density - 1e3,
        )
        return as_state(self._model, chain, 0, visit._replace(values=self._survey.values))

    def advance(self, state: State, count: int, keep_every: int, proposal: JointProposal | None) -> Stretch:
        model, settings, trace, kept = self._model, self._settings, np.zeros(count, self._trace_type), []
        position = np.array(state.memo[len(model.priors) :])
        here = Visit(position, theta_of(model, state), state.grid_indices, state.values)
        for iteration, record in enumerate(trace, state.iteration):
            random = generator(settings.seed, Purpose.CHAIN, state.chain, iteration)
            if self._survey.is_exact:
                for _ in range(proposal.effort if proposal else 1):
                    here = self._iterate(here, proposal, random)
            else:
                here = self._approximate(random)
            state = as_state(model, state.chain, iteration + 1, here)
            record["terms"], record["noise_variance"], record["memo"] = (
                len(model.terms),
                state.noise_variance,
                state.memo,
            )
            record["signal_variance"], record["grid_index"] = state.signal_variances, state.grid_indices
            if (
                state.values
                and iteration >= settings.warmup
                and (iteration - settings.warmup) % keep_every == 0
            ):
                kept.append(state)
        return Stretch(state, trace, tuple(kept))

    def _approximate(self, random: np.random.Generator) -> Visit:
        position = self._survey.modes[0].position + self._root @ random.standard_normal(self._space.size)
        position = self._survey.bent(position)
        return Visit(position, *self._grids.settle(position)[:2], ())

    def _visit(self, position: Floats, holding: Holding) -> Visit:
        theta, indices, log_prior = self._grids.settle(position)
        if log_prior == -math.inf:
            return Visit(position, theta, indices, ())
        observed, values, of_values = holding(theta)
        return Visit(
            position,
            theta,
            indices,
            values,
            log_prior + of_values + self._hidden.marginal.log_likelihood(theta, observed),
        )

    def _iterate(self, here: Visit, tuned: JointProposal | None, random: np.random.Generator) -> Visit:
        if here.values:
            here = self._refreshed(here, random)
        holding, size = self._hidden.holding(here.theta, here.values), self._space.size
        if size and here.log_density == -math.inf:
            here = self._visit(here.position, holding)
        for _ in range(self._moves):
            proposal = tuned or self._first_proposal
            if random.random() < _SHARE_INDEPENDENT:
                position = proposal.draw(random)
                odds = proposal.log_density(here.position) - proposal.log_density(position)
            else:  # steps free a chain from wherever the mixture is too thin
                # Given hidden values the posterior is narrower than warm-up shows: as the survey found.
                own = self._first_proposal if here.values and random.random() < 0.5 else proposal
                position, odds = own.step(here.position, 0.7 if random.random() < 0.3 else 2.0, random), 0.0
            there = self._visit(position, holding)
            if there.log_density > here.log_density - odds - random.exponential():
                here = there
        return here

    def _refreshed(self, here: Visit, random: np.random.Generator) -> Visit:
        """f by Algorithm 1; the noise given f, with the hidden values integrated out; and then those."""
        model, fitted = self._model, self._hidden.fitted(here.theta, here.values, random)
        position, theta = here.position, here.theta
        if (density := self._hidden.noise_density(fitted)) is not None:
            strides = np.zeros(self._space.size)
            for at, stride in ((model.noise_at, 1.5), (model.freedom_at, 8.0)):
                if (own := self._space.coordinate(at)) is not None:
                    strides[own] = min(stride / math.sqrt(len(fitted)), 1.0)
            height = self._grids.settle(position)[2] + density(theta)
            for step in strides * random.standard_normal((_NOISE_MOVES, len(strides))):
                other, _, log_prior = self._grids.settle(position + step)
                if (other_height := log_prior + density(other)) > height - random.exponential():
                    position, theta, height = position + step, other, other_height
        return Visit(position, theta, here.indices, self._hidden.redrawn(theta, fitted, random))
