"""The menu of lessons, and the one that is open."""

from typing import Any

import panel as pn
import param

from fifagp_explore.plots import style
from fifagp_explore.ui.cards import FILL, PAGE, SHRINKS
from fifagp_explore.ui.learn.algorithm.lesson import AlgorithmLesson
from fifagp_explore.ui.learn.common.lesson import Lesson, one_update
from fifagp_explore.ui.learn.conditioning.lesson import ConditioningLesson
from fifagp_explore.ui.learn.factorisation.lesson import FactorisationLesson
from fifagp_explore.ui.learn.low_rank.lesson import LowRankLesson
from fifagp_explore.ui.learn.prior.lesson import PriorLesson
from fifagp_explore.ui.learn.samplers.lesson import SamplersLesson
from fifagp_explore.ui.learn.surfaces.lesson import SurfacesLesson
from fifagp_explore.ui.learn.tolerance.lesson import ToleranceLesson
from fifagp_explore.ui.learn.widgets import Menu
from fifagp_explore.ui.live import Progress
from fifagp_explore.ui.notebook import is_served
from fifagp_explore.ui.serving import compiling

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
    """Only the open lesson is built. The others are remembered as they were left."""

    lesson = param.Integer(1, bounds=(1, len(LESSONS)))

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        compiling.start()
        self._shown: Lesson | None = None
        self._memories: dict[type[Lesson], dict[str, Any]] = {}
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
            detail="Under a minute, on the first launch only",
            fraction=-1.0,
            visible=False,
            width=520,
            margin=40,
            align="center",
            styles={"background": style.PRIMARY, "padding": "14px 18px", "border-radius": "8px"},
        )
        self._stage = pn.Column(styles={"flex": "1 1 0", **SHRINKS}, **FILL)
        self._layout = pn.Column(self._menu, self._waiting, self._stage, styles=PAGE, **FILL)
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
        if self._shown is not None:
            self._shown.leave()

    def _loaded(self) -> None:
        self._is_loading = False
        self._open()

    @param.depends("lesson", watch=True)
    def _open(self) -> None:
        if self._is_loading:  # Panel discards changes made while the page loads
            return
        must_wait = compiling.is_under_way()  # a lesson would wait for the compiler, and hold up every tab
        with one_update(self._layout):
            self._menu.current = self.lesson
            self._waiting.param.update(visible=must_wait, wants_frames=must_wait)
            self._waiting.frame += 1  # last: the browser reads the others when this one changes
            kind = LESSONS[self.lesson - 1]
            if not must_wait and not isinstance(self._shown, kind):
                self._show(kind)

    def _show(self, kind: type[Lesson]) -> None:
        # Built afresh: hidden figures slow every update, and a figure put back on the page ignores clicks.
        if self._shown is not None:
            self._shown.leave()
            self._memories[type(self._shown)] = self._shown.memory()
        self._shown = kind(self._memories.get(kind, {}))
        self._shown.refresh()
        self._stage.objects = [self._shown.layout]
