"""The search's candidates among cycles: further harmonics, further periods, and the clock that they keep."""

from collections.abc import Iterator

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import MOST_COMPONENTS
from fifagp_explore.model.outliers import from_neighbours, some_rows
from fifagp_explore.sampling.automatic.designs import Design
from fifagp_explore.sampling.automatic.odds import ODDS
from fifagp_explore.sampling.automatic.periods import (
    LEAST_CYCLES,
    Period,
    Periodogram,
    Timeline,
    spectral_lines,
)
from fifagp_explore.sampling.automatic.trials import Trial, Trials

_MOST_ROWS = 30_000  # of a periodogram; a cycle too faint for so many would not show in the trials' fewer
_LEAST_TIMES = 12  # fewer cannot show three cycles
_HARMONICS_A_GLANCE = 6  # by which periods are compared, before the best is given all that it needs
# Of a peak's period, since a sharp shape's harmonic may be stronger than its fundamental.
_MULTIPLES = (1, 2, 3)
_LEAST_PROMISE = 3.0  # in nats: a cycle that drifts is a broad peak, which gains little as a steady one
_MOST_ON_A_MAP = 3  # harmonics, each of which the sparse solver must find neighbours for


def more_harmonics(trials: Trials, trial: Trial) -> Iterator[Design]:
    """For the one cycle that gains the most."""
    timeline = trials.designer.timeline
    found = []
    for role, period in _periods(trial).items() if timeline and trials.designer.geometry.is_series else ():
        assert timeline is not None
        whole = period._replace(harmonics=timeline.most_harmonics(period.length))
        if whole.harmonics > period.harmonics and trial.matters[role]:
            gain, count = _best_count(trial, whole.waves(_times(trial))[2 * period.harmonics :])
            found.append((gain, role, period.harmonics + count))
    gain, role, count = max(found, default=(0.0, "", 0))
    if gain > 0:
        yield trial.design.with_call(role, 0, harmonics=count)


def more_cycles(trials: Trials, trial: Trial) -> Iterator[Design]:
    """The likeliest further period; and every sharp line at once, lest one that drifts stand for several."""
    designer = trials.designer
    timeline = trials.designer.timeline
    room = MOST_COMPONENTS - len(trial.design.parts)
    if timeline is None or timeline.size < _LEAST_TIMES or not room:
        return
    taken = list(_periods(trial).values())
    x, left = _unexplained(trials, trial)

    def is_new(length: float) -> bool:
        is_taken = any(0 < timeline.harmonic_of(length, each) <= each.harmonics + 1 for each in taken)
        return timeline.span / length >= LEAST_CYCLES and not is_taken

    lines = [each for each in spectral_lines(x, left, timeline) if is_new(each.length)]
    if lines:  # a red spectrum's slope passes for lines, which the fit's own covariance sees through
        gains = trial.screen(np.vstack([each.waves(_times(trial))[:2] for each in lines])).each_gain()
        lines = [
            each
            for each, gain in zip(lines, gains[::2] + gains[1::2], strict=True)
            if gain > -timeline.odds(each.length)
        ][:room]
    calendar = [each for each in timeline.calendar() if each.length not in [own.length for own in taken]]
    lines = [each for each in lines if not any(timeline.harmonic_of(each.length, own) for own in calendar)]
    if not designer.geometry.is_series:
        for period in [*calendar, *lines[:1]]:
            period = period._replace(harmonics=min(period.harmonics, _MOST_ON_A_MAP))
            if _best_count(trial, period.waves(_times(trial)))[0] > 0 or period.name == "yearly":
                yield designer.with_cycle(trial.design, period)
        return
    for period in calendar:
        gain, screened = _screened(trial, timeline, period.length, np.inf)
        if gain > _LEAST_PROMISE:
            yield designer.with_cycle(
                trial.design, period._replace(harmonics=max(period.harmonics, screened.harmonics))
            )
            taken.append(screened)
    peaks = Periodogram(x, left, timeline).likeliest()
    lengths = [
        length for each in _MULTIPLES for peak in peaks if is_new(length := each * peak) and is_new(peak)
    ]
    if lengths:
        glanced = [_screened(trial, timeline, each, _HARMONICS_A_GLANCE)[0] for each in lengths]
        best = lengths[int(np.argmax(np.add(glanced, [*map(timeline.odds, lengths)])))]
        for length in dict.fromkeys([best, *([] if taken else lengths[:1])]):
            gain, period = _screened(trial, timeline, length, np.inf)
            if gain > _LEAST_PROMISE + (timeline.odds(length) / -2 if taken else 0):
                yield designer.with_cycle(trial.design, period)
    if len(lines) > 1:
        design = trial.design
        for period in lines:
            design = designer.with_cycle(design, period)
        yield design


def other_clock(trials: Trials, trial: Trial) -> Iterator[Design]:
    """People keep the wall clock, and nature the sun's. They differ where the clocks change."""
    data = trials.designer.data
    time = trials.designer.geometry.time
    if time and any(period.length <= 7 and period.name for period in _periods(trial).values()):
        column = column_of(data, time[0])
        if np.ptp(data.inputs[column].wall_clock(data.x[:, column]) - data.x[:, column]) > 1e-4:
            is_local = not trial.design.formula.clock
            yield trial.design.with_options(clock="local" if is_local else None).with_odds(
                "clock", is_local * ODDS.wall_clock
            )


def _periods(trial: Trial) -> dict[str, Period]:
    """As they are now fitted, by role."""
    found = {}
    for role, term in zip(trial.design.parts, trial.model.terms, strict=True):
        if (factor := trial.model.factors[term[0]]).period:
            length = (
                factor.period if factor.period_at is None else float(np.exp(trial.theta[factor.period_at]))
            )
            found[role] = Period(length, factor.call.harmonics or 1, "" if factor.call.near else "calendar")
    return found


def _times(trial: Trial, x: Floats | None = None) -> Floats:
    """Of its own rows, or of others, on its own clock."""
    frame = trial.model.frame
    return frame(trial.model.data.x if x is None else x)[
        :, frame.extents[trial.geometry.time or ()].columns[0]
    ]


def _best_count(trial: Trial, waves: Floats) -> tuple[float, int]:
    """How many of these harmonics are worth their odds, and what they then gain."""
    gains = trial.screen(waves).running_gain()[1::2] + ODDS.harmonic * np.arange(1, len(waves) // 2 + 1)
    return float(gains.max()), int(gains.argmax()) + 1


def _screened(trial: Trial, timeline: Timeline, length: float, most: float) -> tuple[float, Period]:
    period = Period(length, int(min(timeline.most_harmonics(length), most)))
    gain, count = _best_count(trial, period.waves(_times(trial)))
    return gain, period._replace(harmonics=count)


def _unexplained(trials: Trials, trial: Trial) -> tuple[Floats, Floats]:
    """At each time: the mean of what least squares on the linear part, a cubic and steady cycles leaves.

    The fit's own residuals would not do, since its short range takes up whatever cycle it lacks.
    """
    whole = trials.model(trial.design)
    rows = some_rows(whole.data.x, _MOST_ROWS, stretches=int(whole.is_on_a_line))
    x = _times(trial, whole.data.x[rows])
    y = whole.response[rows]
    if whole.freedom_at is not None and whole.is_on_a_line:
        near = from_neighbours(x[:, None], y, whole.weights[rows])
        y = np.where(near.is_outlier, near.medians, y)
    powers = ((x - x.mean()) / np.ptp(x)) ** np.arange(2, 4)[:, None]
    basis = np.vstack(
        [whole.linear.rows(whole.data.x[rows]), powers, *(each.waves(x) for each in _periods(trial).values())]
    )
    left = y - np.linalg.lstsq(basis @ basis.T, basis @ y, rcond=1e-10)[0] @ basis
    times, index = distinct(x[:, None])
    return times[:, 0], np.bincount(index, left) / np.bincount(index)
