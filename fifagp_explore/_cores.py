"""How many cores this process may use, and work shared among them."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4


def usable_cores() -> int:
    """A container or a batch system often allows fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_pool() -> ThreadPoolExecutor:
    """For a short spell of compiled work."""
    return ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "fifagp-pool")


def on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], is_worthwhile: bool = True
) -> list[Result]:
    """In the items' order. Threads are not worth while if most of the work holds the GIL."""
    if not is_worthwhile:
        return [*map(work, items)]
    with thread_pool() as pool:
        return [*pool.map(work, items)]
