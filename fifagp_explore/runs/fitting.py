"""The one sampling loop: prepare the family, then advance the chains a batch at a time."""

import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fifagp_explore.linalg import blas
from fifagp_explore.runs.chains import Chains, checked_executor
from fifagp_explore.runs.run import Run
from fifagp_explore.runs.snapshot import Phase, Snapshot
from fifagp_explore.sampling.family import Engine, Family, FitPreview
from fifagp_explore.sampling.history import History, keep_every
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.state import State
from fifagp_explore.sampling.watch import Watch, points_along

SECONDS_A_SNAPSHOT = 0.08
_REMOTE_PATIENCE = 12  # a batch sent elsewhere is this much longer, to be worth its journey
_RECENT_STATES = 4


class Fitting:
    """A fit in progress. How it is divided into calls of `advance` does not change its draws.

    Args:
        earlier: A history to go on from. The family is then already prepared.
    """

    def __init__(self, family: Family, executor: Any = None, earlier: History | None = None) -> None:
        self.family, self._executor, self._history = family, checked_executor(executor), earlier
        self._total = family.settings.warmup + family.settings.draws
        self._preparation = family.prepare() if earlier is None else None
        self._chains: Chains | None = None
        self._scan_snapshot: Snapshot | None = None
        self._curve_watch: Callable[[], Watch]
        self._recent: tuple[State, ...] = ()
        self._batch, self._seconds_an_iteration = 1, math.inf

    @classmethod
    def onwards(cls, record: Record, draws: int, executor: Any = None) -> "Fitting":
        """Go on with a run until each chain has so many draws."""
        family, history = record.family.resumed(record.history)
        return cls(family.changed(draws=draws), executor, history)

    def close(self) -> None:
        """End the chains' threads."""
        if self._chains is not None:
            self._chains.close()

    def advance(self, seconds: float = SECONDS_A_SNAPSHOT) -> Snapshot:
        """Work for about this long. With 0, make one step of the preparation, or one iteration."""
        with blas.one_thread():
            if self._chains is None:
                reached = self._prepare(time.perf_counter() + seconds)
                if isinstance(reached, FitPreview):
                    return self._best_so_far(reached)
                self._chains = self._start_chains(reached)
            assert self._history is not None
            self._history = self._iterate(
                self._chains, self._history, seconds * (_REMOTE_PATIENCE if self._executor else 1)
            )
            return self._snapshot(self._chains.engine, self._history)

    def as_it_stands(self) -> Snapshot:
        """The earlier run, with no iteration made."""
        assert self._history is not None
        self._chains = self._chains or self._start_chains(self.family.engine())
        return self._snapshot(self._chains.engine, self._history)

    def _prepare(self, deadline: float) -> FitPreview | Engine:
        if self._preparation is None:
            return self.family.engine()
        try:
            while True:
                preview = next(self._preparation)
                if self._scan_snapshot is None or time.perf_counter() >= deadline:
                    return preview
        except StopIteration as end:
            return end.value

    def _best_so_far(self, preview: FitPreview) -> Snapshot:
        last = self._scan_snapshot
        if last is None or last.preview is not preview:
            is_same_fit = last is not None and last.preview.engine is preview.engine
            self._curve_watch = self._curve_watch if is_same_fit else _curve_watch(preview.engine)
            self._scan_snapshot = Snapshot("scan", 0, self._total, None, preview, self._curve_watch)
        assert self._scan_snapshot is not None
        return self._scan_snapshot

    def _start_chains(self, engine: Engine) -> Chains:
        self.family, self._curve_watch, self._scan_snapshot = engine.family, _curve_watch(engine), None
        self._chains = chains = Chains(engine, self._executor)
        count = self.family.settings.chains
        self._trace = np.zeros((count, self._total), self.family.trace_type)
        if self._history is None:
            self._history = History(
                self._trace[:, :0], tuple(chains.call("start", range(count))), ((),) * count
            )
        else:
            self._trace[:, : self._history.trace.shape[1]] = self._history.trace
        return chains

    def _iterate(self, chains: Chains, history: History, seconds: float) -> History:
        states, done, warmup = history.states, history.trace.shape[1], self.family.settings.warmup
        growth = self.family.growth(history.trace)
        if growth.terms != len(states[0].signal_variances):
            states = tuple(chains.call("resized", states, growth.terms))
        # Growing slowly keeps one lucky iteration from starting a batch that takes seconds.
        self._batch = max(1, min(int(seconds / self._seconds_an_iteration), 3 * self._batch))
        count = int(min(self._batch, self._total - done, growth.until - done))
        if count == 0:
            return history
        started = time.perf_counter()
        stretches = chains.call(
            "advance", states, count, keep_every(history.kept, done + count - warmup), growth.tuning
        )
        self._seconds_an_iteration = (time.perf_counter() - started) / count
        self._trace[:, done : done + count] = [stretch.trace for stretch in stretches]
        kept = tuple(old + stretch.kept for old, stretch in zip(history.kept, stretches, strict=True))
        stride = keep_every(kept, done + count - warmup)
        kept = tuple(
            tuple(state for state in own if (state.iteration - 1 - warmup) % stride == 0) for own in kept
        )
        return History(self._trace[:, : done + count], tuple(stretch.state for stretch in stretches), kept)

    def _snapshot(self, engine: Engine, history: History) -> Snapshot:
        iteration, warmup = history.trace.shape[1], self.family.settings.warmup
        phase: Phase = "done" if iteration == self._total else "sampling" if iteration > warmup else "warmup"
        terms = len(history.states[0].signal_variances)
        earlier = [
            state
            for state in self._recent
            if len(state.signal_variances) == terms and state.iteration < iteration
        ]
        self._recent = (*history.states, *earlier)[: _RECENT_STATES * 4]
        states = self.family.representatives(history, self._recent)
        preview = FitPreview(engine, states, self._recent[:_RECENT_STATES])
        return Snapshot(
            phase, iteration, self._total, Run(Record(self.family, history)), preview, self._curve_watch
        )


def _curve_watch(engine: Engine) -> Callable[[], Watch]:
    """Made only if a curve is asked for, and then kept."""
    return cache(lambda: Watch(engine, points_along(engine.family), engine.family.settings.seed))
