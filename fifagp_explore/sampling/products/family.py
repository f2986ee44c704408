"""The `Family` and `Engine` of a sum of tensor products (Moran and Wheeler, 2020, section 4.2)."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from fifagp_explore._cores import on_threads
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.symmetric import NO_MIXERS
from fifagp_explore.model.formula import MOST_TERMS
from fifagp_explore.sampling.factor import chebyshev
from fifagp_explore.sampling.factor.engine import FactorEngine, shared_bytes
from fifagp_explore.sampling.factor.problem import FactorProblem
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.factor.pseudo_data import pseudo_data_from
from fifagp_explore.sampling.family import MOST_JOINT_PLACES, Family, FitPart, Tell
from fifagp_explore.sampling.history import BYTES_FOR_STATES, History, stride_for
from fifagp_explore.sampling.mixtures import LEAST_SIMULATED, Question, passes, summarise_many
from fifagp_explore.sampling.products.field import ProductField
from fifagp_explore.sampling.products.gibbs import Sweeps, build_axes, probe_rows
from fifagp_explore.sampling.products.growth import plan_growth
from fifagp_explore.sampling.reports import Parameter, Traits
from fifagp_explore.sampling.solution import Posed
from fifagp_explore.sampling.state import Growth, Purpose, State, Stretch, generator, trace_type

_STATES_A_PICTURE = 64  # A live picture mixes at most so many states, since each must be kriged.
_LEAST_STATES_A_PICTURE = 16  # With fewer kept states than this, it shows the recent ones instead.
_STATES_A_TERM = 12  # A term drifts as the chain runs, so its picture is of the latest few.
# A prediction mixes at most so many, which sets its time and its Monte Carlo error.
_STATES_A_PREDICTION = 600
# Points are predicted in batches of about so many values, which bounds the memory.
_NUMBERS_A_PASS = 1_500_000
# A comparison solves a problem for each factor, so it takes only the leading ones.
_MOST_FACTORS_COMPARED = 12
_FAR = "There a product of factors repeats patterns from elsewhere, and its intervals are often too narrow."


class SumOfProducts(Family):
    """It needs no preparing: warm-up adds its terms."""

    @property
    def traits(self) -> Traits:
        return Traits(
            "Starting",
            " ".join(["Finding a starting point for each term.", *self.model.notes]),
            part="" if self.model.has_one_factor else "term",
            about_parameters="f is the fit itself, at a dozen of the rows.",
            returns_to_prior=True,
            far_warning=_FAR if any(len(term) > 1 for term in self.model.terms) else "",
        )

    @property
    def trace_type(self) -> np.dtype:
        return trace_type(self.model, len(probe_rows(self.model)))

    def engine(self) -> "ProductEngine":
        return ProductEngine(self)

    def growth(self, trace: np.ndarray) -> Growth:
        return plan_growth(self.model, self.settings.warmup, trace)

    def more_terms(self, terms: int) -> dict[str, Any] | None:
        model = self.model
        if model.has_one_factor or "terms" not in model.formula:
            return None
        repeats = sum(term == model.terms[terms - 1] for term in model.terms[:terms])
        return {"terms": min(2 * repeats, MOST_TERMS // 2)}

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        stride = stride_for(len(history.kept[0]), max(_STATES_A_PICTURE // len(history.kept), 1))
        states = tuple(state for own in history.kept for state in own[::stride])
        return recent if recent and len(states) < _LEAST_STATES_A_PICTURE else states

    def parameters(self, trace: np.ndarray, terms: int) -> dict[str, Parameter]:
        probes = self.model.centre + self.model.scale * trace["probes"]
        return super().parameters(trace, terms) | {"f": Parameter(probes, "probe", probe_rows(self.model))}

    def judged(self, parameters: dict[str, Parameter]) -> dict[str, Parameter]:
        """Terms swap places and trade scales, so only the noise and the surface count."""
        return (
            parameters
            if self.model.has_one_factor
            else {name: parameters[name] for name in ("noise_sd", "f")}
        )

    def judged_grids(self) -> list[int]:
        """An automatic grid runs from white noise to a constant, and a term may well want either."""
        factors = self.model.factors
        is_alone = self.model.has_one_factor
        return [number for number, factor in enumerate(factors) if is_alone or factor.grid_is_given]

    def notes(self, history: History) -> list[str]:
        if self.growth(history.trace).ending != "enough":
            return super().notes(history)
        repeats = len(history.states[0].signal_variances) - self.model.least_terms + 1
        return [*super().notes(history), f"Warm-up chose terms={repeats}: more did not improve the fit."]

    def estimate_bytes(self) -> float:
        model = self.model
        sites = sum(len(factor.sites) for factor in self.model.factors)
        a_chain = 8 * (sites * (len(model.terms) + 1) + 4 * len(model.response))
        shared = shared_bytes(model, self.settings, self.trace_type.itemsize)
        return shared + BYTES_FOR_STATES + a_chain * self.settings.chains


class ProductEngine(FactorEngine):
    def __init__(self, family: SumOfProducts) -> None:
        self.family = family
        self._model = family.model
        self._axes = build_axes(family.model, family.settings)

    @cached_property
    def _sweeps(self) -> Sweeps:
        return Sweeps(self._model, self.family.settings, self._axes)

    def start(self, chain: int) -> State:
        return self._sweeps.start(chain)

    def advance(self, state: State, count: int, keep_every: int = 1, tuning: Any = None) -> Stretch:
        return self._sweeps.advance(state, count, keep_every)

    def resized(self, state: State, terms: int) -> State:
        return self._sweeps.resized(state, terms)

    def process(self, factor: int, index: int) -> Process:
        return self._axes[factor].form(index)[0]

    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> ProductField:
        return ProductField(self._model, self._axes, points, anchors)

    def observed(self, state: State) -> None:
        return None

    def predict(self, history: History, points: Floats, question: Question, tell: Tell) -> Floats:
        """From an even share of the kept states."""
        model = self._model
        kept = sum(history.kept, ())
        result = np.empty((question.rows, len(points)))
        share = np.unique(np.linspace(0, len(kept) - 1, _STATES_A_PREDICTION).astype(np.int64))
        states = [kept[index] for index in share]
        noise_sds = model.scale * np.sqrt([state.noise_variance for state in states])
        places = max((len(factor.sites) for factor in model.factors if factor.sites.shape[1] > 1), default=1)

        def fill(chosen: Ints) -> None:
            means, variances = self.at(points[chosen]).moments(states)
            means = model.centre + model.scale * means
            sds = model.scale * np.sqrt(variances)
            result[:, chosen] = summarise_many(model, means, sds, noise_sds, question.at(chosen))
            tell(len(chosen))

        on_threads(fill, passes(points, _NUMBERS_A_PASS // max(len(states), places, LEAST_SIMULATED)))
        return result

    def parts(self, states: Sequence[State], slot: int) -> list[FitPart]:
        """A term and its factors, from the first chain alone: in another, it may play another part."""
        model = self._model
        terms = len(states[0].signal_variances)
        # A term drifts and changes sign as the chain runs, so only its latest states describe one thing.
        latest = sorted((state for state in states if state.chain == 0), key=lambda state: state.iteration)
        latest = latest[-_STATES_A_TERM:]
        slots = model.slots(terms)
        term = slots[min(slot, len(slots) - 1)].term

        def factor_moments(slot: int, field: ProductField) -> tuple[Floats, Floats]:
            means, variances = field.factor_at_points(latest, slot, slots[slot].factor)
            if len(model.terms[term]) > 1:  # a factor's sign is arbitrary, and can flip between states
                means = means * np.where(means.T @ means[:, -1] < 0, -1.0, 1.0)
            return means, variances

        whole = FitPart(
            f"Term {term + 1} of {terms}: {model.term_name(term)}",
            f"Its part of {model.data.response.label}, from the first chain's latest draws.",
            None,
            lambda field: field.moments(latest, only=term),
        )
        about = "Of unit prior variance. The term is its scale times its factors."
        return [whole] + [
            FitPart(
                f"Factor {model.factors[factor].name}",
                about,
                model.factors[factor],
                partial(factor_moments, own),
            )
            for own, (own_term, factor) in enumerate(slots)
            if own_term == term
        ]

    def pose(self, history: History, points: Floats) -> Posed:
        """The leading factors of the first chain's last state, each given the others."""
        model = self._model
        state = history.states[0]
        field = self.at(points)
        slots = model.slots(len(state.signal_variances))

        def rank(slot: int) -> tuple[float, int]:
            return -state.signal_variances[slots[slot].term], -len(model.factors[slots[slot].factor].sites)

        chosen = sorted(range(len(slots)), key=rank)[:_MOST_FACTORS_COMPARED]
        problems = []
        every = self._sweeps.sums_at(state, chosen, generator(0, Purpose.DISPLAY))
        for slot, (weights, sums) in zip(chosen, every, strict=True):
            term, number = slots[slot]
            multiplier = np.ones(len(points))
            for other, (own_term, own_number) in enumerate(slots):
                if own_term == term and other != slot:
                    multiplier *= field.factor_at_points([state], other, own_number)[0][:, 0]
            targets = chebyshev.reduce(chebyshev.SITES, weights, sums).targets
            pseudo_data = pseudo_data_from(weights, targets, NO_MIXERS, 0.0, len(weights))
            length_scale = float(self.family.grids[number][state.grid_indices[slot]])
            variances = float(state.signal_variances[term]), state.noise_variance
            problems.append(
                FactorProblem(
                    model.factors[number], pseudo_data, length_scale, *variances, points, multiplier, slot
                )
            )
        first = problems[0]
        return Posed(
            [*problems], first.length_scale, first.signal_variance, first.noise_variance, False, chosen[0]
        )
