"""The one screen: the fit as a curve, as maps or by term, with the rank map and the traces."""

from typing import Any

import panel as pn

from fifagp_explore.ui.cards import FILL, PAGE, column, row
from fifagp_explore.ui.fit.chain_cards import ChainCards
from fifagp_explore.ui.fit.curve_view import CurveView
from fifagp_explore.ui.fit.maps_view import MapsView
from fifagp_explore.ui.fit.terms_view import TermsView
from fifagp_explore.ui.fit.view_bar import ViewBar
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.verdict import Verdict
from fifagp_explore.ui.worker import Report


class FitPage(pn.viewable.Viewer):
    """Only the view in sight is built, and it is built again for other data or axes."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._wants_box = session, False
        self._arranged: tuple[Any, ...] = ()
        self._view: Any = None
        self._bar, self._verdict, self._body = ViewBar(session), Verdict(session), column()
        self._layout = pn.Column(self._bar.layout, self._body, self._verdict.layout, styles=PAGE, **FILL)

    def __panel__(self) -> Any:
        return self._layout

    @property
    def wants_frames(self) -> bool:
        return self._bar.wants_frames

    def draw_box(self) -> None:
        """Let the next drag on the main plot hold out a box."""
        self._wants_box, view = True, self._session.view
        if view.mode == "Terms":
            view.mode = "Maps" if len(self._session.data.inputs) > 1 else "Curve"
        self._session.param.trigger("changed")

    def show(self, report: Report) -> None:
        session, view, picture = self._session, self._session.view, report.picture
        is_new = self._arranged != (wanted := (view.mode, view.axes, session.data))
        if is_new and self._arranged:  # first, or each change to the bar would lay the old figures out again
            self._arranged, self._body.objects = (), []
        self._bar.show(report)
        self._verdict.show(report)
        if is_new:
            request = picture and picture.request
            if view.mode != "Curve" and not (
                request and (request.mode, request.axes, request.split.whole) == wanted
            ):
                return
            views = {"Curve": CurveView, "Maps": MapsView, "Terms": lambda _session: TermsView()}
            self._arranged = wanted
            self._view = views[view.mode](session)
            self._chains = ChainCards(view.mode != "Curve")
        self._view.true_aspect = self._bar.aspect.value
        self._view.show(report)
        self._chains.show(report, view.slot)
        if self._wants_box:
            self._wants_box = False
            self._view.box.arm()
        if is_new:  # last: on the page, each change to an axis would lay every figure out again
            self._body.objects = self._rows(view.mode)

    def _rows(self, mode: str) -> list[Any]:
        chains, traces = self._chains, self._chains.traces.values()
        if mode == "Curve":
            chains.ranks.layout.styles |= {"flex": "0 0 min(38%, 50vh)"}
            return [row(self._view.layout, chains.ranks, share=13), row(*traces, chains.grid, share=7)]
        return [row(self._view.layout, share=26), row(chains.ranks, *traces, share=10)]
