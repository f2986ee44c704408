"""The one sampling loop: scan the length-scales, then advance the chains on threads, a batch at a time."""

import inspect
import math
import os
import time
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore.data import Data
from fifagp_explore.hodlr import blas
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE, nugget_for
from fifagp_explore.model import Settings, build_model
from fifagp_explore.results.live_curve import Moments, pooled_curve, with_gaps_filled
from fifagp_explore.results.run import Run
from fifagp_explore.results.snapshot import Phase, Snapshot
from fifagp_explore.sampling.chain import TRACE, Chain, Purpose, curve_marginal, generator
from fifagp_explore.sampling.conditional import Conditional
from fifagp_explore.sampling.proposal import Proposal
from fifagp_explore.sampling.scan import Scan

SECONDS_A_SNAPSHOT = 0.08
# Summarising f costs about three iterations, and neighbouring iterations add little to its picture.
_ITERATIONS_A_SUMMARY = 10
_NEAR_EXACT, _NEGLIGIBLE_NUGGET_SHARE = 1.001e-10, 0.01


class Fitting:
    """A fit in progress. How it is divided into calls of `advance` does not change its draws."""

    def __init__(self, data: Data, settings: Settings) -> None:
        self._data, self._model = data, build_model(data, settings)
        self._prepare_scan(settings)
        self._total = settings.warmup + settings.draws
        self._trace = np.zeros((settings.chains, self._total), TRACE)
        self._scan_steps = self._scan_tightly_enough()
        self._scan_snapshot: Snapshot | None = None
        self._chains: list[Chain] = []
        self._moments = [Moments() for _ in range(settings.chains)]
        self._batch, self._seconds_an_iteration = 1, math.inf
        self._pool = ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1), "fifagp-chain")

    def close(self) -> None:
        """End the chains' threads."""
        self._pool.shutdown(cancel_futures=True)

    def advance(self, seconds: float = SECONDS_A_SNAPSHOT) -> Snapshot:
        """Work for about this long. With 0, scan one length-scale or make one iteration."""
        with blas.one_thread():
            if not self._chains:
                deadline = time.perf_counter() + seconds
                for _ in self._scan_steps:
                    if self._scan_snapshot is None or time.perf_counter() >= deadline:
                        return self._best_so_far()
                self._start_chains()
            return self._iterate(seconds)

    def _prepare_scan(self, settings: Settings) -> None:
        self._settings = settings
        self._marginal = curve_marginal(self._model, settings)
        self._shown = with_gaps_filled(self._marginal.process)
        self._scan = Scan(self._marginal)

    def _scan_tightly_enough(self) -> Iterator[object]:
        """Scan, and scan again at the tightest tolerance if the nugget would pass for part of the noise.

        Algorithm 1 also tightens as the noise falls. A loose tolerance is left alone: its effect is what
        the user has asked to see.
        """
        yield from self._scan.steps()
        process, given = self._marginal.process, self._settings.tolerance
        is_swamped = process.nugget > _NEGLIGIBLE_NUGGET_SHARE * math.exp(self._scan.best.peak.log_ratio)
        if is_swamped and given <= _NEAR_EXACT and process.nugget > nugget_for(0.0, len(process.sites)):
            note = (
                f"The noise is so small that a tolerance of {given:g} would distort it, so "
                f"{TIGHTEST_TOLERANCE:g} was used."
            )
            self._model = replace(self._model, notes=(*self._model.notes, note))
            self._prepare_scan(replace(self._settings, tolerance=TIGHTEST_TOLERANCE))
            yield from self._scan.steps()

    def _best_so_far(self) -> Snapshot:
        point = self._scan.best.peak
        if self._scan_snapshot is None or self._scan_snapshot.length_scale != point.length_scale:
            moments = Moments()
            conditional = Conditional(self._shown, point.length_scale, math.exp(point.log_ratio))
            moments.add(conditional, self._marginal.variances(point, None)[0])
            curve = pooled_curve(self._model, self._shown.sites, [moments])
            layout = self._marginal.process.matrix(point.length_scale).layout
            self._scan_snapshot = Snapshot(
                "scan", 0, self._total, curve, point.length_scale, None, layout, self._marginal.process.nugget
            )
        return self._scan_snapshot

    def _start_chains(self) -> None:
        proposal = Proposal(self._scan)
        self._grid = proposal.grid

        def start(number: int) -> Chain:
            return Chain(number, self._marginal, proposal, self._trace[number])

        self._chains = list(self._pool.map(start, range(self._settings.chains)))

    def _iterate(self, seconds: float) -> Snapshot:
        # Growing slowly keeps one lucky iteration from starting a batch that takes seconds.
        self._batch = max(1, min(int(seconds / self._seconds_an_iteration), 3 * self._batch))
        count = min(self._batch, self._total - self._chains[0].iteration)
        started = time.perf_counter()
        list(self._pool.map(lambda chain: self._advance_chain(chain, count, seconds == 0), self._chains))
        self._seconds_an_iteration = (time.perf_counter() - started) / max(count, 1)

        iteration, warmup = self._chains[0].iteration, self._settings.warmup
        phase: Phase = "done" if iteration == self._total else "sampling" if iteration > warmup else "warmup"
        length_scale = float(self._grid[self._chains[0].state.grid_index])
        return Snapshot(
            phase,
            iteration,
            self._total,
            pooled_curve(self._model, self._shown.sites, self._moments),
            length_scale,
            Run(self._data, self._settings, self._model, self._grid, self._trace[:, :iteration]),
            self._marginal.process.matrix(length_scale).layout,
            self._marginal.process.nugget,
        )

    def _advance_chain(self, chain: Chain, count: int, show_every_draw: bool) -> None:
        moments, warmup = self._moments[chain.number], self._settings.warmup
        for _ in range(count):
            position = chain.iteration if chain.iteration < warmup else chain.iteration - warmup
            chain.step()
            if position == 0:
                moments.restart()
            is_summarised = position % _ITERATIONS_A_SUMMARY == 0
            if is_summarised or show_every_draw:
                index, signal, noise, _ = chain.state
                conditional = Conditional(self._shown, float(self._grid[index]), noise / signal)
                random = generator(self._settings.seed, Purpose.DISPLAY, chain.number, chain.iteration)
                moments.draws.append(conditional.draw(np.array([signal]), random)[:, 0])
                if is_summarised:
                    moments.add(conditional, signal)


def stream(data: Data, **settings: Any) -> Generator[Snapshot, None, None]:
    """Fit a Gaussian process, yielding a `Snapshot` about ten times a second. The arguments are `fit`'s.

    Leave the loop at any time: the last snapshot's `run` holds the draws so far.
    """
    # Made here, not in the generator, so that bad arguments fail at the call.
    return _snapshots(Fitting(data, Settings.from_keywords(settings)))


def _snapshots(fitting: Fitting) -> Generator[Snapshot, None, None]:
    with closing(fitting):
        while True:
            snapshot = fitting.advance()
            yield snapshot
            if snapshot.phase == "done":
                return


def fit(data: Data, **settings: Any) -> Run:
    """Fit a Gaussian process to the data. Every number is in the data's own units (days, for dates).

    Args:
        kernel: "squared_exponential", "matern12", "matern32", "matern52" or "periodic".
        period: For the periodic kernel. None takes the strongest cycle in the data.
        tolerance: The most that any entry of the correlation matrix may be off, from 1e-14 to 0.1.
            At 1e-10 or below, very precise data tighten it further, and `run.notes` says so.
        block_size: The largest dense block of the HODLR matrix, 4 or more.
        length_scales: The grid, as a sequence or {input name: sequence}. None finds where the posterior is.
        terms: "auto" or 1: a curve is one term.
        likelihood: "gaussian".
        method: "collapsed" integrates f out, and mixes far better. "paper" is the published Gibbs sampler.
        condense: Allows reductions of the data that stay within the tolerance. Merging replicated inputs
            is exact, and is done either way.
        priors: A `Priors`, or None for weak ones.
        signal_sd: A number holds the signal's standard deviation fixed.
        noise_sd: A number holds the noise's fixed. With per-point errors it is that of the median error.
        chains: Independent chains, run on threads.
        warmup: Iterations that each chain discards.
        draws: Iterations that each chain keeps.
        seed: Fixes the result.
        cache_mb: Megabytes for keeping matrices between iterations. It changes the time, never the draws.
    """
    for snapshot in stream(data, **settings):
        run = snapshot.run
    assert run is not None
    return run


for _function in (fit, stream):
    # Show each setting and its default in help() and in notebooks' completions.
    _own = inspect.signature(_function)
    _parameters = [_own.parameters["data"], *inspect.signature(Settings).parameters.values()]
    _function.__signature__ = _own.replace(parameters=_parameters)  # type: ignore[union-attr]
