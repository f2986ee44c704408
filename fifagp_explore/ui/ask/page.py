"""Choosing a question, and showing its answer for the fit on screen."""

from dataclasses import replace
from functools import partial
from typing import Any

from fifagp_explore.data import Data
from fifagp_explore.data.readers.files import File
from fifagp_explore.frames.lines import is_series, usual_reach
from fifagp_explore.frames.portraits import portrait_of
from fifagp_explore.frames.requests import Picture
from fifagp_explore.plots import style
from fifagp_explore.runs.maps.cells import map_axes
from fifagp_explore.sampling.record import Record
from fifagp_explore.ui.ask import tables
from fifagp_explore.ui.ask.areas import Areas, Upload
from fifagp_explore.ui.ask.board import AnswerBoard
from fifagp_explore.ui.ask.enquiry import Answer, Controls, Enquiry, Scene
from fifagp_explore.ui.ask.forecast import Forecast
from fifagp_explore.ui.ask.periods import Periods
from fifagp_explore.ui.ask.rate import Rate
from fifagp_explore.ui.ask.slope import Slope
from fifagp_explore.ui.ask.stretch import StretchEnquiry
from fifagp_explore.ui.ask.suggestions import Suggestions
from fifagp_explore.ui.background import Errands, Outcome
from fifagp_explore.ui.data.upload import Receiver
from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs, row
from fifagp_explore.ui.deck.upload import upload
from fifagp_explore.ui.downloads import Downloads
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import Verdict, VerdictLine
from fifagp_explore.ui.worker import Report

_ON_A_CURVE: tuple[type[Enquiry], ...] = (Forecast, Rate, StretchEnquiry, Periods, Suggestions)
_ON_A_MAP: tuple[type[Enquiry], ...] = (Areas, Slope, Forecast, Suggestions)
_OF_THE_OPENING_FIT = "This is from the best fit, which has not been checked."


class AskPage:
    """It answers from a run at rest, or else from the fit that small data open with."""

    def __init__(self, session: Session, downloads: Downloads) -> None:
        self.wants_frames = False
        self._session = session
        self._downloads = downloads
        self._errands = Errands()
        self._board = AnswerBoard()
        self._receiver = Receiver(self._take_polygons, partial(setattr, session, "remark"))
        self._data: Data | None = None
        self._record: Record | None = None
        self._picture: Picture | None = None  # the latest of that record
        self._enquiries: dict[type[Enquiry], Enquiry] = {}
        self._kind: type[Enquiry] | None = None
        self._positions: dict[int, int] = {}  # along each input that is not on the map
        self._is_original = True
        session.param.watch(lambda _event: self._rest_if_hidden(), "changed")

    def close(self) -> None:
        self._errands.forget()
        self._record = self._picture = None

    def show(self, report: Report) -> Part:
        if self._data is not self._session.data:
            self._start_on(self._session.data)
        if (record := self._fit_on_screen(report)) is not self._record:
            self.close()
            self._record = record
        shown = self._without_a_fit(report) if record is None else self._with_a_fit(record, report)
        self.wants_frames = self._errands.end_frame()
        return shown

    def _rest_if_hidden(self) -> None:
        if self._session.view.page != "Ask":
            self._errands.end_frame()  # which asked for nothing
            if self._record is not None and self._session.worker.report.family is None:
                self.close()

    def _start_on(self, data: Data) -> None:
        """Polygons are kept for another response on the same map."""
        before, areas = self._data, self._enquiries.get(Areas)
        self.close()
        self._data = data
        self._positions = {}
        self._enquiries = {
            kind: kind() for kind in (_ON_A_CURVE if is_series(data) else _ON_A_MAP) if kind.suits(data)
        }
        if (
            areas
            and before
            and (before.inputs, before.crs, before.title) == (data.inputs, data.crs, data.title)
        ):
            self._enquiries[Areas] = areas
        if self._kind not in self._enquiries:
            self._kind = next(iter(self._enquiries))

    def _fit_on_screen(self, report: Report) -> Record | None:
        if report.state in ("running", "failed") or self._session.is_previewing(report):
            return None
        if report.run is not None:
            return report.run.record if report.run.draws else None
        return report.held.record if report.held else None

    def _change(self, kind: type[Enquiry], **changes: Any) -> None:
        if kind in self._enquiries:
            self._enquiries[kind] = replace(self._enquiries[kind], **changes)

    def _take_polygons(self, name: str, content: bytes) -> None:
        self._change(Areas, upload=Upload(File(name, content)), by="", layer="")

    @property
    def _held(self) -> tuple[float, ...] | None:
        view = self._session.view
        if view.is_series or not view.stops:
            return None
        return tuple(
            float(each[self._positions.get(axis, len(each) // 2)]) for axis, each in enumerate(view.stops)
        )

    def _portrait(self, data: Data, record: Record | None) -> Outcome[Picture]:
        held = self._held

        def paint(_check: object) -> Picture:
            return portrait_of(data, record, usual_reach(data) if len(data.inputs) == 1 else None, held)

        return self._errands.ask((data, record, held), paint)

    def _bar(self, *controls: inputs.Control | None) -> Bar:
        kinds = {kind.name: kind for kind in self._enquiries}
        tabs = inputs.choice("tabs", "Question", kinds, self._kind, partial(setattr, self, "_kind"))
        return Bar("ask", [tabs, *controls], "viewing first asking")

    def _without_a_fit(self, report: Report) -> Part:
        session = self._session
        run = VerdictLine("", "Run", session.run)
        if report.problem:
            said = Verdict("error", "Cannot run.", report.problem)
        elif session.is_previewing(report):
            lines = (
                run._replace(text="Fit at the sliders’ settings."),
                VerdictLine("Ask about the fit as it was.", "Put back", session.end_preview),
            )
            said = Verdict("plain", "The sliders have left the fit.", lines=lines)
        elif report.state == "running":
            said = Verdict("plain", "Sampling.", "The answers come when the run ends, or is paused.")
        elif report.is_seeking or session.worker.is_busy:
            said = Verdict("plain", "Searching.", "The answers come when the best fit is found.")
        else:
            said = Verdict("plain", "There is no fit to ask yet.", "Press Run, and let it pass its warm-up.")
        picture = self._portrait(session.split.fitted, None).value
        main = self._board.main(picture, None, None) if picture else _blank()
        return column(self._bar(), main, Bar("notice", [said.as_control()], "notice"))

    def _with_a_fit(self, record: Record, report: Report) -> Part:
        assert self._kind is not None
        scene, change = Scene(record, self._held, self._is_original), partial(self._change, self._kind)
        enquiry = self._enquiries[self._kind].in_view(scene, self._board.window)
        picture, problem = self._portrait(record.data, record)
        answer = None
        if picture is not None and not enquiry.invitation:
            own = picture
            answer, problem = self._errands.ask((enquiry, scene), lambda _check: enquiry.answer(scene, own))
        # The last map stands in while the next along a slider is worked out, and says where it is.
        picture = self._picture = picture or self._picture
        main = self._board.main(picture, enquiry, answer) if picture else _blank()
        under: list[Part] = []
        controls = enquiry.controls(scene, answer, change)
        if picture is not None:
            main.on |= enquiry.handlers(scene, picture, change)
            under += [self._board.strip(picture, answer and answer.strip, main)] if enquiry.has_strip else []
            under += [self._board.readouts(answer, enquiry.figures)] if enquiry.figures else []
        if isinstance(enquiry, Areas) and picture is not None and picture.plane is not None:
            controls.insert(0, upload("Upload polygons", self._receiver.receive))
            main.footer = enquiry.drawing_controls(picture.plane, change)
        words = enquiry.invitation or ("" if problem else "Working it out…")
        side = self._board.table(enquiry.side, answer, words) if enquiry.side else None
        return column(
            self._bar(
                *controls,
                *self._scene_controls(enquiry),
                inputs.GAP,
                *self._download_controls(enquiry, answer),
            ),
            row(column(main, *under), side),
            Bar("notice", [self._verdict(report, enquiry, answer, problem).as_control()], "notice"),
        )

    def _scene_controls(self, enquiry: Enquiry) -> Controls:
        data, held, stops = self._session.data, self._held or (), self._session.view.stops
        is_moot = (
            {*map_axes(data), *([data.time_column] if isinstance(enquiry, Forecast) else [])}
            if held
            else set()
        )
        controls: Controls = [
            inputs.steps(
                variable.name,
                len(stops[axis]),
                self._positions.get(axis, len(stops[axis]) // 2),
                style.spell_value(variable, held[axis]),
                partial(self._positions.__setitem__, axis),
            )
            for axis, variable in enumerate(data.inputs if held else ())
            if axis not in is_moot
        ]
        if data.response.logarithm_of is not None and not isinstance(enquiry, Suggestions):
            hint = "Answer in the response’s own units, and not its logarithm."
            controls.append(
                inputs.check(
                    "Original scale", self._is_original, partial(setattr, self, "_is_original"), hint
                )
            )
        return controls

    def _download_controls(self, enquiry: Enquiry, answer: Answer | None) -> Controls:
        def download() -> None:
            if answer is not None:
                name = enquiry.name.lower().replace(" ", "_")
                self._downloads.offer(f"{name}.csv", partial(tables.as_csv, answer.table))

        is_ready = answer is not None
        grid = inputs.button(
            "Masked grid…",
            partial(self._downloads.open_masked_grid, answer and answer.zones),
            is_enabled=is_ready,
        )
        return [
            grid if isinstance(enquiry, Areas) else None,
            inputs.button("Download the answer", download, "Download CSV", is_enabled=is_ready),
        ]

    def _verdict(self, report: Report, enquiry: Enquiry, answer: Answer | None, problem: str) -> Verdict:
        if problem:
            return Verdict("error", "No answer.", problem)
        if enquiry.invitation:
            return Verdict("plain", "No area yet.", enquiry.invitation)
        if answer is None:
            place = self._errands.place_in_queue
            return Verdict(
                "plain", f"Queued · number {place}." if place else "Working it out…", keeps_height=True
            )
        lines = [VerdictLine(each) for each in answer.warnings]
        if report.findings:
            look = partial(setattr, self._session.view, "page", "Fit")
            lines.append(
                VerdictLine("The run has something to check, which may bear on this.", "See it", look)
            )
        tone = "warning" if lines else "plain"
        if report.run is None:
            lines.append(VerdictLine(_OF_THE_OPENING_FIT, "Run", self._session.run))
        return Verdict(tone, answer.headline, answer.text, tuple(lines), answer.notes)


def _blank() -> Card:
    return Card(name="no picture", html="<div class=empty>Drawing…</div>", look="main bare")
