"""The one search, for series, maps and space-time alike: greedy ascent on evidence plus prior odds.

Each stage offers rivals of the best design so far, and is repeated while one of them wins. The evidence is
Laplace's, at the mode. `odds` lists the candidates, and `designs` has what is always there.
"""

from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple

from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.building import Groundwork
from fifagp_explore.model.joint.formula import ParsedComponent
from fifagp_explore.model.joint.names import spell_distance
from fifagp_explore.model.outliers import some_rows
from fifagp_explore.sampling.automatic import covariance, cycles, interventions, noise
from fifagp_explore.sampling.automatic.designs import MAIN, Design, Designer
from fifagp_explore.sampling.automatic.trials import Trial, Trials
from fifagp_explore.sampling.joint.modes import Estimated, relayed
from fifagp_explore.sampling.joint.preparation import MOST_CHAINED_ON_A_MAP

_ROWS_OF_A_SERIES = 2_500  # on which designs are compared; a detail that needs more to show matters little
_ROWS_OF_PERSISTENCE = 5  # in a length-scale; so few signs say little of the level between them


class SearchStage(NamedTuple):
    """`is_repeated` if what the later stages find may uncover more for it."""

    name: str
    rivals: Callable[[Trials, Trial], Iterable[Design]]
    is_repeated: bool = False


_NOISE = SearchStage("Weighing the kinds of noise", noise.other_noise, True)
_ROUGHNESS = SearchStage("Trying each roughness", covariance.main_roughness)
# The order is that of the harm which each does to the others' tests while it is missing.
STAGES = (
    SearchStage("Setting the clock", cycles.other_clock, True),
    SearchStage("Looking for events", interventions.more_events, True),
    SearchStage("Shaping the cycles", cycles.more_harmonics, True),
    _ROUGHNESS,
    SearchStage("Looking for cycles", cycles.more_cycles, True),
    SearchStage("Bending covariates' effects", covariance.splines, True),
    SearchStage("Trying effects that change with place", covariance.interactions),
    SearchStage("Looking for steps", interventions.more_steps, True),
    SearchStage("Trying anisotropy", covariance.anisotropy),
    _ROUGHNESS,
    SearchStage("Trying a smooth long range", covariance.smooth_levels),
    _ROUGHNESS,
    SearchStage("Trying an acceleration", covariance.acceleration),
    SearchStage("Trying a smoother trend or drift", covariance.slow_roughness),
    SearchStage("Trying other scales", covariance.scales),
    SearchStage("Trying an sd that varies", covariance.varying_sd),
    _NOISE,
    SearchStage("Dropping what is not needed", covariance.removals, True),
)


class Standing(NamedTuple):
    """The stage, the share of the search that is done, and the best design so far."""

    stage: str
    share: float
    trial: Trial


class Choice(NamedTuple):
    """A design, the trial that is nearest to it, and anything to be said of how they differ."""

    design: Design
    trial: Trial
    notes: tuple[str, ...] = ()


class Search:
    def __init__(self, designer: Designer) -> None:
        data = designer.data
        geometry = designer.geometry
        self._designer = designer
        shared = () if geometry.is_series else (*geometry.where, *geometry.through, *geometry.covariates)
        self._groundwork = Groundwork(data, designer.settings, shared)
        rows = None
        if geometry.is_series and len(data.y) > _ROWS_OF_A_SERIES:
            rows = some_rows(data.x[:, [column_of(data, geometry.where[0][0])]], _ROWS_OF_A_SERIES)
        self._trials = Trials(designer, self._groundwork, rows)

    def run(self) -> Generator[Standing, None, Choice]:
        trials = self._trials
        first = noise.to_begin_with(trials, self._designer.first())
        best = yield from relayed(
            trials.fit(first, None), lambda step: Standing("Fitting a first model", 0.0, step)
        )
        is_large_map = not best.model.is_on_a_line and trials.count > MOST_CHAINED_ON_A_MAP
        stages = [stage for stage in STAGES if stage is not _NOISE or not is_large_map]
        stages += [stage for stage in stages if stage.is_repeated and best.model.is_on_a_line]
        seen: dict[str, Trial] = {}
        for number, stage in enumerate(stages):
            while seen.get(stage.name) is not best:
                seen[stage.name] = best
                best = yield from self._contest(trials, best, stage, (number + 1) / (len(stages) + 2))
        if is_large_map:
            return Choice((yield from self._noise_of_a_large_map(best)), best)
        return _without_persistence(best)

    def _contest(
        self, trials: Trials, best: Trial, stage: SearchStage, share: float
    ) -> Generator[Standing, None, Trial]:
        """The rival that leads by the most, beyond the chance of which terms were sampled."""
        standing = Standing(stage.name, share, best)
        leads = {best: 0.0}
        yield standing
        for design in stage.rivals(trials, best):
            rival = yield from relayed(trials.fit(design, best), lambda _: standing)
            leads[rival] = rival.score - best.score - _doubt(rival.estimated, best.estimated)
        return max(leads, key=leads.__getitem__)

    def _noise_of_a_large_map(self, best: Trial) -> Generator[Standing, None, Design]:
        """Judged on a small map's worth of rows, since every row's leave-one-out error would be costly."""
        few = Trials(
            self._designer, self._groundwork, some_rows(self._designer.data.x, MOST_CHAINED_ON_A_MAP)
        )
        if not noise.allowed(few, best.model):
            return best.design
        standing = Standing(_NOISE.name, len(STAGES) / (len(STAGES) + 1), best)
        normal = yield from relayed(
            few.fit(noise.with_noise(few, best.design, None), best), lambda _: standing
        )
        chosen = yield from relayed(self._contest(few, normal, _NOISE, 0.0), lambda _: standing)
        return chosen.design


def _without_persistence(trial: Trial) -> Choice:
    """In a binary series, variation over a few rows trades off with the noise, which stalls a chain.

    If there is anything else to show, it is left to the noise; and so is whatever would then stand in for it.
    """
    model = trial.model
    design = trial.design
    if not (model.likelihood.noise_sd and model.is_on_a_line and trial.matters[MAIN]):
        return Choice(design, trial)
    reach, extent = trial.reach(MAIN)
    rows = reach / extent.spacing * len(model.response) / len(model.frame.sites)
    kept = {
        role: ParsedComponent(part.factors[:1])
        for role, part in design.parts.items()
        if role != MAIN and trial.matters[role]
    }
    if rows >= _ROWS_OF_PERSISTENCE or not kept:
        return Choice(design, trial)
    note = (
        f"Rows within about {spell_distance(model.data.inputs[extent.inputs[0]], reach)} of each other are "
        "alike. With this likelihood that can hardly be told from noise, so it is left out, and the band is "
        "somewhat narrow."
    )
    return Choice(design._replace(parts=kept), trial, (note,))


def _doubt(one: Estimated, other: Estimated) -> float:
    return one.doubt(other) if one.order is not None and one.order is other.order else 0.0
