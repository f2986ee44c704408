"""A model that is still to be chosen, behind the protocol."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace

from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.presets import default_formula
from fifagp_explore.sampling.automatic import curves, surfaces
from fifagp_explore.sampling.automatic.trials import Decision
from fifagp_explore.sampling.family import Engine, Family, Glimpse
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.reports import Outline
from fifagp_explore.sampling.state import State

Build = Callable[..., Family]


class Undecided(Family):
    """Preparing it is the search, and then the chosen family's own preparation.

    Until then a simple model of the same data stands in, so that there is a matrix to show.
    """

    def __init__(self, data: Data, settings: Settings, build: Build) -> None:
        self._build, self._search = build, curves if len(data.inputs) == 1 else surfaces
        # A grid that is named for a component waits until there is one.
        grids, names = settings.length_scales, [variable.name for variable in data.inputs]
        if isinstance(grids, Mapping):
            grids = {name: grid for name, grid in grids.items() if name in names} or None
        self._for_search = replace(settings, length_scales=grids)
        self._ruled = _ruled_by_settings(data, self._for_search)
        first = self._ruled.formula if self._ruled else self._search.first_guess(data, self._for_search)
        self._stand_in = build(data, self._for_search, formula=first)
        super().__init__(self._stand_in.model, settings)

    @property
    def outline(self) -> Outline:
        about = "Looking for the model that the data support. The picture is the best fit so far."
        return self._stand_in.outline._replace(preparing="Choosing the model", about_preparing=about)

    def engine(self) -> Engine:
        return self._stand_in.engine()

    def prepare(self) -> Generator[Glimpse, None, Engine]:
        data = self.model.data
        formula, notes, start = self._ruled or (yield from self._search.search(data, self._for_search))
        chosen = self._build(data, self.settings, formula=formula)
        if start is not None and isinstance(chosen, JointGP):
            chosen = chosen.starting_at(start)
        notes = (*notes, f"The model is {chosen.model.formula}.")
        chosen.model = replace(chosen.model, notes=(*notes, *chosen.model.notes))
        return (yield from chosen.prepare())

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        return self._stand_in.representatives(history, recent)

    def estimate_bytes(self) -> float:
        return self._stand_in.estimate_bytes()


def _ruled_by_settings(data: Data, settings: Settings) -> Decision | None:
    """Settings that only the paper's model has leave nothing to choose."""
    has_own = {
        "method": settings.method == "paper",
        "terms": settings.terms != "auto",
        "kernel": settings.kernel == "periodic",
    }
    for name, is_set in has_own.items():
        if is_set:
            note = f"With {name}={getattr(settings, name)!r}, the model is the paper's own."
            return Decision(default_formula(data, settings), (note,))
    return None
