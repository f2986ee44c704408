"""The search's candidates among steps and events, as in the intervention analysis of Box and Tiao (1975).

Both are found from α = P⁻¹(y - mean), whose sum over any rows is the score for a shift of those rows.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Variable
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import Effect
from fifagp_explore.model.joint.linear import local_days, on_days
from fifagp_explore.model.outliers import robust_sd, some_rows
from fifagp_explore.sampling.automatic.designs import Design
from fifagp_explore.sampling.automatic.odds import ODDS
from fifagp_explore.sampling.automatic.trials import Screening, Trial, Trials
from fifagp_explore.sampling.joint.observed import Observed
from fifagp_explore.sampling.joint.propagation import first_approximation
from fifagp_explore.sampling.joint.solvers.interface import Sequential
from fifagp_explore.sampling.joint.solvers.kalman import KalmanFilter

MOST_OF_A_KIND = 12  # more steps are a rough level, and more events a calendar for the user to give
_MOST_ROWS = 100_000  # among which one is placed
_PLACES_A_RANKING = 5  # that are then screened exactly
_BESIDE = 3  # places each side of the best, whose evidence is added to its own
_LEAST_ROWS_A_SIDE = 2  # one row alone is an outlier
_LEAST_GAIN = 3.0  # in nats, to be worth a fit: a level that wanders has taken up much of a true step
_LEAST_OCCURRENCES = 2
_TYPICAL_SDS = 2.0  # by which three in four of an event's days must stand out, on the same side


def more_steps(trials: Trials, trial: Trial) -> Iterator[Design]:
    for variable, x, sequential, observed, scores in _scores(trials, trial, "step"):
        design = observed.design
        times = x[design.order[design.firsts]]
        later = np.cumsum(np.bincount(design.site_of_row, scores)[::-1])[::-1]
        count = len(times)
        sides = np.minimum(np.arange(len(times)), np.arange(len(times), 0, -1))
        merged = observed.merged(trial.theta[None])
        innovations = sequential.whiten(
            trial.theta[None], merged.noise, merged.rows[:, -1:] - merged.rows[0, -1, 0]
        )
        # The score's variance is least near the ends, and a sharp step is the filter's largest surprise.
        rankings = (np.abs(later), np.abs(later) / np.sqrt(sides + 1), np.abs(innovations.rows[0, 0]))
        best = [np.argsort(-each * (sides >= _LEAST_ROWS_A_SIDE))[:_PLACES_A_RANKING] for each in rankings]
        places = [at for at in np.unique(best) if sides[at] >= _LEAST_ROWS_A_SIDE]
        if not places:
            continue
        screen = partial(_gains_of_steps, sequential, trial.theta, observed, x)
        at = places[screen(times[places]).argmax()]
        gains = screen(times[max(at - _BESIDE, 1) : at + _BESIDE + 1])
        step = Effect("step", variable.name, _as_written(variable, times[at]))
        if gains.max() > _LEAST_GAIN and step not in trial.design.formula.effects:
            # It stands for the places beside it too, which in noise are nearly as likely.
            yield trial.design.with_effect(step, ODDS.of_step(count) + logsumexp(gains - gains.max()))


def _gains_of_steps(
    sequential: Sequential, theta: Floats, observed: Observed, x: Floats, places: Floats
) -> Floats:
    return Screening.of(sequential, theta, observed, (x >= places[:, None]).astype(np.float64)).each_gain()


def more_events(trials: Trials, trial: Trial) -> Iterator[Design]:
    timeline = trials.designer.timeline
    if timeline is None or "daily" not in timeline.known or timeline.spacing > 1.5:
        return
    for variable, x, sequential, observed, scores in _scores(trials, trial, "event"):
        daily = pd.Series(scores).groupby(local_days(variable, x)).sum()
        days = daily.index
        sizes = daily / (robust_sd(daily.to_numpy()) + 1e-300)
        last = np.where(days.is_month_end, -1, 0)
        found = []
        for month, day in ((0 * last, days.day), (0 * last, last), (days.month, days.day)):
            groups = sizes.groupby([np.asarray(month), np.asarray(day)])
            typical = np.maximum(groups.quantile(0.25), -groups.quantile(0.75))
            typical = typical[(groups.size() >= _LEAST_OCCURRENCES) & (typical > _TYPICAL_SDS)]
            found += [
                Effect("event", variable.name, None, int(m) or None, int(d))
                for m, d in typical.nlargest(_PLACES_A_RANKING).index
                if d
            ]
        if events := [each for each in found if each not in trial.design.formula.effects]:
            gains = Screening.of(
                sequential, trial.theta, observed, on_days(variable, x, events) * 1.0
            ).each_gain()
            if gains.max() > _LEAST_GAIN:
                yield trial.design.with_effect(events[int(gains.argmax())], ODDS.event)


def _scores(
    trials: Trials, trial: Trial, kind: str
) -> Iterator[tuple[Variable, Floats, Sequential, Observed, Floats]]:
    """The input and its values, the filter, the rows, and α: for as many rows as can be afforded.

    Heavy tails may have muted the very rows in question, so then the rows are also taken at their word.
    """
    geometry = trial.geometry
    data = trials.designer.data
    sequential = trial.estimated.posterior.sequential
    is_full = sum(each.kind == kind for each in trial.design.formula.effects) >= MOST_OF_A_KIND
    if is_full or not isinstance(sequential, KalmanFilter):
        return
    family = trial.family
    usual = trial.rows.observed
    if trials.rows is not None:
        rows: Ints = some_rows(data.x, _MOST_ROWS)
        family = trials.family(trial.design, rows)
        sequential = KalmanFilter(family.model, family.nugget)
        usual = first_approximation(family.design).observed
    column = column_of(data, geometry.where[0][0])
    marginal = family.guiding_marginal()
    for observed in [usual, *([family.design.as_given()] if family.model.freedom_at else [])]:
        scores = (observed.response - marginal.at_rows(trial.theta, observed)[0]) / observed.variances(
            trial.theta
        )
        yield data.inputs[column], family.model.data.x[:, column], sequential, observed, scores


def _as_written(variable: Variable, value: float) -> float | str:
    if not variable.is_date:
        return int(value) if value.is_integer() else float(value)
    return str(np.datetime_as_string(np.datetime64(round(value * 86_400_000), "ms"), "auto"))
