"""The one screen: the fit as a curve, as maps or by term, with the rank map and the traces."""

from typing import Any

import panel as pn

from fifagp_explore.ui.cards import FILL, PAGE, column, row
from fifagp_explore.ui.chain_cards import ChainCards
from fifagp_explore.ui.curve_view import CurveView
from fifagp_explore.ui.maps_view import MapsView
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.terms_view import TermsView
from fifagp_explore.ui.verdict import Verdict
from fifagp_explore.ui.view_bar import ViewBar
from fifagp_explore.ui.worker import Report


class FitPage(pn.viewable.Viewer):
    """Each view is built when it is first wanted, and only the one in sight is on the page."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._mode = session, ""
        self._bar, self._verdict, self._body = ViewBar(session), Verdict(session), column()
        self._layout = pn.Column(self._bar.layout, self._body, self._verdict.layout, styles=PAGE, **FILL)

    def __panel__(self) -> Any:
        return self._layout

    @property
    def wants_frames(self) -> bool:
        return self._bar.wants_frames

    def draw_box(self) -> None:
        """Let the next drag on the main plot hold out a box."""
        view = self._session.view
        if view.mode == "Terms":
            view.mode = "Maps" if len(self._session.data.inputs) > 1 else "Curve"
        self._view.box.arm()

    def show(self, report: Report) -> None:
        self._bar.show(report)
        if (mode := self._session.view.mode) != self._mode:
            self._arrange(mode)
        self._view.true_aspect = self._bar.aspect.value
        self._view.show(report)
        self._chains.show(report, self._session.view.slot)
        self._verdict.show(report)

    def _arrange(self, mode: str) -> None:
        # A Bokeh figure cannot move between layouts in one change, so each arrangement has its own.
        self._mode, self._chains = mode, ChainCards()
        chains, traces = self._chains, self._chains.traces.values()
        if mode == "Curve":
            self._view: Any = CurveView(self._session)
            chains.ranks.layout.styles |= {"flex": "0 0 min(38%, 50vh)"}
            self._body.objects = [row(column(self._view.layout), chains.ranks, share=13), row(*traces, chains.grid, share=7)]
        else:
            self._view = MapsView(self._session) if mode == "Maps" else TermsView()
            self._body.objects = [row(self._view.layout, share=27), row(chains.ranks, *traces, share=10)]
