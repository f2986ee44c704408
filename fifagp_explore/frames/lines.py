"""Points that vary along one input, at which to draw a curve."""

from dataclasses import replace

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.frames.plane import drawn_values, stops
from fifagp_explore.model import TermFactor
from fifagp_explore.model.coordinates import is_calendar, join_years, map_columns
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.watch import points_along

_POINTS_ALONG, _MOST_BEYOND, _MOST_IN_SERIES = 400, 3000, 1500
_OWN_TIMES = 0.9  # the share of a series' rows that have a time to themselves
_ROWS_JUDGED = 50_000
_RATE = "per unit of exposure"
USUAL_AHEAD = 0.25  # a forecast's length, as a share of the data's


def series_axis(data: Data) -> int:
    """The input that a curve runs along: the first that is time, or else the first."""
    times = (axis for axis, variable in enumerate(data.inputs) if is_calendar(variable, data.x[:, axis]))
    return next(times, 0) if len(data.inputs) > 1 else 0


def is_series(data: Data) -> bool:
    """Whether there is one input, or a row for each time with covariates beside it."""
    if len(data.inputs) == 1:
        return True
    axis = series_axis(data)
    times = data.x[:_ROWS_JUDGED, axis]
    is_time = is_calendar(data.inputs[axis], data.x[:, axis])
    return is_time and not map_columns(data) and len(np.unique(times)) > _OWN_TIMES * len(times)


def as_series(data: Data, axis: int | None = None) -> Data:
    """As a curve's figure draws them: along one input, and as rates if they have an exposure."""
    axis = series_axis(data) if axis is None else axis
    if len(data.inputs) > 1:
        data = replace(data, x=data.x[:, [axis]], inputs=(data.inputs[axis],))
    if data.exposure is None:
        return data
    return replace(data, y=drawn_values(data), exposure=None, response=Variable(data.response.name, _RATE))


def usual_reach(data: Data) -> tuple[float, float] | None:
    """To the end of the usual forecast, if the one input is time."""
    first, last = float(data.x.min()), float(data.x.max())
    return (first, last + USUAL_AHEAD * (last - first)) if is_calendar(data.inputs[0], data.x[:, 0]) else None


def reaching(family: Family, reach: tuple[float, float] | None) -> Floats:
    """A curve's points, carried on at the same spacing as far as `reach`.

    Covariates are known only at the data's own rows, so a series that has any keeps to those.
    """
    if len((data := family.model.data).inputs) > 1:
        return data.x[np.argsort(data.x[:, series_axis(data)])[:: 1 + len(data.y) // _ROWS_JUDGED]]
    x = points_along(family)[:, 0]
    low, high = reach or (x[0], x[-1])

    def beyond(start: float, end: float) -> Floats:
        count = np.clip(len(x) * abs(end - start) / np.ptp(x), 20, _MOST_BEYOND)
        return np.linspace(start, end, int(count))[1:]

    before = beyond(x[0], low)[::-1] if low < x[0] else x[:0]
    after = beyond(x[-1], high) if high > x[-1] else x[:0]
    return np.concatenate([before, x, after])[:, None]


def through(data: Data, point: tuple[float, ...], axis: int) -> Floats:
    values = stops(data.x[:, axis])
    if not 50 <= len(values) <= _MOST_IN_SERIES:
        values = np.linspace(values[0], values[-1], _MOST_IN_SERIES if len(values) > 50 else 200)
    return _varying(np.array(point), axis, values)


def along_factor(data: Data, factor: TermFactor) -> Floats:
    """Over one year, for a season."""
    column = factor.columns[0]
    values = np.unique(data.x[:: 1 + len(data.x) // 200_000, column])
    if factor.spelling.role == "season":
        year, shares = np.full(_POINTS_ALONG, 2001.0), np.linspace(0, 1, _POINTS_ALONG)
        values = join_years(data.inputs[column], year, shares)
    elif not 12 <= len(values) <= 2 * _POINTS_ALONG:
        values = np.linspace(values[0], values[-1], _POINTS_ALONG)
    return _varying(data.x[0], column, values)


def _varying(point: Floats, column: int, values: Floats) -> Floats:
    points = np.tile(point, (len(values), 1))
    points[:, column] = values
    return points
