"""One variable's values as the CF conventions define them: masks, packing, and times in any calendar."""

import re
from dataclasses import replace
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data.cells.dates import ZONES, offset_hours
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.clocks import fixed_zone
from fifagp_explore.data.numbers import calendar_days
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.frames import typed_column
from fifagp_explore.data.table import Column
from fifagp_explore.errors import DataError

# What NetCDF leaves in cells that were never written. Bytes have no such value.
IMPLICIT_FILLS = {
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -2147483647,
    "i8": -9223372036854775806, "u2": 65535, "u4": 4294967295, "u8": 18446744073709551614,
}  # fmt: skip
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_EPOCH = "days since 1970-01-01"
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(.+)", re.IGNORECASE)
_ORIGIN = re.compile(
    r"(?P<year>[-+]?\d+)(?:-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?)?"
    r"(?:[ T_]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>[\d.]+))?)?)?"
    r" *(?P<zone>[A-Za-z]+)? *(?P<offset>[-+ ]\d\d?:?(?:\d\d)?)?(?: *(?:UTC|Z))?"
)
_SECONDS = {
    "nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1, "sec": 1, "s": 1, "minute": 60,
    "min": 60, "hour": 3600, "hr": 3600, "h": 3600, "day": 86_400, "d": 86_400, "week": 604_800,
    "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "usec": 1e-6, "microsec": 1e-6, "ms": 1e-3, "msec": 1e-3,
    "millisec": 1e-3,
}  # fmt: skip


def decode(name: str, variable: xr.Variable) -> Column:
    """Read a variable, raw or already decoded by xarray, into a flat column."""
    raw = np.asarray(variable.values).ravel()
    if raw.dtype.kind == "O" and len(raw) and isinstance(raw[0], cftime.datetime):
        calendar = raw[0].calendar
        return _dates(name, np.asarray(cftime.date2num(raw, _EPOCH, calendar), float), _EPOCH, calendar, ())
    if raw.dtype.kind == "S":
        raw = np.char.decode(raw, errors="replace")
    if raw.dtype.kind not in "iuf":
        return typed_column(name, pd.Series(raw), LoadChoices())
    values, notes = _unpacked(name, raw, variable.attrs, variable.encoding)
    units = str(variable.attrs.get("units", ""))
    if _SINCE.fullmatch(units):
        return _dates(name, values, units, str(variable.attrs.get("calendar", "standard")).lower(), notes)
    return Column(name, "number", values, "" if units == "1" else units, notes=notes)


def is_time(variable: xr.Variable) -> bool:
    """By its units, or by its type where xarray has decoded it."""
    units = str(variable.attrs.get("units", variable.encoding.get("units", "")))
    if variable.dtype.kind == "O" and not units and variable.size:
        return isinstance(variable[(0,) * variable.ndim].values.item(), cftime.datetime)
    return variable.dtype.kind == "M" or bool(_SINCE.fullmatch(units))


def within_bounds(times: Column, variable: xr.Variable, bounds: xr.Variable) -> Column:
    """Times that are stamped at the end of their periods, moved to the middle. Others stay."""
    shared = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
    edges = decode(times.name, xr.Variable(bounds.dims, bounds.values, shared | bounds.attrs))
    if edges.kind != "date" or bounds.shape != (len(times.values), 2):
        return times
    start, end = np.sort(edges.values.reshape(-1, 2)).T
    if not ((end > start) & (times.values >= end - 1e-6)).any():
        return times
    note = f"{times.name!r} is stamped at the end of each period, so each was dated to its middle."
    middles = np.where(np.isfinite(start + end), (start + end) / 2, times.values)
    return replace(times, values=middles, notes=(*times.notes, note))


def _unpacked(
    name: str, raw: Any, attrs: dict[Any, Any], encoding: dict[Any, Any]
) -> tuple[Floats, tuple[str, ...]]:
    stored = raw.dtype
    marks = [attrs[key] for key in ("_FillValue", "missing_value") if key in attrs]
    fills = [np.asarray(mark).astype(np.float64 if isinstance(mark, str) else stored) for mark in marks]
    is_fill = np.zeros(raw.shape, dtype=bool)
    for fill in fills:
        is_fill |= np.isin(raw, fill)
    # xarray moves the packing to `encoding` once it has applied it, but leaves the valid range packed.
    done_scale, done_offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    was_unpacked = "scale_factor" in encoding or "add_offset" in encoding
    if was_unpacked:
        stored = np.dtype(encoding.get("dtype", stored))
        packed = (raw.astype(np.float64) - done_offset) / done_scale
        packed = np.rint(packed) if stored.kind in "iu" else packed
    else:
        packed = raw
    if "_FillValue" not in attrs and (implicit := IMPLICIT_FILLS.get(stored.str[1:])):
        declared = encoding.get("_FillValue")
        if declared is None or stored.kind == "f":
            is_fill |= packed == stored.type(implicit)
    is_unsigned = str(attrs.get("_Unsigned", "")).lower() == "true" and raw.dtype.kind == "i"
    if is_unsigned:
        raw = packed = raw.astype(f"u{raw.itemsize}")
    values = raw.astype(np.float64) * _exact(attrs.get("scale_factor", 1)) + _exact(
        attrs.get("add_offset", 0)
    )

    low, high = (
        np.ravel(attrs["valid_range"])[:2] if np.size(attrs.get("valid_range", ())) == 2 else (None, None)
    )
    is_invalid = np.zeros(raw.shape, dtype=bool)
    for bound, beyond in ((attrs.get("valid_min", low), np.less), (attrs.get("valid_max", high), np.greater)):
        if bound is None:
            continue
        bound = np.asarray(float(bound) if isinstance(bound, str) else bound)
        if is_unsigned and bound.dtype.kind == "i":
            bound = bound.astype(raw.dtype)
        # A floating-point bound on packed integers can only be meant in the unpacked units.
        if stored.kind in "iu" and bound.dtype.kind == "f":
            is_invalid |= beyond(values.astype(np.float32), bound.astype(np.float32))
        else:
            is_invalid |= beyond(packed, bound.astype(packed.dtype) if packed.dtype.kind == "f" else bound)
    is_invalid &= ~is_fill
    values[is_fill | is_invalid] = np.nan
    notes = tuple(
        f"The file marks {counted(int(mask.sum()), 'value')} of {name!r} as {reason}."
        for mask, reason in ((is_fill, "missing"), (is_invalid, "outside the valid range"))
        if mask.any()
    )
    return values, notes


def _exact(factor: Any) -> float:
    """A single-precision 0.01 means 0.01, not 0.009999999776."""
    return float(str(np.ravel(factor)[0]))


def _dates(name: str, values: Floats, units: str, calendar: str, notes: tuple[str, ...]) -> Column:
    unit, origin = (part.strip() for part in _SINCE.findall(units)[0])
    unit = unit.lower() if unit.lower() in _SECONDS else unit.lower().removesuffix("s")
    try:
        if unit in ("month", "year"):
            days = _from_months(values * (12 if unit == "year" else 1), origin)
            notes += (f"{name!r} counts {unit}s, which were read as calendar {unit}s.",)
        else:
            days = _start(origin, calendar) + values * _SECONDS[unit] / 86_400
            if calendar not in REAL_CALENDARS:
                days, how = _from_model_calendar(days, calendar)
                notes += (f"{name!r} uses the {calendar} calendar. Each time was {how}.",)
    except (KeyError, ValueError, OverflowError):
        note = f"{units!r} in the {calendar} calendar gives no dates, so {name!r} stays as numbers."
        return Column(name, "number", values, units, notes=(*notes, note))
    stated = _ORIGIN.fullmatch(origin)
    hours = (
        offset_hours(stated["offset"] or "") + ZONES.get((stated["zone"] or "").upper(), 0) if stated else 0
    )
    return Column(name, "date", days, notes=notes, zone=fixed_zone(hours))


def _start(origin: str, calendar: str) -> float:
    """In days since 1970. cftime is given only the date: it drops whatever it cannot read of the rest."""
    if (parts := _ORIGIN.fullmatch(origin)) is None:
        raise ValueError(origin)
    date = f"days since {parts['year']}-{parts['month'] or 1}-{parts['day'] or 1}"
    hour, minute, second = (float(parts[name] or 0) for name in ("hour", "minute", "second"))
    offset = offset_hours(parts["offset"] or "")
    hours = hour + minute / 60 + second / 3600 - offset - ZONES[(parts["zone"] or "").upper()]
    return float(cftime.date2num(cftime.num2date(0, date, calendar), _EPOCH, calendar)) + hours / 24


def _from_months(months: Floats, origin: str) -> Floats:
    parts = re.match(r"(\d+)(?:-(\d+))?(?:-(\d+))?", origin)
    if parts is None:
        raise DataError(f"{origin!r} is not a date.")
    year, month, day = (int(part or 1) for part in parts.groups())
    whole = np.floor(months)
    count = year * 12 + month - 1 + whole
    start, end = (calendar_days(at // 12, at % 12 + 1, np.ones(1)) for at in (count, count + 1))
    return np.minimum(start + day - 1, end - 1) + (months - whole) * (end - start)


def _from_model_calendar(days: Floats, calendar: str) -> tuple[Floats, str]:
    known = np.isfinite(days)
    distinct, codes = np.unique(np.floor(days[known]), return_inverse=True)
    dates = cftime.num2date(distinct, _EPOCH, calendar)
    year, month, day, day_of_year = np.array([(d.year, d.month, d.day, d.dayofyr) for d in dates], float).T[
        :, codes
    ]
    result, time_of_day = np.full(days.shape, np.nan), days[known] % 1
    if calendar in ("noleap", "365_day"):
        result[known] = calendar_days(year, month, day) + time_of_day
        return result, "given the real date of the same name"
    # These calendars have days, such as 30 February, that real years lack.
    length = {"360_day": 360, "julian": 365 + (year % 4 == 0)}.get(calendar, 366)
    start, end = (calendar_days(at, np.ones(1), np.ones(1)) for at in (year, year + 1))
    result[known] = start + (day_of_year - 1 + time_of_day) / length * (end - start)
    return result, "placed at the same fraction of the real year"
