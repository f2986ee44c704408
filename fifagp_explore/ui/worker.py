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

from fifagp_explore.comparing.held import Canvas, HeldFit, Preview, Wish
from fifagp_explore.data import Data
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.errors import DataError, SettingsError
from fifagp_explore.frames.matrices import Aside, aside_for, thinned_hodlr
from fifagp_explore.frames.pictures import Painter
from fifagp_explore.frames.requests import Picture, Request
from fifagp_explore.linalg import blas
from fifagp_explore.model import Model, Settings
from fifagp_explore.runs import Fitting, Run, Snapshot
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Engine, Family
from fifagp_explore.sampling.reports import Finding, MatrixInUse
from fifagp_explore.ui.best_fits import BestFit, is_small
from fifagp_explore.ui.previews import Fidelity, Knobs, canvas_of
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving import compiling, gate

State = Literal["idle", "running", "paused", "stopped", "done", "failed"]
_SECONDS_A_BATCH = 0.025
# The run gets at least this many times the time that its pictures take.
_SAMPLING_A_PICTURE = 4
_SAMPLING_IN_A_CROWD = 8  # of chains on every core, or of tabs that wait for one
_NICENESS = 5  # the page goes before this thread and its chains, which would fill every core
_SECONDS_OF_CREDIT = 0.15  # cheap pictures save up for a costly one
_NOT_HELD: dict[str, Any] = {
    "is_seeking": False,
    "held": None,
    "preview": None,
    "preview_problem": "",
    "thinned": None,
}


@dataclass(frozen=True)
class Report:
    """All that the page knows of the work.

    Attributes:
        picture: It may be of an earlier snapshot of the same run.
        findings: None until a run has ended.
        is_seeking: Whether the fit that small data open with is still being looked for.
        held: That fit, or a run that has ended.
        preview: Its latest solution for the sliders, or `preview_problem` if that failed.
        thinned: With no such fit: the sliders' places, and HODLR's matrix there for a sparse model.
    """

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
    is_seeking: bool = False
    held: HeldFit | None = None
    preview: Preview | None = None
    preview_problem: str = ""
    thinned: tuple[Fidelity, MatrixInUse] | None = None

    @property
    def minor_slots(self) -> list[int]:
        """Those of a fitted model's components that have shrunk away."""
        model, minor = self.model, self.picture.minor if self.picture and self.is_fitted else ()
        slots = model.slots(len(model.terms)) if model and minor else []
        return [number for number, slot in enumerate(slots) if model and model.term_name(slot.term) in minor]

    @property
    def leading_slot(self) -> int | None:
        """The first that matters and whose length-scale is free. None until a fit has been pictured."""
        family, snapshot = self.family, self.picture and self.picture.snapshot
        if not (self.is_fitted and family and snapshot and snapshot.preview.engine.family is family):
            return None
        slots, minor = family.model.slots(snapshot.terms), self.minor_slots
        return min(range(len(slots)), key=lambda at: (at in minor, len(family.grids[slots[at].factor]) == 1))

    @property
    def is_fitted(self) -> bool:
        """Whether the model and its grids are those that the data chose, and no stand-in."""
        return self.run is not None or self.held is not None

    @property
    def is_crowded(self) -> bool:
        """Whether chains are running on every core."""
        return self.state == "running" and self.run is not None and gate.is_crowded(self.run.settings.chains)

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
    family: Family | None = None
    best: BestFit | None = None  # whose search it can take over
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
        self._era = 0  # rises whenever what is under way stops being wanted
        self._preparation: Callable[[], dict[str, Any]] | None = None
        self._stand_in: Engine | None = None
        self._request: Request | None = None
        self._near: dict[int, float] = {}
        self._best: BestFit | None = None
        self._knobs: Knobs | None = None
        self._failed: set[Wish] = set()
        self._is_ahead = False  # whether the work in hand is only for a move that may come
        self._interrupted_at: int | None = None  # how many parts were left to compile when a task last was
        self._extras = compiling.Extras()  # what a picture can do without until then
        self._wakings = 0
        self._painter, self._picture_due = Painter(), 0.0

    @property
    def is_busy(self) -> bool:
        return self._thread is not None and not self._is_ahead

    @property
    def is_waiting_to_compile(self) -> bool:
        return self._interrupted_at is not None or self._extras.are_waiting

    @property
    def is_behind(self) -> bool:
        """Whether the screen is waiting for something other than a run's next frame."""
        report = self.report
        is_stale = report.picture is None or report.picture.request is not self._request
        return self.is_busy and (is_stale or report.state != "running")

    @property
    def place_in_queue(self) -> int:
        return gate.SAMPLERS.position(self)

    def reset(
        self, settings: Settings, request: Request, near: dict[int, float], best: BestFit | None
    ) -> None:
        """Forget the run, and seek the `best` fit if the data are small.

        If they are not, a matrix stands in, at length-scales `near` by slot.
        """
        self._begin(
            request, partial(self._prepare, request.split.fitted, settings, best is not None), near, best
        )

    def turn(self, knobs: Knobs | None) -> None:
        """Solve the held fit for them. An answer that is already known is reported at once."""
        with self._lock:
            if knobs != self._knobs:
                self._knobs = knobs
                self._preview_wanted()
                self._wake()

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
            self._preparation = self._stand_in = None
            self._forget(state="failed", problem=problem, family=None, matrix=None)

    def start(
        self,
        data: Data,
        settings: Settings,
        paused: bool = False,
        earlier: Run | None = None,
        family: Family | None = None,
    ) -> None:
        """Begin a run, of this family if one is given; or go on with an earlier one.

        A paused one makes its first iteration, and waits.
        """
        with self._lock:
            state = "paused" if paused else "running"
            (self._drop_job if earlier else self._forget)(state=state, problem="", findings=None, **_NOT_HELD)
            is_served = self._best is not None and self._best.serves(settings) and not (earlier or family)
            self._job = _Job(data, settings, earlier, family, self._best if is_served else None, int(paused))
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
        self._request = self._best = None
        self.refuse("")

    def _begin(
        self,
        request: Request,
        preparation: Callable[[], dict[str, Any]],
        near: dict[int, float],
        best: BestFit | None = None,
    ) -> None:
        with self._lock:
            self._best = best
            self._request, self._preparation = request, preparation
            self._stand_in, self._near = None, dict(near)
            self._forget(state="idle", problem="", family=None, matrix=None)

    def _move(self, before: State, after: State) -> None:
        with self._lock:
            if self._job is not None and self.report.state == before:
                self._job.steps_owed = 0
                self.report = replace(self.report, state=after)
                self._wake()

    def _forget(self, **changes: Any) -> None:
        self._era += 1
        self._failed = set()
        self._extras = compiling.Extras()
        nothing = {"snapshot": None, "picture": None, "findings": None, "seconds": 0.0}
        self._drop_job(**nothing | _NOT_HELD | changes)

    def _drop_job(self, **changes: Any) -> None:
        self.report = replace(self.report, rate=0.0, **changes)
        if self._job is not None:
            self._dropped.append(self._job)  # it may be mid-batch, so the thread closes it
            self._job = None
        self._picture_due = 0.0
        self._wake()

    def _wake(self) -> None:
        self._is_ahead = False
        self._interrupted_at = None
        self._wakings += 1
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="fifagp-worker", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        if sys.platform == "linux":  # elsewhere it would apply to the whole process
            os.nice(_NICENESS)
        while True:
            with self._lock:
                task, era = self._next_task(), self._era
                self._is_ahead = task is None
                task = task or self._task_ahead()
                if not self._is_sampling:
                    gate.SAMPLERS.leave(self)
                if task is None:
                    self._thread = None
                    return
            parts_left, wakings = compiling.parts_left(), self._wakings
            try:
                with blas.one_thread(), compiling.interruptible():
                    task()
            except compiling.NotCompiledYet:
                with self._lock:
                    self._interrupted_at = parts_left if wakings == self._wakings else None
            except Exception as error:
                problem = describe(error)
                with self._lock:
                    if era == self._era:
                        self._preparation = self._request = None
                        self._extras = compiling.Extras()
                        self._drop_job(state="failed", problem=problem, findings=[], **_NOT_HELD)

    @property
    def _is_live(self) -> bool:
        return self._is_sampling or self.report.is_seeking

    @property
    def _is_sampling(self) -> bool:
        return self._job is not None and (self.report.state == "running" or self._job.steps_owed > 0)

    def _next_task(self) -> Callable[[], Any] | None:
        report, request, era = self.report, self._request, self._era
        if self._dropped:
            fitting = self._dropped.pop().fitting
            return fitting.close if fitting else int
        if self._interrupted_at == compiling.parts_left():
            return _wait_for_the_compiler
        self._interrupted_at = None
        if (
            report.state == "stopped"
            and report.run is None
            and report.snapshot
            and report.snapshot.preview.stopped
        ):
            return partial(self._keep_best_so_far, era, report.snapshot)
        if report.held is None and report.state in ("stopped", "done") and report.run is not None:
            report = self.report = replace(report, held=HeldFit(report.run.record))
        wanted = self._preview_wanted()
        if wanted and self._knobs and report.held and self._knobs.are_moved(report.held):
            return partial(self._solve, era, *wanted)
        knobs, matrix = self._knobs, report.matrix
        is_beside_sparse = (
            report.held is None and matrix and matrix.sparsity and knobs and knobs.solver == "hodlr"
        )
        if (
            is_beside_sparse
            and knobs
            and matrix
            and not (report.thinned and report.thinned[0] == knobs.accuracy)
        ):
            sliders = knobs.accuracy
            return lambda: self._publish(era, thinned=(sliders, thinned_hodlr(matrix, *sliders[:2])))
        is_stale = (
            report.picture is None
            or report.picture.is_rough
            or report.picture.request is not request
            or report.picture.snapshot is not report.snapshot
            or self._extras.are_due
        )
        is_due = not self._is_live or time.perf_counter() >= self._picture_due
        if (
            request is not None
            and is_stale
            and is_due
            and (report.picture is None or self._preparation is None)
        ):
            return partial(self._paint, request, report.snapshot, era)
        if self._preparation is not None:
            return partial(self._finish_preparing, self._preparation)
        if report.is_seeking and self._best is not None:
            return partial(self._seek, era, self._best)
        if self._job is not None and self._is_sampling:
            return partial(self._advance, self._job, report.state == "running")
        if (
            report.state in ("stopped", "done")
            and report.findings is None
            and (run := report.run) is not None
        ):
            return lambda: self._publish(era, run, findings=examine(run.record))
        return partial(self._solve, era, *wanted) if wanted else None

    def _preview_wanted(self) -> tuple[HeldFit, Wish, Canvas] | None:
        """What must still be solved. Large data are solved only once a slider has moved."""
        report, knobs = self.report, self._knobs
        held, picture, shown = report.held, report.picture, report.preview
        if knobs is None or held is None or picture is None or picture.request is not self._request:
            return None
        wish, canvas, is_moved = knobs.wish(held), canvas_of(picture), knobs.are_moved(held)
        if wish in self._failed:
            return None
        if (ready := held.ready(wish, canvas)) is not None:
            if (
                shown is None
                or shown.attempt is not ready.attempt
                or shown.canvas != canvas
                or report.preview_problem
            ):
                self.report = replace(report, preview=ready, preview_problem="")
        elif is_moved or (
            is_small(held.record.family) and not (shown and shown.wish == wish and canvas.plane)
        ):
            return held, wish, canvas
        elif shown is not None and shown.wish != wish:
            self.report = replace(report, preview=None, preview_problem="")
        return None

    def _task_ahead(self) -> Callable[[], Any] | None:
        if self._extras.are_waiting:
            return _wait_for_the_compiler
        held, shown = self.report.held, self.report.preview
        if held is None or shown is None or self._knobs is None or gate.SAMPLERS.has_a_queue:
            return None
        wishes = (each.wish(held) for each in self._knobs.nearby(held) if is_small(held.record.family))
        unknown = [each for each in wishes if each not in self._failed and not held.ready(each, shown.canvas)]
        return partial(self._solve, None, held, unknown[0], shown.canvas) if unknown else None

    def _solve(self, era: int | None, held: HeldFit, wish: Wish, canvas: Canvas) -> None:
        """Without an era it is only remembered. A failure spoils this preview, and not the run."""
        try:
            changes: dict[str, Any] = {"preview": held.solve(wish, canvas), "preview_problem": ""}
        except Exception as error:
            changes = {"preview": None, "preview_problem": describe(error)}
            self._failed.add(wish)
        with self._lock:
            if era == self._era and self.report.held is held:
                self.report = replace(self.report, **changes)

    def _keep_best_so_far(self, era: int, snapshot: Snapshot) -> None:
        """A search that was stopped leaves a run, which says that it is only that."""
        if (run := snapshot.best_so_far()) is not None:
            self._publish(era, run, **self._reopen(run) | {"state": "stopped"})

    def _seek(self, era: int, best: BestFit) -> None:
        if best.held is None:
            best.advance()
        held, snapshot = best.held, best.snapshot
        if snapshot is not None:
            family = snapshot.preview.engine.family
            self._publish(era, snapshot=snapshot, family=family, held=held, is_seeking=held is None)

    def _publish(self, era: int, run: Run | None = None, **changes: Any) -> None:
        with self._lock:
            if era == self._era and (run is None or self._job is None):
                self.report = replace(self.report, **changes)

    def _finish_preparing(self, preparation: Callable[[], dict[str, Any]]) -> None:
        changes = preparation()
        with self._lock:
            if self._preparation is preparation:
                self._preparation, self._stand_in = None, changes.pop("stand_in", None)
                self.report = replace(self.report, **changes)
                if self._job is not None or self.report.state == "stopped":  # Run was pressed meanwhile
                    self.report = replace(self.report, is_seeking=False)

    def _prepare(self, data: Data, settings: Settings, may_seek: bool) -> dict[str, Any]:
        family = build_family(data, settings)
        gate.check_memory(family)
        if may_seek and is_small(family):
            return {"family": family, "is_seeking": True}
        engine = family.engine()
        matrix = self._extras.attempt("matrix", partial(self._matrix, None, engine))
        return {"family": family, "stand_in": engine, **(matrix or {})}

    def _reopen(self, run: Run) -> dict[str, Any]:
        gate.check_memory(run.record.family)
        with closing(Fitting.onwards(run.record, run.settings.draws)) as fitting:
            snapshot = fitting.as_it_stands()
        state = "done" if snapshot.phase == "done" else "stopped"
        return {"family": run.record.family, "snapshot": snapshot, "state": state}

    def _matrix(self, snapshot: Snapshot | None, stand_in: Engine | None) -> dict[str, Any]:
        """The report's fields that describe it."""
        slot = self._request.slot if self._request else 0
        if snapshot is not None:
            matrix, settings = snapshot.preview.matrix(slot), snapshot.preview.engine.family.settings
        elif stand_in is not None:
            matrix, settings = stand_in.matrix_near(slot, self._near.get(slot)), stand_in.family.settings
        else:
            return {}
        return {"matrix": matrix, "aside": aside_for(matrix, settings)}

    def _paint(self, request: Request, snapshot: Snapshot | None, era: int) -> None:
        started = time.perf_counter()
        paint = partial(self._painter.paint, request, snapshot, self._is_live)
        picture = self._extras.attempt("draws", paint) or paint(has_draws=False)
        if request is self._request and snapshot is not None and era == self._era:
            is_crowded = gate.SAMPLERS.has_a_queue or self.report.is_crowded
            share = _SAMPLING_IN_A_CROWD if is_crowded else _SAMPLING_A_PICTURE
            owed = (1 + share) * (time.perf_counter() - started)
            self._picture_due = max(self._picture_due, started - _SECONDS_OF_CREDIT) + owed
        matrix = self._extras.attempt("matrix", partial(self._matrix, snapshot, self._stand_in))
        self._publish(era, picture=picture, **matrix or {})

    def _advance(self, job: _Job, is_running: bool) -> None:
        if not gate.SAMPLERS.enter(self):
            return
        if job.best is not None and not job.best.spares_work:
            job.best = None
        if job.best is not None and job.best.held is None:
            self._go_on_seeking(job, job.best)
            return
        if job.fitting is None:
            if job.earlier is not None:
                fitting = Fitting.onwards(job.earlier.record, job.settings.draws)
            else:
                family = job.best.prepared(job.settings) if job.best else job.family
                fitting = Fitting(family or build_family(job.data, job.settings))
            gate.check_memory(fitting.family)
            job.fitting, self._stand_in = fitting, None
        started = time.perf_counter()
        # A step is one iteration, after whatever must come first. The first batch is always of one.
        is_preparing = self.report.run is None and job.earlier is None
        try:
            snapshot = job.fitting.advance(_SECONDS_A_BATCH if is_running or is_preparing else 0)
        except compiling.NotCompiledYet:
            job.fitting.close()
            job.fitting = None  # it starts afresh, and makes the same draws
            raise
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
                family=snapshot.preview.engine.family,
                snapshot=snapshot,
                seconds=self.report.seconds + seconds,
                rate=rate,
            )
            if snapshot.phase == "done":
                self._drop_job(state="done")

    def _go_on_seeking(self, job: _Job, best: BestFit) -> None:
        started = time.perf_counter()
        best.advance()
        with self._lock:
            if self._job is job and (snapshot := best.snapshot) is not None:
                seconds = self.report.seconds + time.perf_counter() - started
                family = snapshot.preview.engine.family
                self.report = replace(self.report, family=family, snapshot=snapshot, seconds=seconds)


def _wait_for_the_compiler() -> None:
    time.sleep(0.05)


def describe(error: Exception) -> str:
    if isinstance(error, (DataError, SettingsError)):
        return with_controls(error)
    logging.getLogger(__name__).error("The sampler failed", exc_info=error)
    return (
        f"The sampler failed ({type(error).__name__}: {error}). Change a setting, or press Run to try again."
    )
