"""Work that a page needs, done off its thread. Each result is filed under all that it depends on.

A page asks afresh in every frame, by key. So it can never be handed a result of other data or settings.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, NamedTuple, TypeVar

from fifagp_explore.linalg import blas
from fifagp_explore.ui.serving import compiling, gate
from fifagp_explore.ui.worker import describe

_NICENESS = 5  # as for a run: the page goes first
_MOST_KEPT = 12  # results, so that going back to a question costs nothing
# A line of their own, since a question takes a moment and a sampler may take an hour.
_ERRANDS = gate.Gate(gate.SAMPLERS.places)

Value = TypeVar("Value")
# Work is given a function to call now and then, which raises if the result has stopped being wanted.
Work = Callable[[Callable[..., None]], Value]


class AbandonedError(Exception):
    """Nobody waits for this work any more."""


class Outcome(NamedTuple, Generic[Value]):
    """A value; or the reason that there is none; or neither, while it is being worked out."""

    value: Value | None = None
    problem: str = ""


def start_thread(work: Callable[[], None], name: str) -> threading.Thread:
    """One that gives way to the page."""

    def politely() -> None:
        if sys.platform == "linux":  # elsewhere it would apply to the whole process
            os.nice(_NICENESS)
        work()

    thread = threading.Thread(target=politely, name=name, daemon=True)
    thread.start()
    return thread


@contextmanager
def in_turn(line: gate.Gate, ticket: object, give_up: Callable[[], bool] = bool) -> Iterator[None]:
    """Hold one of the server's places. Raises `AbandonedError` if it gives up waiting for one."""
    try:
        if not line.enter(ticket, give_up):
            raise AbandonedError
        with blas.one_thread():
            yield
    finally:
        line.leave(ticket)


class Errands:
    """One page's, done one at a time in the order that they were asked for."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._wanted: dict[Hashable, Work[Any]] = {}
        self._asked: set[Hashable] = set()
        self._done: dict[Hashable, Outcome[Any]] = {}

    @property
    def place_in_queue(self) -> int:
        return _ERRANDS.position(self)

    def ask(self, key: Hashable, work: Work[Value]) -> Outcome[Value]:
        """Returns at once, with an empty outcome until the work is done."""
        with self._lock:
            if key in self._done:
                self._done[key] = self._done.pop(key)  # the last to be forgotten
                return self._done[key]
            self._asked.add(key)
            self._wanted.setdefault(key, work)
            self._thread = self._thread or start_thread(self._work, "fifagp-errands")
            return Outcome()

    def end_frame(self) -> bool:
        """Abandon what the frame did not ask for. Returns whether it asked for anything that it lacks."""
        with self._lock:
            asked, self._asked = self._asked, set()
            self._wanted = {key: work for key, work in self._wanted.items() if key in asked}
            return bool(asked)

    def forget(self) -> None:
        """Let go of every result, and so of the fits and data in their keys."""
        with self._lock:
            self._wanted, self._done = {}, {}

    def _work(self) -> None:
        while True:
            with self._lock:
                if not self._wanted:
                    self._thread = None
                    return
                key, work = next(iter(self._wanted.items()))
            if (outcome := self._attempt(key, work)) is None:
                continue
            with self._lock:
                if self._wanted.pop(key, None):
                    self._done = dict([*self._done.items(), (key, outcome)][-_MOST_KEPT:])

    def _attempt(self, key: Hashable, work: Work[Value]) -> Outcome[Value] | None:
        """None if it was cut short."""

        def check(*_progress: Any) -> None:
            if key not in self._wanted:
                raise AbandonedError

        parts_left = compiling.parts_left()
        try:
            with in_turn(_ERRANDS, self, lambda: key not in self._wanted), compiling.interruptible():
                return Outcome(work(check))
        except compiling.NotCompiledYet:  # compiling it here would freeze the page
            while compiling.parts_left() == parts_left and key in self._wanted:
                time.sleep(0.05)
            return None
        except AbandonedError:
            return None
        except Exception as error:
            return Outcome(problem=describe(error))
