"""The menu of lessons, and the one that is open."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from fifagp_explore.ui.deck import Bar, Card, Part, column, inputs
from fifagp_explore.ui.learn.algorithm.lesson import AlgorithmLesson
from fifagp_explore.ui.learn.common.lesson import Lesson
from fifagp_explore.ui.learn.conditioning.lesson import ConditioningLesson
from fifagp_explore.ui.learn.factorisation.lesson import FactorisationLesson
from fifagp_explore.ui.learn.forecast.lesson import ForecastLesson
from fifagp_explore.ui.learn.latent.lesson import LatentLesson
from fifagp_explore.ui.learn.low_rank.lesson import LowRankLesson
from fifagp_explore.ui.learn.neighbours.lesson import NeighboursLesson
from fifagp_explore.ui.learn.prior.lesson import PriorLesson
from fifagp_explore.ui.learn.samplers.lesson import SamplersLesson
from fifagp_explore.ui.learn.surfaces.lesson import SurfacesLesson
from fifagp_explore.ui.learn.tolerance.lesson import ToleranceLesson
from fifagp_explore.ui.serving import compiling
from fifagp_explore.ui.worker import Report

LESSONS: tuple[type[Lesson], ...] = (
    PriorLesson,
    ConditioningLesson,
    LowRankLesson,
    ToleranceLesson,
    FactorisationLesson,
    AlgorithmLesson,
    SamplersLesson,
    SurfacesLesson,
    ForecastLesson,
    NeighboursLesson,
    LatentLesson,
)
LEARN_STYLE = Path(__file__).with_name("learn.css").read_text(encoding="utf-8")
_WAITING = (
    "<div class=empty>The first launch is compiling the sampler. This lesson opens when that is done.</div>"
)


class LearnPage:
    """Only the open lesson is built. The others are remembered as they were left."""

    def __init__(self) -> None:
        self.number = 1
        self._shown: Lesson | None = None
        self._memories: dict[type[Lesson], dict[str, Any]] = {}

    @property
    def wants_frames(self) -> bool:
        return self._shown is None or self._shown.wants_frames

    def leave(self) -> None:
        """End any race and its threads."""
        if self._shown is not None:
            self._shown.leave()
            self._memories[type(self._shown)], self._shown = self._shown.memory(), None

    def show(self, _report: Report) -> Part:
        kind = LESSONS[self.number - 1]
        names = {f"{number} {each.name}": number for number, each in enumerate(LESSONS, 1)}
        menu = inputs.choice("tabs", "Lessons", names, self.number, partial(setattr, self, "number"))
        if not isinstance(self._shown, kind):
            self.leave()
            # A lesson would wait for the compiler, and hold up every tab.
            if not compiling.is_under_way(for_everything=kind.needs_everything):
                self._shown = kind(self._memories.get(kind, {}))
        body = self._shown.show() if self._shown else Card(name="waiting", html=_WAITING, look="bare")
        return column(Bar("lessons", [menu], "lessons"), body)

    def query(self) -> dict[str, Any]:
        """For the address: the lesson, and those of its settings that have been changed."""
        kind = LESSONS[self.number - 1]
        values = self._shown.memory() if isinstance(self._shown, kind) else self._memories.get(kind, {})
        changed = [
            each
            for each in kind.settings
            if values.get(each.name, getattr(kind, each.name)) != getattr(kind, each.name)
        ]
        return {"lesson": self.number} | {
            f"lesson_{each.name}": each.label_of(values[each.name]) for each in changed
        }

    def follow(self, query: Mapping[str, str]) -> None:
        if query.get("lesson") not in [str(number + 1) for number in range(len(LESSONS))]:
            return
        self.leave()
        self.number = int(query["lesson"])
        kind = LESSONS[self.number - 1]
        self._memories.setdefault(kind, {}).update(
            (each.name, each.options.get(query.get(f"lesson_{each.name}", ""), getattr(kind, each.name)))
            for each in kind.settings
        )
