"""A joint GP on the sparse solver, whose order and neighbours are fitted along with it."""

import math
from collections.abc import Generator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.errors import set_to
from fifagp_explore.model import Settings
from fifagp_explore.model.joint.model import JointModel
from fifagp_explore.sampling.family import Engine, Glimpse
from fifagp_explore.sampling.history import History
from fifagp_explore.sampling.joint.climbing import Density, Mode, climb, measured, relayed
from fifagp_explore.sampling.joint.description import describe
from fifagp_explore.sampling.joint.engine import JointEngine
from fifagp_explore.sampling.joint.family import WORST_MISFIT, JointGP
from fifagp_explore.sampling.joint.hidden import Hidden
from fifagp_explore.sampling.joint.ridge import SECONDS_CLIMBING, Ridge, corrected
from fifagp_explore.sampling.joint.scoring import SKETCH_NEIGHBOURS, Scoring, sketched_mode
from fifagp_explore.sampling.joint.solvers.sparse import SparseSolver
from fifagp_explore.sampling.joint.survey import (
    Found,
    Survey,
    normal_misfit,
    posterior_density,
    survey_of,
)
from fifagp_explore.sampling.reports import Finding
from fifagp_explore.sparse.places import Places

SKETCH_ROWS, _LARGER_SKETCH_ROWS, _ROWS_PICTURED = 4000, 25_000, 6000
_SECONDS_MEASURING, _SITES_A_ROW = 2.0, 8
_DEAREST_EXACT = 0.004  # a map has more hyperparameters than a curve, and its chain needs more moves
_DEAREST_LATENT = 0.02  # one draw of latent responses stands in poorly for them all
# An error of a quarter of an sd adds 3% to a prediction's own.
_WORST_MEAN_ERROR, _WORST_SD_ERROR = 0.25, 0.1


class SparseGP(JointGP):
    """Sketches find the mode, and whole likelihoods correct it.

    Attributes:
        guide: The position whose kernel the order and the neighbours suit.
        errors: How far twice the neighbours move the mean, in posterior sds, and the sd, as a share.
        rows_taught: How many rows the hyperparameters were learned from; 0 for all.
    """

    unused_settings = ("tolerance", "block_size", "condense")

    def __init__(self, model: JointModel, settings: Settings, survey: Survey | None = None) -> None:
        super().__init__(model, settings, survey)
        self.errors, self.rows_taught = np.full(2, math.nan), 0
        self._follow(survey.modes[0].position if survey else np.zeros(self.space.size))

    def _follow(self, guide: Floats) -> None:
        kernel = self.model.kernel(self.space.theta(guide))
        self.guide, self._solver = (
            guide,
            SparseSolver(self.model.frame.sites, kernel, self.settings.neighbours),
        )

    def solver(self) -> SparseSolver:
        return self._solver.afresh()

    @property
    def places(self) -> Places:
        return self.solver().places

    def guided_by(self, position: Floats) -> "SparseGP":
        family = SparseGP(self.model, self.settings, self.survey)
        family._follow(position)
        return family

    def find_mode(self) -> Generator[Found, None, tuple[Hidden, Found]]:
        family, found = yield from self._sketched()
        return family.engine().hidden, found

    def _sketched(self) -> Generator[Found, None, tuple["SparseGP", Found]]:
        """The family that suits the mode, and the mode."""
        position = self.whole_start
        family, hidden = self, self.guided_by(position).engine().hidden
        values = hidden.first_guess()
        for turn in range(hidden.rounds):
            if turn:
                values = hidden.next_guess(self.space.theta(position), values)
            steps = sketched_mode(hidden.marginal, self.space, hidden.observed(values), position, SKETCH_ROWS)
            mode = (yield from relayed(steps, partial(Found, values=values))).mode
            position = mode.position
            if turn == 0:  # later rounds keep the pattern, which is dear
                hidden = (family := self.guided_by(position)).engine().hidden
        return family, Found(mode, values)

    def prepare(self) -> Generator[Glimpse, None, Engine]:
        shown: list[Glimpse] = []

        def first(found: Found) -> Glimpse:
            shown[:] = shown or [self.thinned_glimpse(found.mode)]
            return shown[0]

        family, found = yield from relayed(self._sketched(), first)
        hidden, glimpse = family.engine().hidden, self.thinned_glimpse(found.mode)
        survey = yield from relayed(family._surveyed(hidden, found), lambda _: glimpse)
        theta, thinned = self.space.theta(survey.modes[0].position), self._thinned.guided_by(family.guide)
        observed = hidden.observed(survey.values)
        noise = self.model.noise_variance(theta, hidden.marginal.noise_basis) / observed.weights
        design, values = observed.rows[:-1].T, observed.rows[-1]
        rest = values - design @ np.linalg.lstsq(design, values, rcond=1e-3)[0]
        family.errors = family.solver().check(self.model.kernel(theta), noise, rest)
        own = hidden if self._thinned is self else thinned.engine().hidden
        note = describe(own, theta, survey.values if own is hidden else own.first_guess())
        family.model, family.survey = replace(self.model, notes=(*self.model.notes, note)), survey
        return JointEngine(family, hidden)

    def _surveyed(self, hidden: Hidden, found: Found) -> Generator[object, None, Survey]:
        """Correct the mode by whole likelihoods, and see whether a normal can stand in for the chain."""
        space, (mode, values), bend = self.space, found, np.zeros(0)
        density = posterior_density(hidden, space, values, mode.position)
        if self._has_too_many_rows:
            self.rows_taught = _LARGER_SKETCH_ROWS
            mode, bend, density = yield from self._from_some_rows(hidden, mode.position)
        elif self.seconds * space.size**2 < _SECONDS_MEASURING:
            mode = measured(density, (yield from climb(density, mode.position, mode.covariance)))
        else:
            mode, bend = yield from self._from_slopes(hidden, found, density)
        values = hidden.estimated(space.theta(found.mode.position), values)(space.theta(mode.position))[1]
        survey = survey_of(hidden, space, [Found(mode, values)])._replace(bend=bend)
        is_dear = self.seconds > (_DEAREST_EXACT if self.model.latent is None else _DEAREST_LATENT)
        if self.settings.method == "exact" or not space.size or (values and not is_dear):
            return survey
        misfit = yield from normal_misfit(
            lambda position: density(survey.bent(position)),
            survey.modes[0],
            space.coordinate(self.model.freedom_at),
            self.seconds * (self.rows_taught / len(self.model.frame.sites) or 1),
        )
        return survey._replace(misfit=misfit) if is_dear or misfit <= WORST_MISFIT / 2 else survey

    @property
    def _has_too_many_rows(self) -> bool:
        """Whether whole likelihoods would give out before they had found the mode."""
        a_step, model = self.seconds * (self.space.size + 2), self.model
        is_plain = model.latent is None and model.freedom_at is None and self.settings.method != "exact"
        return is_plain and len(model.frame.sites) > 2 * _LARGER_SKETCH_ROWS and a_step > SECONDS_CLIMBING / 2

    def _from_some_rows(
        self, hidden: Hidden, position: Floats
    ) -> Generator[object, None, tuple[Mode, Floats, Density]]:
        """The mode, bend and density of a partial likelihood: some rows, each given its neighbours."""
        marginal, own = hidden.marginal, self._solver.places
        places = Places(self.model.frame.sites, own.guide, SKETCH_NEIGHBOURS, own.order)
        taught, few = (
            Scoring(marginal, self.space, marginal.as_given, places, rows, position, self.rows_taught)
            for rows in (self.rows_taught, SKETCH_ROWS)
        )
        mode = (yield from taught.climb((yield from few.climb(position)).mode.position)).mode
        return mode, Ridge(few, mode.position).bend, lambda each: taught.at(each).height

    def _from_slopes(
        self, hidden: Hidden, found: Found, density: Density
    ) -> Generator[object, None, tuple[Mode, Floats]]:
        """The mode and its ridge's bend, where only a few dozen whole likelihoods can be afforded."""
        own, position, observed = self._solver.places, found.mode.position, hidden.observed(found.values)
        places = Places(self.model.frame.sites, own.guide, SKETCH_NEIGHBOURS, own.order)
        scoring = Scoring(hidden.marginal, self.space, observed, places, SKETCH_ROWS, position)
        if len(own.order) > SKETCH_ROWS:
            rows = max(_LARGER_SKETCH_ROWS, len(own.order) // _SITES_A_ROW)
            larger = Scoring(hidden.marginal, self.space, observed, places, rows, position)
            position = (yield from larger.climb(position)).mode.position
        return (yield from corrected(scoring, density, position, self.seconds))

    @cached_property
    def _thinned(self) -> "SparseGP":
        """The same model of few enough rows to be pictured at once."""
        model, data = self.model, self.model.data
        if len(model.frame.sites) <= _ROWS_PICTURED:
            return self
        rows = np.sort(np.random.default_rng(0).choice(len(data.y), _ROWS_PICTURED, replace=False))
        few = replace(
            model,
            data=data.rows(rows),
            response=model.response[rows],
            weights=model.weights[rows],
            frame=model.frame.of_rows(rows),
        )
        return SparseGP(few, self.settings)

    def thinned_glimpse(self, mode: Mode) -> Glimpse:
        family = self._thinned.guided_by(mode.position)
        hidden = family.engine().hidden
        return family.glimpse(hidden, Found(mode, hidden.first_guess()))

    def saved(self) -> dict[str, np.ndarray]:
        return super().saved() | {
            "sparse_guide": self.guide,
            "sparse_errors": self.errors,
            "sparse_rows": np.array([self.rows_taught]),
        }

    def restored(self, arrays: dict[str, np.ndarray]) -> "SparseGP":
        plain = super().restored(arrays)
        family = SparseGP(plain.model, self.settings, plain.survey).guided_by(
            arrays.get("sparse_guide", np.zeros(0))
        )
        family.errors, family.rows_taught = arrays["sparse_errors"], int(arrays.get("sparse_rows", [0])[0])
        return family

    def notes(self, history: History) -> list[str]:
        count, (mean, sd) = self.settings.neighbours, self.errors
        taught = (
            f"That posterior rests on {self.rows_taught:,} of the {len(self.model.frame.sites):,} rows, each "
            "given its neighbours, and so is wider than all would leave it. The map uses every row."
        )
        return [
            *super().notes(history),
            *([taught] if self.rows_taught else []),
            f"The solver is a sparse factor with {count} neighbours. With twice as many, the mean moves by "
            f"{mean:.2g} of its sd and the sd by {sd:.1%} (root mean squares).",
        ]

    def faults(self, history: History) -> list[Finding]:
        (mean, sd), more = self.errors, max(2 * self.settings.neighbours, Settings.neighbours)
        if mean <= _WORST_MEAN_ERROR and sd <= _WORST_SD_ERROR:
            return super().faults(history)
        text = (
            f"The sparse factor has too few neighbours for these data: twice as many move the mean by "
            f"{mean:.2g} of its sd, and the sd by {sd:.0%}. To mend that, "
        )
        finding = Finding(text + set_to("neighbours", more) + ".", "More neighbours", {"neighbours": more})
        return [finding, *super().faults(history)]
