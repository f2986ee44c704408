"""A joint GP with its matrix."""

import math
import time
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.family import MOST_JOINT_PLACES, Engine, Piece, Tell
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.chain import JointSampler, theta_of
from fifagp_explore.sampling.joint.field import JointField
from fifagp_explore.sampling.joint.hidden import Hidden, variance_multipliers
from fifagp_explore.sampling.joint.problem import JointProblem
from fifagp_explore.sampling.mixtures import Question, passes, summarise_exactly, summarise_many
from fifagp_explore.sampling.reports import MatrixInUse, WholeCovariance
from fifagp_explore.sampling.solution import Posed
from fifagp_explore.sampling.state import State, Stretch

if TYPE_CHECKING:
    from fifagp_explore.sampling.joint.family import JointGP

_SECONDS_OF_LIKELIHOODS, _MOST_STATES, _STATES_A_PIECE = 0.25, 200, 16
_NUMBERS_A_PASS, _NUMBERS_A_SUMMARY, _NORMALS_FOR_TAILS = 8_000_000, 1_000_000, 400
_DEAREST_TWICE, _MOST_POINTS_A_PASS = 2.0, 500_000
_WORK_A_RANK_MAP = 20  # a new one is made only after this many times the time that the last took


class JointEngine(Engine):
    family: "JointGP"

    def __init__(self, family: "JointGP", hidden: Hidden) -> None:
        self.family, self.hidden, self.model, self.solver = (
            family,
            hidden,
            family.model,
            hidden.marginal.solver,
        )
        self._values = family.survey.values if family.survey else hidden.first_guess()
        self._last_map: tuple[float, State, MatrixInUse] | None = None

    @cached_property
    def _sampler(self) -> JointSampler:
        family = self.family
        assert family.survey is not None
        return JointSampler(self.hidden, family.space, family.survey, family.settings, family.trace_type)

    def start(self, chain: int) -> State:
        return self._sampler.start(chain)

    def advance(self, state: State, count: int, keep_every: int = 1, tuning: Any = None) -> Stretch:
        return self._sampler.advance(state, count, keep_every, tuning)

    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> JointField:
        return JointField(self.hidden, self._values, points)

    def observed(self, state: State) -> tuple[Floats, Floats]:
        model, values = self.model, state.values or self._values
        at_sites = model.noise_variance(theta_of(model, state), self.hidden.marginal.noise_basis)
        noise = np.broadcast_to(at_sites, len(model.frame.sites))[model.frame.site_of_row] / model.weights
        if model.latent is not None:
            return values[0], noise
        return model.response, noise / values[0] if values else noise

    def predict(self, history: History, points: Floats, question: Question, tell: Tell) -> Floats:
        states, result = self._states_to_mix(history, len(points)), np.empty((question.rows, len(points)))
        for chosen in passes(points, min(_NUMBERS_A_PASS // len(states), _MOST_POINTS_A_PASS)):
            field, shares = (
                self.at(points[chosen]),
                np.array_split(np.arange(len(states)), min(len(states), 4)),
            )
            found = on_threads(field.moments, ([states[each] for each in share] for share in shares))
            means, variances = (np.hstack(each) for each in zip(*found, strict=True))
            for part in passes(points[chosen], _NUMBERS_A_SUMMARY // max(len(states), _NORMALS_FOR_TAILS)):
                own = chosen[part]
                result[:, own] = self._summary(
                    states, points[own], means[part].T, variances[part].T, question.at(own)
                )
                tell(len(part))
        return result

    def components(self, history: History, points: Floats, question: Question) -> dict[str, Floats]:
        model, states = self.model, self._states_to_mix(history, len(points))
        weights = np.full(len(states), 1 / len(states))
        result = np.empty((len(model.components), question.rows, len(points)))
        for chosen in passes(
            points, min(_NUMBERS_A_PASS // len(states) // 2, _MOST_POINTS_A_PASS) // len(result)
        ):
            for rows, component, means, variances in zip(
                result, model.components, *self.at(points[chosen]).components(states), strict=True
            ):
                centre = model.centre if component.has_line else 0.0
                rows[:, chosen] = summarise_exactly(
                    centre, model.scale, weights, means.T, np.sqrt(variances.T), question
                )
        return {component.name: rows for component, rows in zip(model.components, result, strict=True)}

    def covariance(self, states: Sequence[State]) -> WholeCovariance:
        theta = np.median([theta_of(self.model, state) for state in states], axis=0)
        return WholeCovariance(self.model, theta, self.family.seconds, self.family.places)

    def pieces(self, states: Sequence[State], slot: int) -> list[Piece]:
        """Every component, whatever the slot."""
        model, some = self.model, states[:: -(-len(states) // _STATES_A_PIECE)]

        def moments(number: int, field: JointField) -> tuple[Floats, Floats]:
            means, variances = field.components(some)
            centre = model.centre / model.scale if model.components[number].has_line else 0.0
            return means[number] + centre, variances[number]

        about = f"Its part of {model.data.response.label}."
        return [
            Piece(name[0].upper() + name[1:], about, None, partial(moments, number))
            for number, (name, terms, _) in enumerate(model.components)
            if terms or model.spelled.line
        ]

    def matrix(self, state: State, slot: int) -> MatrixInUse:
        """The same for every slot. It may be of a slightly earlier state, since it costs many iterations."""
        settings, started = self.family.settings, time.perf_counter()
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
        model, survey = self.model, self.family.survey
        assert survey is not None
        theta = self.family.space.theta(survey.modes[0].position)
        kernel, noise, rows, coefficients, _ = self.hidden.marginal.given(
            theta, self.hidden.observed(self._values)
        )
        shown, place = distinct(model.frame(points))
        targets, line = rows[-1] - coefficients @ rows[:-1], coefficients @ model.design(shown)
        problem = JointProblem(
            kernel, model.spelled.solver, model.frame.sites, noise, targets, shown, place, line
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
        """Fewer where each is dear, which is where the data leave the hyperparameters little room."""
        family = self.family
        every = [state for chain in range(len(history.states)) for state in family.drawable(history, chain)]
        least = 1 if family.seconds > _DEAREST_TWICE else 2
        count = min(max(family.most_states(_SECONDS_OF_LIKELIHOODS, points), least), _MOST_STATES, len(every))
        return [every[index] for index in ((np.arange(count) + 0.5) * len(every) / count).astype(np.int64)]

    def _summary(
        self, states: list[State], points: Floats, means: Floats, variances: Floats, question: Question
    ) -> Floats:
        """`means` and `variances` have a row for each state."""
        model, thetas = self.model, [theta_of(self.model, state) for state in states]
        if model.latent is not None:
            noise_sds = model.scale * np.sqrt([state.noise_variance for state in states])
            return summarise_many(
                model,
                model.centre + model.scale * means.T,
                model.scale * np.sqrt(variances.T),
                noise_sds,
                question,
            )
        if question.noise:
            basis = model.noise_basis(model.frame(points))
            noise = np.array([model.noise_variance(theta, basis) * np.ones(len(points)) for theta in thetas])
            if (
                model.freedom_at is not None
            ):  # each state takes its own evenly spread few of the t's variances
                copies = -(-_NORMALS_FOR_TAILS // len(states))
                offsets = (
                    np.argsort(np.arange(len(states)) * (math.sqrt(5) - 1) / 2 % 1).argsort() + 0.5
                ) / len(states)
                shares = (np.arange(copies) + offsets[:, None]) / copies
                multipliers = [
                    variance_multipliers(model.freedom(theta), own)
                    for theta, own in zip(thetas, shares, strict=True)
                ]
                means, variances, noise = (each.repeat(copies, axis=0) for each in (means, variances, noise))
                noise *= np.concatenate(multipliers)[:, None]
            variances = variances + noise * question.errors**2
        weights = np.full(len(means), 1 / len(means))
        return summarise_exactly(model.centre, model.scale, weights, means, np.sqrt(variances), question)
