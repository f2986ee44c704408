"""The limits that let tabs share a server: how many samplers run at once, and the memory of each."""

import ctypes
import gc
import sys
import threading
from collections.abc import Callable

from fifagp_explore._cores import usable_cores
from fifagp_explore.errors import SettingsError
from fifagp_explore.sampling.family import Family


class Gate:
    """First come, first served. A ticket is any object that stands for one piece of work."""

    def __init__(self, places: int) -> None:
        self.places = places
        self._line: list[object] = []
        self._changed = threading.Condition()

    def enter(self, ticket: object, give_up: Callable[[], bool] = lambda: True) -> bool:
        """Join the line, and wait for a place until `give_up()`.

        The ticket keeps its turn until it leaves.
        """
        with self._changed:
            if ticket not in self._line:
                self._line.append(ticket)
            while ticket in self._line[self.places :]:
                self._changed.wait(0.1)
                if give_up():
                    break
            return ticket in self._line[: self.places]

    def leave(self, ticket: object) -> None:
        with self._changed:
            if ticket in self._line:
                self._line.remove(ticket)
                self._changed.notify_all()

    @property
    def has_a_queue(self) -> bool:
        return len(self._line) > self.places

    def position(self, ticket: object) -> int:
        """1 for the next to be let in; 0 for a ticket that is not waiting."""
        with self._changed:
            waiting = self._line[self.places :]
            return waiting.index(ticket) + 1 if ticket in waiting else 0


SAMPLERS = Gate(max(usable_cores(), 2))
TAB_MB = 4000.0
_SECONDS_TO_CLOSE = 3.0
_tidying: threading.Timer | None = None


def is_crowded(chains: int) -> bool:
    """Whether a run leaves no core for the page, whose every frame then slows it."""
    return usable_cores() <= chains


def give_back_memory_soon() -> None:
    """Once, after the last of several tabs that close together."""
    global _tidying
    if _tidying is not None:
        _tidying.cancel()
    _tidying = threading.Timer(_SECONDS_TO_CLOSE, _give_back_memory)
    _tidying.daemon = True
    _tidying.start()


def _give_back_memory() -> None:
    gc.collect()
    # glibc keeps what a thread has freed for that thread, which has ended.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def check_memory(family: Family) -> None:
    if (megabytes := family.estimate_bytes() / 1e6) > TAB_MB:
        raise SettingsError(
            f"This run would take about {megabytes:,.0f} MB, and a tab may use {TAB_MB:,.0f} MB. "
            "Use fewer chains, "
            "draws or rows, a smaller block size, or a smooth kernel with condensing; "
            "or serve with a larger --memory."
        )
