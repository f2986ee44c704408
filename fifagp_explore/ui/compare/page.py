"""Choosing what to compare, and showing the results as they come."""

import re
from dataclasses import replace
from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.comparing import Plan
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.ui.cards import FILL, PAGE, column, wrapping_row
from fifagp_explore.ui.compare.board import Board
from fifagp_explore.ui.compare.job import Job
from fifagp_explore.ui.live import Captions
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_USUAL = {"Tolerances": "1e-2, 1e-4, 1e-6, 1e-10", "Block sizes": "8, 32, 128, 512"}
_MOST_COLUMNS, _RIVAL_TOLERANCE = 6, 0.01
_BUTTON = {"size": "small", "sx": {"textTransform": "none", "whiteSpace": "nowrap"}, "margin": (8, 4)}
_TOGGLE = {
    "size": "small",
    "margin": (10, 4, 0, 12),
    "sx": {"& .MuiTypography-root": {"fontSize": 13, "whiteSpace": "nowrap"}},
}
_INVITATION = (
    "Press Compare to solve the same problem at each of these settings, beside the exact answer. "
    "The kernel and the model are the sidebar's."
)


class ComparePage(pn.viewable.Viewer):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._problem, self._was_running = session, "", False
        self._job: Job | None = None
        self._board: Board | None = None
        field = {"size": "small", "margin": (8, 4, 2, 4)}
        self._vary = pmui.Select(label="Vary", options=list(_USUAL), value="Tolerances", width=130, **field)
        self._values = pmui.TextInput(
            label="Values",
            value=_USUAL["Tolerances"],
            min_width=120,
            max_width=300,
            sizing_mode="stretch_width",
            **field,
        )
        self._vary.param.watch(lambda event: self._values.param.update(value=_USUAL[event.new]), "value")
        self._rival = pmui.Checkbox(label="Compressed GP", **_TOGGLE)
        self._chains = pmui.Switch(label="Full chains", **_TOGGLE | {"margin": (13, 8, 0, 12)})
        self._start = pmui.Button(label="Compare", on_click=self._compare, **_BUTTON)
        self._cancel = pmui.Button(label="Cancel", on_click=self._stop, variant="outlined", **_BUTTON)
        self._adopt = pmui.Button(label="Adopt it", on_click=self._take, visible=False, **_BUTTON)
        self._notice = Captions(sizing_mode="stretch_width", margin=4, css_classes=["notice"])
        self._body = column()
        controls = wrapping_row(
            self._vary,
            self._values,
            self._rival,
            self._chains,
            self._start,
            self._cancel,
        )
        foot = pn.Row(self._notice, self._adopt, sizing_mode="stretch_width")
        self._layout = pn.Column(controls, self._body, foot, styles=PAGE, **FILL)

    def __panel__(self) -> Any:
        return self._layout

    @property
    def wants_frames(self) -> bool:
        return self._was_running

    def leave(self) -> None:
        """The comparison goes on. Its figures are made again on return."""
        self._board, self._body.objects = None, []

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def show(self, report: Report) -> None:
        if self._job is not None and self._is_stale(self._job):
            self.close()
            self.leave()
            self._job = None
        job = self._job
        self._was_running = is_running = job is not None and job.is_running
        comparison = job.comparison if job else None
        if job is not None and comparison is not None:
            if self._board is None:
                self._board = Board(
                    comparison, [isinstance(way, Settings) for way in job.plan.ways()], job.plan.full_chains
                )
            self._board.show(comparison)
            if not self._body.objects:
                self._body.objects = self._board.rows
        tone, text, advice = "plain", _INVITATION, None
        if problem := self._problem or (job.problem if job else report.problem):
            tone, text = "error", problem
        elif job is not None and (is_running or job.is_cancelled):
            text = f"{job.doing}…" if is_running else "Cancelled."
        elif comparison is not None:
            advice = comparison.recommended
            tone, text = "good" if advice else "warning", comparison.recommendation
        self._notice.param.update(tone=tone, text=text)
        controls = self._session.controls
        is_adopted = advice == {
            name: controls.exact.get(name, getattr(controls, name)) for name in ("tolerance", "block_size")
        }
        self._adopt.param.update(
            visible=advice is not None, disabled=is_adopted, label="In use" if is_adopted else "Adopt it"
        )
        self._start.disabled, self._cancel.disabled = is_running, not is_running

    def _is_stale(self, job: Job) -> bool:
        """Whether anything but the tolerance or the block size has changed."""
        try:
            settings = self._session.controls.settings()
        except SettingsError:
            return True
        return job.data is not self._session.split.fitted or not _same_model(settings, job.plan.settings)

    def _compare(self, _event: Any) -> None:
        session, self._problem = self._session, ""
        try:
            if (settings := session.checked_settings()) is not None:
                plan, run = self._plan(settings), session.worker.report.run
                self.leave()
                is_pilot = (
                    run is not None
                    and run.settings.method == "collapsed"
                    and session.worker.report.state in ("done", "stopped")
                )
                self._job = Job(session.split.fitted, plan, run if is_pilot else None)
        except SettingsError as problem:
            self._problem = str(problem)
        session.param.trigger("changed")

    def _plan(self, settings: Settings) -> Plan:
        is_tolerance, words = self._vary.value == "Tolerances", re.findall(r"[^\s,;]+", self._values.value)
        try:
            values: list[Any] = [float(word) if is_tolerance else int(word) for word in words]
        except ValueError:
            raise SettingsError(
                f"Values must be a list such as {_USUAL[self._vary.value]}, not {self._values.value!r}."
            ) from None
        tolerances, block_sizes = (values, None) if is_tolerance else (None, values)
        plan = Plan(
            settings,
            tolerances,
            block_sizes,
            _RIVAL_TOLERANCE if self._rival.value else None,
            self._chains.value,
        )
        if len(plan.ways()) > _MOST_COLUMNS or (not is_tolerance and max(values) > 1024):
            raise SettingsError(
                f"The page has room for {_MOST_COLUMNS} columns, and block sizes up to 1024. "
                "fx.compare takes more."
            )
        return plan

    def _stop(self, _event: Any) -> None:
        self.close()
        self._session.param.trigger("changed")

    def _take(self, _event: Any) -> None:
        if (
            self._job is not None
            and self._job.comparison is not None
            and (advice := self._job.comparison.recommended)
        ):
            self._session.take(advice)


def _same_model(one: Settings, other: Settings) -> bool:
    return replace(one, tolerance=other.tolerance, block_size=other.block_size) == other
