"""The whole app, for a server or a notebook."""

from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from fifagp_explore.data import Data
from fifagp_explore.errors import DataError
from fifagp_explore.plots import style
from fifagp_explore.results import Run
from fifagp_explore.ui import compiling
from fifagp_explore.ui.data import DataPage
from fifagp_explore.ui.fit_page import FitPage
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.sidebar import Sidebar
from fifagp_explore.ui.toolbar import Toolbar

TITLE = "fifagp-explore"
_NOTEBOOK_HEIGHT = 780
_THEME = {"palette": {"primary": {"main": style.PRIMARY}}, "typography": {"fontSize": 13}}
_TAB_LOOK = {
    "& .MuiTab-root": {"color": "#ffffffb3", "textTransform": "none", "fontSize": 14, "minWidth": 64},
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTabs-indicator": {"background": "white"},
}


class Explorer(pn.viewable.Viewer):
    """The app. Show it in a notebook, or call `.servable()` in a script for `panel serve`.

    Args:
        data: What to open with. None is the Mauna Loa CO₂ record.
    """

    def __init__(self, data: Data | None = None, **params: Any) -> None:
        if data is not None and not isinstance(data, Data):
            raise DataError(f"Explorer takes data from fx.load or fx.from_arrays, not {type(data).__name__}.")
        super().__init__(**params)
        compiling.start()
        document = pn.state.curdoc
        self._is_served = document is not None and document.session_context is not None
        self._is_loading = self._is_served
        self._session = session = Session(data)
        self._fit_page, self._toolbar = FitPage(session), Toolbar(session, self._refresh)
        self._main = pn.Column(self._fit_page, sizing_mode="stretch_both", margin=0)
        tabs = pmui.TabMenu(
            items=["Fit", "Data"], active=0, sx=_TAB_LOOK, margin=(0, 24, 0, 0), align="center"
        )
        tabs.param.watch(self._turn_page, "active")
        self._page = pmui.Page(
            title=TITLE,
            header=[pn.Row(tabs, self._toolbar, sizing_mode="stretch_width")],
            sidebar=[Sidebar(session)],
            main=[self._main],
            sidebar_width=308,
            theme_config=_THEME,
            theme_toggle=False,
            busy_indicator=None,
            sx={"& .title": {"fontSize": 19, "fontWeight": 500, "width": 238, "whiteSpace": "nowrap"}},
        )
        # A plain value cuts the link to Panel's busy flag, each flip of which walks every model of every tab.
        with edit_readonly(self._page):
            self._page.busy = False
        if self._is_served:
            worker = session.worker
            pn.state.on_session_destroyed(lambda _context: worker.close())
            pn.state.onload(self._loaded)
        else:
            # Adding it later would send the inlined widget library again, which breaks Jupyter's connection.
            self._add_data_page()
            self._page.param.update(height=_NOTEBOOK_HEIGHT, sizing_mode="stretch_width")
        session.param.watch(lambda _event: self._refresh(), "changed")
        self._draw_frame()

    def __panel__(self) -> Any:
        return self._page

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        pn.extension(inline=True)  # so that a notebook needs no set-up line, and no internet
        return super()._repr_mimebundle_(include, exclude)

    @property
    def run(self) -> Run | None:
        """The run on screen, with its draws so far; None if there is none."""
        snapshot = self._session.worker.report.snapshot
        return snapshot.run if snapshot else None

    def _add_data_page(self) -> None:
        self._main.append(
            pn.Column(DataPage(self._session.source), sizing_mode="stretch_both", visible=False)
        )

    def _turn_page(self, event: Any) -> None:
        if event.new == len(self._main):
            self._add_data_page()
        for number, page in enumerate(self._main):
            page.visible = number == event.new

    def _open(self, path: str) -> None:
        """Open a file of the server's, before the page is sent."""
        self._session.source.open(path)
        self._draw_frame()

    def _loaded(self) -> None:
        self._is_loading = False
        self._refresh()

    def _refresh(self) -> None:
        # Panel discards changes made while the page loads, and would never send those values again.
        if not self._is_loading:
            self._draw_frame()

    def _draw_frame(self) -> None:
        worker = self._session.worker
        # Asked first: if the worker ends between these two lines, one more frame follows.
        wants_frames = worker.is_busy or compiling.is_under_way()
        report = worker.report
        with pn.io.hold():
            self._session.fill_in_grid(report)
            self._fit_page.show(report)
            self._toolbar.show(report, wants_frames)
        if not self._is_served:
            pn.io.push_notebook(self._page)
