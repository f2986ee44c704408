"""The whole app, for a server or a notebook."""

from collections.abc import Callable
from typing import Any

import panel as pn
import panel_material_ui as pmui
from panel.util import edit_readonly

from fifagp_explore.data import Data
from fifagp_explore.errors import DataError
from fifagp_explore.runs import Run
from fifagp_explore.ui import address, theme
from fifagp_explore.ui.cards import FILL, SHRINKS
from fifagp_explore.ui.compare import ComparePage
from fifagp_explore.ui.data import DataPage
from fifagp_explore.ui.diagnostics_page import DiagnosticsPage
from fifagp_explore.ui.fit.page import FitPage
from fifagp_explore.ui.learn import LearnPage
from fifagp_explore.ui.live import Mends
from fifagp_explore.ui.notebook import SharedResources, is_served, one_message
from fifagp_explore.ui.serving import compiling, gate
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.sidebar import Sidebar
from fifagp_explore.ui.toolbar import Toolbar

TITLE = "fifagp-explore"
_NOTEBOOK_HEIGHT = 820
_PAGES = ("Fit", "Data", "Diagnostics", "Compare", "Learn")
_TAB_LOOK = {
    "& .MuiTab-root": {
        "color": "#ffffffb3",
        "textTransform": "none",
        "fontSize": 14,
        "minWidth": 0,
        "px": "8px",
    },
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTabs-indicator": {"background": "white"},
}
_PAGE_LOOK = {
    "& .title": {
        "fontSize": 19,
        "fontWeight": 500,
        "whiteSpace": "nowrap",
        "mr": "16px",
        "@container (max-width: 1300px)": {"display": "none"},
    },
    "& .header": {"background": theme.BAR, "containerType": "inline-size"},
    "& .header .MuiToolbar-root": {"@container (max-width: 1300px)": {"px": "14px"}},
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
        self._is_served = is_served()
        self._is_loading, self._is_drawing = self._is_served, False
        query = {name: values[-1].decode(errors="replace") for name, values in pn.state.session_args.items()}
        earlier = address.Tab.reloaded(query.get("tab", ""), pn.state.cookies) if self._is_served else None
        self._session = session = Session(data, earlier)
        self._tab, self._is_fresh = address.Tab(session), earlier is None and "sample" not in query
        self._lesson = int(lesson) if (lesson := query.get("lesson", "")) in tuple("12345678") else 1
        self._toolbar = Toolbar(session, self._refresh, self._tab.cookie if self._is_served else "")
        if self._is_served and earlier is None:
            if refused := address.follow_query(session, query):
                self._toolbar.downloads.note = f"The link's {', '.join(refused)} could not be used."
            session.view.page = query["page"] if query.get("page") in _PAGES else "Learn" if lesson else "Fit"
        self._pages: dict[str, Any] = {}
        self._frames: dict[str, Any] = {}
        self._main = pn.Column(margin=0, styles=SHRINKS, **FILL)
        self._sidebar = Sidebar(session, self._draw_box)
        self._tabs = pmui.TabMenu(
            items=list(_PAGES),
            active=_PAGES.index(session.view.page),
            sx=_TAB_LOOK,
            margin=(0, 8, 0, 8),
            align="center",
        )
        self._tabs.param.watch(lambda event: session.view.param.update(page=_PAGES[event.new]), "active")
        self._page = pmui.Page(
            title=TITLE,
            header=[pn.Row(Mends(margin=0), self._tabs, self._toolbar, sizing_mode="stretch_width")],
            sidebar=[self._sidebar],
            main=[self._main, self._toolbar.downloads.dialogs.layout],
            sidebar_width=308,
            theme_config=theme.MATERIAL,
            busy_indicator=None,
            sx=_PAGE_LOOK,
        )
        # A plain value cuts the link to Panel's busy flag, each flip of which walks every model of every tab.
        with edit_readonly(self._page):
            self._page.busy = False
        self._page.param.watch(lambda _event: self._set_colours(), "dark_theme")
        self._set_colours()
        self._shown = ""
        if self._is_served:
            pages = self._pages
            pn.state.on_session_destroyed(lambda _context: _close(session, pages))
            pn.state.onload(self._loaded)
        else:
            self._page.param.update(height=_NOTEBOOK_HEIGHT, sizing_mode="stretch_width")
        session.param.watch(lambda _event: self._refresh(), "changed")
        self._draw_frame()

    def __panel__(self) -> Any:
        return self._page

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        pn.extension(inline=True)  # so that a notebook needs no set-up line, and no internet
        if not any(isinstance(hook, SharedResources) for hook in self._page._hooks):
            self._page._hooks.append(SharedResources())
        return super()._repr_mimebundle_(include, exclude)

    @property
    def run(self) -> Run | None:
        """The run on screen, with its draws so far; None if there is none."""
        return self._session.worker.report.run

    def open_file(self, path: str) -> None:
        """Open a file of the server's before the page is sent, unless the tab already has other data."""
        if self._is_fresh:
            self._session.source.open(path)
            self._draw_frame()

    def _built(self, name: str) -> Any:
        if name not in self._pages:
            makers: dict[str, Callable[[Session], Any]] = {
                "Fit": FitPage,
                "Data": lambda session: DataPage(session.source),
                "Diagnostics": DiagnosticsPage,
                "Compare": ComparePage,
                "Learn": lambda _session: LearnPage(lesson=self._lesson),
            }
            self._pages[name] = page = makers[name](self._session)
            self._frames[name] = pn.Column(
                page, visible=name == self._session.view.page, styles=SHRINKS, **FILL
            )
            self._main.append(self._frames[name])
            if name == "Learn":
                page.param.watch(lambda _event: self._refresh(), "lesson")
        return self._pages[name]

    def _turn_to(self, name: str) -> None:
        if self._shown in ("Diagnostics", "Compare", "Learn"):  # figures slow every frame, even when hidden
            self._pages[self._shown].leave()
        if self._shown == "Learn":
            self._lesson = self._pages.pop("Learn").lesson
            self._main.remove(self._frames.pop("Learn"))
        self._built(name)
        for each, frame in self._frames.items():
            frame.visible = each == name
        if "Learn" in (name, self._shown):
            self._page.sidebar_open = name != "Learn"
        self._shown, self._tabs.active = name, _PAGES.index(name)

    def _draw_box(self) -> None:
        self._session.view.page = "Fit"
        self._pages["Fit"].draw_box()

    def _set_colours(self) -> None:
        self._page.styles = theme.variables(self._page.dark_theme)

    def _loaded(self) -> None:
        self._is_loading = False
        self._set_colours()
        self._refresh()

    def _refresh(self) -> None:
        # Panel discards changes made while the page loads, and would never send those values again.
        if not (self._is_loading or self._is_drawing):
            self._draw_frame()

    def _draw_frame(self) -> None:
        session, self._is_drawing = self._session, True
        # Asked first: if the worker ends between these two lines, one more frame follows.
        is_busy = session.worker.is_busy or compiling.is_under_way()
        report = session.worker.report
        try:
            with one_message(self._page):
                if session.view.page != self._shown:
                    self._turn_to(session.view.page)
                if self._shown not in ("Data", "Learn"):
                    self._pages[self._shown].show(report)
                    is_busy |= self._pages[self._shown].wants_frames
                session.fill_in_grid(report)
                self._sidebar.show(report)
                self._toolbar.show(report, is_busy)
                self._show_address()
        finally:
            self._is_drawing = False

    def _show_address(self) -> None:
        if self._is_served and not self._is_loading and pn.state.location is not None:
            lesson = self._pages["Learn"].lesson if self._shown == "Learn" else None
            place = {
                "page": None if self._shown in ("Fit", "Learn") else self._shown,
                "lesson": lesson,
                "tab": self._tab.name,
            }
            pn.state.location.search = address.query_for(self._session, place)


def _close(session: Session, pages: dict[str, Any]) -> None:
    session.worker.close()
    if "Compare" in pages:
        pages["Compare"].close()
    gate.give_back_memory_soon()
