"""The state of a fit at one moment. Nothing in it changes later, so any thread may read it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from fifagp_explore.hodlr.matrix import Layout
from fifagp_explore.linalg import blas
from fifagp_explore.runs.run import Run
from fifagp_explore.sampling.family import FitPreview
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.watch import Curve, Watch

Phase = Literal["scan", "warmup", "sampling", "done"]
_STAGES = {"warmup": "Warm-up", "sampling": "Sampling", "done": "Done"}


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The state of a fit at one moment, as `stream` yields it.

    Its curve and its matrix are worked out only if they are asked for.

    Attributes
    ----------
    phase : str
        "scan" while the model or its length-scales are searched for; then "warmup", "sampling" and "done".
    iteration : int
        Iterations that each chain has made, warm-up included.
    total : int
        Iterations that each chain will make.
    run : Run or None
        The run so far, once the chains have started.

    Examples
    --------
    >>> *_, last = fx.stream(fx.sample_data("nile"), warmup=20, draws=50)
    >>> last
    <Snapshot: done, iteration 70 of 70>
    """

    phase: Phase
    iteration: int
    total: int
    run: Run | None
    preview: FitPreview
    _curve_watch: Callable[[], Watch]

    def __repr__(self) -> str:
        return f"<Snapshot: {self.phase}, iteration {self.iteration:,} of {self.total:,}>"

    @property
    def glimpse(self) -> FitPreview:
        """Another name for `preview`. Both are for the package's own pictures.

        :meta private:
        """
        return self.preview

    @property
    def stage(self) -> str:
        """What is being done, in a few words."""
        if self.run is None:
            return self.preview.stage or self.preview.engine.family.traits.preparing
        return self.run.record.family.traits.approximation or _STAGES[self.phase]

    @property
    def share(self) -> float:
        """How much of the search is done, from 0 to 1; or once the chains start, of their iterations."""
        return self.preview.share if self.run is None else self.iteration / self.total

    def best_so_far(self) -> Run | None:
        """The run so far, even during a joint model's search.

        Returns
        -------
        Run or None
            During the search it is made from the best fit, and warns that it is. None if there is no fit yet.

        Examples
        --------
        >>> for snapshot in fx.stream(fx.sample_data("nile"), model="auto"):
        ...     if snapshot.share > 0.3:
        ...         break
        >>> run = snapshot.best_so_far()
        """
        if self.run is not None or self.preview.stopped is None:
            return self.run
        with blas.one_thread():
            family = self.preview.stopped()
            engine, settings = family.engine(), family.settings
            ends = [engine.advance(engine.start(chain), self.total) for chain in range(settings.chains)]
        history = History(
            np.array([end.trace for end in ends]), tuple(end.state for end in ends), ((),) * len(ends)
        )
        return Run(Record(family, history))

    @property
    def terms(self) -> int:
        """How many terms the model has at this moment."""
        return len(self.preview.recent[0].signal_variances)

    @cached_property
    def curve(self) -> Curve | None:
        """The posterior so far, as `x`, `mean`, `sd`, `lower`, `upper` and a few recent `draws`.

        During the scan it is the best fit. With more than one input it is None.
        """
        if len(self.preview.engine.family.model.data.inputs) > 1:
            return None
        watch = self._curve_watch()
        return Curve(
            watch.points[:, 0], *watch.estimate(self.preview.states)[:4], watch.draws(self.preview.recent)
        )

    @property
    def length_scale(self) -> float:
        """The length-scale of the first chain's first factor; during the scan, the best one."""
        return float(self.preview.engine.family.grids[0][self.preview.recent[0].grid_indices[0]])

    @property
    def nugget(self) -> float:
        """What is added to the diagonal of that factor's correlation matrix."""
        return self.preview.matrix().nugget

    @property
    def layout(self) -> Layout | None:
        """The blocks and ranks of the matrix at that length-scale; None with the sparse solver."""
        return self.preview.matrix().layout
