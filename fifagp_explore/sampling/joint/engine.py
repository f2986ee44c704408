"""A joint GP with its matrix."""

import math
import time
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.family import MOST_JOINT_PLACES, Engine, FitPart, Tell
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.auxiliary import Auxiliary, auxiliary_for
from fifagp_explore.sampling.joint.chain import JointChain
from fifagp_explore.sampling.joint.field import JointField
from fifagp_explore.sampling.joint.independent import IndependentDraws
from fifagp_explore.sampling.joint.marginal import Given, JointMarginal
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.preparation import surrogate_for
from fifagp_explore.sampling.joint.problem import JointProblem
from fifagp_explore.sampling.joint.propagation import LatentRows, first_approximation, hides_rows
from fifagp_explore.sampling.joint.space import Grids
from fifagp_explore.sampling.joint.states import theta_of
from fifagp_explore.sampling.joint.summaries import summarise
from fifagp_explore.sampling.mixtures import LEAST_SIMULATED, Question, passes, summarise_exactly
from fifagp_explore.sampling.reports import EffectSize, MatrixInUse, WholeCovariance
from fifagp_explore.sampling.solution import Posed
from fifagp_explore.sampling.state import State, Stretch

if TYPE_CHECKING:
    from fifagp_explore.sampling.joint.family import JointGP

_SECONDS_OF_LIKELIHOODS = 0.25  # that a prediction spends on mixing states
_MOST_STATES = 200  # their mean is then within a tenth of the hyperparameters' share of the sd
_COSTLIEST_TWICE = 2.0  # in seconds a likelihood; beyond it the hyperparameters have no room to matter
_SITES_FOR_THREADS = 400  # at which half of an iteration is compiled code
_STATES_A_PART = 16
_NUMBERS_A_PASS = 8_000_000  # 64 MB for each array of moments
_NUMBERS_A_SUMMARY = 1_000_000
_MOST_POINTS_A_PASS = 500_000
_WORK_A_RANK_MAP = 20  # a new one is made only after this many times the time that the last took


class JointEngine(Engine):
    """Nothing is built until it is used, since a search makes one for each picture that it might show."""

    family: "JointGP"

    def __init__(self, family: "JointGP") -> None:
        self.family = family
        self.model = family.model
        self.solver = family.solver()
        self._last_map: tuple[float, State, MatrixInUse] | None = None

    @cached_property
    def marginal(self) -> JointMarginal:
        return JointMarginal(self.family.design, self.solver)

    @cached_property
    def auxiliary(self) -> Auxiliary:
        assert self.family.pilot is not None
        return auxiliary_for(self.marginal, self.family.space, self.family.pilot)

    @cached_property
    def _sampler(self) -> JointChain | IndependentDraws:
        family = self.family
        pilot = self.family.pilot
        assert pilot is not None
        grids = Grids(self.model, family.space, pilot.cells, pilot.shear)
        if pilot.laplace:
            return IndependentDraws(self.model, pilot, grids, family.settings, family.trace_type)
        surrogate = surrogate_for(family, pilot.modes[0].position) if pilot.tilt.size else None
        return JointChain(self.auxiliary, grids, surrogate, family.settings, family.trace_type)

    @cached_property
    def _usual_rows(self) -> Observed:
        design = self.family.design
        pilot = self.family.pilot
        return pilot.observed(design) if pilot else first_approximation(design).observed

    @property
    def holds_the_gil(self) -> bool:
        return len(self.model.frame.sites) < _SITES_FOR_THREADS

    def start(self, chain: int) -> State:
        return self._sampler.start(chain)

    def advance(self, state: State, count: int, keep_every: int = 1, tuning: Any = None) -> Stretch:
        return self._sampler.advance(state, count, keep_every, tuning)

    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> JointField:
        return JointField(self.marginal, self.given, points)

    def given(self, state: State) -> Given:
        return self.marginal.given(theta_of(self.model, state), self._rows(state))

    def observed(self, state: State) -> tuple[Floats, Floats]:
        rows = self._rows(state)
        return rows.response, rows.variances(theta_of(self.model, state))

    def _rows(self, state: State) -> Observed:
        model = self.model
        family = self.family
        if family.pilot and family.holds_rows(state):
            (values,) = state.values
            own = (model.response, model.weights * values) if model.freedom_at else (values, model.weights)
            return Observed(family.design, *own)
        if hides_rows(model) and state.iteration and family.pilot and not family.pilot.laplace:
            # A chain is for data that leave the hyperparameters free to stray from where these were made.
            return LatentRows(self._usual_rows).propagated(self.marginal, theta_of(model, state)).observed
        return self._usual_rows

    def predict(self, history: History, points: Floats, question: Question, tell: Tell) -> Floats:
        states = self._states_to_mix(history, len(points))
        result = np.empty((question.rows, len(points)))
        thetas = np.array([theta_of(self.model, state) for state in states])
        shares = [
            [states[each] for each in share]
            for share in np.array_split(range(len(states)), min(len(states), 4))
        ]
        for chosen in passes(points, self._points_a_pass(len(states))):
            found = on_threads(self.at(points[chosen]).moments, shares)
            means, variances = (np.hstack(each) for each in zip(*found, strict=True))
            for part in passes(points[chosen], _NUMBERS_A_SUMMARY // max(len(states), LEAST_SIMULATED)):
                own = chosen[part]
                result[:, own] = summarise(
                    self.model, thetas, points[own], means[part].T, variances[part].T, question.at(own)
                )
                tell(len(part))
        return result

    def sums(
        self, states: Sequence[State], points: Floats, weights: csr_array
    ) -> tuple[Floats, Floats] | None:
        return self.at(points).sums(states, weights)

    def components(self, history: History, points: Floats, question: Question) -> dict[str, Floats]:
        model = self.model
        states = self._states_to_mix(history, len(points))
        weights = np.full(len(states), 1 / len(states))
        result = np.empty((len(model.components), question.rows, len(points)))
        for chosen in passes(points, self._points_a_pass(2 * len(states)) // len(result)):
            found = self.at(points[chosen]).components(states)
            for rows, component, means, variances in zip(result, model.components, *found, strict=True):
                centre = model.centre if component.has_constant else 0.0
                rows[:, chosen] = summarise_exactly(
                    centre, model.scale, weights, means.T, np.sqrt(variances.T), question
                )
        return {component.name: rows for component, rows in zip(model.components, result, strict=True)}

    def effects(self, history: History, question: Question) -> list[EffectSize]:
        linear = self.model.linear
        listed = [(number, each) for number, block in enumerate(linear.blocks) for each in block.contrasts()]
        if not listed:
            return []
        weights = np.zeros((len(linear.owners), len(listed)))
        for column, (number, contrast) in enumerate(listed):
            weights[linear.owners == number, column] = contrast.weights
        found = [self.given(state).coefficients for state in self._states_to_mix(history, 0)]
        means = np.array([each.mean @ weights for each in found])
        sds = np.array([np.linalg.norm(each.root @ weights, axis=0) for each in found])
        rows = summarise_exactly(
            0.0, self.model.scale, np.full(len(found), 1 / len(found)), means, sds, question
        )
        return [EffectSize(*each[:3], *own) for (_, each), own in zip(listed, rows.T.tolist(), strict=True)]

    def _points_a_pass(self, numbers_a_point: int) -> int:
        return min(
            _NUMBERS_A_PASS // max(numbers_a_point, len(self.model.linear.owners)), _MOST_POINTS_A_PASS
        )

    def covariance(self, states: Sequence[State]) -> WholeCovariance:
        theta = np.median([theta_of(self.model, state) for state in states], axis=0)
        return WholeCovariance(self.model, theta, self.family.seconds, self.family.places)

    def parts(self, states: Sequence[State], slot: int) -> list[FitPart]:
        """Every component that matters, whatever the slot."""
        model = self.model
        some = states[:: -(-len(states) // _STATES_A_PART)]

        def moments(number: int, field: JointField) -> tuple[Floats, Floats]:
            means, variances = field.components(some)
            centre = model.centre / model.scale if model.components[number].has_constant else 0.0
            return means[number] + centre, variances[number]

        about = f"Its part of {model.data.response.label}."
        matters = self.family.pilot.matters if self.family.pilot else np.ones(len(model.terms), np.bool_)
        return [
            FitPart(name[0].upper() + name[1:], about, None, partial(moments, number))
            for number, (name, terms, blocks) in enumerate(model.components)
            if matters[terms].any() or any(blocks)
        ]

    def matrix(self, state: State, slot: int) -> MatrixInUse:
        """The same for every slot. It may be of a slightly earlier state, since it costs many iterations."""
        settings = self.family.settings
        started = time.perf_counter()
        is_last = state.iteration in (0, settings.warmup + settings.draws)
        last = self._last_map
        if last is None or (last[1] is not state and (is_last or started > last[0])):
            made = self.solver.matrix(self.model.kernel(self._theta(state)), math.nan)
            self._last_map = last = (
                (now := time.perf_counter()) + _WORK_A_RANK_MAP * (now - started),
                state,
                made,
            )
        return last[2]._replace(length_scale=float(self.family.grids[slot][last[1].grid_indices[slot]]))

    def nugget(self, state: State) -> float:
        return self.solver.nugget()

    def entry_error(self, state: State) -> float:
        return self.solver.entry_error(self.model.kernel(self._theta(state)))

    def pose(self, history: History, points: Floats) -> Posed:
        """At the mode, with the linear part held at its estimate."""
        model = self.model
        pilot = self.family.pilot
        assert pilot is not None
        theta = self.family.space.theta(pilot.modes[0].position)
        kernel, noise, rows, (coefficients, _) = self.marginal.given(theta, self._usual_rows)
        shown, place = distinct(model.frame(points))
        targets = rows[-1] - coefficients @ rows[:-1]
        line = np.bincount(place, coefficients @ model.linear.rows(points)) / np.bincount(place)
        problem = JointProblem(
            kernel, model.parsed.solver, model.frame.sites, noise, targets, shown, place, line
        )
        term = int(theta[: len(model.terms)].argmax())
        length_scale = math.exp(theta[model.factors[model.terms[term][0]].length_at])
        return Posed(
            [problem],
            length_scale,
            math.exp(2 * theta[term]),
            math.exp(2 * theta[model.noise_at]),
            is_whole=True,
        )

    def _theta(self, state: State) -> Floats:
        """A preview's state has only its grid indices."""
        if state.memo:
            return theta_of(self.model, state)
        theta = self.family.space.centres.copy()
        for factor, grid, index in zip(
            self.model.factors, self.family.grids, state.grid_indices, strict=True
        ):
            theta[factor.length_at] = math.log(grid[index])
        return theta

    def _states_to_mix(self, history: History, points: int) -> list[State]:
        """Fewer where each is costly, which is where the data leave the hyperparameters little room."""
        family = self.family
        every = [state for chain in range(len(history.states)) for state in family.drawable(history, chain)]
        least = 1 if family.seconds > _COSTLIEST_TWICE else 2
        count = min(max(family.most_states(_SECONDS_OF_LIKELIHOODS, points), least), _MOST_STATES, len(every))
        return [every[index] for index in ((np.arange(count) + 0.5) * len(every) / count).astype(np.int64)]
