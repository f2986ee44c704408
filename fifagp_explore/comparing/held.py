"""A fit with its hyperparameters held, which a screen solves again whenever a setting moves."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from fifagp_explore._types import Floats
from fifagp_explore.comparing.comparison import Attempt
from fifagp_explore.comparing.experiment import Experiment
from fifagp_explore.frames.lines import reaching, series_axis
from fifagp_explore.frames.plane import Plane
from fifagp_explore.hodlr.matrix import TIGHTEST_TOLERANCE
from fifagp_explore.model import Settings
from fifagp_explore.sampling.record import Record
from fifagp_explore.sampling.solution import MOST_DENSE

# The most sites that each kind of matrix solves in about half a second.
_MOST_ON_A_LINE = 20_000
_MOST_FOR_SPARSE = 5_000
_MOST_ON_A_MAP = 1_200  # by HODLR or by dense algebra, which there cost about the same
_REFERENCE_NEIGHBOURS = 120  # more than any slider offers
# The reference's time grows as the cube of its neighbours, so a large map's has fewer.
_MANY_SITES = 50_000
_NEIGHBOURS_FOR_MANY = 60
_MOST_KEPT = 48  # experiments and their results; a sweep needs about twenty


class Canvas(NamedTuple):
    """Where a posterior is pictured: on a plane, or else along the one input as far as `reach`."""

    plane: Plane | None
    reach: tuple[float, float] | None = None

    @property
    def key(self) -> Hashable:
        """The same in every tab that looks at the same place."""
        plane = self.plane
        return self.reach if plane is None else (plane.axes, plane.held, plane.extent, len(plane.points))


class Wish(NamedTuple):
    """A way to solve the posterior.

    Attributes:
        way: Settings of which only the solver's are read, or the compressed GP's tolerance.
        slot: The factor whose matrix is wanted, and whose `length_scale` may be replaced.
        may_thin: Whether large data may be thinned for speed. HODLR on a large map is thinned regardless.
        is_quick: As for `Problem.solve`.
    """

    way: Settings | float
    slot: int = 0
    length_scale: float | None = None
    may_thin: bool = True
    is_quick: bool = True


class Preview(NamedTuple):
    wish: Wish
    canvas: Canvas
    points: Floats
    experiment: Experiment
    attempt: Attempt

    @property
    def x(self) -> Floats:
        """Along a curve."""
        return self.points[:, series_axis(self.experiment.model.data)]


class HeldFit:
    """Several threads may use it. It remembers its latest results, so a slider can go back at no cost."""

    def __init__(self, record: Record) -> None:
        if not record.draws:  # warm-up is all that there is to go by
            record = Record(record.family.changed(warmup=0), record.history)
        self.record = record
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()

    def way(self, tolerance: float, block_size: int, neighbours: int, solver: str) -> Settings:
        """Settings that the solver does not read are left out, so that equal results have equal wishes."""
        if solver == "sparse":
            return Settings(solver=solver, neighbours=neighbours)
        condense = self.record.settings.condense
        return Settings(solver=solver, tolerance=tolerance, block_size=block_size, condense=condense)

    @property
    def own_way(self) -> Settings:
        """That of the fit itself."""
        settings, solver = self.record.settings, self.record.family.traits.solver
        return self.way(settings.tolerance, settings.block_size, settings.neighbours, solver)

    def ready(self, wish: Wish, canvas: Canvas) -> Preview | None:
        """With no work, and no waiting."""
        found = self._kept.get((wish, canvas.key))
        return found and found._replace(canvas=canvas)

    def solve(self, wish: Wish, canvas: Canvas) -> Preview:
        def attempt() -> Preview:
            points = self._keep(("points", canvas.key), lambda: self._points(canvas))
            experiment = self._experiment(wish, canvas, points)
            return Preview(
                wish, canvas, points, experiment, experiment.attempt(wish.way, wish.is_quick, wish.slot)
            )

        with self._lock:
            return self._keep((wish, canvas.key), attempt)._replace(canvas=canvas)

    def _points(self, canvas: Canvas) -> Floats:
        return canvas.plane.points if canvas.plane else reaching(self.record.family, canvas.reach)

    def _experiment(self, wish: Wish, canvas: Canvas, points: Floats) -> Experiment:
        whole: Experiment = self._keep(("whole", canvas.key), lambda: Experiment.of(self.record, points))
        tightest = Settings(solver="hodlr", tolerance=TIGHTEST_TOLERANCE)
        most_dense = _MOST_ON_A_MAP
        if whole.is_on_a_line:
            most = _MOST_ON_A_LINE if wish.may_thin else whole.size
        elif isinstance(wish.way, Settings) and wish.way.solver == "sparse":
            most = _MOST_FOR_SPARSE if wish.may_thin else whole.size
            is_many = min(most, whole.size) > _MANY_SITES
            tightest = Settings(
                solver="sparse", neighbours=_NEIGHBOURS_FOR_MANY if is_many else _REFERENCE_NEIGHBOURS
            )
        else:
            is_hodlrs_own = self.record.family.traits.solver == "hodlr"
            most = _MOST_ON_A_MAP if wish.may_thin or not is_hodlrs_own else whole.size
            most_dense = MOST_DENSE
        size = min(most, whole.size)
        key = (canvas.key, size, size <= most_dense or tightest)
        experiment: Experiment = self._keep(key, lambda: whole.thinned(most).against(tightest, most_dense))
        if (length_scale := wish.length_scale) is None:
            return experiment
        # Each length-scale needs a reference of its own, and on a line dense algebra is the slow way to one.
        return self._keep(
            (key, wish.slot, length_scale),
            lambda: experiment.rescaled(wish.slot, length_scale).against(
                tightest, 0 if whole.is_on_a_line else most_dense
            ),
        )

    def _keep(self, key: Hashable, make: Callable[[], Any]) -> Any:
        value = self._kept[key] if key in self._kept else make()
        # Replaced whole, so that `ready` needs no lock. The least recently used go first.
        others = [(each, own) for each, own in self._kept.items() if each != key]
        self._kept = dict([*others[-_MOST_KEPT:], (key, value)])
        return value
