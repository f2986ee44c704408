"""How many cores this process may use, and work shared among them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4


def usable_cores() -> int:
    """A container or a batch system often allows fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], is_worthwhile: bool = True
) -> list[Result]:
    """For a short spell of compiled work, in the items' order. It is not worth while for work in the GIL."""
    if len(items := list(items)) < 2 or not is_worthwhile:
        return [*map(work, items)]
    with ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "fifagp-pool") as pool:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        return [future.result() for future in futures]
