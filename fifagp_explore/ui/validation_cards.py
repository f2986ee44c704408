"""The Diagnostics page's cards on cross-validation: the scores beside a baseline's, and the calibration."""

from functools import partial
from html import escape

from fifagp_explore.diagnostics.folds import BLOCKS, LEAVE_ONE_OUT, ROLLING, suited_schemes
from fifagp_explore.plots import style
from fifagp_explore.plots.diagnostics import CalibrationPlot
from fifagp_explore.runs import Run
from fifagp_explore.runs.validation import NOMINAL, Validation
from fifagp_explore.ui.deck import Card, inputs, table_html
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.validating import ValidationJob

_NAMES = {LEAVE_ONE_OUT: "Leave one row out", ROLLING: "Test forecasts", BLOCKS: "Hold out blocks"}
_HINT = (
    "Leave-one-out, rolling origins or spatial blocks. The last two fit the model again, up to five times."
)
_FLATTERS = {
    ROLLING: "A forecast is harder than this. To test that, choose Test forecasts.",
    BLOCKS: "Unvisited ground is harder than this. To test that, choose Hold out blocks.",
}
_READING = "Below the grey band, intervals are too narrow."


class ValidationCards:
    """Each run opens on leave-one-out, which needs no new fit."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._plot: CalibrationPlot | None = None
        self._job: ValidationJob | None = None
        self._schemes: list[str] = []
        self._shown: Validation | None = None
        self.wants_frames = False

    def show(self, run: Run | None) -> tuple[Card, Card]:
        """`run` is None while it is still sampling."""
        if run is None:
            self._job = None
        elif self._job is None or self._job.run is not run:
            self._schemes = suited_schemes(run.data)
            self._start(run, LEAVE_ONE_OUT)
        job = self._job
        self.wants_frames = job is not None and job.is_busy  # asked first, so that no outcome is missed
        found = job.found if job else None
        self._plot = plot = self._plot or CalibrationPlot(NOMINAL)
        if found is not self._shown:
            plot.show(found.covered, found.band) if found else plot.clear()
            self._shown = found
        status = job.status if job else "It is worked out when the run ends."
        html = self._table(found) if found else f"<div class=empty>{escape(status)}</div>"
        options = {_NAMES[each]: each for each in self._schemes}
        menu = None
        if job is not None:
            menu = inputs.choice(
                "menu", "Validation", options, job.scheme, partial(self._start, job.run), _HINT
            )
        about = found.method if found else ""
        return (
            Card("Cross-validation", None, about, 2, 2, controls=[menu], html=html, name="validation"),
            Card("Calibration", plot, _READING),
        )

    def _start(self, run: Run, scheme: str) -> None:
        worker = self._session.worker
        self._job = ValidationJob(run, scheme, lambda job: self._job is job and worker.report.run is run)
        self._job.start()

    def _table(self, found: Validation) -> str:
        own, naive = (
            [f"<td>{style.three_figures(each)}</td>" for each in (score.rmse, score.crps)]
            for score in (found.score, found.baseline)
        )
        rows = [
            ("This model", [*own, f"<td>{found.score.coverage:.1%}</td>"], True),
            (f"Naive: {escape(found.baseline_name)}", [*naive, "<td>–</td>"], False),
        ]
        remarks = [f"<p class=poor>{escape(each)}</p>" for each in found.warnings]
        if found.scheme == LEAVE_ONE_OUT and self._schemes[0] in _FLATTERS:
            remarks.append(f"<p>{_FLATTERS[self._schemes[0]]}</p>")
        return table_html(["RMSE", "CRPS", "In the 95% interval"], rows) + "".join(remarks)
