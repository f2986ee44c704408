"""The state of a fit at one moment. Nothing in it changes later, so any thread may read it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.runs.run import Run
from fifagp_explore.sampling.family import Glimpse
from fifagp_explore.sampling.watch import Curve, Watch

Phase = Literal["scan", "warmup", "sampling", "done"]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What `stream` yields. Its pictures are worked out only if they are asked for.

    Attributes:
        phase: "scan" while one GP's length-scales are surveyed, then "warmup", "sampling" and "done".
        iteration: Iterations that each chain has made, warm-up included.
        total: Iterations that each chain will make.
        run: The run so far, once the chains have started.
        glimpse: For the package's own pictures. It is not part of the public interface.
    """

    phase: Phase
    iteration: int
    total: int
    run: Run | None
    glimpse: Glimpse
    _curve_watch: Callable[[], Watch]

    def __repr__(self) -> str:
        return f"<Snapshot: {self.phase}, iteration {self.iteration:,} of {self.total:,}>"

    @property
    def terms(self) -> int:
        """How many the model has now."""
        return len(self.glimpse.recent[0].signal_variances)

    @cached_property
    def curve(self) -> Curve | None:
        """The posterior so far, if there is one input. During the scan, the fit at the best length-scale."""
        if len(self.glimpse.engine.family.model.data.inputs) > 1:
            return None
        watch = self._curve_watch()
        return Curve(
            watch.points[:, 0], *watch.estimate(self.glimpse.states)[:4], watch.draws(self.glimpse.recent)
        )

    @property
    def length_scale(self) -> float:
        """The first factor's, in the first chain; or the scan's best."""
        return float(self.glimpse.engine.family.grids[0][self.glimpse.recent[0].grid_indices[0]])

    @property
    def nugget(self) -> float:
        return self.glimpse.matrix().nugget

    @property
    def layout(self) -> Layout | None:
        """The blocks and ranks of the matrix at that length-scale; None with the sparse solver."""
        return self.glimpse.matrix().layout
