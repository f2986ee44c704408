"""The one sampling loop: scan one GP's length-scales, then advance the chains a batch at a time."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.hodlr import blas
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE, nugget_for
from fifagp_explore.model import Model, Settings, build_model
from fifagp_explore.results.chains import Chains, build_sampler, checked_executor
from fifagp_explore.results.history import History, keep_every
from fifagp_explore.results.posterior import Posterior
from fifagp_explore.results.run import Run
from fifagp_explore.results.snapshot import Phase, Snapshot
from fifagp_explore.results.watch import Watch, points_along
from fifagp_explore.sampling.marginal import Marginal
from fifagp_explore.sampling.one_gp import OneGP, build_marginal
from fifagp_explore.sampling.proposal import Proposal, fit_proposal
from fifagp_explore.sampling.scan import Scan
from fifagp_explore.sampling.state import State, trace_type
from fifagp_explore.sampling.sums.growth import plan_growth

SECONDS_A_SNAPSHOT = 0.08
_REMOTE_PATIENCE = 12  # a batch sent elsewhere is this much longer, to be worth its journey
_RECENT_STATES = 4
_NEAR_EXACT, _NEGLIGIBLE_NUGGET_SHARE = 1.001e-10, 0.01


class Fitting:
    """A fit in progress. How it is divided into calls of `advance` does not change its draws.

    Args:
        earlier: A run to go on from. The settings must be its own, but for the number of draws.
        model: The model of these data and settings, if it is already built.
    """

    def __init__(
        self,
        data: Data,
        settings: Settings,
        executor: Any = None,
        earlier: Run | None = None,
        model: Model | None = None,
    ) -> None:
        self._model = earlier._model if earlier else model or build_model(data, settings)
        self._settings, self._executor = settings, checked_executor(executor)
        self._total = settings.warmup + settings.draws
        self._trace = np.zeros((settings.chains, self._total), trace_type(self._model))
        self._history = None if earlier is None else earlier._history
        self._chains: Chains | None = None
        self._marginal: Marginal | None = None
        self._scan_snapshot: Snapshot | None = None
        self._scan_steps = (
            self._scan_tightly_enough() if self._model.is_one_gp and earlier is None else iter(())
        )
        self._recent: tuple[State, ...] = ()
        self._batch, self._seconds_an_iteration = 1, math.inf

    @property
    def is_one_gp(self) -> bool:
        return self._model.is_one_gp

    def close(self) -> None:
        """End the chains' threads."""
        if self._chains is not None:
            self._chains.close()

    def advance(self, seconds: float = SECONDS_A_SNAPSHOT) -> Snapshot:
        """Work for about this long. With 0, scan one length-scale or make one iteration."""
        with blas.one_thread():
            if self._chains is None:
                deadline = time.perf_counter() + seconds
                for scan in self._scan_steps:
                    if self._scan_snapshot is None or time.perf_counter() >= deadline:
                        return self._best_so_far(scan)
                self._chains = self._start_chains()
            assert self._history is not None
            self._history = self._iterate(
                self._chains, self._history, seconds * (_REMOTE_PATIENCE if self._executor else 1)
            )
            return self._snapshot(self._history)

    def as_it_stands(self) -> Snapshot:
        """The earlier run, with no iteration made."""
        assert self._history is not None
        self._chains = self._chains or self._start_chains()
        return self._snapshot(self._history)

    def _scan_tightly_enough(self) -> Iterator[Scan]:
        """Scan, and scan again at the tightest tolerance if the nugget would pass for part of the noise.

        Algorithm 1 also tightens as the noise falls. A loose tolerance is left alone: its effect is what
        the user has asked to see.
        """
        while True:
            self._marginal = build_marginal(self._model, self._settings)
            self._scan = Scan(self._marginal)
            yield from (self._scan for _ in self._scan.steps())
            best, given = self._scan.best.peak, self._settings.tolerance
            process = self._marginal.ladder.at(best.length_scale).process
            is_swamped = process.nugget / process.share > _NEGLIGIBLE_NUGGET_SHARE * math.exp(best.log_ratio)
            can_tighten = process.nugget > nugget_for(0.0, len(process.nodes))
            if not (is_swamped and can_tighten and TIGHTEST_TOLERANCE < given <= _NEAR_EXACT):
                return
            note = (
                f"The noise is so small that a tolerance of {given:g} would distort it, so "
                f"{TIGHTEST_TOLERANCE:g} was used."
            )
            self._model = replace(self._model, notes=(*self._model.notes, note))
            self._settings = replace(self._settings, tolerance=TIGHTEST_TOLERANCE)

    def _best_so_far(self, scan: Scan) -> Snapshot:
        point, marginal = scan.best.peak, self._marginal
        assert marginal is not None
        if self._scan_snapshot is None or self._scan_snapshot.length_scale != point.length_scale:
            signal, noise = marginal.variances(point.log_ratio, point.rate, marginal.shape)
            states = (State(0, 0, noise, np.array([signal]), np.zeros(1, np.int64)),)
            posterior = Posterior(self._model, (np.array([point.length_scale]),), marginal.ladder)
            watch = partial(_curve_watch, posterior, self._settings.seed)
            self._scan_snapshot = Snapshot("scan", 0, self._total, None, posterior, states, states, watch)
        return self._scan_snapshot

    def _start_chains(self) -> Chains:
        model, settings, history = self._model, self._settings, self._history
        proposal: Proposal | None = (
            history.proposal if history else fit_proposal(self._scan) if model.is_one_gp else None
        )
        sampler = build_sampler(model, settings, proposal, self._marginal)
        self._posterior = Posterior(
            model, sampler.grids, sampler.ladder if isinstance(sampler, OneGP) else sampler.axes
        )
        self._curve_watch = cache(partial(_curve_watch, self._posterior, settings.seed))
        self._chains = chains = Chains(sampler, model, settings, proposal, self._executor)
        if history is None:
            states = tuple(chains.call("start", range(settings.chains)))
            self._history = History(self._trace[:, :0], states, ((),) * settings.chains, proposal)
        else:
            self._trace[:, : history.trace.shape[1]] = history.trace
        return chains

    def _iterate(self, chains: Chains, history: History, seconds: float) -> History:
        states, done, warmup = history.states, history.trace.shape[1], self._settings.warmup
        growth = plan_growth(self._model, warmup, history.trace)
        if growth.terms != len(states[0].signal_variances):
            states = tuple(chains.call("resized", states, growth.terms))
        # Growing slowly keeps one lucky iteration from starting a batch that takes seconds.
        self._batch = max(1, min(int(seconds / self._seconds_an_iteration), 3 * self._batch))
        count = int(min(self._batch, self._total - done, growth.until - done))
        if count == 0:
            return history
        started = time.perf_counter()
        stretches = chains.call("advance", states, count, keep_every(history.kept, done + count - warmup))
        self._seconds_an_iteration = (time.perf_counter() - started) / count
        self._trace[:, done : done + count] = [stretch.trace for stretch in stretches]
        kept = tuple(old + stretch.kept for old, stretch in zip(history.kept, stretches, strict=True))
        stride = keep_every(kept, done + count - warmup)
        kept = tuple(
            tuple(state for state in own if (state.iteration - 1 - warmup) % stride == 0) for own in kept
        )
        return History(
            self._trace[:, : done + count],
            tuple(stretch.state for stretch in stretches),
            kept,
            history.proposal,
        )

    def _snapshot(self, history: History) -> Snapshot:
        iteration, warmup = history.trace.shape[1], self._settings.warmup
        phase: Phase = "done" if iteration == self._total else "sampling" if iteration > warmup else "warmup"
        terms = len(history.states[0].signal_variances)
        earlier = [
            state
            for state in self._recent
            if len(state.signal_variances) == terms and state.iteration < iteration
        ]
        self._recent = (*history.states, *earlier)[: _RECENT_STATES * 4]
        run = Run(self._model, self._settings, history)
        states = history.representatives(self._model, warmup)
        if not self._model.is_one_gp and len(states) < _RECENT_STATES * 4:
            states = self._recent
        return Snapshot(
            phase,
            iteration,
            self._total,
            run,
            self._posterior,
            states,
            self._recent[:_RECENT_STATES],
            self._curve_watch,
        )


def _curve_watch(posterior: Posterior, seed: int) -> Watch:
    return Watch(
        posterior, points_along(posterior.model, min(float(grid[0]) for grid in posterior.grids)), seed
    )
