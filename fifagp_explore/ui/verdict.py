"""The line at the foot of a page: what is happening or what is wrong, with a button for the remedy."""

from typing import Any

import panel as pn
import panel_material_ui as pmui

from fifagp_explore.plots import style
from fifagp_explore.sampling.family import Finding
from fifagp_explore.ui.live import Captions
from fifagp_explore.ui.serving import compiling
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report


class Verdict:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._finding: Finding | None = None
        self._notice = Captions(sizing_mode="stretch_width", margin=4, css_classes=["notice"])
        self._score = Captions(
            width=290, height=36, margin=(6, 4, 4, 8), visible=False, css_classes=["score"]
        )
        self._remedy = pmui.Button(
            on_click=self._mend,
            visible=False,
            size="small",
            margin=(8, 4),
            sx={"textTransform": "none", "whiteSpace": "nowrap"},
        )
        self.layout = pn.Row(self._notice, self._remedy, self._score, sizing_mode="stretch_width")

    def show(self, report: Report) -> None:
        tone, text = _notice(report, self._session)
        self._notice.param.update(tone=tone, text=text)
        self._finding = next((finding for finding in report.findings or () if finding.changes), None)
        self._remedy.param.update(
            visible=self._finding is not None, label=self._finding.action if self._finding else ""
        )
        held_out, score = self._session.split.held_out, report.picture and report.picture.score
        self._score.visible = held_out is not None
        if held_out is not None:
            heading, text = f"{len(held_out.y):,} rows held out", "Run to score the fit on them."
            if score:
                if score.rows < len(held_out.y):
                    heading += f" ({score.rows:,} scored)"
                rmse, crps = map(style.three_figures, (score.rmse, score.crps))
                text = f"RMSE {rmse} · CRPS {crps} · 95% coverage {score.coverage:.1%}"
            self._score.param.update(heading=heading, text=text)

    def _mend(self, _event: Any) -> None:
        if self._finding is not None and self._finding.changes:
            self._session.apply(self._finding.changes)


def _notice(report: Report, session: Session) -> tuple[str, str]:
    """Its tone and its text."""
    run, is_going = report.run, report.state in ("running", "paused")
    if report.problem:
        return "error", report.problem
    if session.worker.place_in_queue:
        return (
            "plain",
            "The server is running as many samplers as it may. This one goes on when its turn comes.",
        )
    if compiling.is_under_way() and report.snapshot is None:
        return (
            "plain",
            "The first launch compiles the sampler, which takes under a minute. You can press Run now.",
        )
    if run is None:
        if is_going:
            return "plain", report.family.outline.about_preparing if report.family else "Starting…"
        if session.previous is not None:
            return (
                "plain",
                "The settings have changed. The dashed outline is the previous fit: press Run to compare.",
            )
        hint = "Drag a plot to pan it, and scroll to zoom."
        if session.view.mode == "Maps":
            hint += " Click a map to slice it."
        return "plain", " ".join(
            ["Press Run to fit a Gaussian process.", hint, *(report.model.notes if report.model else ())]
        )
    if is_going or report.findings is None:
        return "plain", " ".join(run.notes) or (
            "Changing a setting restarts the run." if is_going else "Checking the run…"
        )
    if report.findings:
        return "warning", " ".join([finding.text for finding in report.findings] + run.notes)
    return "good", " ".join(["The chains show no sign of trouble.", *run.notes])
