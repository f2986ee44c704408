"""A joint GP, behind the protocol."""

import math
from collections.abc import Generator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import set_to
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.joint.priors import NormalPrior
from fifagp_explore.sampling.family import Engine, Family, Glimpse
from fifagp_explore.sampling.history import BYTES_FOR_STATES, History, stride_for
from fifagp_explore.sampling.joint.chain import Visit, as_state, theta_of
from fifagp_explore.sampling.joint.climbing import relayed
from fifagp_explore.sampling.joint.description import describe
from fifagp_explore.sampling.joint.engine import JointEngine
from fifagp_explore.sampling.joint.hidden import Hidden, central_sd, hidden_for, is_doubtful
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.proposal import JointProposal, effort_for, from_draws
from fifagp_explore.sampling.joint.solvers.hodlr import HodlrSolver
from fifagp_explore.sampling.joint.solvers.interface import Solver
from fifagp_explore.sampling.joint.space import Space, given_cells
from fifagp_explore.sampling.joint.survey import (
    Found,
    Survey,
    find_mode,
    normal_misfit,
    posterior_density,
    starts,
    survey_of,
)
from fifagp_explore.sampling.reports import Finding, Outline, Parameter
from fifagp_explore.sampling.state import Growth, State, trace_type
from fifagp_explore.sparse.places import Places

# An exact chain of the default length at this many seconds a likelihood takes about half a minute.
_DEAREST_EXACT, WORST_MISFIT = 0.015, 2.0
_LIKELIHOODS_WITH_WEIGHTS, _DEAR_FOR_STARTS, _MISSED = 8, 0.003, 2.0
_RETUNINGS, _LEAST_FOR_TUNING = (0.15, 0.35, 0.65, 1.0), 40  # as shares of warm-up, and in iterations
_PATIENCE_FOR_MAPS, _MOST_STATES_A_MAP, _POINTS_A_PICTURE = 6, 32, 10_000
_SECONDS_A_PICTURE, _STATES_A_PICTURE, _LEAST_STRIDE, _ROWS_NAMED = 0.1, 64, 16, 8


class JointGP(Family):
    """Preparing it is the survey. Warm-up then reshapes the proposal a few times, from all the chains."""

    model: JointModel

    def __init__(self, model: JointModel, settings: Settings, survey: Survey | None = None) -> None:
        super().__init__(model, settings)
        self.survey, self.space = survey, Space(model)
        self._tunings: dict[int, JointProposal] = {}
        self.starting_at(np.zeros(0))

    def solver(self) -> Solver:
        return HodlrSolver(self.model.frame.sites, self.settings)

    @property
    def places(self) -> Places | None:
        """Their order and neighbours, if the matrix is sparse."""
        return None

    @cached_property
    def seconds(self) -> float:
        """Roughly what a likelihood takes."""
        return self.solver().seconds(self.model.kernel(self.space.centres))

    @property
    def outline(self) -> Outline:
        model = self.model
        return Outline(
            "Finding the best fit",
            "Looking for the hyperparameters that suit the data. The picture is the best fit so far.",
            part="component" if len(model.terms) > 1 or model.spelled.line else "",
            needs_warmup=False,
            is_compiled_first=len(model.data.inputs) == 1,
            returns_to_prior=model.has_one_factor and not model.spelled.line and len(model.data.inputs) == 1,
            noise=model.spelled.noise or "normal",
            takes_any_noise=True,
            takes_terms=False,
            solver=model.spelled.solver or "hodlr",
            open_formula=str(model.spelled._replace(solver=None)),
            file_format=2,
            approximation="Laplace approximation" if self.survey and not self.survey.is_exact else "",
        )

    @property
    def grids(self) -> tuple[Floats, ...]:
        return tuple(cells.values for cells in self.survey.cells) if self.survey else super().grids

    @property
    def trace_type(self) -> np.dtype:
        return trace_type(self.model, memo=len(self.model.priors) + self.space.size)

    def engine(self) -> JointEngine:
        return JointEngine(self, hidden_for(JointMarginal(self.model, self.solver())))

    def most_states(self, seconds: float, points: int) -> int:
        """How many can be carried to so many points in about this long. A map is given longer."""
        if self.model.frame.sites.shape[1] == 1:
            return int(seconds / self.seconds)
        each = self.solver().seconds_a_point(self.model.kernel(self.space.centres))
        return min(int(_PATIENCE_FOR_MAPS * seconds / (self.seconds + points * each)), _MOST_STATES_A_MAP)

    def starting_at(self, position: Floats, covariance: Floats | None = None) -> Self:
        """A search's hint of the mode. It may lack the last coordinates."""
        self.start, self._start_covariance = position, covariance
        return self

    @property
    def whole_start(self) -> Floats:
        return np.append(self.start, np.zeros(self.space.size - len(self.start)))

    def find_mode(self) -> Generator[Found, None, tuple[Hidden, Found]]:
        """One, with no more care than a search needs."""
        hidden = self.engine().hidden
        return hidden, (yield from find_mode(hidden, self.space, self.whole_start, self._start_covariance))

    def prepare(self) -> Generator[Glimpse, None, Engine]:
        hidden, space = self.engine().hidden, self.space
        guide = hidden_for(JointMarginal(self.model, hidden.marginal.solver.guide()))
        seconds, ends = guide.marginal.solver.seconds(self.model.kernel(space.centres)), []
        best: dict[float, Glimpse] = {}

        def best_so_far(found: Found) -> Glimpse:
            if not best or found.mode.log_density > max(best):
                best.clear()
                best[found.mode.log_density] = self.glimpse(guide, found)
            return best[max(best)]

        usual = starts(self.model, space, seconds * guide.rounds + 1e-4)
        # Unless likelihoods are dear, the hint is a last resort: the formula alone then gives these draws.
        for start in [self.whole_start] if seconds > _DEAR_FOR_STARTS else usual:
            ends.append((yield from relayed(find_mode(guide, space, start), best_so_far)))
        hinted = posterior_density(guide, space, ends[0].values, ends[0].mode.position)(self.whole_start)
        if hinted > max(end.mode.log_density for end in ends) + _MISSED:
            ends.append((yield from relayed(find_mode(guide, space, self.whole_start), best_so_far)))
        survey = survey_of(guide, space, ends)
        mode, glimpse = survey.modes[0], self.glimpse(guide, Found(survey.modes[0], survey.values))
        notes = [describe(guide, space.theta(mode.position), survey.values)]
        an_iteration = self.seconds * (_LIKELIHOODS_WITH_WEIGHTS if self.model.freedom_at else 1)
        if an_iteration > _DEAREST_EXACT and self.settings.method != "exact" and space.size:
            density = posterior_density(hidden, space, survey.values, mode.position)
            checks = normal_misfit(
                density,
                mode._replace(log_density=density(mode.position)),
                space.coordinate(self.model.freedom_at),
                self.seconds,
            )
            survey = survey._replace(misfit=(yield from relayed(checks, lambda _: glimpse)))
        model = replace(self.model, notes=(*self.model.notes, *notes))
        return JointEngine(JointGP(model, self.settings, survey), hidden)

    def glimpse(self, hidden: Hidden, found: Found) -> Glimpse:
        """Of the fit at one position."""
        model, theta = self.model, self.space.theta(found.mode.position)
        cells = [given_cells(np.exp(theta[[factor.length_at]])) for factor in model.factors]
        only = copy(self)
        only.survey = Survey([found.mode], found.values, cells, np.empty((0, 0)))
        states = (
            as_state(model, 0, 0, Visit(found.mode.position, theta, np.zeros(len(cells), np.int64), ())),
        )
        return Glimpse(JointEngine(only, hidden), states, states)

    def saved(self) -> dict[str, np.ndarray]:
        """With the priors, so that a file's meaning does not hang on how they were scaled to the data."""
        assert self.survey is not None
        return self.survey.as_arrays() | {"joint_priors": np.array(self.model.priors)}

    def restored(self, arrays: dict[str, np.ndarray]) -> "JointGP":
        model = replace(
            self.model, priors=tuple(NormalPrior(*each) for each in arrays["joint_priors"].tolist())
        )
        return JointGP(model, self.settings, Survey.from_arrays(arrays, len(model.factors), self.space.size))

    def growth(self, trace: np.ndarray) -> Growth:
        assert self.survey is not None
        ends = [
            end for share in _RETUNINGS if (end := int(share * self.settings.warmup)) >= _LEAST_FOR_TUNING
        ]
        if not self.survey.is_exact or not self.space.size:
            ends = []
        last = max((end for end in ends if end <= trace.shape[1]), default=0)
        if last and last not in self._tunings:
            positions = trace["memo"][:, last // 5 : last, len(self.model.priors) :]
            proposal = from_draws(self.survey.modes, np.concatenate(positions), self.space)
            # Only the last stage of warm-up shows how a tuned chain mixes.
            effort = effort_for(positions[:, -last // 3 :]) if last == self.settings.warmup else 1
            self._tunings[last] = proposal._replace(effort=effort)
        until = min((end for end in ends if end > trace.shape[1]), default=math.inf)
        return Growth(len(self.model.terms), until, "fixed", self._tunings.get(last))

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        affordable = int(
            np.clip(self.most_states(_SECONDS_A_PICTURE, _POINTS_A_PICTURE), 1, _STATES_A_PICTURE)
        )
        # One state keeps its factor from picture to picture, where two dear ones would evict each other.
        chains, iteration = min(len(history.states), affordable), history.trace.shape[1]
        most = max(affordable // len(history.states), 1)
        if history.states[0].values:
            stride = stride_for(len(history.kept[0]), most)
            return (
                tuple(state for own in history.kept for state in own[::stride])
                or recent[:4]
                or history.states
            )
        first = self.settings.warmup if iteration > self.settings.warmup else 0
        iterations = range(first, iteration, max(stride_for(iteration - first, most), _LEAST_STRIDE))
        return tuple(history.state_at(chain, each) for chain in range(chains) for each in iterations)

    def parameters(self, trace: np.ndarray, terms: int) -> dict[str, Parameter]:
        extras = {
            name: Parameter(shown(trace["memo"][..., position]), in_response_units=False)
            for position, name, shown in self.model.extras
        }
        return super().parameters(trace, terms) | extras

    def judged_grids(self) -> list[int]:
        """The survey puts the others round the posterior."""
        return [number for number, factor in enumerate(self.model.factors) if factor.grid_is_given]

    def noise_sd(self, states: Sequence[State], points: Floats) -> Any:
        model, thetas = self.model, [theta_of(self.model, state) for state in states]
        basis = model.noise_basis(model.frame(points) if model.waves else points)
        variances = (
            model.noise_variance(theta, basis) * central_sd(model.freedom(theta)) ** 2 for theta in thetas
        )
        return model.scale * np.sqrt(sum(variances) / len(states))

    def freedom(self, states: Sequence[State]) -> float:
        return float(np.median([self.model.freedom(theta_of(self.model, state)) for state in states]))

    def doubtful(self, history: History) -> Ints:
        if self.model.freedom_at is None or self.survey is None:
            return super().doubtful(history)
        kept = sum(history.kept, ())
        states = kept[:: 1 + len(kept) // 100] or history.states
        weights = np.mean([(state.values or self.survey.values)[0] for state in states], axis=0)
        return np.flatnonzero(is_doubtful(weights, self.freedom(states)))

    def notes(self, history: History) -> list[str]:
        notes = super().notes(history)
        if len(rows := self.doubtful(history)):
            listed = ", ".join(map(str, rows[:_ROWS_NAMED])) + (", …" if len(rows) > _ROWS_NAMED else "")
            notes.append(
                f"It all but ignores {counted(len(rows), 'doubtful row')}, counting from 0: {listed}."
            )
        if self.survey and not self.survey.is_exact:
            held = ", with the rows' hidden values held at their estimates" if self.survey.values else ""
            notes.append(
                f"The hyperparameters are drawn from a normal fitted at their mode{held}. Exact values of "
                f"the log posterior differ from it by a robust sd of {self.survey.misfit:.2g}. "
                + ("For the exact chain, " + set_to("method", "exact") + ".")
            )
        return notes

    def faults(self, history: History) -> list[Finding]:
        if self.survey is None or not self.survey.misfit > WORST_MISFIT:
            return []
        text = (
            "The normal that stands in for the hyperparameters' posterior fits it poorly, so their "
            f"uncertainty may be wrong. For about {max(3000 * self.seconds / 60, 2):.0f} more minutes, "
        )
        return [Finding(text + set_to("method", "exact") + ".", "Exact chain", {"method": "exact"})]

    def estimate_bytes(self) -> float:
        model, settings = self.model, self.settings
        traces = settings.chains * (settings.warmup + settings.draws) * self.trace_type.itemsize
        states = BYTES_FOR_STATES if model.freedom_at is not None or model.latent else 0
        return (
            8 * len(model.response) * 12 + traces + states + settings.chains * self.solver().estimate_bytes()
        )
