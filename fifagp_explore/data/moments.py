"""Dates that a user gives for an input, in any spelling that a file may have, and the moments they mean."""

import re
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from fifagp_explore._types import Floats
from fifagp_explore.data import clocks
from fifagp_explore.data.cells.dates import IN_UTC, order_note, parse_dates
from fifagp_explore.data.cells.decimals import Unreadable
from fifagp_explore.data.cells.spelling import period_of
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.numbers import as_numbers, month_of, month_start
from fifagp_explore.data.steps import MonthStep, Step, find_step
from fifagp_explore.errors import DataError

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_PACKED = re.compile(r"([12]\d{3})(?:(0[1-9]|1[0-2])(?:([0-3]\d)(\d{4}|\d{6})?)?)?")
_NEAR_DAYS = 1.6  # a date this close to the middle of a month is that month's stamp


class Moments(NamedTuple):
    """Dates as they were written, all of shape (m,).

    Attributes:
        days: Since 1970: in UTC, or as written where no zone is. A period has its start.
        ends: The end of a period, such as "2020-12"; for a moment, the same as `days`.
        is_bare: Whether no zone was given.
    """

    days: Floats
    ends: Floats
    is_bare: np.ndarray


def period_ends(starts: Floats, period: str) -> Floats:
    if period in _MONTHS_IN:
        return month_start(month_of(starts) + _MONTHS_IN[period])
    return starts + 7 * (period == "week")


def read_moments(values: Any, name: str, day_first: bool | None = None) -> Moments | None:
    """None for numbers. `day_first` settles only what the dates themselves cannot."""
    array = np.asarray(values).ravel()
    kind = pd.api.types.infer_dtype(array) if array.dtype.kind in "OUM" and len(array) else ""
    if kind == "period":
        periods = pd.PeriodIndex(array)
        starts, ends = (as_numbers(each.start_time, name)[0] for each in (periods, periods + 1))
        return Moments(starts, np.where(ends - starts > 1, ends, starts), np.ones(len(array), bool))
    if kind in ("datetime64", "datetime", "date"):
        if array.dtype.kind == "M":
            days = as_numbers(array, name)[0]
            period = {"M": "month", "Y": "year"}.get(np.datetime_data(array.dtype)[0], "")
            return Moments(days, period_ends(days, period), np.ones(len(array), bool))
        days = as_numbers(pd.to_datetime(array, utc=True).tz_localize(None), name)[0]
        return Moments(days, days, np.array([getattr(each, "tzinfo", None) is None for each in array]))
    if kind not in ("string", "mixed"):
        return None
    codes, texts = pd.factorize(np.array([str(each).strip() for each in array], dtype=object))
    if all(re.fullmatch(r"[-+.\deE]+|nan", text) and _is_count(text) for text in texts):
        return None
    return Moments(*(each[codes] for each in _parsed(list(texts), name, day_first)))


def _is_count(text: str) -> bool:
    """Whether text is a number of days, and no year or packed date."""
    try:
        float(text)
    except ValueError:
        return False
    return not _PACKED.fullmatch(text)


def _parsed(texts: list[str], name: str, day_first: bool | None) -> Moments:
    """Texts of one shape are read together, as a file's column is."""
    found = Moments(np.empty(len(texts)), np.empty(len(texts)), np.empty(len(texts), bool))
    shapes: dict[tuple[str, str], list[int]] = defaultdict(list)
    for at, text in enumerate(texts):
        period = period_of(text)
        if packed := _PACKED.fullmatch(text):
            year, month, day, time = packed.groups()
            texts[at] = text = f"{year}-{month or '01'}-{day or '01'} {time or ''}".strip()
            period = "" if day else "month" if month else "year"
        # Alone, "2000-01" cannot be taken for a winter.
        shapes[text if period else re.sub(r"\d+", "0", text), period].append(at)
    for (_, period), rows in shapes.items():
        found.days[rows], found.is_bare[rows] = _of_one_shape([texts[at] for at in rows], name, day_first)
        found.ends[rows] = period_ends(found.days[rows], period)
    return found


def _of_one_shape(texts: list[str], name: str, day_first: bool | None) -> tuple[Floats, bool]:
    for order in dict.fromkeys((day_first, None)):
        try:
            dates = parse_dates(pa.array(texts), texts[0], order, None)
        except Unreadable as failure:
            row, is_ambiguous = failure.row, failure.is_ambiguous
        else:
            return dates.days, IN_UTC not in dates.notes
    if not is_ambiguous:
        try:  # pandas knows a few more forms of ISO 8601
            moments = pd.to_datetime(texts, utc=True, format="ISO8601").tz_localize(None)
            return as_numbers(moments, name)[0], pd.Timestamp(texts[0]).tzinfo is None
        except ValueError:
            pass
    fault = "can be read in more than one order" if is_ambiguous else "is not a date"
    raise DataError(
        f"{name!r} must hold real numbers or dates, and {texts[row]!r} {fault}. Write it like 2024-01-31."
    )


def date_order(data: Data) -> bool | None:
    """Whether the data's file had its days first; None if the question did not arise."""
    return next((day_first for day_first in (True, False) if order_note(day_first) in data.notes), None)


def resolve(moments: Moments, data: Data, column: int, is_local: bool = False) -> tuple[Floats, list[str]]:
    """The days that dates stand for in an input, and sentences on whatever was assumed.

    A period, such as "2020-12", is the stamp of its row if the data have one row in such a period.

    Args:
        is_local: Take a time with no zone on the data's clock, and not as UTC.
    """
    variable, own = data.inputs[column], data.x[:, column]
    if not np.isfinite(moments.days).all():
        return moments.days, []
    starts, ends = (clocks.from_wall_clock(variable.zone, each) for each in (moments.days, moments.ends))
    days = np.where(moments.is_bare & is_local, starts, moments.days)
    is_settled, doubts = np.zeros(len(days), bool), []
    step = data.step if column == data.time_column else find_step(own, True, variable.zone)
    if step and (is_period := (ends > starts) & (step.length > 0.7 * (ends - starts))).any():
        rows = _only_stamp(step, np.unique(own), starts[is_period], ends[is_period])
        is_settled[is_period] = np.isfinite(rows)
        days[is_settled] = rows[np.isfinite(rows)]
    if isinstance(step, MonthStep) and (is_long := ~is_settled & (ends - starts > 1.5 * step.length)).any():
        first = step.near(starts[is_long])
        days[is_long] = np.where(first >= starts[is_long, None] - 1e-9, first, np.inf).min(axis=1)
        is_settled |= is_long
        doubts.append(
            f"The data have one row a {step.name}, so a longer period was taken for its first, such as "
            f"{variable.spell(days[is_long][0])}. For the mean over a period, use `aggregate`."
        )
    if isinstance(step, MonthStep) and step.is_regular and not is_settled.all():
        shown = np.where(moments.is_bare, moments.days, variable.wall_clock(days))
        if (meant := _from_other_end(step, shown)) is not None:
            doubt = (
                f"The data are stamped at each {step.name}'s {step.anchor}, and the dates given for "
                f"{variable.name!r} lie between the stamps, at its other end. Each was taken for its own "
                f"{step.name}, such as {variable.spell(meant[0])}."
            )
            return meant, [doubt]
        doubts.append(_doubt_of_gap(step, data, column, days[~is_settled]))
    if variable.zone and not is_local and (is_assumed := moments.is_bare & ~is_settled).any():
        doubts.append(doubt_of_zone(data, column, days[is_assumed][0]))
    return days, list(filter(None, doubts))


def doubt_of_zone(data: Data, column: int, day: float) -> str:
    variable = data.inputs[column]
    shown, written = variable.spell(day), str(pd.Timestamp(variable.decode(np.array([day]))[0]).round("s"))
    example = pd.Timestamp(written).tz_localize(clocks.as_tzinfo(variable.zone), True, "shift_forward")
    return (
        f"Times with no zone are taken as UTC, so {written} is {shown} in the zone of {variable.name!r}, "
        f"{clocks.zone_label(variable.zone)}. For that zone's time, give it, as in '{example}'."
    )


def _only_stamp(step: Step, own: Floats, starts: Floats, ends: Floats) -> Floats:
    """The one row in each period; where there is none, the one stamp of the step; else NaN."""
    first, last = np.searchsorted(own, starts - 1e-9), np.searchsorted(own, ends - 1e-9)
    near = step.near(starts)
    is_inside = (near >= starts[:, None] - 1e-9) & (near < ends[:, None] - 1e-9)
    is_due = (is_inside.sum(axis=1) == 1) & (step.is_regular or isinstance(step, MonthStep))
    due = np.where(is_due, near[np.arange(len(near)), is_inside.argmax(axis=1)], np.nan)
    return np.where(last - first == 1, own[np.minimum(first, len(own) - 1)], due)


def _from_other_end(step: MonthStep, shown: Floats) -> Floats | None:
    """The periods' stamps, if each date is a period's last day and the data have its first, or vice versa."""
    if step.anchor not in ("start", "end") or abs(step.offset) >= 1:
        return None
    months, other = month_of(shown), "end" if step.anchor == "start" else "start"
    edges = month_start(months + 1) - 1 if other == "end" else month_start(months)
    counts = (months + (step.months - 1) * (-1 if other == "end" else 1) - step.last) / step.months
    return step.stamps(counts) if (np.floor(shown) == edges).all() and (counts % 1 == 0).all() else None


def _doubt_of_gap(step: MonthStep, data: Data, column: int, days: Floats) -> str:
    """Points that are closer together than the data's draw a curve, and are meant to lie between."""
    distinct, variable = np.unique(days), data.inputs[column]
    if len(distinct) > 2 and np.median(np.diff(distinct)) < step.length / 2:
        return ""
    near = step.near(days)
    reach = 1 if step.anchor in ("start", "end") and abs(step.offset) < 1 else _NEAR_DAYS
    is_between = (np.abs(near - days[:, None]).min(axis=1) >= reach) & ~np.isin(days, data.x[:, column])
    if not is_between.any():
        return ""
    day, stamps = days[is_between.argmax()], near[is_between.argmax()]
    before, after = (variable.spell(each) for each in (stamps[stamps < day][-1], stamps[stamps > day][0]))
    example = {3: "'2020Q4'", 12: "'2020'"}.get(step.months, "'2020-12'")
    return (
        f"The data have one row a {step.name}, and {variable.spell(day)} lies between the stamps {before} "
        f"and {after}, so its prediction is a blend of the two. For a {step.name}'s own value, give its "
        f"stamp, or name it like {example}."
    )
