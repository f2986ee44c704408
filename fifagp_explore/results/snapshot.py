"""The state of a fit at one moment. Nothing in it changes later, so any thread may read it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.results.run import Run

Phase = Literal["scan", "warmup", "sampling", "done"]


class Curve(NamedTuple):
    """f in the data's units, at the distinct inputs and enough points between them to draw it.

    `mean` and `sd` summarise warm-up until it ends, and the draws from then on. `draws` are recent ones.
    """

    x: Floats
    mean: Floats
    sd: Floats
    draws: tuple[Floats, ...]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What `stream` yields.

    Attributes:
        phase: "scan" while the length-scales are surveyed, then "warmup", "sampling" and "done".
        iteration: Iterations that each chain has made, warm-up included.
        total: Iterations that each chain will make.
        curve: The posterior of f so far. During the scan, the fit at the best length-scale so far.
        length_scale: The first chain's current length-scale, or the scan's best.
        run: The run so far, once the chains have started.
        layout: The blocks and ranks of the matrix at that length-scale.
        nugget: What is added to that matrix's diagonal.
    """

    phase: Phase
    iteration: int
    total: int
    curve: Curve
    length_scale: float
    run: Run | None
    layout: Layout
    nugget: float

    def __repr__(self) -> str:
        return f"<Snapshot: {self.phase}, iteration {self.iteration:,} of {self.total:,}>"
