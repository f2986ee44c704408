"""The menu of lessons, and the one that is open."""

from typing import Any

import panel as pn
import param

from fifagp_explore.plots import style
from fifagp_explore.ui import compiling
from fifagp_explore.ui.learn.algorithm import AlgorithmLesson
from fifagp_explore.ui.learn.conditioning import ConditioningLesson
from fifagp_explore.ui.learn.factorisation import FactorisationLesson
from fifagp_explore.ui.learn.lesson import FILL, SHRINKS, Lesson, is_served, one_update
from fifagp_explore.ui.learn.low_rank import LowRankLesson
from fifagp_explore.ui.learn.prior import PriorLesson
from fifagp_explore.ui.learn.samplers import SamplersLesson
from fifagp_explore.ui.learn.surfaces import SurfacesLesson
from fifagp_explore.ui.learn.tolerance import ToleranceLesson
from fifagp_explore.ui.learn.widgets import Menu
from fifagp_explore.ui.live import Progress

LESSONS: tuple[type[Lesson], ...] = (
    PriorLesson,
    ConditioningLesson,
    LowRankLesson,
    ToleranceLesson,
    FactorisationLesson,
    AlgorithmLesson,
    SamplersLesson,
    SurfacesLesson,
)


class LearnPage(pn.viewable.Viewer):
    """A lesson is built when first opened, and keeps its settings. Only the open one is in the browser."""

    lesson = param.Integer(1, bounds=(1, len(LESSONS)))

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        compiling.start()
        self._built: dict[int, Lesson] = {}
        self._menu = Menu(
            lambda number: self.param.update(lesson=number),
            names=[lesson.name for lesson in LESSONS],
            current=self.lesson,
            height=40,
            sizing_mode="stretch_width",
            margin=5,
        )
        self._waiting = Progress(
            self._open,
            status="Preparing the compiled code",
            detail="Half a minute, on the first launch only",
            fraction=-1.0,
            wants_frames=True,
            width=520,
            margin=40,
            align="center",
            styles={"background": style.PRIMARY, "padding": "14px 18px", "border-radius": "8px"},
        )
        self._stage = pn.Column(styles={"flex": "1 1 0", **SHRINKS}, **FILL)
        look = {"background": "var(--fx-page, #f5f7f8)", "padding": "6px", **SHRINKS}
        self._layout = pn.Column(self._menu, self._stage, styles=look, **FILL)
        self._is_loading = is_served() and not pn.state.loaded
        if is_served():
            pn.state.on_session_destroyed(lambda _context: self.leave())
        if self._is_loading:
            pn.state.onload(self._loaded)
        self._open()

    def __panel__(self) -> Any:
        return self._layout

    def leave(self) -> None:
        """End any race and its threads. Call it when the page is hidden; closing the tab calls it too."""
        for lesson in self._built.values():
            lesson.leave()

    def _loaded(self) -> None:
        self._is_loading = False
        self._open()

    @param.depends("lesson", watch=True)
    def _open(self) -> None:
        if self._is_loading:  # Panel discards changes made while the page loads
            return
        self.leave()
        with one_update(self._layout):
            self._menu.current = self.lesson
            if compiling.is_under_way():  # a lesson would wait for it, and hold up every tab
                self._waiting.frame += 1
                shown = self._waiting
            else:
                if self.lesson not in self._built:
                    self._built[self.lesson] = LESSONS[self.lesson - 1]()
                self._built[self.lesson].refresh()
                shown = self._built[self.lesson].layout
            if self._stage.objects != [shown]:
                self._stage.objects = [shown]
