"""Points that vary along one input, at which to draw a curve."""

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.frames.plane import stops
from fifagp_explore.model import TermFactor
from fifagp_explore.model.coordinates import join_years
from fifagp_explore.sampling.family import Family
from fifagp_explore.sampling.watch import points_along

_POINTS_ALONG, _MOST_BEYOND, _MOST_IN_SERIES = 400, 3000, 1500


def reaching(family: Family, reach: tuple[float, float] | None) -> Floats:
    """A curve's points, carried on at the same spacing as far as `reach`."""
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
