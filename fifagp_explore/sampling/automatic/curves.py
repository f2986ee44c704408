"""The search for a model of one input: a trend, cycles, short-range variation, and the kind of noise.

It starts from a trend and short-range variation, and takes each change that raises the evidence by more than
its toll. The plain GP wins unless it is clearly beaten.
"""

import math
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model import Settings
from fifagp_explore.model.formula import quoted
from fifagp_explore.model.joint.names import spell_distance
from fifagp_explore.model.settings import AUTO
from fifagp_explore.model.wild import from_neighbours, some_rows
from fifagp_explore.sampling.automatic import noise, periods
from fifagp_explore.sampling.automatic.periods import Candidate, Periodogram
from fifagp_explore.sampling.automatic.structure import CycleChoice, Structure
from fifagp_explore.sampling.automatic.trials import Decision, Trial, Trials
from fifagp_explore.sampling.family import Glimpse

_MOST_ROWS, _LEAST_ROWS, _MOST_CYCLES, _MOST_ROWS_FOR_PERIODS = 3000, 12, 4, 100_000
# In log evidence: for each cycle, for each lesser detail, and for being anything but the plain GP.
_CYCLE_TOLL, _DETAIL_TOLL, _JOINT_TOLL, _LEAST_PROMISE = 3.0, 1.0, 2.5, 0.0
_SMOOTH_ENOUGH, _ROWS_WITHIN_NOISE = 5.0, 10
_ROUGHNESS = ("matern12", "matern32", "matern52")
_PLAIN = "squared_exponential"
Steps = Generator[Glimpse, None, bool]


def first_guess(data: Data, settings: Settings) -> str:
    """A model whose matrix is quick to show."""
    if len(data.y) > _MOST_ROWS_FOR_PERIODS:
        return quoted(data.inputs[0].name)
    return str(_first_structure(settings).spelled(data.inputs[0].name))


def _first_structure(settings: Settings) -> Structure:
    if settings.kernel == AUTO:
        return Structure(True, "matern52", "matern32")
    return Structure(True, settings.kernel, settings.kernel)


def search(data: Data, settings: Settings) -> Generator[Glimpse, None, Decision]:
    name = data.inputs[0].name
    if len(np.unique(data.x[:: 1 + len(data.x) // 10_000])) < _LEAST_ROWS:
        return Decision(quoted(name), ("There are too few distinct inputs to choose among models.",))
    notes = noise.why_only_normal(data, settings)
    found = _Search(data, replace(settings, noise="normal") if notes else settings)
    structure, kind = yield from found.run()
    if settings.likelihood != "gaussian" and (reach := found.reach_within_the_noise()):
        note = (
            f"Rows within about {spell_distance(data.inputs[0], reach)} of each other are alike. With this "
            "likelihood that cannot be told from noise, so it is left out, and the band is somewhat narrow."
        )
        return Decision(str(structure._replace(short=None, lone=None).spelled(name)), (note,))
    if structure.is_single and kind is None and settings.likelihood == "gaussian":
        formula = (
            quoted(name) if structure.lone == settings.usual_kernel else f"{structure.lone}({quoted(name)})"
        )
        return Decision(
            formula, ("One plain GP serves: no trend, cycle or unusual noise stands out from it.", *notes)
        )
    return Decision(str(structure.spelled(name)._replace(noise=kind)), notes, found.position)


class _Search:
    def __init__(self, whole: Data, settings: Settings) -> None:
        self._whole, self._settings, self._name = whole, settings, whole.inputs[0].name
        self._data = whole.rows(some_rows(whole.x, _MOST_ROWS))
        self._many = whole.rows(some_rows(whole.x, _MOST_ROWS_FOR_PERIODS, stretches=1))
        self._kernels = _ROUGHNESS if settings.kernel == AUTO else (settings.kernel,)
        values = np.unique(whole.x)
        self._trials = Trials(self._data, settings)
        self._span = float(np.ptp(whole.x))
        self._spacing = max(float(np.median(np.diff(values))), self._span * 1e-7)

    def run(self) -> Generator[Glimpse, None, tuple[Structure, str | None]]:
        settings, structure = self._settings, _first_structure(self._settings)
        may_be_wild = settings.noise in (None, "student") and settings.likelihood == "gaussian"
        yield from self._restart(structure, noise.first_multipliers(self._data) if may_be_wild else None)
        yield from self._improve()
        if settings.likelihood != "gaussian" or settings.noise == "normal":
            return self._structure, None
        kind, multipliers = yield from noise.choose(
            self._trials, self._structure.spelled(self._name), settings.noise
        )
        # With other weights, the structure may look different.
        if multipliers is not None or self._trials.multipliers is not None:
            yield from self._restart(self._structure, multipliers, self._best)
            yield from self._improve()
        return self._structure, kind

    @property
    def position(self) -> Floats:
        return self._best.found.mode.position

    def reach_within_the_noise(self) -> float | None:
        """The last component's length-scale, if it spans only a few rows and there are other components."""
        model, structure = self._best.family.model, self._structure
        reach = math.exp(self._best.theta[model.factors[-1].length_at])
        is_last = len(model.terms) > 1 and (structure.short or structure.lone)
        return reach if is_last and reach < _ROWS_WITHIN_NOISE * self._spacing else None

    def _restart(
        self, structure: Structure, multipliers: Floats | None, like: Trial | None = None
    ) -> Generator[Glimpse, None, None]:
        shown = self._trials.shown
        self._trials, self._score = Trials(self._data, self._settings, multipliers), -np.inf
        self._trials.shown, self._structure = shown, structure
        self._best = yield from self._trials.fit(structure.spelled(self._name), like)
        yield from self._try([structure])

    def _try(self, structures: Iterable[Structure], margin: float = 0.0) -> Steps:
        """Take the best of these if it beats what is in hand by the margin."""
        before = self._score
        for structure in structures:
            if structure.is_worth_trying:
                like = self._best if structure.outline == self._structure.outline else None
                trial = yield from self._trials.fit(structure.spelled(self._name), like)
                if (score := trial.evidence - self._toll(structure)) > self._score + margin:
                    self._structure, self._best, self._score = structure, trial, score
                    self._trials.shown = trial.glimpse()
        return self._score > before

    def _toll(self, structure: Structure) -> float:
        details = [structure.short_grows, structure.medium, structure.is_single and structure.lone != _PLAIN]
        details += [each for cycle in structure.cycles for each in (cycle.drift, cycle.grows)]
        toll = _DETAIL_TOLL * sum(map(bool, details))
        for candidate, _, _ in structure.cycles:
            toll += _CYCLE_TOLL
            if not candidate.is_calendar:
                toll += periods.search_toll(candidate.period, self._span, self._spacing)
        return toll if structure.is_single else toll + _JOINT_TOLL

    def _improve(self) -> Generator[Glimpse, None, None]:
        for turn in range(2):
            count = len(self._structure.cycles)
            while len(self._structure.cycles) < _MOST_CYCLES and (yield from self._add_cycle()):
                yield from self._refine_cycle(len(self._structure.cycles) - 1)
            if (turn and count == len(self._structure.cycles)) or not (yield from self._refine_rest()):
                break
        for number in reversed(range(len(self._structure.cycles))):
            yield from self._refine_cycle(number)
            yield from self._try([self._structure.with_cycle(number)])
        yield from self._try(Structure(lone=kernel) for kernel in self._kernels)
        if self._settings.kernel == AUTO:
            rougher = yield from self._trials.fit(Structure(lone="matern32").spelled(self._name))
            smoother = yield from self._trials.fit(Structure(lone="matern52").spelled(self._name))
            if (
                smoother.evidence > rougher.evidence - _SMOOTH_ENOUGH
            ):  # else it has no chance, and is slow to try
                yield from self._try([Structure(lone=_PLAIN)])

    def _refine_rest(self) -> Steps:
        before, kernels = self._structure, self._kernels

        def each_of(field: str, options: Iterable[Any]) -> Steps:
            return self._try([self._structure._replace(**{field: each}) for each in options])

        if before.lone is None:
            if before.medium is None:
                yield from each_of("short", kernels if before.short_grows else (*kernels, None))
                yield from each_of("trend", (*kernels[-2:], None))
            if self._structure.short:  # a trend that must also follow the middle scales forecasts poorly
                three = self._structure._replace(
                    trend=kernels[-1], medium=kernels[len(kernels) // 2], short=kernels[0]
                )
                yield from self._try([three])
            if self._structure.medium:
                yield from each_of("medium", kernels)
                yield from each_of("short", kernels[:2])
            lone = self._structure.short or kernels[-1]
            yield from self._try([self._structure._replace(trend=None, medium=None, short=None, lone=lone)])
        if self._structure.lone is not None:
            yield from each_of("lone", kernels)
        yield from self._try([self._structure._replace(has_line=not self._structure.has_line)])
        if any(cycle.grows for cycle in self._structure.cycles) and (
            self._structure.short or self._structure.lone
        ):
            yield from self._try([self._structure._replace(short_grows=True)])
        return self._structure != before

    def _add_cycle(self) -> Steps:
        taken = [cycle.candidate for cycle in self._structure.cycles]
        calendar = periods.calendar_periods(self._whole, self._spacing)
        spectrum = self._periodogram()
        listed = [
            each if each.is_calendar else each._replace(period=spectrum.sharpened(each.period))
            for each in periods.candidates(spectrum.peaks(), calendar, taken, self._span)
        ]
        screened = sorted(
            (periods.screened(self._best, each, self._spacing) for each in listed),
            key=lambda each: -each.gain,
        )
        structure, drift = self._structure, self._kernels[len(self._kernels) // 2]
        hopeful = {each: [None, drift] for each in screened[:1] if each.gain > 0}
        if not taken:  # a cycle that drifts is a broad peak, which gains little as a steady one
            strongest = next((each.period for each in listed if not each.is_calendar), None)
            for each in screened:
                toll = (
                    0.0 if each.is_calendar else periods.search_toll(each.period, self._span, self._spacing)
                )
                if (each.period == strongest or each is screened[0]) and each.gain + toll > _LEAST_PROMISE:
                    hopeful.setdefault(each, [drift])
        choices = [
            CycleChoice(periods.screened(self._best, each, self._spacing, thoroughly=True), kernel)
            for each, kernels in hopeful.items()
            for kernel in kernels
        ]
        return (yield from self._try(structure.with_cycle(len(taken), each) for each in choices))

    def _refine_cycle(self, number: int) -> Generator[Glimpse, None, None]:
        def changed(**changes: Any) -> Structure:
            return self._structure.with_cycle(number, self._structure.cycles[number]._replace(**changes))

        candidate = self._structure.cycles[number].candidate
        most = periods.most_harmonics(candidate.period, self._spacing, len(self._data.y))
        while candidate.harmonics < most:
            more = min(candidate.harmonics + max(candidate.harmonics // 2, 1), most)
            candidate = candidate._replace(harmonics=more)
            if not (yield from self._try([changed(candidate=candidate)], margin=_DETAIL_TOLL)):
                break
        yield from self._try([changed(grows=not self._structure.cycles[number].grows)])
        yield from self._try(changed(drift=each) for each in (None, *self._kernels[:2]))
        cycle = self._structure.cycles[number]
        # Two close periods beat, as if one drifted.
        may_split = cycle.drift and len(self._structure.cycles) < _MOST_CYCLES
        if may_split and (twin := self._periodogram(number).twin(cycle.candidate.period)):
            steady = [CycleChoice(Candidate(each, False, min(cycle.candidate.harmonics, 2))) for each in twin]
            yield from self._try([self._structure.with_cycle(number, *steady)])

    def _periodogram(self, with_cycle: int | None = None) -> Periodogram:
        """Of the data less the trend and the cycles, but for one."""
        trial: Trial = self._best
        x, y, model = self._many.x, self._many.y, trial.family.model
        first_cycle = 1 if self._structure.trend else 0
        terms = [
            first_cycle + number for number in range(len(self._structure.cycles)) if number != with_cycle
        ]
        if terms:
            marginal, points = trial.hidden.marginal, model.frame(x)
            sites, index = np.unique(points, return_inverse=True)
            given = marginal.given(trial.theta, marginal.as_given)
            cycles = given.moments(
                marginal.solver.at(sites[:, None]), model.design(sites[:, None]), [terms], False
            )[0]
            y = y - model.scale * cycles[0, index.ravel()]
        if self._trials.multipliers is not None:
            near = from_neighbours(x, y, np.ones(len(y)))
            y = np.where(near.is_wild, near.medians, y)
        trend = np.polynomial.Polynomial.fit(x[:, 0], (y - y.mean()) / model.scale, 3)
        return Periodogram(x[:, 0], (y - y.mean()) / model.scale - trend(x[:, 0]), self._spacing)
