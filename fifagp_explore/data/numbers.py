"""Arrays of numbers or dates to float64, and days back to dates."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data.clocks import from_wall_clock
from fifagp_explore.errors import DataError

MICROSECONDS_A_DAY = 86_400_000_000


def as_numbers(values: ArrayLike, name: str) -> tuple[Floats, bool]:
    """A float64 copy of `values`, and whether they were dates (now days since 1970, UTC)."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan).copy(), False
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise ValueError("they are complex")
        if array.dtype.kind == "m":
            return array / np.timedelta64(1, "D"), False
        if array.dtype.kind != "M":
            try:
                return np.where(pd.isna(array), np.nan, array).astype(np.float64), False
            except (TypeError, ValueError):
                pass
        dates = pd.to_datetime(array.ravel(), utc=True, format="ISO8601").tz_localize(None)
    except (TypeError, ValueError) as problem:
        cause = str(problem).split(". ")[0]
        raise DataError(f"{name!r} must hold real numbers or ISO dates: {cause}.") from problem
    days = (dates.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    return days.reshape(array.shape), True


def days_to_dates(days: Floats) -> NDArray[Any]:
    """Days since 1970 as datetime64, to the microsecond."""
    return np.rint(days * MICROSECONDS_A_DAY).astype("datetime64[us]")


def month_of(days: Floats) -> Floats:
    """The months that hold these days, counted from January 1970."""
    return np.floor(days + 1e-9).astype("datetime64[D]").astype("datetime64[M]").astype(np.float64)


def month_start(months: Floats) -> Floats:
    """The first days of months that are counted from January 1970."""
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)


def week_start(year: Floats, week: Floats) -> Floats:
    """The Mondays of ISO weeks, whose first holds 4 January; NaN where the year has no such week."""
    fourths = (calendar_days(each, np.ones(1), np.full(1, 4.0)) for each in (year, year + 1))
    first, following = (day - (day + 3) % 7 for day in fourths)
    mondays = first + 7 * (week - 1)
    return np.where((week >= 1) & (week % 1 == 0) & (mondays < following), mondays, np.nan)


def calendar_days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970 of Gregorian dates; NaN where a part is missing or there is no such date."""
    valid = (np.abs(year) < 100_000) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year == np.rint(year)) & (month == np.rint(month))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0)
    start, end = month_start(months), month_start(months + 1)
    return np.where(valid & (start + day - 1 < end), start + day - 1, np.nan)


def typed_span(value: Any, is_date: bool, name: str, zone: str = "") -> tuple[float, float]:
    """The least and greatest number that a typed value stands for: "2001-03" is all of that March.

    A date that gives no zone is on the clock of `zone`.
    """
    try:
        if not is_date:
            return float(value), float(value)
        if isinstance(value, int | np.integer) and 1000 <= value <= 9999:
            value = str(value)
        if isinstance(value, int | float | np.number):
            return float(value), float(value)
        text = str(value).strip()
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            period = np.datetime64(text)
            edges = np.array([period, period + 1]).astype("datetime64[D]").astype(np.float64)
            start, end = from_wall_clock(zone, edges).tolist()
            return start - 1e-10 * bool(zone), end - 1e-9
        moment = pd.to_datetime(text, utc=True, format="ISO8601").tz_localize(None).to_datetime64()
        days = float((moment - np.datetime64(0, "s")) / np.timedelta64(1, "D"))
        if zone and pd.Timestamp(text).tzinfo is None:
            days = from_wall_clock(zone, np.array([days])).item()
    except (TypeError, ValueError) as problem:
        kind = "a date like 2001-03-16" if is_date else "a number"
        raise DataError(f"{value!r} is no value of {name!r}. Give {kind}.") from problem
    return days - 1e-10, days + 1e-10
