"""Compile the samplers in the background, a part at a time, so that the page is usable meanwhile.

numba holds the GIL and compiles one function at a time, so child processes do the work, and this one loads
the result from numba's cache. Work is simply tried: if it reaches a function that a child has yet to compile,
it is interrupted, that part is compiled next, and the work is tried again. So a curve waits for the Kalman
filter alone. Whatever the children fail to leave in the cache is compiled here.
"""

import atexit
import logging
import subprocess
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
from numba.core import event

from fifagp_explore._cores import usable_cores
from fifagp_explore.kernels.evaluation import to_correlations

Result = TypeVar("Result")


class CompiledPart(NamedTuple):
    """Compiled code that one function of `exercises` calls.

    Attributes:
        functions: How the dotted names of its functions start. The first part that has one compiles it.
        after: The parts whose code it calls, and would otherwise compile a second time.
    """

    functions: tuple[str, ...]
    after: tuple[str, ...] = ()


# In the order of compiling, unless some work waits for a later one.
PARTS = {
    "kalman": CompiledPart(("hodlr.kalman", "hodlr.generators")),
    "compression": CompiledPart(("hodlr.assembly.compress", "hodlr.cross", "hodlr.sums")),
    "factorisation": CompiledPart(("hodlr.symmetric", "hodlr.assembly", "hodlr.entries")),
    "sparse": CompiledPart(("sparse.",)),
    "single": CompiledPart(("sampling.single.", "sampling.factor.algebra"), ("compression", "factorisation")),
    "products": CompiledPart(("sampling.products.", "sampling.factor."), ("compression", "factorisation")),
}
_OF_CURVES = {"kalman", "compression", "factorisation", "single"}
_MOST_CHILDREN = 4  # each takes about 300 MB, and only so many parts wait for no other
_EXERCISES = "fifagp_explore.ui.serving.exercises"

_changed = threading.Condition()
_queue: list[str] = []  # the parts that no child has begun
_unfinished: set[str] = set()
_loaded = threading.Event()
_is_interruptible = ContextVar("is_interruptible", default=False)


class NotCompiledYet(BaseException):
    """Work has reached code that a child is still to compile. It is no `Exception`, since it is no fault."""


@cache
def start_children() -> None:
    """A head start for `start`, which is safe while the app's libraries are still being imported."""
    if (mark := _mark()) is None or mark.exists():
        return
    _queue.extend(PARTS)
    _unfinished.update(PARTS)
    event.register("numba:compile", _Interrupter())
    for number in range(min(usable_cores(), _MOST_CHILDREN)):
        threading.Thread(target=_direct_a_child, name=f"fifagp-compile-{number}", daemon=True).start()


def start() -> None:
    """After the first launch this only loads the compiled code from disk."""
    with _changed:
        start_children()
        _start_loading()


def wait() -> None:
    start()
    _loaded.wait()


def is_under_way(for_everything: bool = False) -> bool:
    """Whether children are at work on the code for curves, or else on any."""
    with _changed:
        return bool(_unfinished if for_everything else _unfinished & _OF_CURVES)


def parts_left() -> int:
    """Interrupted work is worth trying again when this has fallen."""
    return len(_unfinished)


@contextmanager
def interruptible() -> Iterator[None]:
    """Within it, code that a child is still to compile raises `NotCompiledYet`, and is not compiled here."""
    token = _is_interruptible.set(True)
    try:
        yield
    finally:
        _is_interruptible.reset(token)


class Extras:
    """Work that can be left out while it is being compiled. Each piece is tried again when a part is done."""

    def __init__(self) -> None:
        self._interrupted_at: dict[str, int] = {}

    @property
    def are_waiting(self) -> bool:
        return bool(self._interrupted_at)

    @property
    def are_due(self) -> bool:
        return any(count != parts_left() for count in self._interrupted_at.values())

    def attempt(self, name: str, work: Callable[[], Result]) -> Result | None:
        if self._interrupted_at.get(name) == (count := parts_left()):
            return None
        # The page's thread reads the dictionary, so it is replaced and never changed.
        try:
            result = work()
        except NotCompiledYet:
            self._interrupted_at = self._interrupted_at | {name: count}
            return None
        self._interrupted_at = {other: at for other, at in self._interrupted_at.items() if other != name}
        return result


class _Interrupter(event.Listener):
    """numba tells it of each function that is not in the cache."""

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        dotted = f"{function.__module__}.{function.__name__}".removeprefix("fifagp_explore.")
        name = next((name for name, part in PARTS.items() if dotted.startswith(part.functions)), None)
        with _changed:
            if name in _unfinished and _is_interruptible.get():
                _queue.sort(key=lambda each: each not in (name, *PARTS[name].after))
                raise NotCompiledYet

    def on_end(self, _ended: Any) -> None:
        pass


def _direct_a_child() -> None:
    """Give it one part after another. If it cannot start, or dies, its parts count as finished."""
    child = None
    with suppress(OSError):
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", _EXERCISES],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        atexit.register(child.kill)
    while name := _next_part():
        if child and child.stdin and child.stdout:
            with suppress(OSError):
                child.stdin.write(f"{name}\n".encode())
                child.stdout.readline()
        with _changed:
            _unfinished.remove(name)
            _changed.notify_all()
    if child:
        child.communicate()


def _next_part() -> str | None:
    def first_free() -> str | None:
        return next((name for name in _queue if _unfinished.isdisjoint(PARTS[name].after)), None)

    with _changed:
        _changed.wait_for(lambda: first_free() or not _queue)
        if name := first_free():
            _queue.remove(name)
        return name


@cache
def _start_loading() -> None:
    threading.Thread(target=_load, name="fifagp-compile", daemon=True).start()


def _load() -> None:
    """So that no later run pauses to read its code."""
    try:
        with _changed:
            _changed.wait_for(lambda: not _unfinished)
        from fifagp_explore.ui.serving import exercises

        for name in PARTS:
            exercises.BY_PART[name]()
        if mark := _mark():
            with suppress(OSError):
                mark.touch()
    except Exception:
        # The first real run meets the same fault, and shows it on the page.
        logging.getLogger(__name__).exception("Compiling the sampler failed")
    finally:
        _loaded.set()


def _mark() -> Path | None:
    """A file in numba's cache, which says that this installation has been compiled. None with no cache."""
    if (folder := cast(Any, to_correlations).stats.cache_path) is None:
        return None
    edited = max(file.stat().st_mtime for file in Path(__file__).parents[2].rglob("*.py"))
    stamp = zlib.crc32(f"{sys.version} {numba.__version__} {edited}".encode())
    return Path(folder, f"compiled.{stamp:08x}")
