"""The whole app, for a server or a notebook."""

import weakref
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import parse_qsl

import panel as pn
import panel_material_ui as pmui
import param

from fifagp_explore.data import Data
from fifagp_explore.errors import DataError
from fifagp_explore.runs import Run
from fifagp_explore.ui import address, theme
from fifagp_explore.ui.compare import ComparePage
from fifagp_explore.ui.data import DataPage
from fifagp_explore.ui.deck import Bar, Deck, Part, column, inputs, notice
from fifagp_explore.ui.diagnostics_page import DiagnosticsPage
from fifagp_explore.ui.fit.page import FitPage
from fifagp_explore.ui.learn import LEARN_STYLE, LearnPage
from fifagp_explore.ui.live import FILL, SHRINKS, AddressBar, Mends
from fifagp_explore.ui.notebook import SearchedOnce, SharedResources, is_served, one_message
from fifagp_explore.ui.runs_page import RunsPage
from fifagp_explore.ui.serving import compiling, gate
from fifagp_explore.ui.session import Session
from fifagp_explore.ui.sidebar import Sidebar
from fifagp_explore.ui.toolbar import Toolbar
from fifagp_explore.ui.view import PAGES
from fifagp_explore.ui.worker import Report

TITLE = "fifagp-explore"
_NOTEBOOK_HEIGHT = 820
_LACKING = (
    "This link is to someone's own data, which this server does not have: a link never carries them. "
    "A sample is shown instead. Open the file, or a run that was saved from it."
)
# The Data page lies over the deck. Hidden this way it keeps its size, so nothing is laid out again.
_OVER = {"position": "absolute", "inset": "0", "background": "var(--fx-card)", **SHRINKS}
_IN_SIGHT = _OVER | {"content-visibility": "visible", "z-index": "1", "opacity": "1"}
_OUT_OF_SIGHT = _OVER | {"content-visibility": "hidden", "z-index": "-1", "opacity": "0"}
_TAB_LOOK = {
    **theme.NO_RIPPLE,
    "& .MuiTab-root": {
        "color": "#ffffffdd",
        "textTransform": "none",
        "fontSize": 14,
        "minWidth": 0,
        "px": "7px",
        "letterSpacing": 0,
        "@container (max-width: 1100px)": {"px": "3px", "fontSize": 13},
    },
    theme.ON_A_PHONE: {
        "minHeight": 36,
        "& .MuiTab-root": {"minHeight": 36, "py": 0, "flex": "1 1 auto"},
    },
    "& .MuiTab-root.Mui-selected": {"color": "white"},
    "& .MuiTabs-indicator": {"background": "white", "transition": "none"},
}
# They take a line of their own, under the buttons.
_TABS_ON_A_PHONE = (
    theme.ON_A_PHONE
    + """ { :host {
    position: fixed !important; top: 50px; left: 0; width: 100vw !important; max-width: none !important;
    margin: 0 !important; } }"""
)
_PAGE_LOOK = {
    "& .title": {
        "fontSize": 19,
        "fontWeight": 500,
        "whiteSpace": "nowrap",
        "mr": "16px",
    },
    "& a:has(> .title), & .title": {"@container (max-width: 1300px)": {"display": "none !important"}},
    "& *": {"transition": "none !important"},  # each step of a sliding sidebar would lay out the figures
    "& .header .MuiLinearProgress-root": {"visibility": "hidden"},  # never shown, but read aloud
    "& .header": {"background": theme.BAR, "containerType": "inline-size"},
    "& .header .MuiToolbar-root": {"@container (max-width: 1300px)": {"px": "14px"}},
    theme.ON_A_PHONE: {
        "& .MuiToolbar-root": {"minHeight": 86},
        "& .header .MuiToolbar-root": {"pb": "36px", "pl": "14px", "pr": "2px"},
        "& .header .MuiIconButton-edgeStart": {"mr": 0},
    },
}


class _AlwaysFalse(param.Boolean):
    def __set__(self, owner: Any, _value: Any) -> None:
        super().__set__(owner, False)


class AppPage(SearchedOnce, pmui.Page):
    # Panel's flag is one for the whole server, so each frame of any tab would send two changes to every tab.
    busy = _AlwaysFalse()


class Explorer(pn.viewable.Viewer):
    """The app. End a notebook cell with it, or call its `servable()` in a script for `panel serve`.

    Parameters
    ----------
    data : Data, optional
        What to open with. None is the Mauna Loa CO₂ record.
    **params
        Those of Panel's `Viewer`.

    Examples
    --------
    >>> explorer = fx.Explorer(fx.sample_data("nile"))
    >>> print(explorer.run)  # until Run is pressed
    None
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
        self._toolbar = Toolbar(session, self._refresh, self._tab.cookie if self._is_served else "")
        self._pages: dict[str, Any] = {"Fit": FitPage(session), "Learn": LearnPage()}
        self._address = AddressBar(self._returned, margin=0) if self._is_served else None
        self._is_tidying = True
        if self._is_served:
            self._follow_place(query)
        if self._is_served and earlier is None:
            self._follow_link(query)
        self._deck = Deck(self._respond, stylesheets=[LEARN_STYLE], margin=0, styles=SHRINKS, **FILL)
        self._data_frame = pn.Column(margin=0, styles=_OUT_OF_SIGHT, **FILL)
        main_look = {"position": "relative", "isolation": "isolate", **SHRINKS}
        self._main = pn.Column(self._deck, self._data_frame, margin=0, styles=main_look, **FILL)
        self._sidebar = Sidebar(session, self._draw_box)
        self._tabs = pmui.TabMenu(
            items=list(PAGES),
            active=PAGES.index(session.view.page),
            sx=_TAB_LOOK,
            stylesheets=[_TABS_ON_A_PHONE],
            margin=(0, 6, 0, 0),
            align="center",
        )
        self._tabs.param.watch(lambda event: session.view.param.update(page=PAGES[event.new]), "active")
        self._mends = Mends(margin=0)
        self._page = AppPage(
            title=TITLE,
            header=[
                pn.Row(
                    *filter(None, (self._mends, self._address)),
                    self._tabs,
                    self._toolbar,
                    sizing_mode="stretch_width",
                    styles=SHRINKS,
                )
            ],
            sidebar=[self._sidebar],
            main=[self._main, *self._toolbar.downloads.dialog_layouts],
            sidebar_width=308,
            sidebar_resizable=False,  # its handle has no role, and no use from the keyboard
            theme_config=theme.MATERIAL,
            busy_indicator=None,
            sx=_PAGE_LOOK,
            hooks=[] if self._is_served else [SharedResources()],
        )
        self._page.param.watch(lambda _event: self._set_colours(), "dark_theme")
        self._mends.param.watch(lambda _event: self._show_sidebar(self._shown), "is_on_a_phone")
        self._set_colours()
        self._shown: str = ""
        self._last: Part | None = None
        if self._is_served:
            pages = self._pages
            # For this tab only. Panel keeps it for as long as the document, which it must not keep alive.
            failed = weakref.WeakMethod(self._failed)
            pn.config.exception_handler = lambda error: (handler := failed()) and handler(error)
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
        return super()._repr_mimebundle_(include, exclude)

    @property
    def run(self) -> Run | None:
        """The run on screen, with its draws so far; None if there is none."""
        return self._session.worker.report.run

    def open_file(self, path: str) -> None:
        """Open a file of the server's before the page is sent, unless the tab already has other data.

        :meta private:
        """
        if self._is_fresh:
            self._session.source.open(path)
            self._session.remark = ""
            self._draw_frame()

    def _page_named(self, name: str) -> Any:
        if name not in self._pages:
            makers = {"Runs": RunsPage, "Diagnostics": DiagnosticsPage, "Compare": ComparePage}
            self._pages[name] = makers[name](self._session) if name in makers else self._later_page(name)
        return self._pages[name]

    def _later_page(self, name: str) -> Any:
        """Imported when it is first shown, so that the first screen does not wait for it."""
        if name == "Ask":
            from fifagp_explore.ui.ask.page import AskPage

            return AskPage(self._session, self._toolbar.downloads)
        from fifagp_explore.ui.groups.page import GroupsPage

        return GroupsPage(self._session, self._toolbar.downloads.offer)

    def _turn_to(self, name: str) -> None:
        if self._shown == "Learn":
            self._pages["Learn"].leave()
        if name == "Data" and name not in self._pages:
            self._pages[name] = DataPage(self._session.source)
            self._data_frame.objects = [self._pages[name]]
        if "Data" in self._pages:
            self._pages["Data"].set_hidden(name != "Data")
        self._data_frame.styles = _IN_SIGHT if name == "Data" else _OUT_OF_SIGHT
        if "Learn" in (name, self._shown):
            self._show_sidebar(name)
        self._shown, self._tabs.active = name, PAGES.index(name)

    def _show_sidebar(self, page: str) -> None:
        """On a phone it is a drawer, which would cover the main plot."""
        if not self._is_loading or page == "Learn":
            self._page.sidebar_open = page != "Learn" and not self._mends.is_on_a_phone

    def _draw_box(self) -> None:
        self._pages["Fit"].draw_box()
        self._session.view.page = "Fit"
        self._refresh()

    def _respond(self, action: Callable[[], object]) -> None:
        """One frame follows, however many things the action changes."""
        was_drawing, self._is_drawing = self._is_drawing, True
        with self._session.guarded():
            action()
        self._is_drawing = was_drawing
        self._refresh()

    def _failed(self, error: BaseException) -> None:
        self._session.complain(error)
        self._refresh()

    def _follow_link(self, query: Mapping[str, str], is_return: bool = False) -> None:
        session = self._session
        if not query.items() >= address.OWN_DATA.items():
            if refused := address.follow_query(session, query, is_return):
                session.remark = f"The link's {', '.join(refused)} could not be used."
        elif session.recent.open(query.get("file", "")):
            self._is_fresh = False
        elif session.source.sample is not None:
            session.remark = _LACKING

    def _follow_place(self, query: Mapping[str, str]) -> None:
        self._pages["Learn"].follow(query)
        usual = "Learn" if query.get("lesson") else "Fit"
        self._session.view.page = query["page"] if query.get("page") in PAGES else usual

    def _returned(self, search: str) -> None:
        """The browser has gone back or forward."""
        query = dict(parse_qsl(search.lstrip("?"), keep_blank_values=True))

        def follow() -> None:
            self._follow_link(query, is_return=True)
            self._follow_place(query)

        self._is_tidying = True
        self._respond(follow)

    def _set_colours(self) -> None:
        self._page.styles = theme.variables(self._page.dark_theme)

    def _loaded(self) -> None:
        self._is_loading = False
        self._show_sidebar(self._shown)
        self._set_colours()
        self._refresh()

    def _refresh(self) -> None:
        # Panel discards changes made while the page loads, and would never send those values again.
        if not (self._is_loading or self._is_drawing):
            self._draw_frame()

    def _draw_frame(self) -> None:
        session, self._is_drawing = self._session, True
        try:
            with one_message(self._page):
                with session.guarded():
                    session.shelve()
                    session.lead_with_what_matters(session.worker.report)
                    session.show_knobs()
                # Asked first: if the worker ends between these two lines, one more frame follows.
                is_busy = session.worker.is_busy or session.worker.is_waiting_to_compile
                is_busy |= session.view.page == "Learn" and compiling.is_under_way(for_everything=True)
                report = session.worker.report
                is_moving = False
                with session.guarded():
                    is_moving = self._show_page(report)
                self._deck.show(column(self._last or column(), self._trouble()))
                self._deck.is_behind = session.worker.is_behind
                with session.guarded():
                    session.fill_in_grid(report)
                    self._sidebar.show(report)
                self._toolbar.show(
                    report, is_busy or session.worker.is_busy, is_moving or self._deck.is_behind
                )
                self._show_address()
        finally:
            self._is_drawing = False

    def _show_page(self, report: Report) -> bool:
        """Returns whether it wants more frames."""
        if (name := self._session.view.page) != self._shown:
            self._last = None
            self._turn_to(name)
        if name == "Data":
            return False
        self._last = self._page_named(name).show(report)
        return self._pages[name].wants_frames

    def _trouble(self) -> Bar | None:
        name, tone = ("trouble", "error") if self._session.trouble else ("remark", "warning")
        if not (text := getattr(self._session, name)):
            return None
        dismiss = inputs.button("Dismiss", lambda: setattr(self._session, name, ""))
        return notice(tone, text, dismiss)._replace(key="trouble", look="notice brief")

    def _show_address(self) -> None:
        if self._address is not None and not self._is_loading:
            place = self._pages["Learn"].query() if self._shown == "Learn" else {}
            place |= {"page": None if self._shown in ("Fit", "Learn") else self._shown, "tab": self._tab.name}
            if (search := address.query_for(self._session, place)) != self._address.search:
                self._address.param.update(is_a_step=not self._is_tidying, search=search)
            self._is_tidying = False


def _close(session: Session, pages: dict[str, Any]) -> None:
    session.worker.close()
    pages["Learn"].leave()
    for name in pages.keys() & {"Ask", "Compare", "Groups"}:
        pages[name].close()
    gate.give_back_memory_soon()
