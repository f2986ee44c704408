"""The search's candidates for covariates' effects, for roughness, and for the shape of a map's covariance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import AmplitudeCall, Effect, ParsedComponent
from fifagp_explore.model.joint.linear import Spline
from fifagp_explore.model.settings import AUTO
from fifagp_explore.sampling.automatic.designs import (
    ANALYTIC,
    MAIN,
    MIDDLING,
    ROUGH,
    ROUGHNESS,
    SMOOTH,
    Design,
)
from fifagp_explore.sampling.automatic.odds import ODDS
from fifagp_explore.sampling.automatic.trials import Trial, Trials
from fifagp_explore.sampling.joint.preparation import MOST_CHAINED_ON_A_MAP

_LEAST_VALUES = 4  # of a covariate, for its effect to bend
_LEAST_GAIN = 3.0  # in nats, for a spline to be worth a fit
_SURELY_NEEDED = 30.0  # in nats: a term that the fit loses more without is not tried for removal
_LATEST_VERTEX = 0.25  # of an acceleration's parabola, as a share of the span
_LEAST_PLACES = 100  # with fewer, a local roughness is an average over a third of them


def splines(trials: Trials, trial: Trial) -> Iterator[Design]:
    """For the one input whose effect bends the most."""
    geometry = trial.geometry
    data = trials.designer.data
    has_no_place = not (geometry.has_place or geometry.is_series or geometry.through)
    gains = {}
    for (name,) in (*geometry.covariates, *(geometry.where if has_no_place else ())):
        effect = Effect("spline", name)
        column = column_of(data, name)
        if (
            effect not in trial.design.formula.effects
            and len(np.unique(trial.model.data.x[:, column])) >= _LEAST_VALUES
        ):
            running = trial.screen(Spline(data, column).rows(trial.model.data.x) * 10).running_gain()
            gains[effect] = np.max(running - np.arange(len(running)))
    if gains and max(gains.values()) > _LEAST_GAIN:
        yield trial.design.with_effect(max(gains, key=gains.__getitem__), ODDS.spline)


def acceleration(trials: Trials, trial: Trial) -> Iterator[Design]:
    """Only of a trend that quickens throughout. One that slows seldom turns back, as a parabola would."""
    effect = Effect("quadratic", trial.geometry.where[0][0])
    if (
        not trial.geometry.is_series
        or effect in trial.design.formula.effects
        or not trial.matters.get("trend")
    ):
        return
    times = trial.model.data.x[:, column_of(trial.model.data, effect.input)]
    powers = ((times[:, None] - times.min()) / np.ptp(times)) ** np.arange(3)
    _, slope, curvature = np.linalg.lstsq(powers, trial.model.response)[0]
    if (slope + 2 * curvature * _LATEST_VERTEX) * curvature > 0:
        yield trial.design.with_effect(effect, ODDS.of_acceleration(trials.count))


def interactions(trials: Trials, trial: Trial) -> Iterator[Design]:
    """A map's covariates in the main component's distance, so that their effects change with place."""
    groups = trial.design.parts[MAIN].factors[0].groups
    new = [each for each in trial.geometry.covariates if each not in groups]
    if new and not trial.geometry.is_series:
        joined = trial.design.with_call(MAIN, 0, groups=(*groups, *new))
        yield joined.with_odds("interactions", ODDS.covariate_in_distance)


def main_roughness(trials: Trials, trial: Trial) -> Iterator[Design]:
    """Even if the main component has vanished, since it may have done so for being too rough."""
    return _other_roughness(trials, trial, MAIN)


def slow_roughness(trials: Trials, trial: Trial) -> Iterator[Design]:
    """Of a series' trend, and of its cycles' drift."""
    for role in ("trend", *trial.design.cycles) if trial.geometry.is_series else ():
        if trial.matters.get(role):
            yield from _other_roughness(trials, trial, role)


def _other_roughness(trials: Trials, trial: Trial, role: str) -> Iterator[Design]:
    """A step smoother and a step rougher, for each of a component's kernels."""
    if trials.designer.settings.kernel != AUTO:
        return
    design = trial.design
    usual = trials.designer.first().parts.get(role)
    odds = ODDS.smooth_drift if role in design.cycles else ODDS.roughness
    # The squared exponential has no state-space form, and is the sparse solver's least accurate case.
    is_small_map = not trial.geometry.is_series and trials.count <= MOST_CHAINED_ON_A_MAP
    for factor, call in enumerate(design.parts[role].factors):
        if call.kernel not in ROUGHNESS:
            continue
        smoothest = ANALYTIC if is_small_map and not factor else SMOOTH
        smoothest = MIDDLING if role in design.cycles else smoothest
        roughest = MIDDLING if call.range in ("long", "medium") else ROUGH  # the level is the rough slow part
        at = ROUGHNESS.index(call.kernel)
        for step in (at + 1, at - 1):
            if ROUGHNESS.index(roughest) <= step <= ROUGHNESS.index(smoothest):
                is_usual = ROUGHNESS[step] == (usual.factors[factor].kernel if usual else ROUGH)
                changed = design.with_call(role, factor, kernel=ROUGHNESS[step])
                yield changed.with_odds(("roughness", role, factor), 0.0 if is_usual else odds)


def smooth_levels(trials: Trials, trial: Trial) -> Iterator[Design]:
    """On a map, a smooth long range in place of the rough level."""
    if trial.geometry.has_place and "level" in trial.design.parts and trials.designer.settings.kernel == AUTO:
        for kernel in (MIDDLING, SMOOTH):
            yield trial.design.with_call("level", 0, kernel=kernel, range="long")


def anisotropy(trials: Trials, trial: Trial) -> Iterator[Design]:
    """A range that depends on the direction, for each of a map's components."""
    for role, part in trial.design.parts.items():
        if len(part.factors[0].groups[0]) == 2 and not part.factors[0].stretch and trial.matters[role]:
            yield trial.design.with_call(role, 0, stretch=True).with_odds(("stretch", role), ODDS.anisotropy)


def scales(trials: Trials, trial: Trial) -> Iterator[Design]:
    """A third range; and through time, one distance over all the coordinates in place of their product."""
    design = trial.design
    designer = trials.designer
    if designer.settings.length_scales or not trial.matters[MAIN]:
        return
    if trial.geometry.is_series:
        if "level" in design.parts and "medium" not in design.parts:
            medium = ParsedComponent((designer.call(SMOOTH, trial.geometry.where, "medium"),))
            yield design.with_part("medium", medium, ODDS.further_scale)
        return
    first, *others = design.parts[MAIN].factors
    if others:
        joined = replace(first, groups=(*first.groups, *(group for call in others for group in call.groups)))
        yield design.with_part(MAIN, ParsedComponent((joined,))).with_odds("one distance", ODDS.one_distance)
    # A small map cannot tell a third range from the other two.
    reach = "long" if trial.geometry.through else "short"
    if trial.geometry.has_place and reach not in design.parts and trials.count > MOST_CHAINED_ON_A_MAP:
        kernel = ROUGH if trial.geometry.through else MIDDLING
        yield design.with_part(reach, designer.everywhere(kernel, reach), ODDS.further_scale)


def varying_sd(trials: Trials, trial: Trial) -> Iterator[Design]:
    """For all the components that vary from row to row, with the level and without it."""
    design = trial.design
    geometry = trial.geometry
    places = len(trial.model.frame.sites)
    if geometry.through or len(geometry.where) > 1 or places < _LEAST_PLACES:
        return
    if "varying sd" in design.odds:
        return
    fine = [
        role
        for role in design.parts
        if trial.matters[role] and role not in ("level", "trend", *design.cycles)
    ]
    design = design.with_odds("varying sd", ODDS.of_varying_sd(places))
    amplitude = AmplitudeCall("varying_sd", geometry.where[0])
    for roles in (fine, [*fine, "level"]):
        if roles and set(roles) <= set(design.parts):
            changed = {role: design.parts[role]._replace(amplitude=amplitude) for role in roles}
            yield design._replace(parts=design.parts | changed)


def removals(trials: Trials, trial: Trial) -> Iterator[Design]:
    """Without each candidate that later ones may have made needless."""
    design = trial.design
    spare = [role for role in design.parts if role in design.odds and trial.gains[role] < _SURELY_NEEDED]
    for role in (role for role in design.cycles if design.parts[role].amplitude):
        yield design.with_part(
            role, design.parts[role]._replace(amplitude=None), design.odds[role] - ODDS.growth
        )
    yield from map(design.without, spare)
    yield from (design.without(each) for each in design.formula.effects if each.kind in ("step", "event"))
