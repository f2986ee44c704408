"""The line at the foot of a page: what is happening or what is wrong, with a button for the remedy."""

from functools import partial

from fifagp_explore.diagnostics.faults import all_clear
from fifagp_explore.diagnostics.scores import summed_up
from fifagp_explore.errors import sentences
from fifagp_explore.plots import style
from fifagp_explore.ui.deck import Bar, inputs, notice
from fifagp_explore.ui.remedies import with_controls
from fifagp_explore.ui.serving import compiling
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.worker import Report


def verdict(session: Session, report: Report) -> Bar:
    finding = next((finding for finding in report.findings or () if finding.changes), None)
    remedy = None
    if finding is not None:
        remedy = inputs.button("Remedy", partial(session.apply, finding.changes or {}), finding.action, True)
    tone, text = _words(report, session)
    return notice(tone, with_controls(text), remedy, _score(session, report))


def _score(session: Session, report: Report) -> inputs.Control | None:
    if (held_out := session.split.held_out) is None:
        return None
    heading, text = f"{len(held_out.y):,} rows held out", "Run to score the fit on them."
    if report.picture and report.picture.scored:
        score = summed_up(report.picture.scored.by_row)
        if score.rows < len(held_out.y):
            heading += f" ({score.rows:,} scored)"
        rmse, crps = map(style.three_figures, (score.rmse, score.crps))
        text = f"RMSE {rmse} · CRPS {crps} · 95% coverage {score.coverage:.1%}"
    return inputs.words("Score", heading, text)


def _words(report: Report, session: Session) -> tuple[str, str]:
    """Its tone and its text."""
    run, is_going = report.run, report.state in ("running", "paused")
    if report.problem:
        return "error", report.problem
    if session.worker.place_in_queue:
        return (
            "plain",
            "The server is running as many samplers as it may. This one goes on when its turn comes.",
        )
    if session.worker.is_waiting_to_compile and report.snapshot is None:
        time = compiling.ESTIMATES[session.worker.needs_everything]
        return (
            "plain",
            f"The first launch compiles the sampler: {time} for this model. You can press Run now.",
        )
    if run is None:
        if is_going:
            return "plain", report.family.outline.about_preparing if report.family else "Starting…"
        if session.previous is not None:
            return (
                "plain",
                "The settings have changed. The dashed outline is the previous fit: press Run to compare.",
            )
        if session.shelf.runs:
            return "plain", "The settings have changed. Press Run; the Runs page keeps the earlier fits."
        hint = "Drag a plot to pan it, scroll to zoom, and double-click to see it all."
        if session.view.mode in ("Map", "Side by side"):
            hint += " Click the map to slice it."
        notes = report.model.notes if report.model else ()
        return "plain", " ".join(["Press Run to fit a Gaussian process.", hint, *notes])
    notes = report.picture.notes if report.picture else ()
    if is_going or report.findings is None:
        doing = "Changing a setting restarts the run." if is_going else "Checking the run…"
        return "plain", sentences(*notes) or doing
    if report.findings:
        return "warning", sentences(*(finding.text for finding in report.findings), *notes)
    return "good", sentences(all_clear(run.record), *notes)
