"""The foot of a page: a short verdict, a line for each finding with its remedy, and the notes folded away."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fifagp_explore.comparing.grids import factor_at
from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.diagnostics.faults import all_clear
from fifagp_explore.diagnostics.scores import summed_up
from fifagp_explore.errors import sentences
from fifagp_explore.plots import style
from fifagp_explore.runs import Run
from fifagp_explore.ui.deck import Bar, inputs
from fifagp_explore.ui.fit.matrix_card import thinning
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving.keeping import LAST_RUN
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report

_ROWS_NAMED = 4
_RERUNS: tuple[dict[str, str], ...] = ({"method": "exact"}, {})  # remedies that replace an approximation


class VerdictLine(NamedTuple):
    """A finding, and the label and the deed of its button if it has one."""

    text: str
    action: str = ""
    act: Callable[[], object] | None = None


class Verdict(NamedTuple):
    """Its tone is plain, good, warning or error. One that `keeps_height` moves nothing above it."""

    tone: str
    headline: str
    text: str = ""
    lines: tuple[VerdictLine, ...] = ()
    notes: tuple[str, ...] = ()
    keeps_height: bool = False

    def as_control(self) -> inputs.Control:
        def act(number: int) -> None:
            if number in range(len(self.lines)) and (deed := self.lines[number].act):
                deed()

        value = self._asdict() | {
            "text": with_controls(self.text),
            "findings": [(with_controls(line.text), line.action if line.act else "") for line in self.lines],
            "notes": [with_controls(note) for note in self.notes],
        }
        del value["lines"]
        return inputs.Control("verdict", "Verdict", value, act)


def verdict(session: Session, report: Report) -> Bar:
    if session.view.page == "Fit" and session.is_previewing(report):
        buttons = [
            _hold_button(session, report),
            inputs.button("End the preview", session.end_preview, "Put back"),
        ]
        return Bar(
            "notice", [_of_preview(session, report).as_control(), _score(session, report), *buttons], "notice"
        )
    controls = [_judged(session, report).as_control(), _score(session, report), _last_run(session, report)]
    return Bar("notice", controls, "notice")


def _last_run(session: Session, report: Report) -> inputs.Control | None:
    """That of an earlier launch, until this tab has work of its own."""
    is_untouched = report.state == "idle" and not session.shelf.runs and session.source.sample is not None
    if not is_untouched or LAST_RUN not in session.recent.tokens.values():
        return None
    return inputs.button("Open the last run", partial(session.recent.open, LAST_RUN))


def _score(session: Session, report: Report) -> inputs.Control | None:
    if (held_out := session.split.held_out) is None:
        return None
    heading, text = f"{len(held_out.y):,} rows held out", "Run to score the fit on them."
    if report.picture and report.picture.scored and not session.is_previewing(report):
        score = summed_up(report.picture.scored.by_row)
        if score.rows < len(held_out.y):
            heading += f" ({score.rows:,} scored)"
        rmse, crps = map(style.three_figures, (score.rmse, score.crps))
        text = f"RMSE {rmse} · CRPS {crps} · 95% coverage {score.coverage:.1%}"
    return inputs.words("Score", heading, text)


def _hold_button(session: Session, report: Report) -> inputs.Control | None:
    """A picked length-scale is no setting, until it is made the grid's only value."""
    view = session.view
    if view.length_scale is None or report.held is None:
        return None
    name = factor_at(report.held.record, view.slot)[1].name
    hold = partial(session.take, {"length_scales": {name: [view.length_scale]}})
    return inputs.button("Fix this length-scale", hold)


def _of_preview(session: Session, report: Report) -> Verdict:
    if report.preview_problem:
        return Verdict("error", "No preview.", report.preview_problem, keeps_height=True)
    said = ["The fit is solved again with its hyperparameters held, beside the exact answer."]
    preview, own = report.preview, report.held.own_way.solver if report.held else ""
    if preview is not None:
        said.append(thinning(preview))
    solver = session.controls.solver if session.controls.solver in ("hodlr", "sparse") else own
    if (session.view.solver or own) != solver:
        names = {"hodlr": "HODLR", "sparse": "the sparse solver"}
        shown, used = names[session.view.solver or own or ""], names[solver or ""]
        said.append(f"This is what {shown} would give; Run uses {used}.")
    else:
        said.append(
            "Run samples at these settings" + (", over the whole grid." if session.view.length_scale else ".")
        )
    notes = (preview.experiment.about_reference,) if preview else ()
    return Verdict("plain", "Preview.", " ".join(filter(None, said)), notes=notes, keeps_height=True)


def _judged(session: Session, report: Report) -> Verdict:
    if report.problem:
        return Verdict("error", "Cannot run.", report.problem)
    if session.worker.place_in_queue:
        text = "The server is running as many samplers as it may. This one goes on when its turn comes."
        return Verdict("plain", "Queued.", text)
    if session.worker.is_waiting_to_compile and report.snapshot is None:
        text = "The first launch compiles the sampler, in under a minute. You can press Run now."
        return Verdict("plain", "Compiling.", text)
    if report.run is not None:
        return _of_run(session, report, report.run)
    if report.state in ("running", "paused") or report.is_seeking:
        return Verdict("plain", "Searching.", report.family.traits.about_preparing if report.family else "")
    since = ""
    if session.previous is not None:
        since = "The dashed outline is the previous fit."
    elif session.shelf.runs:
        since = "The Runs page keeps the earlier fits."
    if report.held is not None:
        found, notes = _parted(report.held.record.model.notes, report.held.record.model.formula)
        text = sentences(found, since) if found or since else "Drag a slider to see what it changes."
        return Verdict("plain", "The best fit. Run samples it and checks it.", text, notes=notes)
    hint = "Drag a plot to pan it, scroll to zoom, and double-click to see it all."
    notes = tuple(report.model.notes) if report.model else ()
    return Verdict("plain", "Press Run to fit a Gaussian process.", since or hint, notes=notes)


def _of_run(session: Session, report: Report, run: Run) -> Verdict:
    picture = report.picture
    found, notes = _parted(picture.notes if picture else (), run.model)
    if report.state in ("running", "paused"):
        headline = "Sampling." if report.state == "running" else "Paused."
        return Verdict("plain", headline, found or "Changing a setting restarts the run.", notes=notes)
    if report.findings is None:
        return Verdict("plain", "Checking the run…", found, notes=notes)
    lines = [
        VerdictLine(
            each.text, each.action, None if each.changes is None else partial(session.apply, each.changes)
        )
        for each in report.findings
    ]
    if run.record.family.traits.approximation and not any(
        each.changes in _RERUNS for each in report.findings
    ):
        text = f"The hyperparameters are drawn from a {run.record.family.traits.approximation}."
        lines.append(VerdictLine(text, "Run the exact chain", partial(session.apply, _RERUNS[0])))
    if picture is not None and picture.doubtful is not None and len(picture.doubtful):
        lines.append(VerdictLine(_outliers(run.data, picture.doubtful)))
    if count := len(report.findings):
        headline = f"{counted(count, 'thing').capitalize()} to check."
        # What was found is in doubt, and must not come between the headline and its findings.
        return Verdict("warning", headline, "", tuple(lines), tuple(filter(None, (found, *notes))))
    return Verdict("good", "No sign of trouble.", found, tuple(lines), (all_clear(run.record), *notes))


def _parted(notes: tuple[str, ...], formula: str) -> tuple[str, tuple[str, ...]]:
    """What the fit found, and the notes on method. Outliers have a line of their own, by place."""
    if not any(formula in note for note in notes if note.startswith("The model is")):
        notes = (*notes, f"The model is {formula}.")
    found = next((note for note in notes if note.startswith("The fit has")), "")
    return found, tuple(note for note in notes if note != found and "doubtful row" not in note)


def _outliers(data: Data, rows: np.ndarray) -> str:
    spans = np.ptp(data.x, axis=0)
    named = [
        f"{style.spell_place(data.inputs, list(map(style.rounded, data.inputs, data.x[row], spans)))} "
        f"({style.spell_value(data.response, data.y[row])})"
        for row in rows[:_ROWS_NAMED]
    ]
    more = f"; and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
    return (
        f"The fit all but ignores {counted(len(rows), 'outlier')}, ringed in red: {'; '.join(named)}{more}."
    )
