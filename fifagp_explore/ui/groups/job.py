"""The fits of the groups, one at a time. After each, the tab goes to the back of the server's queue."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

from fifagp_explore.data import Data
from fifagp_explore.frames.portraits import portrait_of
from fifagp_explore.frames.requests import Picture
from fifagp_explore.model import Settings
from fifagp_explore.runs import Fitting, Run
from fifagp_explore.runs.api import snapshots
from fifagp_explore.runs.many.folder import Fitted
from fifagp_explore.sampling.families import build_family
from fifagp_explore.ui.background import AbandonedError, in_turn, start_thread
from fifagp_explore.ui.groups.splitting import Parted
from fifagp_explore.ui.serving import compiling, gate
from fifagp_explore.ui.worker import describe

_SHARE_OF_MEMORY = 0.25  # of a tab's, for the finished fits; its own run needs the rest
_SEARCH_SHARE = 0.7  # of a fit's time, as a rule


class Member(NamedTuple):
    """A group's fit. The run is held as its file's bytes, which are few and can be counted."""

    fitted: Fitted
    picture: Picture
    notes: tuple[str, ...]

    @property
    def warnings(self) -> list[str]:
        return self.fitted.synopsis["warnings"]

    @property
    def size(self) -> int:
        drawn = self.picture.curve or self.picture.estimate or ()
        return len(self.fitted.content) + sum(getattr(each, "nbytes", 0) for each in drawn)


class GroupsJob:
    """It can be stopped and started again, and fits only the groups that are left.

    Attributes:
        outcomes: By label, a `Member` or the reason that there is none. It is replaced, and never changed.
        first: A label to fit next, if it is still to do.
        doing: The label in hand, and how much of its fit is done.
        problem: Why it stopped by itself.
    """

    def __init__(self, parted: Parted, settings: Settings) -> None:
        self.parted = parted
        self.settings = settings
        self.outcomes: dict[Any, Member | str] = {}
        self.first: Any = None
        self.doing: tuple[Any, float] | None = None
        self.problem = ""
        self._seconds = 0.0
        self._is_wanted = False
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None

    @property
    def is_running(self) -> bool:
        return self._is_wanted

    @property
    def left(self) -> list[Any]:
        return [label for label in self.parted.groups if label not in self.outcomes]

    @property
    def members(self) -> dict[Any, Member]:
        """In the order of the groups."""
        found = ((label, self.outcomes.get(label)) for label in self.parted.groups)
        return {label: each for label, each in found if isinstance(each, Member)}

    @property
    def seconds_left(self) -> float | None:
        return self._seconds / len(self.outcomes) * len(self.left) if self.outcomes else None

    def start(self) -> None:
        with self._lock:
            self._is_wanted = True
            self.problem = ""
            self._thread = self._thread or start_thread(self._work, "fifagp-groups")

    def stop(self) -> None:
        """The group in hand is dropped, since half a run is not to be passed off as a whole one."""
        self._is_wanted = False

    def _work(self) -> None:
        while True:
            with self._lock:
                left = self.left
                self.problem = self._lack_of_room() if left else ""
                if self.problem or not (left and self._is_wanted):
                    self._is_wanted = False
                    self._thread = self.doing = None
                    return
            label = self.first if self.first in left else left[0]
            started = time.perf_counter()
            if (outcome := self._attempt(label)) is not None:
                self._seconds += time.perf_counter() - started
                self.outcomes = self.outcomes | {label: outcome}

    def _lack_of_room(self) -> str:
        if sum(each.size for each in self.members.values()) < (room := _SHARE_OF_MEMORY * gate.TAB_MB) * 1e6:
            return ""
        return (
            f"The fits so far fill the {room:,.0f} MB that a tab may use for them. "
            "Use fewer draws or groups, or serve with a larger --memory."
        )

    def _attempt(self, label: Any) -> Member | str | None:
        def tell(share: float) -> None:
            if not self._is_wanted:
                raise AbandonedError
            self.doing = label, share

        try:
            tell(0.0)
            with in_turn(gate.SAMPLERS, self, lambda: not self._is_wanted):
                run = _fit(self.parted.groups[label], self.settings, tell)
                picture = portrait_of(run.data, run.record, self.parted.pictures[label].request.reach)
                return Member(Fitted.of(run), picture, tuple(run.notes))
        except AbandonedError:
            return None
        except Exception as error:
            return describe(error)


def _fit(data: Data, settings: Settings, tell: Callable[[float], None]) -> Run:
    gate.check_memory(family := build_family(data, settings))
    while compiling.is_under_way(for_everything=len(data.inputs) > 1):  # or it would be compiled twice
        tell(0.0)
        time.sleep(0.05)
    with closing(snapshots(Fitting(family))) as steps:
        for snapshot in steps:
            done = _SEARCH_SHARE * snapshot.share
            tell(done if snapshot.run is None else _SEARCH_SHARE + snapshot.share - done)
    assert snapshot.run is not None
    return snapshot.run
