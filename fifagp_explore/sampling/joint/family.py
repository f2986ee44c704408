"""A joint GP, behind the protocol."""

import math
from collections.abc import Generator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.model.joint.priors import NormalPrior
from fifagp_explore.model.outliers import some_rows
from fifagp_explore.sampling.family import Engine, Family, FitPreview
from fifagp_explore.sampling.history import BYTES_FOR_STATES, History, stride_for
from fifagp_explore.sampling.joint import description, format2, preparation
from fifagp_explore.sampling.joint.engine import JointEngine
from fifagp_explore.sampling.joint.laplace import Laplace
from fifagp_explore.sampling.joint.marginal import JointMarginal
from fifagp_explore.sampling.joint.modes import relayed
from fifagp_explore.sampling.joint.observed import DesignMatrix, Observed
from fifagp_explore.sampling.joint.pilot import Pilot
from fifagp_explore.sampling.joint.propagation import hides_rows
from fifagp_explore.sampling.joint.scoring import Mode
from fifagp_explore.sampling.joint.solvers.hodlr import HodlrSolver
from fifagp_explore.sampling.joint.solvers.interface import Solver
from fifagp_explore.sampling.joint.space import Snapped, Space, given_cells
from fifagp_explore.sampling.joint.states import as_state, theta_of
from fifagp_explore.sampling.joint.student import central_sd, is_doubtful
from fifagp_explore.sampling.joint.tuning import Tuning
from fifagp_explore.sampling.reports import Finding, Parameter, Traits
from fifagp_explore.sampling.state import Growth, Purpose, State, generator, trace_type
from fifagp_explore.sparse.places import Places

ROWS_PICTURED = 6_000  # of a map that is still being fitted, so that a picture takes well under a second
_SECONDS_A_PICTURE = 0.1  # of work on states, for a live frame
_POINTS_A_PICTURE = 10_000
_STATES_A_PICTURE = 64  # more change no pixel
_LEAST_STRIDE = 16  # between pictured states, so that a frame has few new ones
_PATIENCE_FOR_MAPS = 6  # a map is given so many times as long as a curve
_MOST_STATES_A_MAP = 32
_STATES_FOR_WEIGHTS = 100  # over which a row's weight is averaged


class JointGP(Family):
    """Preparing it finds its `pilot`. Warm-up then reshapes the proposal a few times, from all the chains.

    Attributes:
        start: A search's estimate of the mode.
    """

    model: JointModel

    def __init__(self, model: JointModel, settings: Settings, pilot: Pilot | None = None) -> None:
        super().__init__(model, settings)
        self.pilot = pilot
        self.space = Space(model)
        self.start: Floats | None = None
        self._thinned: dict[int, tuple[JointGP, Ints]] = {}

    def solver(self) -> Solver:
        return HodlrSolver(self.model.frame.sites, self.settings)

    def guided_by(self, position: Floats) -> Self:
        """With a matrix whose structure suits those hyperparameters."""
        return self

    @property
    def places(self) -> Places | None:
        """Their order and neighbours, if the matrix is sparse."""
        return None

    @cached_property
    def design(self) -> DesignMatrix:
        return DesignMatrix(self.model)

    @cached_property
    def nugget(self) -> float:
        return self.solver().nugget()

    @cached_property
    def seconds(self) -> float:
        """Roughly what a likelihood takes."""
        return self.solver().seconds(self.model.kernel(self.space.centres))

    def marginal(self) -> JointMarginal:
        return JointMarginal(self.design, self.solver())

    def guiding_marginal(self) -> JointMarginal:
        return JointMarginal(self.design, self.solver().guide())

    @property
    def traits(self) -> Traits:
        model = self.model
        laplace = self.pilot and self.pilot.laplace
        has_parts = len(model.terms) > 1 or len(model.linear.blocks) > 1
        return Traits(
            "Finding the best fit",
            "Looking for the hyperparameters that suit the data. The picture is the best fit so far.",
            part="component" if has_parts else "",
            needs_warmup=False,
            returns_to_prior=model.has_one_factor and not has_parts and len(model.data.inputs) == 1,
            noise=model.parsed.noise or "normal",
            takes_any_noise=True,
            takes_terms=False,
            solver=model.parsed.solver or "hodlr",
            open_formula=str(model.parsed._replace(solver=None)),
            file_format=3,
            approximation=description.name_of(laplace) if laplace else "",
        )

    @property
    def grids(self) -> tuple[Floats, ...]:
        return tuple(cells.values for cells in self.pilot.cells) if self.pilot else super().grids

    @property
    def trace_type(self) -> np.dtype:
        return trace_type(self.model, memo=len(self.model.priors) + self.space.size)

    def engine(self) -> JointEngine:
        return JointEngine(self)

    def most_states(self, seconds: float, points: int) -> int:
        """How many can be carried to so many points in about this long."""
        if self.model.is_on_a_line:
            return int(seconds / self.seconds)
        each = self.solver().seconds_a_point(self.model.kernel(self.space.centres))
        return min(int(_PATIENCE_FOR_MAPS * seconds / (self.seconds + points * each)), _MOST_STATES_A_MAP)

    def prepare(self) -> Generator[FitPreview, None, Engine]:
        if self.pilot is not None:
            return self.engine()
        shown: list[tuple[Mode, FitPreview]] = []

        def show(progress: preparation.Preparing) -> FitPreview:
            stage, share, family, mode, rows = progress
            if not shown or shown[0][0] is not mode:
                preview = family.preview(mode, rows.observed)
                shown[:] = [(mode, preview._replace(stopped=partial(self.stopped_at, mode.position)))]
            return shown[0][1]._replace(stage=stage, share=share)

        family, pilot = yield from relayed(preparation.prepare(self), show)
        return family.finished(pilot).engine()

    def finished(self, pilot: Pilot) -> Self:
        """Prepared, and with a note on what was found."""
        family = self.with_pilot(pilot)
        few, rows = self._thinning(preparation.MOST_TAUGHT if self.model.is_on_a_line else ROWS_PICTURED)
        few = few.guided_by(pilot.modes[0].position)
        observed = _of_rows(pilot.observed(self.design), few.design, rows)
        note = description.describe(
            few.guiding_marginal(), observed, self.space.theta(pilot.modes[0].position), pilot.matters
        )
        family.model = replace(self.model, notes=(*self.model.notes, note))
        return family

    def with_pilot(self, pilot: Pilot) -> Self:
        family = copy(self)
        family.pilot = pilot
        family._thinned = {}
        vars(family).pop("_tuning", None)
        return family

    def stopped_at(self, position: Floats) -> Self:
        """Prepared, with every draw at one position: for a fit that was cut short."""
        family = self.guided_by(position)
        pilot = self._pilot_at(Mode(position, 0.0, np.eye(len(position))))._replace(
            laplace=Laplace(np.zeros((2, self.space.size)), math.nan)
        )
        return family.finished(preparation.with_settled_rows(family, pilot))

    def about_its_mode(self) -> Self | None:
        if self.pilot is None or not self.space.size:
            return None
        unchecked = Laplace(np.ones((2, self.space.size)), 0.0)
        return self.with_pilot(self.pilot._replace(laplace=self.pilot.laplace or unchecked))

    def exact(self) -> Self | None:
        if self.pilot is None or self.pilot.laplace is None:
            return None
        # It starts within the posterior, so it needs no warm-up, and has draws to keep from the first.
        notes = tuple(note for note in self.model.notes if not description.is_of_the_fit(note))
        family = type(self)(
            replace(self.model, notes=notes), replace(self.settings, method="exact", warmup=0)
        )
        family.start = self.pilot.modes[0].position
        return family

    def thinned(self, most: int) -> "JointGP":
        """The same model of at most so many rows."""
        return self._thinning(most)[0]

    def _thinning(self, most: int) -> tuple["JointGP", Ints]:
        if len(self.model.frame.sites) <= most:
            return self, np.arange(len(self.model.response))
        if most not in self._thinned:
            sites = self.model.frame.sites[self.model.frame.site_of_row]
            rows = some_rows(sites, most, stretches=8 if self.model.is_on_a_line else 0)
            family = type(self)(self.model.of_rows(rows), self.settings)
            family.start = self.start
            self._thinned[most] = family, rows
        return self._thinned[most]

    def preview(self, mode: Mode, observed: Observed) -> FitPreview:
        """Of the fit at one position."""
        few, rows = self._thinning(preparation.MOST_TAUGHT if self.model.is_on_a_line else ROWS_PICTURED)
        pilot = self._pilot_at(mode).with_rows(_of_rows(observed, few.design, rows))
        points = Snapped(
            mode.position[None],
            self.space.theta(mode.position[None]),
            np.zeros((1, len(pilot.cells)), np.int64),
            np.zeros(1),
        )
        states = (as_state(self.model, 0, 0, points, 0),)
        return FitPreview(few.guided_by(mode.position).with_pilot(pilot).engine(), states, states)

    def _pilot_at(self, mode: Mode) -> Pilot:
        """Each grid has the one value there."""
        model = self.model
        theta = self.space.theta(mode.position)
        cells = [given_cells(np.exp(theta[[factor.length_at]])) for factor in model.factors]
        lengths = self.space.coordinates(*(factor.length_at for factor in model.factors))
        return Pilot(
            [mode], cells, np.zeros((self.space.size, len(lengths))), np.ones(len(model.terms), np.bool_)
        )

    def saved(self) -> dict[str, np.ndarray]:
        """With the priors, so that a file's meaning does not hang on how they were scaled to the data."""
        assert self.pilot is not None
        return self.pilot.as_arrays() | {"joint_priors": np.array(self.model.priors)}

    def restored(self, arrays: dict[str, np.ndarray]) -> Self:
        model = replace(
            self.model, priors=tuple(NormalPrior(*each) for each in arrays["joint_priors"].tolist())
        )
        arrays = format2.migrated(arrays, model, self.space.size)
        return type(self)(model, self.settings, Pilot.from_arrays(arrays, model, self.space.size))

    def resumed(self, history: History) -> tuple[Self, History]:
        """A chain of format 2 holds the latent values themselves. It goes on with normals in their place."""
        if not (self.pilot and hides_rows(self.model) and self.keeps_states(history)):
            return self, history
        family = self.with_pilot(preparation.with_settled_rows(self, self.pilot))
        auxiliary = family.engine().auxiliary
        seed = self.settings.seed
        states = tuple(
            state._replace(values=auxiliary.first_values(generator(seed, Purpose.START, state.chain)))
            for state in history.states
        )
        return family, History(history.trace, states, ((),) * len(states))

    def holds_rows(self, state: State) -> bool:
        """Whether its values say what is observed of each row, so that the trace alone cannot restore it."""
        assert self.pilot is not None
        return bool(state.values) and not (hides_rows(self.model) and self.pilot.pseudo[2].any())

    def keeps_states(self, history: History) -> bool:
        return self.holds_rows(history.states[0])

    @cached_property
    def _tuning(self) -> Tuning:
        assert self.pilot is not None
        return Tuning(self.model, self.space, self.pilot, self.settings.warmup, self.seconds)

    def growth(self, trace: np.ndarray) -> Growth:
        if not self.space.size or (self.pilot and self.pilot.laplace):
            return super().growth(trace)
        until = min((end for end in self._tuning.ends if end > trace.shape[1]), default=math.inf)
        proposal = self._tuning.proposal(trace["memo"][..., len(self.model.priors) :])
        return Growth(len(self.model.terms), until, "fixed", proposal)

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        affordable = int(
            np.clip(self.most_states(_SECONDS_A_PICTURE, _POINTS_A_PICTURE), 1, _STATES_A_PICTURE)
        )
        # One state keeps its factor from picture to picture, where two large ones would evict each other.
        chains = min(len(history.states), affordable)
        most = max(affordable // len(history.states), 1)
        if self.keeps_states(history):
            stride = stride_for(len(history.kept[0]), most)
            return (
                tuple(state for own in history.kept for state in own[::stride])
                or recent[:4]
                or history.states
            )
        iteration = history.trace.shape[1]
        first = self.settings.warmup if iteration > self.settings.warmup else 0
        iterations = range(first, iteration, max(stride_for(iteration - first, most), _LEAST_STRIDE))
        return tuple(history.state_at(chain, each) for chain in range(chains) for each in iterations)

    def parameters(self, trace: np.ndarray, terms: int) -> dict[str, Parameter]:
        extras = {
            name: Parameter(
                shown(trace["memo"][..., at]) * (self.model.scale if has_units else 1),
                in_response_units=has_units,
            )
            for at, name, shown, has_units in self.model.extras
        }
        return super().parameters(trace, terms) | extras

    def distance_units(self, terms: int) -> dict[str, list[str]]:
        units: dict[int | None, str] = {}
        for factor in self.model.factors:
            units[factor.period_at] = factor.extents[0].units
            units |= {at: each.units for at, each in zip(factor.scales_at, factor.extents[1:], strict=True)}
        extras = {each.name: [units[each.position]] for each in self.model.extras if each.position in units}
        return super().distance_units(terms) | extras

    def judged_grids(self) -> list[int]:
        """The others are placed round the posterior."""
        return [number for number, factor in enumerate(self.model.factors) if factor.grid_is_given]

    def noise_sd(self, states: Sequence[State], points: Floats) -> Any:
        model = self.model
        basis = model.noise_basis(model.frame(points) if model.waves else points)
        thetas = (theta_of(model, state) for state in states)
        total = sum(
            model.noise_variance(theta, basis) * central_sd(model.freedom(theta)) ** 2 for theta in thetas
        )
        sds = model.scale * np.sqrt(total / len(states))
        return sds if model.waves else float(sds[0])

    def freedom(self, states: Sequence[State]) -> float:
        return float(np.median([self.model.freedom(theta_of(self.model, state)) for state in states]))

    def doubtful(self, history: History) -> Ints:
        if self.model.freedom_at is None or self.pilot is None:
            return super().doubtful(history)
        kept = sum(history.kept, ())
        states = kept[:: 1 + len(kept) // _STATES_FOR_WEIGHTS] or history.states
        weights = np.mean(
            [state.values[0] if state.values else self.pilot.mean_weights for state in states], axis=0
        )
        return np.flatnonzero(is_doubtful(weights, self.freedom(states)))

    def notes(self, history: History) -> list[str]:
        notes = [*super().notes(history), *description.of_doubtful(self.doubtful(history))]
        return [*notes, *description.of_approximation(self.model, self.pilot)] if self.pilot else notes

    def faults(self, history: History) -> list[Finding]:
        return description.faults(self.pilot.laplace, self.seconds) if self.pilot else []

    def estimate_bytes(self) -> float:
        model = self.model
        settings = self.settings
        traces = settings.chains * (settings.warmup + settings.draws) * self.trace_type.itemsize
        states = BYTES_FOR_STATES if model.freedom_at is not None else 0
        rows = 8 * len(model.response) * (10 + 4 * len(model.linear.owners))
        return rows + traces + states + settings.chains * self.solver().estimate_bytes()


def _of_rows(observed: Observed, design: DesignMatrix, rows: Ints) -> Observed:
    floor = None if observed.floor is None else observed.floor[rows]
    return Observed(design, observed.response[rows], observed.weights[rows], floor)
