"""The protocol between a family of models and everything above it.

A `Family` is a model and whatever was prepared for sampling it. It is light, and a run keeps one for good.
An `Engine` is that family with its matrices and caches, and is made again wherever there is work to do.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from scipy.sparse import csr_array

from fifagp_explore._types import Floats, Ints
from fifagp_explore.model import Model, Settings, TermFactor
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.reports import (
    EffectSize,
    Finding,
    MatrixInUse,
    Parameter,
    Traits,
    WholeCovariance,
)
from fifagp_explore.sampling.solution import Posed
from fifagp_explore.sampling.state import Growth, State, Stretch, trace_type

MOST_JOINT_PLACES = 2000
Tell = Callable[[int], object]


class Field(Protocol):
    """f at fixed points, on the sampler's scale."""

    def moments(self, states: Sequence[State]) -> tuple[Floats, Floats]:
        """Means and variances, each (points, states)."""

    def draw(self, states: Sequence[State], random: np.random.Generator) -> Floats:
        """One joint draw for each state, as (states, points)."""


class FitPart(NamedTuple):
    """A part of f to draw by itself, from `Engine.parts`.

    Attributes:
        factor: It is drawn over this factor's inputs, and has no units. None is all inputs, in the
            response's units.
        moments: From the engine's field at some points, to means and variances as the field gives them.
    """

    name: str
    about: str
    factor: TermFactor | None
    moments: Callable[[Any], tuple[Floats, Floats]]


class FitPreview(NamedTuple):
    """Enough to picture a fit. `states` stand for the posterior so far; `recent` has the newest first.

    Attributes:
        stage, share: Before the chains start: what is being done, and the share of that work that is behind
            it.
        stopped: Makes a prepared family of the whole data from the best fit so far, if there is one.
    """

    engine: "Engine"
    states: tuple[State, ...]
    recent: tuple[State, ...]
    stage: str = ""
    share: float = 0.0
    stopped: "Callable[[], Family] | None" = None

    def matrix(self, slot: int = 0) -> MatrixInUse:
        """In the first chain's newest state."""
        state = self.recent[0]
        return self.engine.matrix(state, min(slot, len(state.grid_indices) - 1))


class Family(ABC):
    """Until it is prepared, its grids are the factors' candidates, and its engine can only show matrices."""

    unused_settings: tuple[str, ...] = ("neighbours",)  # those of the solver that it does not have

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        self.settings = settings

    @property
    @abstractmethod
    def traits(self) -> Traits: ...

    @property
    def grids(self) -> tuple[Floats, ...]:
        """By factor. A state's grid indices are into these."""
        return tuple(factor.candidates for factor in self.model.factors)

    @property
    def trace_type(self) -> np.dtype:
        return trace_type(self.model)

    @abstractmethod
    def engine(self) -> "Engine": ...

    def prepare(self) -> Generator[FitPreview, None, "Engine"]:
        """Do what must come before the chains, a step at a time. The result's family is the prepared one."""
        yield from ()
        return self.engine()

    def changed(self, **settings: Any) -> Self:
        """With other values of settings that change no draw, such as their number or the cache's size."""
        family = copy(self)
        family.settings = replace(self.settings, **settings)
        return family

    def saved(self) -> dict[str, np.ndarray]:
        """What preparing found, for a file or a worker."""
        return {}

    def restored(self, arrays: dict[str, np.ndarray]) -> "Family":
        """The inverse of `saved`, which ignores any other arrays."""
        return self

    def resumed(self, history: History) -> tuple["Family", History]:
        """As they must be for the chains to go on. Only those of an older file can differ."""
        return self, history

    def exact(self) -> "Family | None":
        """If its draws come from an approximation: one, not yet prepared, that runs the chain from there."""
        return None

    def about_its_mode(self) -> "Family | None":
        """Once prepared: one that draws from a normal at the mode, unchecked and at no cost, if it can."""
        return None

    def growth(self, trace: np.ndarray) -> Growth:
        return Growth(len(self.model.terms), np.inf, "fixed")

    def more_terms(self, terms: int) -> dict[str, Any] | None:
        """The settings that would give it more than so many terms, if any can."""
        return None

    @abstractmethod
    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        """Few enough states for a live picture. `recent` ones may stand in while the history has too few."""

    def drawable(self, history: History, chain: int) -> Sequence[State]:
        """A chain's states since warm-up from which f can be drawn."""
        iterations = range(self.settings.warmup, history.trace.shape[1])
        return history.kept[chain] or [history.state_at(chain, each) for each in iterations]

    def parameters(self, trace: np.ndarray, terms: int) -> dict[str, Parameter]:
        """By the names that results give them. A term is NaN until it is added."""
        model = self.model
        settings = self.settings

        def sd(variance: Floats, fixed: float | None) -> Floats:
            return model.scale * np.sqrt(variance) if fixed is None else np.full(variance.shape, fixed)

        slots = model.slots(terms)
        present = trace["terms"][..., None]
        grids = self.grids
        signal = sd(trace["signal_variance"][..., :terms], settings.signal_sd)
        signal = np.where(np.arange(terms) < present, signal, np.nan)
        columns = [grids[factor][trace["grid_index"][..., slot]] for slot, (_, factor) in enumerate(slots)]
        length_scale = np.where([slot.term for slot in slots] < present, np.stack(columns, axis=-1), np.nan)
        noise = Parameter(sd(trace["noise_variance"], settings.noise_sd))
        if model.has_one_factor:
            own = Parameter(signal[..., 0]), Parameter(length_scale[..., 0], in_response_units=False)
        else:
            own = (
                Parameter(signal, "term", model.term_labels(terms)),
                Parameter(length_scale, "factor", model.slot_names(terms), in_response_units=False),
            )
        return {"noise_sd": noise, "signal_sd": own[0], "length_scale": own[1]}

    def distance_units(self, terms: int) -> dict[str, list[str]]:
        """For each of the `parameters` that is a distance along inputs, the units of each of its columns."""
        model = self.model
        return {"length_scale": [model.factors[slot.factor].units for slot in model.slots(terms)]}

    def judged(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Those on which the chains should agree."""
        return parameters

    def judged_grids(self) -> list[int]:
        """The factors whose length-scale should keep away from the ends of its grid."""
        return list(range(len(self.model.factors)))

    def notes(self, history: History) -> list[str]:
        """Sentences: each setting that was chosen from the data."""
        given = [
            name for name in self.unused_settings if getattr(self.settings, name) != getattr(Settings, name)
        ]
        owner = "the sparse solver" if "neighbours" in self.unused_settings else "HODLR"
        return [
            *self.model.notes,
            *(f"The setting {name} is not in use: it belongs to {owner}." for name in given),
        ]

    def faults(self, history: History) -> list[Finding]:
        """Those that only this family can have."""
        return []

    def noise_sd(self, states: Sequence[State], points: Floats) -> Any:
        """Of a row of the median error, in the data's units: a number, or one for each point.

        For heavy tails it is that of the normal with the same central 68%.
        """
        return self.model.scale * float(np.sqrt(np.mean([state.noise_variance for state in states])))

    def freedom(self, states: Sequence[State]) -> float:
        """The noise's typical degrees of freedom."""
        return np.inf

    def doubtful(self, history: History) -> Ints:
        """The rows to which heavy tails give little weight."""
        return np.empty(0, np.int64)

    def attributes(self) -> dict[str, Any]:
        """For a saved run's root, beside the settings."""
        period = self.model.factors[0].period
        return {"period": period} if self.model.has_one_factor and period is not None else {}

    @abstractmethod
    def estimate_bytes(self) -> float:
        """What a run may take, on the high side: it assumes that the cache fills."""


class Engine(ABC):
    """Its methods may be called from several threads at once."""

    family: Family

    @property
    def holds_the_gil(self) -> bool:
        """Whether its chains are so much Python that threads would only wait on each other."""
        return False

    @abstractmethod
    def start(self, chain: int) -> State: ...

    @abstractmethod
    def advance(self, state: State, count: int, keep_every: int = 1, tuning: Any = None) -> Stretch:
        """How iterations are divided between calls must not change them. `tuning` is from `Family.growth`."""

    def resized(self, state: State, terms: int) -> State:
        """With as many terms as `Family.growth` asks for."""
        return state

    @abstractmethod
    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> Field:
        """`points` is (m, inputs). On a map, draws need be exactly joint at only `anchors` of them."""

    def observed(self, state: State) -> tuple[Floats, Floats] | None:
        """The normal observations that a field's `moments` are conditioned on, in this state.

        They are each row's value and its noise variance, on the sampler's scale, given any hidden values.
        None if the state holds a draw of f itself.
        """
        model = self.family.model
        return model.response, state.noise_variance / model.weights

    @abstractmethod
    def predict(self, history: History, points: Floats, question: Question, tell: Tell) -> Floats:
        """Rows of mean, sd and quantiles in the data's units. `tell` hears how many more are done."""

    def sums(
        self, states: Sequence[State], points: Floats, weights: csr_array
    ) -> tuple[Floats, Floats] | None:
        """Exact means and variances of weights @ f, each (states, sums), if a sum costs about one draw."""
        return None

    def components(self, history: History, points: Floats, question: Question) -> dict[str, Floats]:
        """As `predict`, for parts whose means add up to f's. Terms that trade places are one part."""
        return {"whole": self.predict(history, points, question, int)}

    def effects(self, history: History, question: Question) -> list[EffectSize]:
        """Those of a linear part."""
        return []

    def covariance(self, states: Sequence[State]) -> WholeCovariance | None:
        """If f has one that ranges and variograms can describe."""
        return None

    def parts(self, states: Sequence[State], slot: int) -> list[FitPart]:
        """The parts of f that go with a slot."""
        return []

    @abstractmethod
    def matrix(self, state: State, slot: int) -> MatrixInUse: ...

    def matrix_near(self, slot: int, near: float | None) -> MatrixInUse:
        """With no run: at the length-scale nearest to `near`, or at the middle one."""
        model = self.family.model
        grids = self.family.grids
        slots = model.slots(len(model.terms))
        slot = min(slot, len(slots) - 1)
        indices = np.array([len(grids[factor]) // 2 for _, factor in slots])
        if near is not None:
            indices[slot] = np.abs(np.log(grids[slots[slot].factor] / near)).argmin()
        return self.matrix(State(0, 0, 1.0, np.ones(len(model.terms)), indices), slot)

    @abstractmethod
    def nugget(self, state: State) -> float:
        """The largest among the state's matrices."""

    @abstractmethod
    def entry_error(self, state: State) -> float:
        """The largest error that a spot check finds in the state's matrices."""

    @abstractmethod
    def pose(self, history: History, points: Floats) -> Posed:
        """The problems that a comparison solves several ways, pictured at these points."""
