"""The state of a fit at one moment. Nothing in it changes later, so any thread may read it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.results.posterior import MatrixInUse, Posterior
from fifagp_explore.results.run import Run
from fifagp_explore.results.watch import Curve, Watch
from fifagp_explore.sampling.state import State

Phase = Literal["scan", "warmup", "sampling", "done"]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What `stream` yields. Its pictures are worked out only if they are asked for.

    Attributes:
        phase: "scan" while one GP's length-scales are surveyed, then "warmup", "sampling" and "done".
        iteration: Iterations that each chain has made, warm-up included.
        total: Iterations that each chain will make.
        run: The run so far, once the chains have started.
    """

    phase: Phase
    iteration: int
    total: int
    run: Run | None
    _posterior: Posterior
    _states: tuple[State, ...]  # they stand for the posterior so far
    _recent: tuple[State, ...]  # the newest first, starting with the first chain's
    _curve_watch: Callable[[], Watch]

    def __repr__(self) -> str:
        return f"<Snapshot: {self.phase}, iteration {self.iteration:,} of {self.total:,}>"

    @property
    def terms(self) -> int:
        """How many the model has now."""
        return len(self._recent[0].signal_variances)

    @cached_property
    def curve(self) -> Curve | None:
        """The posterior so far, if there is one input. During the scan, the fit at the best length-scale."""
        if len(self._posterior.model.data.inputs) > 1:
            return None
        watch = self._curve_watch()
        return Curve(watch.points[:, 0], *watch.estimate(self._states)[:4], watch.draws(self._recent))

    @property
    def length_scale(self) -> float:
        """The first factor's, in the first chain; or the scan's best."""
        return float(self._posterior.grids[0][self._recent[0].grid_indices[0]])

    @property
    def nugget(self) -> float:
        return self._matrix().nugget

    @property
    def layout(self) -> Layout:
        """The blocks and ranks of the matrix at that length-scale."""
        return self._matrix().layout

    def _matrix(self, slot: int = 0) -> MatrixInUse:
        factor = self._posterior.model.slots(self.terms)[slot].factor
        return self._posterior.matrix(factor, int(self._recent[0].grid_indices[slot]))
