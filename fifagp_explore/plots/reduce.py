"""Cut large arrays down to what a screen can show."""

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._types import Floats

Interval = tuple[float, float]


def in_view(x: Floats, view: Interval) -> slice:
    """The part of sorted x in the view, and one point either side so that lines reach the edges."""
    first, last = np.searchsorted(x, view)
    return slice(max(int(first) - 1, 0), int(last) + 1)


def extremes(x: Floats, y: Floats, buckets: int) -> tuple[Floats, Floats, Floats]:
    """For equal stretches of sorted x: where each starts, and its least and greatest y."""
    if len(x) <= 2 * buckets:
        return x, y, y
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], buckets)))
    return x[starts], np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)


def outline(x: Floats, y: Floats, buckets: int) -> tuple[Floats, Floats]:
    """A line through each stretch's extremes, in the order they rise or fall. Skipping points would alias."""
    if len(x) <= 2 * buckets:
        return x, y
    starts, least, greatest = extremes(x, y, buckets)
    first = np.searchsorted(x, starts)
    last = np.append(first[1:], len(x)) - 1
    values = np.where(y[first] <= y[last], [least, greatest], [greatest, least])
    return np.array([starts, x[last]]).T.ravel(), values.T.ravel()


def density(
    x: Floats, y: Floats, x_view: Interval, y_view: Interval, shape: tuple[int, int]
) -> NDArray[np.float32]:
    """Counts of points in (rows, columns) cells. Every point must be in the view."""
    rows, columns = (
        np.minimum(((values - low) * (cells / (high - low))).astype(np.int64), cells - 1)
        for values, (low, high), cells in ((y, y_view, shape[0]), (x, x_view, shape[1]))
    )
    return (
        np.bincount(rows * shape[1] + columns, minlength=shape[0] * shape[1])
        .reshape(shape)
        .astype(np.float32)
    )
