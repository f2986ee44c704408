"""The `Family` and `Engine` of one GP with normal noise."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE, nugget_for
from fifagp_explore.model import Model, Settings
from fifagp_explore.model.wording import spell
from fifagp_explore.sampling.factor.engine import FactorEngine, shared_bytes
from fifagp_explore.sampling.factor.problem import FactorProblem
from fifagp_explore.sampling.factor.process import Process
from fifagp_explore.sampling.factor.pseudo_data import gather
from fifagp_explore.sampling.family import MOST_JOINT_PLACES, Engine, Family, FitPreview, Tell
from fifagp_explore.sampling.history import History, stride_for
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.reports import Traits
from fifagp_explore.sampling.single import prediction
from fifagp_explore.sampling.single.field import SingleField
from fifagp_explore.sampling.single.marginal import Marginal, Point
from fifagp_explore.sampling.single.proposal import Proposal, fit_proposal
from fifagp_explore.sampling.single.sampler import OneGP, build_marginal
from fifagp_explore.sampling.single.scan import Scan
from fifagp_explore.sampling.solution import Posed
from fifagp_explore.sampling.state import State, Stretch

_STATES_A_CURVE = 128  # A live picture mixes at most so many states, since each costs several iterations.
_STATES_A_MAP = 8  # On a map each costs dozens.
# Pictured states are at least so many iterations apart, so that watching costs less than sampling.
_LEAST_STRIDE = 16
_NEAR_EXACT = 1.001e-10  # A tolerance this tight asks for the exact answer, so it may be tightened further.
_NEGLIGIBLE_NUGGET_SHARE = 0.01  # It is tightened if the nugget is above this share of the noise variance.


class SingleGP(Family):
    """Preparing it is the scan, which leaves a proposal."""

    def __init__(self, model: Model, settings: Settings, proposal: Proposal | None = None) -> None:
        super().__init__(model, settings)
        self.proposal = proposal

    @property
    def traits(self) -> Traits:
        return Traits(
            "Scanning length-scales",
            "Looking for the length-scales that suit the data. The picture is the best fit so far.",
            needs_warmup=False,
            returns_to_prior=True,
            takes_any_noise=self.settings.method != "paper",
        )

    @property
    def grids(self) -> tuple[Floats, ...]:
        return (self.proposal.grid,) if self.proposal else super().grids

    def engine(self) -> "SingleEngine":
        return SingleEngine(self, build_marginal(self.model, self.settings))

    def prepare(self) -> Generator[FitPreview, None, Engine]:
        """Scan, and scan again at the tightest tolerance if the nugget would pass for part of the noise.

        Algorithm 1 also tightens as the noise falls. A loose tolerance is left alone: its effect is what
        the user has asked to see.
        """
        marginal = build_marginal(self.model, self.settings)
        shown = None
        scan = Scan(marginal)
        for _ in scan.steps():
            if scan.best.peak is not shown:
                preview = self._preview(marginal, shown := scan.best.peak)
            yield preview
        best = scan.best.peak
        given = self.settings.tolerance
        process = marginal.ladder.at(best.length_scale).process
        is_swamped = process.nugget / process.share > _NEGLIGIBLE_NUGGET_SHARE * math.exp(best.log_ratio)
        can_tighten = process.nugget > nugget_for(0.0, len(process.nodes))
        if not (is_swamped and can_tighten and TIGHTEST_TOLERANCE < given <= _NEAR_EXACT):
            return SingleEngine(SingleGP(self.model, self.settings, fit_proposal(scan)), marginal)
        note = (
            f"The noise is so small that a tolerance of {given:g} would distort it, so "
            f"{TIGHTEST_TOLERANCE:g} was used."
        )
        model = replace(self.model, notes=(*self.model.notes, note))
        return (yield from SingleGP(model, replace(self.settings, tolerance=TIGHTEST_TOLERANCE)).prepare())

    def _preview(self, marginal: Marginal, point: Point) -> FitPreview:
        signal, noise = marginal.variances(point.log_ratio, point.rate, marginal.shape)
        states = (State(0, 0, noise, np.array([signal]), np.zeros(1, np.int64)),)
        only = Proposal(np.array([point.length_scale]), np.zeros(1), np.full((1, 2), point.log_ratio))
        return FitPreview(SingleEngine(SingleGP(self.model, self.settings, only), marginal), states, states)

    def saved(self) -> dict[str, np.ndarray]:
        assert self.proposal is not None
        return {f"proposal_{name}": array for name, array in self.proposal._asdict().items()}

    def restored(self, arrays: dict[str, np.ndarray]) -> "SingleGP":
        proposal = Proposal(*(arrays[f"proposal_{name}"] for name in Proposal._fields))
        return SingleGP(self.model, self.settings, proposal)

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        """Evenly spaced since warm-up ended, or since it began if it has not."""
        chains, iteration = history.trace.shape
        first = self.settings.warmup if iteration > self.settings.warmup else 0
        most = _STATES_A_MAP if len(self.model.data.inputs) > 1 else _STATES_A_CURVE
        stride = max(stride_for(iteration - first, max(most // chains, 1)), _LEAST_STRIDE)
        iterations = range(first, iteration, stride)
        return tuple(history.state_at(chain, each) for chain in range(chains) for each in iterations)

    def notes(self, history: History) -> list[str]:
        (factor,) = self.model.factors
        if factor.grid_is_given:
            return super().notes(history)
        searched, grid = (
            f"{spell(values[0])} to {spell(values[-1], factor.units)}"
            for values in (factor.candidates, self.grids[0])
        )
        return [*super().notes(history), f"A scan of length-scales from {searched} put the grid at {grid}."]

    def estimate_bytes(self) -> float:
        return shared_bytes(self.model, self.settings, self.trace_type.itemsize)


class SingleEngine(FactorEngine):
    family: SingleGP

    def __init__(self, family: SingleGP, marginal: Marginal) -> None:
        self.family = family
        self._marginal = marginal

    @cached_property
    def _sampler(self) -> OneGP:
        assert self.family.proposal is not None
        return OneGP(self.family.model, self.family.settings, self._marginal, self.family.proposal)

    def start(self, chain: int) -> State:
        return self._sampler.start(chain)

    def advance(self, state: State, count: int, keep_every: int = 1, tuning: Any = None) -> Stretch:
        """No states are kept: f is drawn afresh wherever it is wanted."""
        return self._sampler.advance(state, count)

    def process(self, factor: int, index: int) -> Process:
        is_paper = self.family.settings.method == "paper"
        return self._marginal.ladder.at(float(self.family.grids[0][0 if is_paper else index])).process

    def at(self, points: Floats, anchors: int = MOST_JOINT_PLACES) -> SingleField:
        return SingleField(self._marginal.ladder, self.family.grids[0], points, anchors)

    def predict(self, history: History, points: Floats, question: Question, tell: Tell) -> Floats:
        trace = history.trace[:, self.family.settings.warmup :].ravel()
        return prediction.predict(self.family.model, self.at, trace, points, question, tell)

    def pose(self, history: History, points: Floats) -> Posed:
        """At the median hyperparameters."""
        model = self.family.model
        kept = history.trace[:, self.family.settings.warmup :].ravel()
        index = np.sort(kept["grid_index"][:, 0])[len(kept) // 2]
        alike = kept[kept["grid_index"][:, 0] == index]
        signal, noise = (float(np.median(alike[name])) for name in ("signal_variance", "noise_variance"))
        (factor,) = model.factors
        length_scale = float(self.family.grids[0][index])
        pseudo_data = gather(factor, model.response, model.weights)
        problem = FactorProblem(
            factor, pseudo_data, length_scale, signal, noise, points, np.ones(len(points))
        )
        return Posed([problem], length_scale, signal, noise, is_whole=True)
