"""`fit` and `stream`: the sampling loop, as users call it."""

import inspect
import os
import time
import warnings
from collections.abc import Generator
from contextlib import closing
from typing import Any, Unpack

from fifagp_explore.data import Data
from fifagp_explore.model import Keywords, Settings
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.runs.progress import progress_bar
from fifagp_explore.runs.run import Run
from fifagp_explore.runs.runfile import check_writable
from fifagp_explore.runs.snapshot import Snapshot
from fifagp_explore.sampling.families import build_family

_SECONDS_A_CHECKPOINT = 5.0


def stream(
    data: Data, *, executor: Any = None, **settings: Unpack[Keywords]
) -> Generator[Snapshot, None, None]:
    """Fit a Gaussian process, yielding a `Snapshot` about ten times a second. The settings are `fit`'s.

    Leave the loop at any time: the last snapshot's `run` holds the draws so far.

    Example:
        >>> for snapshot in fx.stream(fx.sample_data("co2")):
        ...     print(snapshot.phase, snapshot.iteration)
    """
    # Made here, not in the generator, so that bad arguments fail at the call.
    return snapshots(Fitting(build_family(data, Settings.from_keywords(settings)), executor))


def snapshots(fitting: Fitting) -> Generator[Snapshot, None, None]:
    with closing(fitting):
        while True:
            snapshot = fitting.advance()
            yield snapshot
            if snapshot.phase == "done":
                return


def fit(
    data: Data,
    *,
    executor: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **settings: Unpack[Keywords],
) -> Run:
    """Fit a Gaussian process to the data. Every number is in the data's own units (days, for dates).

    Ctrl-C ends the run early, with a warning. After warm-up the draws so far are returned, and during a joint
    GP's search the best fit so far.

    Args:
        kernel: "squared_exponential", "matern12", "matern32", "matern52" or "periodic". Under
            model="auto" it is chosen, unless it is given.
        period: For the periodic kernel. None takes the strongest cycle in the data.
        tolerance: The most that any entry of the correlation matrix may be off, from 1e-14 to 0.1.
            At 1e-10 or below, very precise data tighten it further, and `run.notes` says so.
        block_size: The largest dense block of the HODLR matrix, 4 or more.
        length_scales: The grid, as a sequence or {input or factor: sequence}. None chooses it from the data.
        terms: How many tensor products a surface has. "auto" adds them during warm-up while they help.
        model: "auto" finds the trend, cycles, kernels, noise and solver that the data support. None is the
            paper's model for such data. A formula is a joint model, as "joint(line(t) + matern32(t))", or a
            sum of products, as "place(lon, lat) + terms * lon * lat * time".
        noise: "normal", "student" for heavy tails, or "varying". None is normal, or chosen under "auto".
        solver: "hodlr", or "sparse" for large maps. None is HODLR, or chosen under "auto".
        neighbours: The sparse solver's accuracy, as the tolerance is HODLR's.
        likelihood: "gaussian"; "probit" for a response of 0 and 1; "poisson" for counts, with a log link and
            any overdispersion learned; or "count", which is a normal that is rounded.
        bounds: The least and the greatest that the response can be, as (0, 100) or (0, None).
        method: "collapsed" integrates f out, and mixes far better. "paper" is the published Gibbs sampler.
            "exact" is the collapsed chain even where a Laplace approximation would stand in for it.
        condense: Lets a few points stand for many, within the tolerance, where the kernel is smooth enough.
        priors: A `Priors`, or None for weak ones.
        signal_sd: A number holds the signal's standard deviation fixed; in a sum, that of every term.
        noise_sd: A number holds the noise's fixed. With per-point errors it is that of the median error.
        chains: Independent chains, run on threads.
        warmup: Iterations that each chain discards.
        draws: Iterations that each chain keeps.
        seed: Fixes the result.
        cache_mb: Megabytes for keeping matrices between iterations. It changes the time, never the draws.
        executor: A `concurrent.futures.Executor` or a Dask client to run the chains on.
        progress: Whether to show a progress bar. None shows one in a terminal or a notebook.
        checkpoint: A file to save the run to, every few seconds and at the end.

    Example:
        >>> run = fx.fit(fx.sample_data("co2"), kernel="matern52", draws=300)
        >>> run.predict(["1990-06-01"])
    """
    return finish(
        Fitting(build_family(data, Settings.from_keywords(settings)), executor), progress, checkpoint
    )


def finish(fitting: Fitting, progress: bool | None, checkpoint: str | os.PathLike[str] | None) -> Run:
    if checkpoint is not None:
        check_writable(checkpoint)
    bar = progress_bar(progress, " iterations")
    run, snapshot, due = None, None, time.monotonic() + _SECONDS_A_CHECKPOINT
    try:
        with bar, closing(snapshots(fitting)) as steps:
            for snapshot in steps:
                run, bar.total = snapshot.run, snapshot.total
                bar.desc = snapshot.stage + (
                    f" ({snapshot.share:.0%})" if run is None and snapshot.share else ""
                )
                bar.update(snapshot.iteration - bar.n)
                if checkpoint is not None and run is not None and (now := time.monotonic()) > due:
                    run.save(checkpoint)
                    due = time.monotonic() + max(_SECONDS_A_CHECKPOINT, 10 * (time.monotonic() - now))
    except KeyboardInterrupt:
        was_searching = run is None
        run = snapshot.best_so_far() if snapshot else None
        if run is None or not run.draws:
            raise
        kept = f"has {run.draws:,} draws a chain. run.extend goes on"
        warnings.warn(
            f"Interrupted: the run {'is the best fit so far' if was_searching else kept}.", stacklevel=3
        )
    finally:
        if checkpoint is not None and run is not None:
            run.save(checkpoint)
    assert run is not None
    return run


for _function in (fit, stream):
    # Show each setting and its default in help() and in notebooks' completions.
    _own = inspect.signature(_function)
    _first, *_rest, _ = _own.parameters.values()
    _parameters = [_first, *inspect.signature(Settings).parameters.values(), *_rest]
    _function.__signature__ = _own.replace(parameters=_parameters)  # type: ignore[union-attr]
