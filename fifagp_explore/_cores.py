"""How many cores this process may use."""

import os
from concurrent.futures import ThreadPoolExecutor

_MOST_THREADS = 4


def usable_cores() -> int:
    """A container or a batch system often allows fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_pool() -> ThreadPoolExecutor:
    """For a short spell of compiled work."""
    return ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS), "fifagp-pool")
