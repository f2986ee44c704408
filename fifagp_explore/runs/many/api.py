"""`fit_each`: the same settings, fitted to each of many series."""

import os
import warnings
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import closing
from typing import Any, Unpack

from fifagp_explore._cores import usable_cores
from fifagp_explore.data import Data
from fifagp_explore.data.groups import Groups, describe_failures, warn_of_failures
from fifagp_explore.errors import DataError, SettingsError, whole_number
from fifagp_explore.model import Keywords, Settings
from fifagp_explore.runs.chains import checked_executor
from fifagp_explore.runs.many import workers as places
from fifagp_explore.runs.many.folder import Fitted, Folder, name_for
from fifagp_explore.runs.many.results import SERIES, Runs
from fifagp_explore.runs.progress import progress_bar

_LEAST_WAITING = 64  # tasks that an executor is handed at a time: enough for one that grows as it goes
UNFINISHED = "The job ended before its turn."


def fit_each(
    groups: Mapping[Any, Data],
    *,
    executor: Any = None,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **settings: Unpack[Keywords],
) -> Runs:
    """Fit each series by itself. Each run is the one that `fit` gives, wherever it is made.

    A series that cannot be fitted is left out, with a `FailedSeriesWarning`; `failures` has the reason.
    Ctrl-C returns the runs that are finished.

    Parameters
    ----------
    groups : mapping
        From `load_each`, or any mapping from a label to `Data`.
    executor : optional
        A Dask client or a `concurrent.futures.Executor`. None starts local processes.
    workers : int, optional
        How many local processes; None is one a core. With 1 the fits are made in this process.
    out : path, optional
        A folder to keep the runs in. Those that it already has, of the same data and settings, are not
        fitted again. None keeps them in a temporary folder, for as long as the result is in use.
    progress : bool, optional
        Whether to show a progress bar. None shows one in a terminal or a notebook.
    **settings
        Those of `fit`.

    Returns
    -------
    Runs
        A mapping from label to `Run`, whose methods stack every run's answer into one Dataset.

    Raises
    ------
    DataError
        No series at all can be fitted.

    Examples
    --------
    >>> nile = fx.sample_data("nile")
    >>> halves = {"early": nile.rows(slice(50)), "late": nile.rows(slice(50, None))}
    >>> list(fx.fit_each(halves, workers=1, draws=100))
    ['early', 'late']
    """
    job = Batch(groups, Settings.from_keywords(settings), out)
    left = job.unfitted()
    outcomes = _outcomes([(label, groups[label]) for label in left], job.settings, executor, workers)
    try:
        with progress_bar(progress, " series", len(groups)) as bar, closing(outcomes):
            bar.n = bar.initial = bar.last_print_n = len(groups) - len(left)
            for label, outcome in outcomes:
                job.record(label, outcome)
                bar.set_postfix_str(f"{len(job.failures):,} failed" if job.failures else "", refresh=False)
                bar.update()
    except (KeyboardInterrupt, BrokenExecutor, CancelledError) as cause:
        if not job.done:
            raise
        what = "Interrupted" if isinstance(cause, KeyboardInterrupt) else f"The executor stopped ({cause!r})"
        advice = "The same call goes on from there." if out else "With out=, such a job can be resumed."
        warnings.warn(
            f"{what}: {len(job.done):,} of {len(groups):,} series are fitted. {advice}", stacklevel=2
        )
    if not job.done:
        raise DataError(describe_failures(job.failures, len(groups), "fitted"))
    warn_of_failures(job.failures, len(groups), "fitted")
    return job.runs()


def _outcomes(
    tasks: list[tuple[Any, Data]], settings: Settings, executor: Any, workers: int | None
) -> places.Outcomes:
    if (pool := checked_executor(executor)) is not None:
        if workers is not None:
            raise SettingsError("workers counts local processes, and an executor has its own. Give only one.")
        threads = sum(executor.nthreads().values()) if hasattr(executor, "nthreads") else usable_cores()
        return places.on_executor(tasks, settings, pool, max(2 * threads, _LEAST_WAITING))
    count = usable_cores() if workers is None else whole_number("workers", workers, 1)
    if workers == 1:
        return places.in_this_process(tasks, settings)
    return places.on_local_processes(tasks, settings, count)


class Batch:
    """The account of a job: which series its folder has, and which have failed."""

    def __init__(
        self, groups: Mapping[Any, Data], settings: Settings, out: str | os.PathLike[str] | None
    ) -> None:
        if (
            not isinstance(groups, Mapping)
            or not groups
            or not all(isinstance(each, Data) for each in groups.values())
        ):
            raise DataError("fit_each takes what load_each gives, or a dict with Data under each label.")
        self.groups = groups
        self.settings = settings
        self.folder = Folder(out)
        self.failures: dict[Any, str] = {}
        self._names = {label: name_for(label, data, settings) for label, data in groups.items()}
        self.done = {label for label, name in self._names.items() if self.folder.has(name)}
        self._reused = len(self.done)

    def unfitted(self) -> list[Any]:
        return [label for label in self.groups if label not in self.done and label not in self.failures]

    def record(self, label: Any, outcome: places.Outcome) -> None:
        if isinstance(outcome, Fitted):
            self.folder.keep(self._names[label], outcome)
            self.done.add(label)
        else:
            self.failures[label] = outcome

    def runs(self) -> Runs:
        """As things stand, in the order of the groups."""
        groups = self.groups
        by, unread = (groups.by, groups.failures) if isinstance(groups, Groups) else ((SERIES,), {})
        names = {label: name for label, name in self._names.items() if label in self.done}
        failures = {label: self.failures.get(label, UNFINISHED) for label in groups if label not in names}
        return Runs(by, names, unread | failures, self.folder, self._reused)
