"""Choosing what to compare, and showing the results as they come."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

from fifagp_explore.comparing import Plan
from fifagp_explore.errors import SettingsError
from fifagp_explore.model import Settings
from fifagp_explore.ui.compare.board import GAPS, Board
from fifagp_explore.ui.compare.job import Job
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs, notice
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_USUAL = {"Tolerances": "1e-1, 1e-2, 1e-4, 1e-8", "Block sizes": "8, 32, 128, 512"}
_MOST_COLUMNS, _RIVAL_TOLERANCE = 6, 0.01
_INVITATION = (
    "<div class=empty>Press Compare to solve the same problem at each of these settings, beside the exact "
    "answer.<br>The kernel and the model are the sidebar’s.</div>"
)


class ComparePage:
    def __init__(self, session: Session) -> None:
        self._session, self._board, self._problem, self.wants_frames = session, Board(), "", False
        self._job: Job | None = None
        self._vary, self._values, self._gaps = "Tolerances", dict(_USUAL), GAPS[0]
        self._has_rival = self._has_chains = False

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def show(self, report: Report) -> Part:
        if self._job is not None and self._is_stale(self._job):
            self.close()
            self._job = None
        job = self._job
        self.wants_frames = is_running = job is not None and job.is_running
        comparison, asides = job.result if job else (None, [])
        gaps = GAPS if comparison and comparison.plane else GAPS[:2]
        self._gaps = self._gaps if self._gaps in gaps else gaps[0]
        body: list[Part] = [
            Card(name="no comparison", html="<div></div>" if job else _INVITATION, look="bare")
        ]
        if job is not None and comparison is not None and comparison.columns:
            body = self._board.show(comparison, asides, len(job.plan.ways()), self._gaps)
        controls = [
            inputs.choice("menu", "Vary", list(_USUAL), self._vary, partial(setattr, self, "_vary")),
            inputs.field(
                "Values",
                self._values[self._vary],
                partial(self._values.__setitem__, self._vary),
                kind="long field",
            ),
            inputs.check(
                "Compressed GP", self._has_rival, partial(setattr, self, "_has_rival"), "The paper's rival."
            ),
            inputs.check(
                "Full chains",
                self._has_chains,
                partial(setattr, self, "_has_chains"),
                "Also make a whole run at each.",
            ),
            inputs.button("Compare", self._compare, is_main=True, is_enabled=not is_running),
            inputs.button("Cancel", self.close, is_enabled=is_running),
            inputs.GAP,
            inputs.choice(
                "tabs", "Differences", gaps if comparison else (), self._gaps, partial(setattr, self, "_gaps")
            ),
        ]
        return column(Bar("compare", controls), *body, self._notice(report, is_running))

    def _notice(self, report: Report, is_running: bool) -> Bar | None:
        job, controls = self._job, self._session.controls
        if problem := self._problem or (job.problem if job else report.problem):
            return notice("error", with_controls(problem))
        if job is not None and (is_running or job.is_cancelled):
            return notice("plain", f"{job.doing}…" if is_running else "Cancelled.")
        if job is None or (comparison := job.result[0]) is None:
            return None
        text = (
            f"{comparison.recommendation} Dashed lines are the reference's."
            if comparison.plane is None
            else comparison.recommendation
        )
        if (advice := comparison.recommended) is None:
            return notice("warning", text)
        is_adopted = all(controls.exact.get(name, getattr(controls, name)) == advice[name] for name in advice)
        adopt = partial(self._session.take, advice)
        return notice(
            "good",
            text,
            inputs.button("Adopt", adopt, "In use" if is_adopted else "Adopt it", True, not is_adopted),
        )

    def _is_stale(self, job: Job) -> bool:
        """Whether anything but the tolerance or the block size has changed."""
        try:
            settings = self._session.controls.settings()
        except SettingsError:
            return True
        return job.data is not self._session.split.fitted or not _same_model(settings, job.plan.settings)

    def _compare(self) -> None:
        session, self._problem = self._session, ""
        try:
            if (settings := session.checked_settings()) is not None:
                plan, run = self._plan(settings), session.worker.report.run
                is_pilot = (
                    run is not None
                    and run.settings.method == "collapsed"
                    and session.worker.report.state in ("done", "stopped")
                )
                self._job = Job(session.split.fitted, plan, run if is_pilot else None)
        except SettingsError as problem:
            self._problem = str(problem)

    def _plan(self, settings: Settings) -> Plan:
        is_tolerance, words = self._vary == "Tolerances", re.findall(r"[^\s,;]+", self._values[self._vary])
        try:
            values: list[Any] = [float(word) if is_tolerance else int(word) for word in words]
        except ValueError:
            raise SettingsError(
                f"Values must be a list such as {_USUAL[self._vary]}, not {self._values[self._vary]!r}."
            ) from None
        tolerances, block_sizes = (values, None) if is_tolerance else (None, values)
        plan = Plan(
            settings,
            tolerances,
            block_sizes,
            _RIVAL_TOLERANCE if self._has_rival else None,
            self._has_chains,
        )
        if len(plan.ways()) > _MOST_COLUMNS or (not is_tolerance and max(values) > 1024):
            raise SettingsError(
                f"The page has room for {_MOST_COLUMNS} columns, and block sizes up to 1024. "
                "fx.compare takes more."
            )
        return plan


def _same_model(one: Settings, other: Settings) -> bool:
    return replace(one, tolerance=other.tolerance, block_size=other.block_size) == other
