"""Where chains run: on this process's threads, or on an executor's workers. The draws are the same."""

import os
import threading
import uuid
from collections.abc import Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, NamedTuple

from fifagp_explore.data import Data
from fifagp_explore.errors import SettingsError
from fifagp_explore.hodlr import blas
from fifagp_explore.model import Choices, Model, Settings, build_model
from fifagp_explore.sampling.marginal import Marginal
from fifagp_explore.sampling.one_gp import OneGP, build_marginal
from fifagp_explore.sampling.proposal import Proposal
from fifagp_explore.sampling.sums.sweep import Sweeps, build_axes

Sampler = OneGP | Sweeps
_SAMPLERS_A_WORKER = 2


class Plan(NamedTuple):
    """What a worker needs to build the same sampler.

    It is sent with each task, so a lost worker loses nothing.
    """

    token: str
    data: Data
    settings: Settings
    choices: Choices
    proposal: Proposal | None


def build_sampler(
    model: Model, settings: Settings, proposal: Proposal | None, marginal: Marginal | None = None
) -> Sampler:
    if proposal is None:
        return Sweeps(model, settings, build_axes(model, settings))
    return OneGP(model, settings, marginal or build_marginal(model, settings), proposal)


def checked_executor(executor: Any) -> Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise SettingsError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )
    return executor


class Chains:
    """Calls one of the sampler's methods for every chain at once."""

    def __init__(
        self,
        sampler: Sampler,
        model: Model,
        settings: Settings,
        proposal: Proposal | None,
        executor: Executor | None,
    ) -> None:
        self._sampler, self._executor = sampler, executor
        self._plan = Plan(uuid.uuid4().hex, model.data, settings, model.choices, proposal)
        self._threads = ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1), "fifagp-chain")

    def call(self, method: str, firsts: Iterable[Any], *rest: Any) -> list[Any]:
        if self._executor is None:
            futures = [self._threads.submit(getattr(self._sampler, method), first, *rest) for first in firsts]
        else:
            futures = [
                self._executor.submit(_call_on_worker, self._plan, method, first, *rest) for first in firsts
            ]
        return [future.result() for future in futures]

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        with _lock:
            _samplers.pop(self._plan.token, None)


_lock = threading.Lock()
_samplers: dict[str, Sampler] = {}


def _call_on_worker(plan: Plan, method: str, *arguments: Any) -> Any:
    with blas.one_thread():
        with _lock:
            sampler = _samplers.pop(plan.token, None)
            sampler = sampler or build_sampler(
                build_model(plan.data, plan.settings, plan.choices), plan.settings, plan.proposal
            )
            _samplers[plan.token] = sampler
            for stale in list(_samplers)[:-_SAMPLERS_A_WORKER]:
                del _samplers[stale]
        return getattr(sampler, method)(*arguments)
