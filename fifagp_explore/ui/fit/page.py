"""The one screen: the fit as a curve, as maps or in parts, with the matrix and the traces."""

import time
from functools import cached_property

from fifagp_explore.ui.deck import Part, column, row
from fifagp_explore.ui.fit.boxes import BoxDrawing
from fifagp_explore.ui.fit.curve_view import CurveView
from fifagp_explore.ui.fit.maps_view import MapsView
from fifagp_explore.ui.fit.matrix_card import MatrixCard
from fifagp_explore.ui.fit.parts_view import PartsView
from fifagp_explore.ui.fit.trace_cards import TraceCards
from fifagp_explore.ui.fit.view_bar import ViewBar
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import verdict
from fifagp_explore.ui.worker import Report

_WIDE = 1.7  # a map of this shape or wider has its cards beneath it
_SIDE = "0 0 clamp(250px, 30%, 480px)"
_CALM_SECONDS = 0.25


class FitPage:
    """A figure is made when it is first shown, and then serves for any data."""

    def __init__(self, session: Session) -> None:
        self._session, self._bar, self._boxes = session, ViewBar(session), BoxDrawing(session)
        self._matrix, self._traces = MatrixCard(session), TraceCards()
        self._body: Part = column()
        self._calm, self._calm_until = Report(), 0.0

    @property
    def wants_frames(self) -> bool:
        return self._bar.is_playing

    def draw_box(self) -> None:
        """Let the next drag on the main plot hold out a box."""
        self._boxes.is_wanted, view = True, self._session.view
        if view.mode == "Parts":
            view.mode = "Map" if len(self._session.data.inputs) > 1 else "Curve"

    def show(self, report: Report) -> Part:
        bars = self._bar.show(report)
        self._body = self._arranged(report) or self._body  # the old one stands until a new map's data come
        return column(*bars, self._body, verdict(self._session, report))

    @cached_property
    def _curve(self) -> CurveView:
        return CurveView(self._session, self._boxes)

    @cached_property
    def _maps(self) -> MapsView:
        return MapsView(self._session, self._boxes)

    @cached_property
    def _parts(self) -> PartsView:
        return PartsView(self._session)

    def _calmed(self, report: Report) -> Report:
        """For the cards with numbers, which could not be read if they changed at every frame."""
        is_same_run = report.state == self._calm.state == "running" and report.family is self._calm.family
        if not is_same_run or time.perf_counter() > self._calm_until:
            self._calm, self._calm_until = report, time.perf_counter() + _CALM_SECONDS
        return self._calm

    def _arranged(self, report: Report) -> Part | None:
        view = self._session.view
        if view.mode in ("Map", "Side by side") and not self._maps.take(report):
            return None
        calm = self._calmed(report)
        matrix = self._matrix.show(calm)
        if view.mode == "Curve":
            matrix.share = "0 0 min(30%, 46vh)"
            traces = [*self._traces.show(report, calm, view.slot), self._traces.grid_card()]
            return column(row(self._curve.show(report), matrix, share=5), row(*traces, share=2))
        if view.mode == "Side by side":
            lowest = row(matrix, *self._traces.show(report, calm, view.slot), share=3)
            return column(row(self._maps.side_by_side(), share=8), lowest)
        traces = self._traces.show(report, calm, view.slot, is_slim=True)
        if view.mode == "Parts":
            matrix.share = 3
            return row(
                self._parts.show(report), column(matrix, *traces, self._traces.grid_card(True), share=_SIDE)
            )
        large, cut = self._maps.large(), self._maps.cut_card()
        if (large.shape or self._maps.natural_shape or 1) >= _WIDE:
            cut.share, matrix.share = 1.5, 1.2
            return column(row(large, share=7), row(cut, matrix, column(*traces, share=1.2), share=5))
        matrix.share, cut.share = 3.7, 2.1
        return row(large, column(matrix, cut, *traces, share=_SIDE))
