"""A joint GP's Markov chain: independence Metropolis-Hastings on the hyperparameters, f integrated out.

Independent proposals do not depend on the chain's state, so a block of them is evaluated in one batch. Where
the exact target costs far more than a surrogate does, an iteration's moves are made on the surrogate, and
their end is then accepted or not by the exact ratio: a surrogate transition (Liu, 2001, section 9.4.3), which
is delayed acceptance with several steps. The chain's target is the exact posterior either way.

An independence sampler sticks wherever the proposal is thin. So the greater a state's importance weight, the
likelier its next move is a random-walk step instead, and the acceptance ratio allows for that.
"""

import math
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model import Settings
from fifagp_explore.sampling.joint.auxiliary import Auxiliary, Values
from fifagp_explore.sampling.joint.marginal import in_batches, log_likelihoods
from fifagp_explore.sampling.joint.proposal import JointProposal
from fifagp_explore.sampling.joint.solvers.interface import Likelihoods
from fifagp_explore.sampling.joint.space import Grids, Snapped, joined
from fifagp_explore.sampling.joint.states import BLOCK, as_state, as_trace, snapped_of
from fifagp_explore.sampling.state import Purpose, State, Stretch, generator

_MOST_WALKING = 0.7  # the chance of a step, however large the weight
_LOG_STICKING = 3.5  # above the log of a usual weight, where that chance is half as large
_ON_THE_SURROGATE = 0.9  # the share of warm-up that leaves out the exact ratio: it only shapes the proposal


class Visit(NamedTuple):
    """Row `at` of some `points`.

    Attributes:
        screened: The log density there by the surrogate, or by the target if there is none.
        proposed: That of the independent proposal.
        excess: The target's over the surrogate's; NaN until it is needed.
    """

    points: Snapped
    at: int
    screened: float
    proposed: float
    excess: float = math.nan

    @property
    def log_weight(self) -> float:
        return self.screened - self.proposed

    @property
    def theta(self) -> Floats:
        return self.points.thetas[self.at]

    @property
    def position(self) -> Floats:
        return self.points.positions[self.at]


class Randomness(NamedTuple):
    """The random numbers of `BLOCK` iterations: for each of their moves, one of each of the first four.

    Attributes:
        variates: For each move, a uniform that chooses its kind, and minus the log of one that accepts it.
        margins: For each iteration, minus the log of a uniform for the exact ratio.
        at_mode: The proposal's log density there.
    """

    points: Snapped
    proposed: Floats
    steps: Floats
    variates: list[list[float]]
    margins: list[float]
    at_mode: float


class JointChain:
    """It serves every chain of a run, from several threads.

    Args:
        surrogate: A cheaper matrix than the solver's, if one serves.
    """

    def __init__(
        self,
        auxiliary: Auxiliary,
        grids: Grids,
        surrogate: Likelihoods | None,
        settings: Settings,
        trace_type: np.dtype,
    ) -> None:
        self._auxiliary = auxiliary
        self._model = auxiliary.model
        self._pilot = auxiliary.pilot
        self._grids = grids
        self._surrogate = surrogate
        self._settings = settings
        self._trace_type = trace_type
        self._has_second_stage = surrogate is not None or auxiliary.has_weight
        self._mode = grids.snap(self._pilot.modes[0].position[None])
        self._last: dict[int, tuple[int, Visit]] = {}  # by chain, to spare a likelihood at each call
        self._blocks: dict[int, tuple[JointProposal, int, Randomness]] = {}  # by chain, the last

    def start(self, chain: int) -> State:
        """Each chain in a mode of its own, if there are several, so that a failure to mix will show."""
        random = generator(self._settings.seed, Purpose.START, chain)
        mode = self._pilot.modes[chain % len(self._pilot.modes)]
        step = np.linalg.cholesky(mode.covariance) @ random.standard_normal(len(mode.position)) / 2
        points = self._grids.snap(mode.position + np.array([step, 0 * step]))
        values = self._auxiliary.first_values(random)
        beside, at_mode = self._screen(points, self._auxiliary.held(points.thetas[1], values))
        # A step that lands beyond a wall would take a run with no warm-up many iterations to undo.
        return as_state(self._model, chain, 0, points, int(not beside > at_mode - len(step) - 5), values)

    def advance(self, state: State, count: int, keep_every: int, proposal: JointProposal | None) -> Stretch:
        auxiliary = self._auxiliary
        warmup = self._settings.warmup
        known, here = self._last.get(state.chain, (-1, None))
        if (
            here is None
            or known != state.iteration
            or not np.array_equal(here.position, snapped_of(self._model, state).positions[0])
        ):
            here = self._resumed(state)
        if proposal is None:  # every hyperparameter is fixed, so there are no auxiliary variables to draw
            trace = as_trace(self._model, here.points, self._trace_type).repeat(count)
            return Stretch(state._replace(iteration=state.iteration + count), trace)
        here = here._replace(proposed=float(proposal.log_density(here.position[None])[0]))
        values = state.values
        kept = []
        stop = state.iteration + count
        # A turn is an iteration that moves, and those after it that stay.
        turns = range(-(-state.iteration // proposal.stride), -(-stop // proposal.stride))
        visits = [here]
        for number, together in groupby(turns, lambda turn: turn if auxiliary.is_redrawn else turn // BLOCK):
            span = list(together)
            here, values = self._iterate(state.chain, span, here, values, proposal, visits)
            if auxiliary.is_redrawn and number >= warmup and (number - warmup) % keep_every == 0:
                kept.append(as_state(self._model, state.chain, number + 1, here.points, here.at, values))
        visits = [visits[each // proposal.stride - turns.start + 1] for each in range(state.iteration, stop)]
        self._last[state.chain] = stop, here
        rows = (
            np.array([each.points[field][each.at] for each in visits]) for field in range(len(here.points))
        )
        return Stretch(
            as_state(self._model, state.chain, stop, here.points, here.at, values),
            as_trace(self._model, Snapped(*rows), self._trace_type),
            tuple(kept),
        )

    def _resumed(self, state: State) -> Visit:
        points = snapped_of(self._model, state)
        points = points._replace(log_priors=self._grids.snap(points.positions).log_priors)
        if self._auxiliary.is_redrawn:  # it is about to move
            return Visit(points, 0, math.nan, math.nan)
        return Visit(points, 0, float(self._screen(points, state.values)[0]), math.nan)

    def _block(self, chain: int, proposal: JointProposal, number: int) -> Randomness:
        last = self._blocks.get(chain)
        if last is None or last[0] is not proposal or last[1] != number:
            self._blocks[chain] = last = proposal, number, self._new_block(chain, proposal, number)
        return last[2]

    def _new_block(self, chain: int, proposal: JointProposal, number: int) -> Randomness:
        random = generator(self._settings.seed, Purpose.CHAIN, chain, number, proposal.stride)
        positions = proposal.draw(BLOCK * proposal.moves, random)
        variates = [random.random(len(positions)), random.standard_exponential(len(positions))]
        return Randomness(
            self._grids.snap(positions),
            proposal.log_density(positions),
            proposal.steps(len(positions), random),
            np.transpose(variates).tolist(),
            random.standard_exponential(BLOCK).tolist(),
            float(proposal.log_density(self._mode.positions)[0]),
        )

    def _iterate(
        self,
        chain: int,
        span: list[int],
        here: Visit,
        values: Values,
        proposal: JointProposal,
        visits: list[Visit],
    ) -> tuple[Visit, Values]:
        """Some iterations of one block that share a target. Each one's end is added to `visits`."""
        auxiliary = self._auxiliary
        moves = proposal.moves
        block = self._block(chain, proposal, span[0] // BLOCK)
        own = slice(span[0] % BLOCK * moves, (span[0] % BLOCK + len(span)) * moves)
        tried = block.points.rows(own)
        proposed = block.proposed[own].tolist()
        held = values
        if auxiliary.is_redrawn:
            step, values = auxiliary.redrawn(here.theta, values, self._random(chain, span[0]))
            moved = self._grids.snap((here.position + step)[None])
            held = auxiliary.held(moved.thetas[0], values)
            every = joined([tried, moved, self._mode])
            *screened, at_moved, at_mode = self._screen(every, held).tolist()
            here = Visit(moved, 0, at_moved, float(proposal.log_density(moved.positions)[0]))
        else:
            screened = self._screen(tried, held).tolist()
            at_mode = self._at_mode
        for number, iteration in enumerate(span):
            some = range(number * moves, (number + 1) * moves)
            # It must not depend on the state, or the moves would not be reversible.
            sticking = _LOG_STICKING + max(
                at_mode - block.at_mode, *(screened[at] - proposed[at] for at in some)
            )
            there = here
            walks: dict[int, Visit] = {}
            for at in some:
                kind, margin = block.variates[own.start + at]
                walking = _chance_of_walking(there.log_weight - sticking)
                if kind < walking:
                    if not walks:  # most are refused, so all that could start from here share one batch
                        ahead = [own.start + each for each in range(at, some.stop)]
                        ahead = [each for each in ahead if block.variates[each][0] < walking]
                        found = self._visits(there.position + block.steps[ahead], proposal, held)
                        walks = dict(zip(ahead, found, strict=True))
                    next_one = walks[own.start + at]
                    odds = _chance_of_walking(next_one.log_weight - sticking) / walking
                    rise = next_one.screened - there.screened
                else:
                    next_one = Visit(tried, at, screened[at], proposed[at])
                    odds = (1 - _chance_of_walking(next_one.log_weight - sticking)) / (1 - walking)
                    rise = next_one.log_weight - there.log_weight
                if rise + math.log(odds) > -margin:
                    there = next_one
                    walks = {}
            if (
                there is not here
                and self._has_second_stage
                and iteration * proposal.stride >= _ON_THE_SURROGATE * self._settings.warmup
            ):
                jittered = (
                    auxiliary.jittered(held, self._random(chain, iteration * proposal.stride))
                    if auxiliary.has_weight
                    else held
                )
                here = self._with_excess(here, held)
                there = self._with_excess(there, jittered)
                if there.excess > here.excess - block.margins[iteration % BLOCK]:
                    here = there
                    held = jittered
            else:
                here = there
            visits.append(here)
        return here, auxiliary.released(here.theta, held)

    @cached_property
    def _at_mode(self) -> float:
        return float(self._screen(self._mode, ())[0])

    def _random(self, chain: int, iteration: int) -> np.random.Generator:
        return generator(self._settings.seed, Purpose.CHAIN, chain, iteration)

    def _visits(self, positions: Floats, proposal: JointProposal, held: Values) -> list[Visit]:
        points = self._grids.snap(positions)
        densities = zip(self._screen(points, held), proposal.log_density(points.positions), strict=True)
        return [
            Visit(points, at, float(own), float(proposed)) for at, (own, proposed) in enumerate(densities)
        ]

    def _screen(self, points: Snapped, held: Values) -> Floats:
        found = points.log_priors.copy()
        is_possible = points.log_priors > -np.inf
        if is_possible.any():
            found[is_possible] += self._log_likelihoods(self._surrogate, points.thetas[is_possible], held)
        return found if self._surrogate is None else found + points.positions @ self._pilot.tilt

    def _log_likelihoods(self, batch: Likelihoods | None, thetas: Floats, held: Values) -> Floats:
        found = np.empty(len(thetas))
        for some in in_batches(thetas, self._auxiliary.marginal.design):
            observed, of_held = self._auxiliary.observed(thetas[some], held)
            found[some] = of_held + log_likelihoods(
                batch or self._auxiliary.marginal.batch, thetas[some], observed
            )
        return found

    def _with_excess(self, visit: Visit, held: Values) -> Visit:
        if not math.isnan(visit.excess):
            return visit
        excess = 0.0
        if self._surrogate is not None:
            exact = (
                visit.points.log_priors[visit.at] + self._log_likelihoods(None, visit.theta[None], held)[0]
            )
            excess = exact - visit.screened
        if math.isfinite(excess):
            excess += self._auxiliary.log_weight(visit.theta, held)
        return visit._replace(excess=excess if math.isfinite(excess) else -math.inf)


def _chance_of_walking(excess: float) -> float:
    """`excess` is a state's log weight, less that at which it would stick."""
    return _MOST_WALKING / (1 + math.exp(min(-excess, 700.0)))
