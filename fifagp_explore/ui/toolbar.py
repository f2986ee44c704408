"""Run, Pause, Step, Resume and Stop, with the run's progress."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.plots import style
from fifagp_explore.ui import compiling
from fifagp_explore.ui.live import Progress
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_AT_REST = ("idle", "stopped", "done", "failed")
_QUIET = {"color": "white", "&.Mui-disabled": {"color": "#ffffff59"}, "&:hover": {"background": "#ffffff26"}}
_LOUD = {
    "color": style.PRIMARY,
    "background": "white",
    "&.Mui-disabled": {"color": "#ffffff59", "background": "#ffffff1a"},
    "&:hover": {"background": "#e3f1f5"},
}


class Toolbar(pn.viewable.Viewer):
    def __init__(self, session: Session, draw_frame: Callable[[], None]) -> None:
        super().__init__()
        self._session = session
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
            height=30,
            min_width=150,
            sizing_mode="stretch_width",
            margin=(0, 0, 0, 18),
            align="center",
        )
        self._layout = pn.Row(
            *(button for button, _ in self._buttons),
            self._progress,
            sizing_mode="stretch_width",
            align="center",
        )

    def __panel__(self) -> Any:
        return self._layout

    def show(self, report: Report, wants_frames: bool) -> None:
        for button, states in self._buttons:
            button.disabled = report.state not in states
        status, detail, fraction = describe_progress(report)
        self._progress.param.update(
            status=status,
            detail=detail,
            fraction=fraction,
            wants_frames=wants_frames,
            frame=self._progress.frame + 1,
        )

    def _button(self, label: str, action: Callable[[], None], look: dict[str, Any]) -> Any:
        def clicked(_event: Any) -> None:
            action()
            self._session.param.trigger("changed")

        sx = {"textTransform": "none", "fontSize": 14, "py": "4px", **look}
        return pmui.Button(
            label=label, on_click=clicked, variant="text", sx=sx, width=76, margin=(0, 2), align="center"
        )


def describe_progress(report: Report) -> tuple[str, str, float]:
    """The status, its detail, and how much of the bar to fill."""
    snapshot, state = report.snapshot, report.state
    if compiling.is_under_way() and snapshot is None:
        return "Compiling the sampler…", "First launch only", -1
    if snapshot is None or snapshot.phase == "scan":
        if state in ("running", "paused"):
            return "Scanning length-scales…" if state == "running" else "Paused in the scan", "", -1
        return {"idle": "Ready", "stopped": "Stopped", "failed": "Cannot run"}[state], "", 0
    name = {"warmup": "Warm-up", "sampling": "Sampling", "done": "Done"}[snapshot.phase]
    status = (
        f"{name if state == 'running' else state.capitalize()} · {snapshot.iteration:,} of {snapshot.total:,}"
    )
    detail = ""
    if state == "running" and report.rate:
        left = _duration((snapshot.total - snapshot.iteration) / report.rate)
        detail = f"{style.three_figures(report.rate)} iterations a second · {left} left"
    return status, detail, snapshot.iteration / snapshot.total


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
