"""What the benchmarks share."""

import multiprocessing
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def best_time(
    work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.perf_counter
) -> float:
    times = []
    for _ in range(repeats):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def cpu_times(*works: Callable[[], Any], repeats: int = 3) -> list[float]:
    """The least processor time of each, over all its threads. They take turns."""
    rounds = [[best_time(work, 1, time.process_time) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes() -> float:
    """Of this whole process, on Linux. getrusage would count its parent's too."""
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a process of its own, so that its peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)
