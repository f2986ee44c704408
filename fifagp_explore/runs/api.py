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
    """Fit a Gaussian process, and yield its state about ten times a second.

    `fit` is this loop run to its end. Leave it at any time: the last snapshot's `run` has the draws so far.

    Parameters
    ----------
    data : Data
        The observations.
    executor : optional
        As for `fit`.
    **settings
        Those of `fit`.

    Yields
    ------
    Snapshot
        The last one has the phase "done".

    Examples
    --------
    >>> for snapshot in fx.stream(fx.sample_data("nile"), draws=1_000_000):
    ...     if snapshot.phase == "sampling":
    ...         break
    >>> 0 < snapshot.run.draws < 1_000_000
    True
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
    """Fit a Gaussian process to the data.

    Start with `model="auto"`, and read the run's `notes` and `warnings`. Every number is in the data's own
    units, which for dates are days. A setting that you give is never overridden.

    Ctrl-C ends the run early, with a warning. After warm-up it returns the draws so far, and during a joint
    model's search the best fit so far.

    Parameters
    ----------
    data : Data
        From `load`, `from_arrays` or `sample_data`.
    model : str, optional
        "auto" finds the trend, cycles, steps, kernels, noise and solver that the data support. None is the
        :doc:`paper's model </explanation/model>`. A formula is a :doc:`joint model </explanation/joint>`, as
        `"joint(line(t) + matern32(t))"`, or a sum of products, as `"place(lon, lat) + lon * lat * time"`.
    kernel : str
        "squared_exponential", "matern52", "matern32" or "matern12", from smooth to rough; or "periodic".
        Under `model="auto"` it is chosen, unless you give it.
    period : float, optional
        For the periodic kernel. None takes the strongest cycle in the data.
    length_scales : sequence or dict, optional
        The values that a length-scale may take. None chooses them from the data. A dict gives a grid for
        each input, each key of `Run.length_scales`, or "place", "year" or "season".
    terms : int or "auto"
        How many products a sum of products has, up to 200. "auto" adds them in warm-up while they help.
    likelihood : str
        "gaussian"; "probit" for a response of 0 and 1; "poisson" for counts, with a log link and any
        overdispersion learned; or "count", which is a normal value that is rounded.
    bounds : pair, optional
        The least and the greatest that the response can be, as (0, 100) or (0, None).
    noise : str, optional
        "normal"; "student" for heavy tails; or "varying" for noise whose size changes (heteroscedastic).
        None is normal, or chosen under `model="auto"`.
    priors : Priors, optional
        None gives weak ones, scaled to the data.
    signal_sd : float, optional
        Holds the signal's standard deviation fixed; in a sum, that of every term.
    noise_sd : float, optional
        Holds the noise's standard deviation fixed. If rows have errors, it is for the median error.
    solver : str, optional
        A joint model's matrix: "hodlr", or "sparse" for large maps. None is HODLR, or chosen under
        `model="auto"`.
    tolerance : float
        The most that any entry of the HODLR correlation matrix may be off, from 1e-14 to 0.1. At 1e-10 or
        below, very precise data tighten it further, and the run's notes say so.
    block_size : int
        The most points in a dense block of the HODLR matrix: 4 or more.
    neighbours : int
        How many earlier places the sparse solver conditions each place on. More is more exact.
    condense : bool
        Lets a few points stand for many, within the tolerance, where the kernel is smooth enough.
    method : str
        "collapsed" integrates the curve out, and mixes far better than "paper", the published Gibbs sampler.
        "exact" runs the collapsed chain even on large data, where a Laplace approximation would replace it.
    chains : int
        How many independent chains to run, each on a thread.
    warmup : int
        Iterations that each chain discards.
    draws : int
        Iterations that each chain keeps.
    seed : int
        Fixes every bit of the result, on a given machine.
    cache_mb : float
        Megabytes for keeping matrices between iterations. It changes the time, never the draws.
    executor : optional
        A `concurrent.futures.Executor` or a Dask client to run the chains on. The draws are the same, even
        if Dask loses a worker. The search that comes before the chains stays in this process.
    progress : bool, optional
        Whether to show a progress bar. None shows one in a terminal or a notebook.
    checkpoint : path, optional
        A file to save the run to, about every five seconds and at the end.

    Returns
    -------
    Run
        The posterior, which predicts, plots and saves itself.

    Raises
    ------
    DataError, SettingsError
        The message names the cause and the remedy.

    Examples
    --------
    Let the data choose the model:

    >>> nile = fx.sample_data("nile")
    >>> run = fx.fit(nile, model="auto")
    >>> run.warnings
    []

    Choose the kernel, its length-scales, and what is held fixed:

    >>> fx.fit(nile, kernel="matern32", length_scales=[5, 10, 20]).length_scales
    array([ 5., 10., 20.])
    >>> run = fx.fit(nile, kernel="periodic", period=11, signal_sd=50, noise_sd=150)
    >>> run = fx.fit(nile, priors=fx.Priors(noise=(1, 1)))
    >>> fx.fit(nile, terms=2, warmup=20, draws=50).terms
    2

    Say what kind of response it is:

    >>> run = fx.fit(nile, bounds=(0, None), noise="student", warmup=20, draws=50)
    >>> run = fx.fit(fx.sample_data("downpours"), likelihood="poisson", warmup=20, draws=50)

    Trade accuracy for speed:

    >>> run = fx.fit(nile, tolerance=1e-6, block_size=16, condense=False, cache_mb=64)
    >>> run = fx.fit(nile, solver="sparse", neighbours=10, warmup=20, draws=50)

    Control the chains, and where they run:

    >>> fx.fit(nile, method="paper", chains=4, warmup=20, draws=50, seed=1).traces()["noise_sd"].shape
    (4, 70)
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(2) as pool:
    ...     run = fx.fit(nile, executor=pool, progress=False, checkpoint="nile.nc")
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
