"""A model that is still to be chosen, behind the protocol."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from functools import lru_cache, partial

from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.presets import default_formula
from fifagp_explore.sampling.automatic.designs import Design, Designer
from fifagp_explore.sampling.automatic.geometry import geometry_of
from fifagp_explore.sampling.automatic.noise import why_only_normal
from fifagp_explore.sampling.automatic.products import why_the_papers_model
from fifagp_explore.sampling.automatic.search import Search, Standing
from fifagp_explore.sampling.automatic.trials import Trial
from fifagp_explore.sampling.family import Engine, Family, FitPreview
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.family import JointGP
from fifagp_explore.sampling.joint.modes import relayed
from fifagp_explore.sampling.reports import Traits
from fifagp_explore.sampling.state import State

Build = Callable[..., Family]
_SEARCHING = 0.7  # about the search's share of all the work before the chains


class Undecided(Family):
    """Preparing it is the search, and then the chosen family's own preparation.

    Until then the search's first model stands in, so that there is a matrix to show.
    """

    def __init__(self, data: Data, settings: Settings, build: Build) -> None:
        self._build = build
        # A grid that is named for a component waits until there is one.
        grids = settings.length_scales
        names = [variable.name for variable in data.inputs]
        if isinstance(grids, Mapping):
            grids = {name: grid for name, grid in grids.items() if name in names} or None
        for_search = replace(settings, length_scales=grids)
        self._designer = Designer(data, for_search, geometry_of(data))
        self._ruled = why_the_papers_model(self._designer)
        first = (
            default_formula(data, settings)
            if self._ruled
            else self._designer.finished(self._designer.first())
        )
        self._stand_in = build(data, for_search, formula=str(first))
        super().__init__(self._stand_in.model, settings)

    @property
    def traits(self) -> Traits:
        about = "Looking for the model that the data support. The picture is the best fit so far."
        return self._stand_in.traits._replace(preparing="Choosing the model", about_preparing=about)

    def engine(self) -> Engine:
        return self._stand_in.engine()

    def prepare(self) -> Generator[FitPreview, None, Engine]:
        if self._ruled:
            return (yield from self._chosen(self.model.formula, self._ruled).prepare())

        @lru_cache(1)
        def picture(trial: Trial) -> FitPreview:
            preview = trial.family.preview(trial.estimated.mode, trial.rows.observed)
            return preview._replace(stopped=partial(self._stopped_at, trial))

        def show(standing: Standing) -> FitPreview:
            return picture(standing.trial)._replace(stage=standing.stage, share=_SEARCHING * standing.share)

        chosen = self._joint(*(yield from relayed(Search(self._designer).run(), show)))
        steps = chosen.prepare()
        return (
            yield from relayed(
                steps, lambda each: each._replace(share=_SEARCHING + (1 - _SEARCHING) * each.share)
            )
        )

    def representatives(self, history: History, recent: tuple[State, ...] = ()) -> tuple[State, ...]:
        return self._stand_in.representatives(history, recent)

    def estimate_bytes(self) -> float:
        return self._stand_in.estimate_bytes()

    def _chosen(self, formula: str, *notes: str) -> Family:
        family = self._build(self.model.data, self.settings, formula=formula)
        notes = (*notes, f"The model is {family.model.formula}.", *family.model.notes)
        family.model = replace(family.model, notes=notes)
        return family

    def _joint(self, design: Design, trial: Trial, notes: tuple[str, ...] = ()) -> JointGP:
        family = self._chosen(
            str(self._designer.finished(design)), *notes, *why_only_normal(self.model.data, self.settings)
        )
        assert isinstance(family, JointGP)
        family.start = trial.position_in(family)
        return family

    def _stopped_at(self, trial: Trial) -> JointGP:
        family = self._joint(trial.design, trial)
        assert family.start is not None
        return family.stopped_at(family.start)
