"""A comparison on a background thread."""

import threading
from contextlib import closing

from fifagp_explore.comparing import Comparison, Plan, comparisons
from fifagp_explore.data import Data
from fifagp_explore.frames.matrices import Aside, aside_for
from fifagp_explore.model import Settings
from fifagp_explore.runs import Run
from fifagp_explore.sampling.families import build_family
from fifagp_explore.ui.serving import gate
from fifagp_explore.ui.worker import describe


class Job:
    """It starts at once. The page reads its attributes, each of which is replaced whole."""

    def __init__(self, data: Data, plan: Plan, pilot: Run | None) -> None:
        self.data, self.plan, self.doing, self.problem = data, plan, "Waiting for a free sampler", ""
        self.result: tuple[Comparison | None, list[Aside | None]] = None, []
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._work, args=(pilot,), name="fifagp-compare", daemon=True)
        self._thread.start()

    @property
    def is_cancelled(self) -> bool:
        return self._cancelled.is_set()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive() and not self.is_cancelled

    def cancel(self) -> None:
        """The step in hand is finished, and its result dropped."""
        if self._thread.is_alive():
            self._cancelled.set()

    def _asides(self, comparison: Comparison | None) -> list[Aside | None]:
        """For each column so far."""
        if comparison is None:
            return []
        asides = list(self.result[1])
        for trial, way in list(zip(comparison.columns, self.plan.ways(), strict=False))[len(asides) :]:
            if trial.layout is not None and isinstance(way, Settings):
                asides.append(aside_for(comparison.matrix._replace(layout=trial.layout), way))
            else:
                asides.append(None)
        return asides

    def _work(self, pilot: Run | None) -> None:
        try:
            gate.check_memory(build_family(self.data, self.plan.settings))
            if gate.SAMPLERS.enter(self, self._cancelled.is_set):
                with closing(comparisons(self.data, self.plan, pilot=pilot)) as steps:
                    for doing, comparison in steps:
                        if self.is_cancelled:
                            break
                        self.doing, self.result = doing, (comparison, self._asides(comparison))
        except Exception as error:
            self.problem = describe(error)
        finally:
            gate.SAMPLERS.leave(self)
