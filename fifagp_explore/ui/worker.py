"""A tab's background thread. It never touches the page: it publishes a `Report`, which the page reads."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from fifagp_explore.data import Data
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.results import Fitting, Snapshot
from fifagp_explore.results.fitting import SECONDS_A_SNAPSHOT
from fifagp_explore.results.preview import Preview, preview_matrix

State = Literal["idle", "running", "paused", "stopped", "done", "failed"]


@dataclass(frozen=True)
class Report:
    state: State = "idle"
    snapshot: Snapshot | None = None
    preview: Preview | None = None
    rate: float = 0.0  # iterations a second, for each chain
    problem: str = ""


@dataclass(eq=False)
class _Job:
    data: Data
    settings: Settings
    steps_owed: int = 0
    fitting: Fitting | None = field(default=None, repr=False)


class Worker:
    """Every method returns at once. Work that a later call has made pointless is dropped, not awaited.

    The thread exists only while there is something to do.
    """

    def __init__(self) -> None:
        self.report = Report()
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._job: _Job | None = None
        self._dropped: list[_Job] = []
        self._wanted_preview: Callable[[], Preview] | None = None

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    def reset(self, data: Data, settings: Settings, near: float | None) -> None:
        """Forget the run, and compress the matrix for these settings, at a length-scale near `near`."""
        with self._lock:
            self._drop_job(snapshot=None, preview=None, state="idle", problem="")
            self._wanted_preview = lambda: preview_matrix(data, settings, near)
            self._wake()

    def refuse(self, problem: str) -> None:
        """Forget the run, and report why no other can start."""
        with self._lock:
            self._wanted_preview = None
            self._drop_job(snapshot=None, preview=None, state="failed", problem=problem)

    def start(self, data: Data, settings: Settings, paused: bool = False) -> None:
        """Begin a run. A paused one makes its first iteration, and waits."""
        with self._lock:
            self._drop_job(snapshot=None, state="paused" if paused else "running", problem="")
            self._job = _Job(data, settings, steps_owed=int(paused))
            self._wake()

    def pause(self) -> None:
        self._move("running", "paused")

    def resume(self) -> None:
        self._move("paused", "running")

    def step(self) -> None:
        with self._lock:
            if self._job is not None and self.report.state == "paused":
                self._job.steps_owed += 1
                self._wake()

    def stop(self) -> None:
        """End the run, and keep its draws so far."""
        with self._lock:
            if self._job is not None:
                self._drop_job(state="stopped")

    def close(self) -> None:
        self.refuse("")

    def _move(self, before: State, after: State) -> None:
        with self._lock:
            if self._job is not None and self.report.state == before:
                self._job.steps_owed = 0
                self.report = replace(self.report, state=after)
                self._wake()

    def _drop_job(self, **changes: Any) -> None:
        self.report = replace(self.report, rate=0.0, **changes)
        if self._job is not None:
            self._dropped.append(self._job)  # it may be mid-batch, so the thread closes it
            self._job = None
            self._wake()

    def _wake(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="fifagp-worker", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        while True:
            with self._lock:
                dropped, self._dropped = self._dropped, []
                preview, job, is_running = self._wanted_preview, self._job, self.report.state == "running"
                if job is not None and not (is_running or job.steps_owed):
                    job = None
                if not (dropped or preview or job):
                    self._thread = None
                    return
            while dropped:
                if (fitting := dropped.pop().fitting) is not None:
                    fitting.close()
            try:
                if preview is not None:
                    self._make_preview(preview)
                elif job is not None:
                    self._advance(job, is_running)
            except Exception as error:
                problem = _describe(error)
                with self._lock:
                    if self._wanted_preview is preview and (preview is not None or self._job is job):
                        self._wanted_preview = None
                        self._drop_job(state="failed", problem=problem)

    def _make_preview(self, make: Callable[[], Preview]) -> None:
        preview = make()
        with self._lock:
            if self._wanted_preview is make:
                self._wanted_preview, self.report = None, replace(self.report, preview=preview)

    def _advance(self, job: _Job, is_running: bool) -> None:
        job.fitting = job.fitting or Fitting(job.data, job.settings)
        started = time.perf_counter()
        snapshot = job.fitting.advance(SECONDS_A_SNAPSHOT if is_running else 0)
        seconds = time.perf_counter() - started
        with self._lock:
            if self._job is not job:
                return
            before, rate = self.report.snapshot, self.report.rate
            if is_running and before is not None and before.iteration:
                latest = (snapshot.iteration - before.iteration) / seconds
                rate = 0.85 * rate + 0.15 * latest if rate else latest
            if not is_running and snapshot.iteration:
                job.steps_owed = max(job.steps_owed - 1, 0)
            self.report = replace(self.report, snapshot=snapshot, rate=rate)
            if snapshot.phase == "done":
                self._drop_job(state="done")


def _describe(error: Exception) -> str:
    if isinstance(error, (DataError, SettingsError)):
        return str(error)
    logging.getLogger(__name__).error("The sampler failed", exc_info=error)
    return (
        f"The sampler failed ({type(error).__name__}: {error}). Change a setting, or press Run to try again."
    )
