"""Compile the samplers in the background, so that the page is usable meanwhile.

numba holds the GIL and compiles one function at a time, so other processes do the work, and this one loads
the result from numba's cache. Whatever they fail to leave there is compiled here.
"""

import atexit
import logging
import os
import subprocess
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np

from fifagp_explore import hodlr, kernels
from fifagp_explore.data import from_arrays
from fifagp_explore.diagnostics.faults import examine
from fifagp_explore.kernels.evaluation import to_correlations
from fifagp_explore.runs import fit, stream
from fifagp_explore.sampling.mixtures import Question

# On two cores. Each stage's two children are about equally long.
ESTIMATES = {False: "about half a minute", True: "about a minute"}
_lock = threading.Lock()
_started = False
_curves_ready, _all_ready = threading.Event(), threading.Event()
_BRIEF: dict[str, Any] = {"chains": 1, "warmup": 0, "draws": 8}


def start_children() -> None:
    """A head start for `start`, which is safe while the app's libraries are still being imported."""
    _children(_sample_one_block, _compress_and_search)


def start() -> None:
    """After the first launch this only loads the compiled code from disk."""
    global _started
    with _lock:
        if not _started:
            _started = True
            threading.Thread(target=_compile, name="fifagp-compile", daemon=True).start()


def wait() -> None:
    start()
    _all_ready.wait()


def is_under_way(for_everything: bool = False) -> bool:
    """Small curves come first, so that the first picture does not wait for the rest."""
    return _started and not (_all_ready if for_everything else _curves_ready).is_set()


def _compile() -> None:
    try:
        _stage(_sample_one_block, _compress_and_search)
        _stage(_sample_products, _sample_the_rest)
    except Exception:
        # The first real run meets the same fault, and shows it on the page.
        logging.getLogger(__name__).exception("Compiling the sampler failed")
    finally:
        _curves_ready.set()
        _all_ready.set()


def _stage(*exercises: Callable[[], None]) -> None:
    for child in _children(*exercises):
        child.wait()
    _curves_ready.set()  # a run need not wait for the loading of what it may not use
    for exercise in reversed(exercises):
        exercise()
    if mark := _mark(exercises[0].__name__):
        with suppress(OSError):
            mark.touch()


@cache
def _children(*exercises: Callable[[], None]) -> "list[subprocess.Popen[bytes]]":
    mark = _mark(exercises[0].__name__)
    return [] if mark is None or mark.exists() else list(map(_in_a_child, exercises))


def _mark(name: str) -> Path | None:
    """A file in numba's cache, which says that this installation has compiled a stage. None with no cache."""
    if (folder := cast(Any, to_correlations).stats.cache_path) is None:
        return None
    edited = max(file.stat().st_mtime for file in Path(__file__).parents[2].rglob("*.py"))
    stamp = zlib.crc32(f"{sys.version} {numba.__version__} {edited}".encode())
    return Path(folder, f"{name}.{stamp:08x}")


def _in_a_child(exercise: Callable[[], None]) -> "subprocess.Popen[bytes]":
    script = f"from {__name__} import {exercise.__name__} as exercise; exercise()"
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", script],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    atexit.register(child.kill)
    if _curves_ready.is_set() and hasattr(os, "setpriority"):  # the user's first run matters more
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 5)
    return child


def _sample_one_block() -> None:
    """Too few points to split, so that compression is left to the other child."""
    _sample(x := np.linspace(0, 1, 20), length_scales=[0.2])
    hodlr.compress(kernels.Matern12(), x) @ x


def _compress_and_search() -> None:
    """With the other child's work, all that the automatic model of a curve needs."""
    x = np.linspace(0, 1, 40)
    hodlr.compress(kernels.Matern12() + kernels.Periodic() * kernels.Matern32(), x, block_size=4)
    data = from_arrays(x, np.sin(9 * x) + np.cos(400 * x) / 9)
    with closing(stream(data, model="joint(line(x) + matern52(x) + matern12(x))", **_BRIEF)) as snapshots:
        engine, states, _ = next(snapshots).glimpse[:3]
        engine.at(data.x + 0.01).moments(states)


def _sample_products() -> None:
    _sample(np.argwhere(np.ones((4, 4))), terms=2)
    _sample(np.random.default_rng(0).random((20, 2)), terms=2)


def _sample_the_rest() -> None:
    _sample(np.random.default_rng(0).random((40, 2)), model="joint(matern32(place(x1, x2)))", solver="sparse")
    _sample(np.linspace(0, 1, 4000), length_scales=[0.2])
    _sample(np.linspace(0, 1, 1100), kernel="matern32", length_scales=[0.2])
    places = np.random.default_rng(0).random((2100, 2))  # so many take a path of their own
    fit(from_arrays(places[:20], places[:20, 0]), length_scales=[0.2], **_BRIEF).record.predict(
        places, Question()
    )


def _sample(inputs: np.ndarray, **settings: Any) -> None:
    data = from_arrays(inputs, np.sin(np.arange(len(inputs)) / 500))
    *_, last = stream(data, **settings, **_BRIEF)
    assert last.run is not None
    examine(last.run.record)
    engine, states, _ = last.glimpse[:3]
    field = engine.at(data.x[:9] + 0.01)
    field.moments(states[:1])
    field.draw(states[:1], np.random.default_rng(0))
    last.glimpse.matrix()
