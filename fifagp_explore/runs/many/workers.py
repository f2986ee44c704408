"""Where whole fits are made: in this process, in local ones, or on an executor. The draws are the same."""

import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import closing
from itertools import islice
from typing import Any

from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, Message, SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.runs.api import snapshots
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.runs.many.folder import Fitted
from fifagp_explore.sampling.families import build_family

Outcome = Fitted | str  # or the reason that there is no fit
Tasks = Iterable[tuple[Any, Data]]
Outcomes = Generator[tuple[Any, Outcome], None, None]

_TRIES = 3  # a process may be killed for another's fault, but hardly three times over one series
_SECONDS_A_LOOK = 1.0  # between a worker's checks that its caller is alive
_DIED = f"Its process died {_TRIES} times, perhaps for want of memory. Try it alone, or with fewer workers."


def fit_one(data: Data, settings: Settings, give_up: Callable[[], bool] = bool) -> Outcome:
    """Unlike `fit`, it never passes off an interrupted run as a finished one."""
    try:
        with closing(snapshots(Fitting(build_family(data, settings)))) as steps:
            for snapshot in steps:
                if give_up():
                    return "It was stopped."
                run = snapshot.run
        assert run is not None
        return Fitted.of(run)
    except Exception as problem:
        return reason_for(problem)


def reason_for(problem: BaseException) -> str:
    is_expected = isinstance(problem, DataError | SettingsError)
    return Message(problem) if is_expected else f"{type(problem).__name__}: {problem}"


def in_this_process(tasks: Tasks, settings: Settings) -> Outcomes:
    for label, data in tasks:
        yield label, fit_one(data, settings)


def on_executor(tasks: Tasks, settings: Settings, executor: Executor, most_waiting: int) -> Outcomes:
    """As they finish. Only so many are handed over at a time, which keeps the memory flat."""
    waiting: dict[Future[Outcome], Any] = {}
    tasks = iter(tasks)
    try:
        while True:
            for label, data in islice(tasks, most_waiting - len(waiting)):
                waiting[executor.submit(fit_one, data, settings)] = label
            if not waiting:
                return
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                yield waiting.pop(future), _outcome(future)
    finally:
        for future in waiting:
            future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (BrokenExecutor, CancelledError):
        raise
    except Exception as problem:  # such as Dask's KilledWorker
        return reason_for(problem)


def on_local_processes(tasks: Tasks, settings: Settings, count: int) -> Outcomes:
    with closing(LocalProcesses(count)) as processes:
        yield from on_executor(tasks, settings, processes, 2 * count)


class LocalProcesses(Executor):
    """Each process is a pool of its own, so that a death costs one task, which is known and is tried again.

    They are loky's, which do not import the caller's script: it needs no `__main__` guard, and may be a
    notebook.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "fifagp-each")
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._pools: dict[int, Any] = {}
        self._lock = threading.Lock()
        self._is_closed = False
        for place in range(count):
            self._idle.put(place)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        return self._threads.submit(self._call, function, *arguments, **keywords)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in list(self._pools.values()):
            pool.shutdown(kill_workers=True)
        self._threads.shutdown()

    def _call(self, function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        from loky import ProcessPoolExecutor

        place = self._idle.get()
        try:
            for _ in range(_TRIES):
                try:
                    with self._lock:
                        if self._is_closed:
                            raise CancelledError
                        if place not in self._pools:
                            self._pools[place] = ProcessPoolExecutor(
                                1, initializer=_start_worker, initargs=(os.getpid(),)
                            )
                        future = self._pools[place].submit(function, *arguments, **keywords)
                    return future.result()
                except BrokenExecutor:
                    self._pools.pop(place).shutdown(kill_workers=True)
            return _DIED
        finally:
            self._idle.put(place)


def _start_worker(caller: int) -> None:
    """Ctrl-C is the caller's to handle. If the caller is killed, its workers must not stay for good."""

    def watch() -> None:
        while os.getppid() == caller:
            time.sleep(_SECONDS_A_LOOK)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a parent's id outlives it, or is a launcher's
        threading.Thread(target=watch, daemon=True).start()
