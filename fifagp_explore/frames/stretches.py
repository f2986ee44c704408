"""The points that stand for a stretch of a series, and the periods of the calendar that it spans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.lines import series_axis
from fifagp_explore.model.coordinates import DAYS_A_YEAR, is_calendar

MOST_STEPS = 200_000  # more would take minutes to draw, and an even sample has the same mean
_MOST_PERIODS = 2000
_LEAST_STEPS_A_PERIOD = 1.5
_SLACK = 1e-9  # of a step, for rounding
# Each period's length in days, and pandas' name for it. Weeks are those of ISO 8601.
_PERIODS = {
    "year": (DAYS_A_YEAR, "Y"),
    "quarter": (DAYS_A_YEAR / 4, "Q"),
    "month": (DAYS_A_YEAR / 12, "M"),
    "week": (7.0, "W-SUN"),
    "day": (1.0, "D"),
}


class StretchPoints(NamedTuple):
    """`points` are in order along the series. They can be added up if they `are_steps` of the data's own."""

    points: Floats
    are_steps: bool


def has_steps(data: Data, length: float) -> bool:
    """Whether a stretch of this length is made of the data's own steps, or rows."""
    step = data.step
    return (
        step is not None and (step.is_regular or len(data.inputs) > 1) and length / step.length <= MOST_STEPS
    )


def stretch_of(data: Data, first: float, last: float, samples: int) -> StretchPoints:
    """The data's own steps, observed or not; or for scattered data, so many evenly spaced points.

    Covariates are known only at the data's rows, so a series that has any keeps to those.
    """
    step, are_steps = data.step, has_steps(data, last - first)
    if len(data.inputs) > 1:
        rows = data.x[np.argsort(data.x[:, axis := series_axis(data)], kind="stable")]
        rows = rows[(rows[:, axis] >= first) & (rows[:, axis] <= last)]
        return StretchPoints(rows if are_steps else rows[:: 1 + len(rows) // MOST_STEPS], are_steps)
    if step is None or not are_steps:
        return StretchPoints((first + (np.arange(samples)[:, None] + 0.5) * (last - first) / samples), False)
    low, high = np.rint((np.array([first, last]) - step.stamps(np.zeros(1))) / step.length)
    stamps = step.open_stamps(np.arange(low - 2, high + 3))
    slack = _SLACK * step.length * (not data.inputs[0].is_date)
    return StretchPoints(stamps[(stamps >= first - slack) & (stamps <= last + slack), None], True)


def periods_of(data: Data) -> list[str]:
    """Those that hold several of the data's steps, and of which the data have a few. The longest is first."""
    variable, x = data.inputs[axis := series_axis(data)], data.x[:, axis]
    if data.step is None or not is_calendar(variable, x):
        return []
    lengths = {name: days for name, (days, _) in _PERIODS.items()} if variable.is_date else {"year": 1.0}
    return [
        name
        for name, length in lengths.items()
        if length > _LEAST_STEPS_A_PERIOD * data.step.length and 0.9 < np.ptp(x) / length < _MOST_PERIODS
    ]


def period_edges(data: Data, period: str) -> Floats:
    """Where each period that the data touch begins, on their own clock, and where the last one ends."""
    variable, x = data.inputs[axis := series_axis(data)], data.x[:, axis]
    ends = np.array([x.min(), x.max()])
    if not variable.is_date:
        return np.arange(np.floor(ends[0]), np.floor(ends[1]) + 2)
    first, last = pd.DatetimeIndex(variable.decode(variable.wall_clock(ends))).to_period(_PERIODS[period][1])
    starts = pd.period_range(first, last + 1).to_timestamp().to_numpy("datetime64[D]")
    return variable.from_wall_clock(starts.astype(np.float64))
