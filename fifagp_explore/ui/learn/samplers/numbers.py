"""One chain of one sampler, with a stopwatch."""

import time
from functools import cache

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, from_arrays
from fifagp_explore.model import Settings
from fifagp_explore.runs.fitting import Fitting
from fifagp_explore.sampling.families import build_family
from fifagp_explore.ui.learn.common.curves import simulate

LENGTH_SCALES = np.geomspace(0.05, 0.3, 40)
_MOST_ITERATIONS = 50_000


@cache
def race_data() -> Data:
    return from_arrays(*simulate(100, 0.3))


class Runner:
    """It is made with one iteration done, so that the scan is not on its clock. Close it after use."""

    def __init__(self, method: str, seed: int) -> None:
        settings = Settings(
            method=method, length_scales=LENGTH_SCALES, chains=1, warmup=0, draws=_MOST_ITERATIONS, seed=seed
        )
        self._fitting = Fitting(build_family(race_data(), settings))
        self.seconds = 0.0
        self.snapshot = self._fitting.advance(0)
        while self.snapshot.iteration == 0:
            self.snapshot = self._fitting.advance(0)

    def advance(self, seconds: float) -> None:
        """Sample for about this long. With 0, make one iteration."""
        if self.snapshot.phase != "done":
            started = time.perf_counter()
            self.snapshot = self._fitting.advance(seconds)
            self.seconds += time.perf_counter() - started

    def traces(self) -> dict[str, Floats]:
        assert self.snapshot.run is not None
        return {name: trace[0] for name, trace in self.snapshot.run.traces().items()}

    def effective_draws(self) -> float:
        """Of the worst hyperparameter. One that has never moved counts as a single draw."""
        assert self.snapshot.run is not None
        return float(self.snapshot.run.summary()["ess_bulk"].fillna(1.0).min())

    def close(self) -> None:
        self._fitting.close()
