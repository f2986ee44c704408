"""Predictions to hand in: on the data's own stamps, and beside what was observed there."""

import numpy as np
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.steps import Step
from fifagp_explore.model.coordinates import distinct, is_calendar
from fifagp_explore.runs.points import BESIDE
from fifagp_explore.runs.prediction import predict_at
from fifagp_explore.runs.questions.forecasts import forecast_column
from fifagp_explore.sampling.mixtures import Question
from fifagp_explore.sampling.record import Record

_MOST_STAMPS = 500_000  # of a longer record, evenly spaced ones serve, since the file passes through memory
_DATE_DIGITS = 8  # of days: stamps within a millisecond are the same
_PARTS_OF_A_DAY = (1, 24, 1440, 86_400)
_LEAST_ROUND_DATES = 100  # over the span of scattered dates, which rounding must leave distinct


def predict_beside_data(
    record: Record, points: Floats, question: Question, progress: bool | None = False
) -> xr.Dataset:
    """As `predict_at`, with the variables in `BESIDE` too. Only a run along time has `forecast`."""
    data, found = record.data, predict_at(record, points, question, progress)
    new = found if question.noise else predict_at(record, points, question._replace(noise=True), progress)
    found = found.rename({name: f"{name}_input" for name in BESIDE if name in found.coords})
    found["observed"] = ("point", _observed(data, points, question), found["mean"].attrs)
    if (time := forecast_column(data)) is not None:
        found["forecast"] = ("point", _keys(data, points)[:, time] > _keys(data, data.x)[:, time].max())
    return found.assign(new_lower=new["lower"].variable, new_upper=new["upper"].variable)


def on_own_stamps(data: Data, points: Floats) -> Floats:
    """In place of a curve's points: the data's own, and their step carried through gaps and as far beyond.

    Where there is no step of the calendar, the curve's points stay, at round times.
    """
    if len(data.inputs) > 1 or data.step is None:
        return points
    own, drawn, step = np.unique(data.x), points[:, 0], data.step
    ends = (np.array([drawn.min(), drawn.max()]) - own[-1]) / step.length
    if not (step.is_regular and is_calendar(data.inputs[0], own)):
        more = round_dates(data, 0, drawn[~np.isin(drawn, own)])
    elif np.ptp(ends) < _MOST_STAMPS:
        more = _absent_stamps(step, own, np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1))
        more = more[(more >= drawn.min()) & (more <= drawn.max())]
    else:
        more = step.after(int(min(ends[1], _MOST_STAMPS))) if ends[1] >= 1 else own[:0]
    stamps = np.union1d(own, more)
    return stamps[:: -(-len(stamps) // _MOST_STAMPS), None]


def round_dates(data: Data, column: int, values: Floats) -> Floats:
    """To whole days, hours, minutes or seconds, as the data's span allows. Numbers stay as they are."""
    variable, span = data.inputs[column], np.ptp(data.x[:, column])
    parts = next((each for each in _PARTS_OF_A_DAY if span * each > _LEAST_ROUND_DATES), None)
    if not (variable.is_date and parts):
        return values
    return variable.from_wall_clock(np.rint(variable.wall_clock(values) * parts) / parts)


def _absent_stamps(step: Step, own: Floats, counts: Floats) -> Floats:
    """Those that the data lack. A stamp that is a little off its step, as in mid-month, is not lacking."""
    stamps = step.open_stamps(counts)
    before, after = (own.searchsorted(stamps + side * step.length / 2) for side in (-1, 1))
    return stamps[before == after]


def _keys(data: Data, points: Floats) -> Floats:
    """Equal for points that are the same but for their spelling."""
    are_dates = [variable.is_date for variable in data.inputs]
    own = places.in_own_spelling(data, points)
    return np.where(are_dates, own.round(_DATE_DIGITS), own) if any(are_dates) else own


def _observed(data: Data, points: Floats, question: Question) -> Floats:
    """On the prediction's scale: the mean of the rows at each point, or NaN. A limit is no observation."""
    data = data.rows(data.censored == 0)
    if not len(data.y):
        return np.full(len(points), np.nan)
    rows, index = distinct(_keys(data, np.vstack([data.x, points])))
    old, new = np.split(index, [len(data.y)])
    totals = np.bincount(old, np.exp(data.y) if question.is_exponentiated else data.y, len(rows))
    with np.errstate(invalid="ignore"):
        return (totals / np.bincount(old, data.exposure, len(rows)))[new] * question.exposures
