"""A tab's background thread. It never touches the page: it publishes a `Report`, which the page reads."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

from fifagp_explore.data import Data
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.frames.matrices import Aside, aside_for
from fifagp_explore.frames.pictures import Painter
from fifagp_explore.frames.requests import Picture, Request
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model, Settings
from fifagp_explore.runs import Fitting, Run, Snapshot
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Engine, Family
from fifagp_explore.sampling.reports import Finding, MatrixInUse
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving import compiling, gate

State = Literal["idle", "running", "paused", "stopped", "done", "failed"]
_SECONDS_A_BATCH = 0.025
# The run gets at least this many times the time that its pictures take.
_SAMPLING_A_PICTURE, _SAMPLING_WITH_A_QUEUE = 1.6, 8
_NICENESS = 5  # the page goes before this thread and its chains, which would fill every core
_SECONDS_OF_CREDIT = 0.15  # cheap pictures save up for a dear one


@dataclass(frozen=True)
class Report:
    """`picture` may be of an earlier snapshot of the same run. `findings` are None until a run has ended."""

    state: State = "idle"
    family: Family | None = None
    snapshot: Snapshot | None = None
    matrix: MatrixInUse | None = None
    aside: Aside | None = None
    picture: Picture | None = None
    findings: list[Finding] | None = None
    rate: float = 0.0  # iterations a second, for each chain
    seconds: float = 0.0  # spent on the run itself
    problem: str = ""

    @property
    def model(self) -> Model | None:
        return self.family.model if self.family else None

    @property
    def run(self) -> Run | None:
        return self.snapshot.run if self.snapshot else None


@dataclass(eq=False)
class _Job:
    data: Data
    settings: Settings
    earlier: Run | None = None
    steps_owed: int = 0
    fitting: Fitting | None = field(default=None, repr=False)


class Worker:
    """Every method returns at once. Work that a later call has made pointless is dropped, not awaited.

    The thread exists only while there is something to do.
    """

    def __init__(self) -> None:
        self.report = Report()
        self.needs_everything = False  # whether its model is among the last to be compiled
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._job: _Job | None = None
        self._dropped: list[_Job] = []
        self._era = 0  # rises whenever what is under way stops being wanted
        self._preparation: Callable[[], dict[str, Any]] | None = None
        self._preview: Engine | None = None
        self._request: Request | None = None
        self._near: dict[int, float] = {}
        self._painter, self._picture_due = Painter(), 0.0

    @property
    def is_busy(self) -> bool:
        return self._thread is not None

    @property
    def is_waiting_to_compile(self) -> bool:
        return compiling.is_under_way(self.needs_everything)

    @property
    def is_behind(self) -> bool:
        """Whether the screen is waiting for something other than a run's next frame."""
        report = self.report
        is_stale = report.picture is None or report.picture.request is not self._request
        return self.is_busy and (is_stale or report.state != "running")

    @property
    def place_in_queue(self) -> int:
        return gate.SAMPLERS.position(self)

    def reset(self, settings: Settings, request: Request, near: dict[int, float]) -> None:
        """Forget the run, and compress the matrix for these settings, at length-scales `near` by slot."""
        self._begin(request, partial(self._prepare, request.split.fitted, settings), near)

    def show(
        self, run: Run, request: Request, findings: list[Finding] | None = None, seconds: float = 0
    ) -> None:
        """Put an earlier run on screen, with whatever is already known of it."""
        self._begin(request, lambda: self._reopen(run) | {"findings": findings, "seconds": seconds}, {})

    def look(self, request: Request) -> None:
        with self._lock:
            if request != self._request:
                self._request, self._picture_due = request, 0.0
                self._wake()

    def refuse(self, problem: str) -> None:
        """Forget the run, and report why no other can start."""
        with self._lock:
            self._preparation = self._preview = None
            self._forget(state="failed", problem=problem, family=None, matrix=None)

    def start(self, data: Data, settings: Settings, paused: bool = False, earlier: Run | None = None) -> None:
        """Begin a run, or go on with an earlier one. A paused one makes its first iteration, and waits."""
        with self._lock:
            state = "paused" if paused else "running"
            (self._drop_job if earlier else self._forget)(state=state, problem="", findings=None)
            self._job = _Job(data, settings, earlier, steps_owed=int(paused))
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
        self._request = None
        self.refuse("")

    def _begin(
        self, request: Request, preparation: Callable[[], dict[str, Any]], near: dict[int, float]
    ) -> None:
        with self._lock:
            self._request, self._preparation = request, preparation
            self._preview, self._near = None, dict(near)
            self._forget(state="idle", problem="", family=None, matrix=None)

    def _move(self, before: State, after: State) -> None:
        with self._lock:
            if self._job is not None and self.report.state == before:
                self._job.steps_owed = 0
                self.report = replace(self.report, state=after)
                self._wake()

    def _forget(self, **changes: Any) -> None:
        self._era += 1
        self._drop_job(**{"snapshot": None, "picture": None, "findings": None, "seconds": 0.0} | changes)

    def _drop_job(self, **changes: Any) -> None:
        self.report = replace(self.report, rate=0.0, **changes)
        if self._job is not None:
            self._dropped.append(self._job)  # it may be mid-batch, so the thread closes it
            self._job = None
        self._picture_due = 0.0
        self._wake()

    def _wake(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="fifagp-worker", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        if sys.platform == "linux":  # elsewhere it would apply to the whole process
            os.nice(_NICENESS)
        while True:
            with self._lock:
                task, era = self._next_task(), self._era
                if not self._is_sampling:
                    gate.SAMPLERS.leave(self)
                if task is None:
                    self._thread = None
                    return
            try:
                with blas.one_thread():
                    task()
            except Exception as error:
                problem = describe(error)
                with self._lock:
                    if era == self._era:
                        self._preparation = self._request = None
                        self._drop_job(state="failed", problem=problem, findings=[])

    @property
    def _is_sampling(self) -> bool:
        return self._job is not None and (self.report.state == "running" or self._job.steps_owed > 0)

    def _next_task(self) -> Callable[[], Any] | None:
        report, request, era = self.report, self._request, self._era
        if self._dropped:
            fitting = self._dropped.pop().fitting
            return fitting.close if fitting else int
        is_stale = (
            report.picture is None
            or report.picture.is_rough
            or report.picture.request is not request
            or report.picture.snapshot is not report.snapshot
        )
        is_due = not self._is_sampling or time.perf_counter() >= self._picture_due
        if (
            request is not None
            and is_stale
            and is_due
            and (report.picture is None or self._preparation is None)
        ):
            return partial(self._paint, request, report.snapshot, era)
        if compiling.is_under_way() and (self._preparation is not None or self._is_sampling):
            return partial(time.sleep, 0.05)  # or it would all be compiled here a second time
        if self._preparation is not None:
            return partial(self._finish_preparing, self._preparation)
        if self._job is not None and self._is_sampling:
            return partial(self._advance, self._job, report.state == "running")
        if (
            report.state in ("stopped", "done")
            and report.findings is None
            and (run := report.run) is not None
        ):
            return lambda: self._publish(era, run, findings=examine(run.record))
        return None

    def _publish(self, era: int, run: Run | None = None, **changes: Any) -> None:
        with self._lock:
            if era == self._era and (run is None or self._job is None):
                self.report = replace(self.report, **changes)

    def _finish_preparing(self, preparation: Callable[[], dict[str, Any]]) -> None:
        changes = preparation()
        with self._lock:
            if self._preparation is preparation:
                self._preparation, self._preview = None, changes.pop("preview", None)
                self.report = replace(self.report, **changes)

    def _prepare(self, data: Data, settings: Settings) -> dict[str, Any]:
        family = build_family(data, settings)
        gate.check_memory(family)
        preparation, self.needs_everything = self._preparation, not family.outline.is_compiled_first
        while self.is_waiting_to_compile:
            if self._preparation is not preparation:
                return {}
            time.sleep(0.05)
        engine = family.engine()
        return {"family": family, "preview": engine, **self._matrix(None, engine)}

    def _reopen(self, run: Run) -> dict[str, Any]:
        gate.check_memory(run.record.family)
        with closing(Fitting.onwards(run.record, run.settings.draws)) as fitting:
            snapshot = fitting.as_it_stands()
        state = "done" if snapshot.phase == "done" else "stopped"
        return {"family": run.record.family, "snapshot": snapshot, "state": state}

    def _matrix(self, snapshot: Snapshot | None, preview: Engine | None) -> dict[str, Any]:
        """The report's fields that describe it."""
        slot = self._request.slot if self._request else 0
        if snapshot is not None:
            matrix, settings = snapshot.glimpse.matrix(slot), snapshot.glimpse.engine.family.settings
        elif preview is not None:
            matrix, settings = preview.preview(slot, self._near.get(slot)), preview.family.settings
        else:
            return {}
        return {"matrix": matrix, "aside": aside_for(matrix, settings)}

    def _paint(self, request: Request, snapshot: Snapshot | None, era: int) -> None:
        started = time.perf_counter()
        picture = self._painter.paint(request, snapshot, self._is_sampling)
        if request is self._request and snapshot is not None and era == self._era:
            share = _SAMPLING_WITH_A_QUEUE if gate.SAMPLERS.has_a_queue else _SAMPLING_A_PICTURE
            owed = (1 + share) * (time.perf_counter() - started)
            self._picture_due = max(self._picture_due, started - _SECONDS_OF_CREDIT) + owed
        self._publish(era, picture=picture, **self._matrix(snapshot, self._preview))

    def _advance(self, job: _Job, is_running: bool) -> None:
        if not gate.SAMPLERS.enter(self):
            return
        if job.fitting is None:
            if job.earlier is None:
                fitting = Fitting(build_family(job.data, job.settings))
            else:
                fitting = Fitting.onwards(job.earlier.record, job.settings.draws)
                gate.check_memory(fitting.family)
            job.fitting, self._preview = fitting, None
        started = time.perf_counter()
        # A step is one iteration, after whatever must come first. The first batch is always of one.
        is_preparing = self.report.run is None and job.earlier is None
        snapshot = job.fitting.advance(_SECONDS_A_BATCH if is_running or is_preparing else 0)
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
            self.report = replace(
                self.report,
                family=snapshot.glimpse.engine.family,
                snapshot=snapshot,
                seconds=self.report.seconds + seconds,
                rate=rate,
            )
            if snapshot.phase == "done":
                self._drop_job(state="done")


def describe(error: Exception) -> str:
    if isinstance(error, (DataError, SettingsError)):
        return with_controls(error)
    logging.getLogger(__name__).error("The sampler failed", exc_info=error)
    return (
        f"The sampler failed ({type(error).__name__}: {error}). Change a setting, or press Run to try again."
    )
