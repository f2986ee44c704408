"""The coordinates that factors work in: places on the globe, days of the year, and distinct values."""

import math

import numpy as np
import pandas as pd

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data, Variable
from fifagp_explore.data.places import EARTH_RADIUS_KM
from fifagp_explore.data.places import globe_columns as globe_columns
from fifagp_explore.data.places import map_columns as map_columns

DAYS_A_YEAR = 365.25


def share_a_scale(data: Data, first: int, second: int) -> bool:
    """Whether a step along one input is comparable with the same step along the other."""
    if {first, second} == set(map_columns(data) or ()):
        return True
    one, other = data.inputs[first], data.inputs[second]
    spans = np.ptp(data.x[:, first]), np.ptp(data.x[:, second])
    return bool(
        one.units == other.units and not (one.is_date or other.is_date) and max(spans) <= 3 * min(spans)
    )


def on_globe(longitude: Floats, latitude: Floats) -> Floats:
    """Points in space, in km. Their distances are chords, for which every kernel stays positive definite."""
    east, north = np.radians(longitude), np.radians(latitude)
    ring = np.cos(north)
    return EARTH_RADIUS_KM * np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])


def is_calendar(variable: Variable, values: Floats) -> bool:
    """Whether an input is dates, or numbers that could be years."""
    return variable.is_date or bool(values.min() > 1000 and values.max() < 3000)


def split_years(variable: Variable, values: Floats) -> tuple[Floats, Floats]:
    """Each value's year, and the share of that year that has passed. Numbers are decimal years."""
    if not variable.is_date:
        return np.floor(values), np.round(values - np.floor(values), 9)
    years: np.ndarray = (
        np.floor(values).astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970.0
    )
    start: np.ndarray = _new_year(years)
    # Rounded to well under a second, so that the same time of year is the same number in every year.
    return years, np.round((values - start) / (_new_year(years + 1) - start), 9)


def join_years(variable: Variable, years: Floats, shares: Floats) -> Floats:
    """The inverse of `split_years`."""
    if not variable.is_date:
        return years + shares
    start = _new_year(years)
    return start + shares * (_new_year(years + 1) - start)


def _new_year(years: Floats) -> Floats:
    return (years - 1970).astype(np.int64).astype("datetime64[Y]").astype("datetime64[D]").astype(np.float64)


def distinct(points: np.ndarray) -> tuple[Floats, Ints]:
    """The different rows of an (n, k) array in sorted order, and each row's index among them."""
    if points.shape[1] > 1:
        codes = np.zeros(len(points), np.int64)
        for column in points.T:
            values, own = distinct(column[:, None])
            codes = distinct((codes * len(values) + own)[:, None])[1]
        rows = np.empty((codes.max(initial=-1) + 1, points.shape[1]))
        rows[codes] = points
        return rows, codes
    column = points[:, 0]
    sample = column[:: max(1, len(column) // 20_000)]
    if len(column) > 100_000 and len(np.unique(sample)) < 0.9 * len(sample):  # hashing then beats sorting
        codes, found = pd.factorize(column)
        values, ranks = np.unique(found, return_inverse=True)
        return values[:, None], ranks[codes]
    values, codes = np.unique(column, return_inverse=True)
    return values[:, None], codes


def is_lattice(sizes: list[int], filled: int) -> bool:
    """Whether so many distinct points fill a fair share of the grid that their coordinates span."""
    return min(sizes) > 1 and math.prod(sizes) <= 6 * filled and filled >= 1.5 * max(sizes)
