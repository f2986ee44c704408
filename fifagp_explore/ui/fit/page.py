"""The one screen: the fit as a curve, as maps or in parts, with the matrix and the traces."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from fifagp_explore._types import Floats
from fifagp_explore.comparing.held import Preview
from fifagp_explore.ui.deck import Card, Part, column, row
from fifagp_explore.ui.fit.curve_view import CurveView
from fifagp_explore.ui.fit.effects import effects_card
from fifagp_explore.ui.fit.knobs import knobs
from fifagp_explore.ui.fit.maps_view import MapsView
from fifagp_explore.ui.fit.matrix_card import MatrixCard
from fifagp_explore.ui.fit.parts_view import PartsView
from fifagp_explore.ui.fit.pointer import HOLD_OUT, Pointer
from fifagp_explore.ui.fit.trace_cards import TraceCards
from fifagp_explore.ui.fit.view_bar import ViewBar
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import verdict
from fifagp_explore.ui.worker import Report

WIDE = 1.7  # a map of this shape or wider has its cards beneath it
_SIDE = "0 0 clamp(250px, 32%, 480px)"
_CALM_SECONDS = 0.25
_CROWDED_SECONDS = 1.2  # the side cards cost the browser three times what the main plot does


class FitPage:
    """A figure is made when it is first shown, and then serves for any data."""

    def __init__(self, session: Session) -> None:
        self._session, self._bar, self._pointer = session, ViewBar(session), Pointer(session)
        self._matrix, self._traces = MatrixCard(session, self._light), TraceCards(session.view)
        self._body: tuple[Part, Part | None] = column(), None
        self._calm, self._calm_until = Report(), 0.0

    @property
    def wants_frames(self) -> bool:
        return self._bar.is_playing

    def draw_box(self) -> None:
        """Let drags on the main plot hold out boxes."""
        self._pointer.mode, view = HOLD_OUT, self._session.view
        if view.mode == "Parts":
            view.mode = "Curve" if view.is_series else "Map"

    def show(self, report: Report) -> Part:
        session, bars, calm = self._session, self._bar.show(report), self._calmed(report)
        self._body = (
            self._arranged(report, calm) or self._body
        )  # the old one stands until a new map's data come
        above, below = self._body
        return column(*bars, above, knobs(session, calm), below, verdict(session, report))

    @cached_property
    def _curve(self) -> CurveView:
        return CurveView(self._session, self._pointer)

    @cached_property
    def _maps(self) -> MapsView:
        return MapsView(self._session, self._pointer)

    @cached_property
    def _parts(self) -> PartsView:
        return PartsView(self._session)

    def _light(self, groups: Sequence[Floats]) -> None:
        if (mode := self._session.view.mode) != "Parts":
            (self._curve if mode == "Curve" else self._maps).light(groups)

    def _calmed(self, report: Report) -> Report:
        """For the cards with numbers, which could not be read if they changed at every frame."""
        is_same_run = report.state == self._calm.state == "running" and report.family is self._calm.family
        if not is_same_run or time.perf_counter() > self._calm_until:
            self._calm = report
            self._calm_until = time.perf_counter() + (
                _CROWDED_SECONDS if report.is_crowded else _CALM_SECONDS
            )
        return self._calm

    def _arranged(self, report: Report, calm: Report) -> tuple[Part, Part | None] | None:
        """What goes above the sliders, and what below."""
        mode = self._session.view.mode
        preview = report.preview if self._session.is_previewing(report) else None
        if mode in ("Map", "Side by side") and not self._maps.take(report, preview):
            return None
        matrix = self._matrix.show(calm)
        # Until Run there is nothing to trace, and the opening fit's error has the room.
        is_opening = report.state == "idle" and (report.is_seeking or report.held is not None)
        traced = calm if report.is_crowded else report
        traces = [] if is_opening else self._traces.show(traced, calm, is_slim=mode in ("Map", "Parts"))
        if mode == "Curve":
            return self._with_curve(report, preview, matrix, traces, self._traces.grid_card(calm))
        if mode == "Side by side":
            return row(self._maps.side_by_side(), share=8), row(matrix, *traces, share=3)
        if mode == "Parts":
            side = column(replace(matrix, share=3), *traces, self._traces.grid_card(calm, True), share=_SIDE)
            return row(self._parts.show(report), side), None
        return self._with_map(report.preview if is_opening else preview, matrix, traces, calm)

    def _with_map(
        self, preview: Preview | None, matrix: Card, traces: list[Card], calm: Report
    ) -> tuple[Part, Part | None]:
        large, cut = self._maps.large(), self._maps.cut_card()
        gap = self._maps.gap_card(preview) if preview else None
        shape = large.shape or self._maps.natural_shape or 1
        if shape >= WIDE:
            last = column(*traces) if traces else cut
            first = column(gap) if gap else column(cut, effects_card(calm))
            return row(large, share=7), row(first, matrix, last if gap or traces else None, share=5)
        grid = self._traces.grid_card(calm)
        below = [cut, grid] if traces else [cut]
        if gap is not None:  # it leaves room for one, which must be the grid if that was just clicked
            below = [replace(gap, share=2.4), below[-1] if self._session.view.length_scale else cut]
        middle = column(*below, None if gap else effects_card(calm))
        side = column(replace(matrix, share=4), *traces or [replace(grid, share=2)], share=1.15)
        return row(replace(large, share=min(max(2.2 * shape, 1.8), 2.3)), middle, side), None

    def _with_curve(
        self, report: Report, preview: Preview | None, matrix: Card, traces: list[Card], grid: Card
    ) -> tuple[Part, Part]:
        preview = None if preview is None or preview.canvas.plane else preview
        main, side = self._curve.show(report, preview), "0 0 min(32%, 46vh)"
        matrix.share = side
        if traces:
            gap = self._curve.gap_card(preview) if preview else effects_card(report)
            return row(column(replace(main, share=2.6), gap), matrix, share=5), row(*traces, grid, share=1.9)
        gap = Card(name="no gap", look="bare")
        if report.preview is not None and report.preview.canvas.plane is None:
            gap = self._curve.gap_card(report.preview)
        return row(column(main), matrix, share=5), row(gap, replace(grid, share=side), share=1.9)
