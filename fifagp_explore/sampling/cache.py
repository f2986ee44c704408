"""A least-recently-used cache of matrices and factors, which keeps within a number of bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)


class Cache:
    """Drops what was used longest ago, but always keeps the newest entry. Chains may share one.

    Every entry is a deterministic function of its key, so the budget changes the time and never the draws.
    """

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()
        self.nbytes = 0

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        with self._lock:
            if (found := self._entries.get(key)) is not None:
                self._entries.move_to_end(key)
                return found
        value = build()  # outside the lock: two chains rarely want the same missing entry
        with self._lock:
            if key not in self._entries:
                self._entries[key] = value
                self.nbytes += value.nbytes
            while self.nbytes > self._budget and len(self._entries) > 1:
                self.nbytes -= self._entries.popitem(last=False)[1].nbytes
        return value
