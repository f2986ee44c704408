"""Run, Pause, Step, Resume and Stop, with the run's progress."""

import operator
from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.data.phrases import counted
from fifagp_explore.plots import style
from fifagp_explore.ui.data.upload import Receiver, UploadButton
from fifagp_explore.ui.downloads import Downloads
from fifagp_explore.ui.live import (
    EAGER_FRAME_MS,
    FRAME_MS,
    QUEUED_FRAME_MS,
    QUIET_FRAME_MS,
    REST_FOR_WORK,
    SHRINKS,
    Progress,
)
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.theme import BAR, NO_RIPPLE, ON_A_PHONE
from fifagp_explore.ui.worker import Report

_AT_REST = ("idle", "stopped", "done", "failed")
_SLOWING = 1.3
_ANIMATED_PAGES = ("Fit", "Learn")  # when they move of themselves, their frames go before the work
_PATIENT_PAGES = ("Ask", "Groups")  # they wait for work, and have nothing that moves
# A phone has room only for the buttons that can be pressed. Its sidebar and Download menu open and save.
_IF_USABLE = ON_A_PHONE + " { :host { display: var(--on-a-phone, block) !important; } }"
_NOT_ON_A_PHONE = ON_A_PHONE + " { :host { display: none !important; } }"
_BUTTON_LOOK = {"textTransform": "none", "fontSize": 14, "py": "4px", "px": 0, "minWidth": 0, **NO_RIPPLE}
_QUIET = {"color": "white", "&.Mui-disabled": {"color": "#ffffff59"}, "&:hover": {"background": "#ffffff26"}}
_LOUD = {
    "color": BAR,
    "background": "white",
    "&.Mui-disabled": {"color": "#ffffff59", "background": "#ffffff1a"},
    "&:hover": {"background": "#e3f1f5"},
}


class Toolbar(pn.viewable.Viewer):
    def __init__(self, session: Session, draw_frame: Callable[[], None], cookie: str) -> None:
        super().__init__()
        self._session = session
        self._seen: tuple[object, ...] = ()
        worker = session.worker
        self._buttons = [
            (self._button("Run", session.run, _LOUD), _AT_REST),
            (self._button("Pause", worker.pause, _QUIET), ("running",)),
            (self._button("Step", session.step, _QUIET), (*_AT_REST, "running", "paused")),
            (self._button("Resume", worker.resume, _QUIET), ("paused",)),
            (self._button("Stop", worker.stop, _QUIET), ("running", "paused")),
        ]
        self._progress = Progress(
            draw_frame,
            parting_cookie=cookie,
            height=30,
            min_width=60,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 12),
            align="center",
        )
        self.downloads = Downloads(session, {"textTransform": "none", "fontSize": 14, **_QUIET})
        self._running = pn.Row(*(button for button, _ in self._buttons), align="center", styles=SHRINKS)
        source = session.source
        self._save = self._button("Save", self.downloads.save, _QUIET)
        opener = UploadButton(
            Receiver(source.upload, lambda problem: source.param.update(message=problem)),
            label="Open",
            uploaded_label="Open",
            variant="text",
            sx=_BUTTON_LOOK | _QUIET | {"& .MuiButton-startIcon": {"display": "none"}},
            width=48,
            margin=(0, 1, 0, 10),
            align="center",
        )
        plain = pn.Row(opener, self._save, align="center", stylesheets=[_NOT_ON_A_PHONE])
        self._files = pn.Row(plain, self.downloads.layout, align="center", styles=SHRINKS)
        self._layout = pn.Row(
            self._running,
            self._progress,
            self._files,
            styles=SHRINKS,
            sizing_mode="stretch_width",
            align="center",
        )

    def __panel__(self) -> Any:
        return self._layout

    def show(self, report: Report, is_working: bool, is_moving: bool) -> None:
        """`is_moving` if something besides the run wants frames."""
        for button, states in self._buttons:
            button.disabled = report.state not in states
            is_spare = button.disabled or button.label == "Step"
            button.styles = {"--on-a-phone": "none"} if is_spare else {}
        self._save.disabled = report.run is None or self.downloads.is_busy
        self.downloads.show()
        # A lesson has buttons of its own. Unlike `visible`, a style does not lay the page out again.
        is_aside = self._session.view.page == "Learn"
        for part, is_hidden in (
            (self._running, is_aside),
            (self._files, is_aside),
            (self._progress, is_aside and report.state != "running"),
        ):
            part.styles = SHRINKS | {"visibility": "hidden" if is_hidden else "visible"}
        status, detail, fraction = describe_progress(report, self._session.worker.is_busy)
        if is_compiling := report.snapshot is None and self._session.worker.is_waiting_to_compile:
            status, detail, fraction = "Compiling the sampler…", "First launch only", -1
        if place := self._session.worker.place_in_queue:
            status, detail, fraction = f"Queued · number {place}", "", -1
        detail = self.downloads.note or detail
        wants_frames = is_working or is_moving or self.downloads.is_busy
        # Frames take time from the samplers, so they slow while nothing is new, or while other tabs wait.
        seen, self._seen = self._seen, (report.snapshot, report.picture, report.state)
        can_wait = gate.SAMPLERS.has_a_queue or all(map(operator.is_, seen, self._seen))
        is_quiet = can_wait and (report.is_seeking or (report.state == "running" and not is_moving))
        is_quiet |= can_wait and is_moving and self._session.view.page in _PATIENT_PAGES
        slower = min(round(_SLOWING * self._progress.frame_ms), QUEUED_FRAME_MS if place else QUIET_FRAME_MS)
        is_previewing = self._session.is_previewing(report)
        usual = EAGER_FRAME_MS if is_previewing else FRAME_MS
        is_animated = is_previewing or (is_moving and self._session.view.page in _ANIMATED_PAGES)
        self._progress.param.update(
            status=status,
            detail=detail,
            fraction=fraction,
            wants_frames=wants_frames,
            has_unsaved_run=self._session.has_unsaved_run,
            frame_ms=QUIET_FRAME_MS if is_compiling else slower if is_quiet else usual,
            rest=0.0 if is_animated else REST_FOR_WORK,
            frame=self._progress.frame + 1,
        )

    def _button(self, label: str, action: Callable[[], None], look: dict[str, Any]) -> Any:
        def clicked(_event: Any) -> None:
            with self._session.guarded():
                action()
            self._session.param.trigger("changed")

        sx = _BUTTON_LOOK | look
        width = 62 if label == "Resume" else 48
        return pmui.Button(
            label=label,
            on_click=clicked,
            variant="text",
            sx=sx,
            width=width,
            margin=(0, 1),
            align="center",
            stylesheets=[_IF_USABLE],
        )


def describe_progress(report: Report, is_working: bool) -> tuple[str, str, float]:
    """The status, its detail, and how much of the bar to fill."""
    snapshot, state = report.snapshot, report.state
    traits = report.family.traits if report.family else None
    if snapshot is None or snapshot.phase == "scan":
        if state in ("running", "paused") or report.is_seeking:
            doing = f"{traits.preparing}…" if traits else "Starting…"
            stage, share = (snapshot.preview.stage, snapshot.share) if snapshot else ("", 0.0)
            if stage:
                doing = f"{stage[0].upper()}{stage[1:]} · {share:.0%}"
            return doing if is_working else "Paused before the chains", "", share if stage else -1
        return {"idle": "Ready", "stopped": "Stopped", "failed": "Cannot run"}[state], "", 0
    name = {"warmup": "Warm-up", "sampling": "Sampling", "done": "Done"}[snapshot.phase]
    done, total, detail = snapshot.iteration, snapshot.total, ""
    if snapshot.run is not None and (detail := snapshot.run.record.family.traits.approximation):
        # Independent draws have nothing to warm up.
        name, done, total = "Drawing", snapshot.run.draws, snapshot.run.settings.draws
    status = f"{name if state == 'running' else state.capitalize()} · {done:,} of {total:,}"
    if traits and traits.part:
        status += f" · {counted(snapshot.terms, traits.part)}"
    if state == "running" and report.rate and not detail:
        left = style.in_time(max((snapshot.total - snapshot.iteration) / report.rate, 1))
        detail = f"{left} left · {style.three_figures(report.rate)} iterations a second"
    return status, detail, snapshot.iteration / snapshot.total
