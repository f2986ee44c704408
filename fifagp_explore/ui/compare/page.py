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

_USUAL = {
    "Tolerances": "1e-1, 1e-3, 1e-6, 1e-10",
    "Block sizes": "8, 32, 128, 512",
    "Neighbours": "3, 10, 30, 60",
}
# The reference has twice the most neighbours, and its time grows as their cube.
_MANY_ROWS, _FOR_MANY_ROWS = 50_000, "3, 10, 20, 30"
_MOST_COLUMNS, _RIVAL_TOLERANCE = 6, 0.01
_WORKING = "<div class=empty>The columns appear as each is solved. A large map can take minutes.</div>"
_INVITATION = (
    "<div class=empty>Press Compare to solve the same problem at each of these settings, beside the exact "
    "answer.<br>The kernel and the model are the sidebar’s.</div>"
)


class ComparePage:
    def __init__(self, session: Session) -> None:
        self._session, self._board, self._problem, self.wants_frames = session, Board(), "", False
        self._job: Job | None = None
        self._chosen, self._vary, self._gaps = "", "Tolerances", GAPS[0]
        self._typed: dict[str, str] = {}
        self._has_rival = self._has_chains = False

    def close(self) -> None:
        if self._job is not None:
            self._job.cancel()

    def show(self, report: Report) -> Part:
        if self._job is not None and self._is_stale(self._job):
            self.close()
            self._job = None
        ways = [each for each in _USUAL if each != "Neighbours" or len(self._session.data.inputs) > 1]
        if self._chosen in ways:
            self._vary = self._chosen
        elif report.matrix is not None or self._vary not in ways:
            is_sparse = report.matrix is not None and report.matrix.sparsity is not None
            self._vary = ways[-1] if is_sparse else ways[0]
        rival = (
            ("HODLR too", "At the sidebar's tolerance.")
            if self._vary == "Neighbours"
            else ("Compressed GP", "The paper's rival.")
        )
        job = self._job
        self.wants_frames = is_running = job is not None and job.is_running
        comparison, asides = job.result if job else (None, [])
        gaps = GAPS if comparison and comparison.plane else GAPS[:2]
        self._gaps = self._gaps if self._gaps in gaps else gaps[0]
        body: list[Part] = [
            Card(name="no comparison", html=_WORKING if is_running else _INVITATION, look="bare")
        ]
        if job is not None and comparison is not None and comparison.columns:
            body = self._board.show(comparison, asides, len(job.plan.ways()), self._gaps)
        controls = [
            inputs.choice("menu", "Vary", ways, self._vary, partial(setattr, self, "_chosen")),
            inputs.field(
                "Values",
                self._values,
                partial(self._typed.__setitem__, self._vary),
                kind="long field",
            ),
            inputs.check(rival[0], self._has_rival, partial(setattr, self, "_has_rival"), rival[1]),
            inputs.check(
                "Full chains",
                self._has_chains,
                partial(setattr, self, "_has_chains"),
                "Also make a whole run at each.",
            ),
            inputs.button("Cancel", self.close)
            if is_running
            else inputs.button("Compare", self._compare, is_main=True),
            inputs.GAP,
            inputs.choice(
                "tabs", "Differences", gaps if comparison else (), self._gaps, partial(setattr, self, "_gaps")
            ),
        ]
        return column(Bar("compare", controls), *body, self._notice(report, is_running))

    @property
    def _values(self) -> str:
        is_dear = self._vary == "Neighbours" and len(self._session.data.y) > _MANY_ROWS
        return self._typed.get(self._vary, _FOR_MANY_ROWS if is_dear else _USUAL[self._vary])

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
        """Whether anything but the solver and its accuracy has changed."""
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
        is_tolerance, words = self._vary == "Tolerances", re.findall(r"[^\s,;]+", self._values)
        try:
            values: list[Any] = [float(word) if is_tolerance else int(word) for word in words]
        except ValueError:
            raise SettingsError(
                f"Values must be a list such as {_USUAL[self._vary]}, not {self._values!r}."
            ) from None
        plan = Plan(settings, full_chains=self._has_chains)
        if self._vary == "Neighbours":
            plan = replace(
                plan, neighbours=values, tolerances=[settings.tolerance] if self._has_rival else None
            )
        else:
            plan = replace(plan, tolerances=values) if is_tolerance else replace(plan, block_sizes=values)
            plan = replace(plan, compressed=_RIVAL_TOLERANCE if self._has_rival else None)
        if len(plan.ways()) > _MOST_COLUMNS or (self._vary == "Block sizes" and max(values) > 1024):
            raise SettingsError(
                f"The page has room for {_MOST_COLUMNS} columns, and block sizes up to 1024. "
                "fx.compare takes more."
            )
        return plan


def _same_model(one: Settings, other: Settings) -> bool:
    solving = ("tolerance", "block_size", "solver", "neighbours")
    return replace(one, **{name: getattr(other, name) for name in solving}) == other
