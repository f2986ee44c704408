"""Where chains run: on this process's threads, or on an executor's workers. The draws are the same."""

import threading
import uuid
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._cores import usable_cores
from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.linalg import blas
from fifagp_explore.model import Choices, Settings
from fifagp_explore.sampling.families import build_family
from fifagp_explore.sampling.family import Engine

_ENGINES_A_WORKER = 2


class Recipe(NamedTuple):
    """What a worker needs to build the same engine. Each task carries it, so a lost worker loses nothing."""

    token: str
    data: Data
    settings: Settings
    choices: Choices
    prepared: dict[str, np.ndarray]

    def engine(self) -> Engine:
        return build_family(self.data, self.settings, self.choices).restored(self.prepared).engine()


def checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise SettingsError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    return executor


class Chains:
    """Calls one of the engine's methods for every chain at once."""

    def __init__(self, engine: Engine, executor: Executor | None) -> None:
        self.engine = engine
        self._executor = executor
        family = engine.family
        model = family.model
        settings = family.settings
        self._recipe = Recipe(uuid.uuid4().hex, model.data, settings, model.choices, family.saved())
        threads = 1 if engine.holds_the_gil else min(settings.chains, usable_cores())
        self._threads = ThreadPoolExecutor(threads, "fifagp-chain")

    def call(self, method: str, firsts: Iterable[Any], *rest: Any) -> list[Any]:
        if self._executor is None:
            work = getattr(self.engine, method)
            futures = [self._threads.submit(copy_context().run, work, first, *rest) for first in firsts]
        else:
            futures = [
                self._executor.submit(_call_on_worker, self._recipe, method, first, *rest) for first in firsts
            ]
        return [future.result() for future in futures]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        with _lock:
            _engines.pop(self._recipe.token, None)


_lock = threading.Lock()
_engines: dict[str, Engine] = {}


def _call_on_worker(recipe: Recipe, method: str, *arguments: Any) -> Any:
    with blas.one_thread():
        with _lock:
            _engines[recipe.token] = engine = _engines.pop(recipe.token, None) or recipe.engine()
            for stale in list(_engines)[:-_ENGINES_A_WORKER]:
                del _engines[stale]
        return getattr(engine, method)(*arguments)
