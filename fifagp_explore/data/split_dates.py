"""Dates that a table spreads over several columns, or packs into one number."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from fifagp_explore._types import Floats
from fifagp_explore.data import names
from fifagp_explore.data.cells.dates import IN_UTC, ISO_WEEKS, with_century, zone_of
from fifagp_explore.data.numbers import calendar_days, week_start
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.table import Column, Table, folded
from fifagp_explore.data.zones import with_heading_zones
from fifagp_explore.errors import via

SERIAL_OF_1970 = 25_569
_PARTS_A_DAY = {"hour": 24, "minute": 1_440, "second": 86_400}
_PACKED_CLOCK_NAMES = {"time", "hhmm", "hhmmss", "hrmn"} | names.DATE_PARTS["hour"]
_MONTHLY = names.DATE_PARTS["month"] - {"mm", "mn", "mo"} | {"period", "periode", "ym"}
_DAY_NAMES = names.DATE_PARTS["day"] | names.DATE_PARTS["day of year"]
_DATES_AS_PROOF = 8  # so many different numbers are not all valid dates by chance
# The marks that may stand round the number of a part, as in Q1, M01 or 2024年.
_MARKED_PARTS = {
    "year": r"(\d{4}) ?[年년]", "month": r"M(\d\d)|(\d\d?) ?[月월]", "day": r"(\d\d?) ?[日일]",
    "hour": r"(\d\d?) ?[時时시h]", "quarter": r"(?:Q|Qtr ?|[KT])(\d)|(\d) ?[QT]", "week": r"K?W ?(\d\d?)",
}  # fmt: skip
_RANGES = {
    "year": (1000, 3000), "month": (1, 12), "day": (1, 31), "day of year": (1, 366.9999),
    "quarter": (1, 4), "week": (0, 53), "hour": (0, 24), "minute": (0, 59.9999), "second": (0, 60.9999),
}  # fmt: skip


def with_dates(table: Table, year_first: bool | None = None) -> Table:
    """The table with times joined to their dates, and one more column for a date given in parts."""
    columns = _with_halves([_in_minutes(_unpacked(column, year_first)) for column in table.columns])
    if any(column.kind == "date" or names.is_called(column.name, _DAY_NAMES) for column in columns):
        columns = _with_clocks([_packed_clock(column) for column in columns])
    if joined := _from_parts(columns, _find_parts(columns) if table.has_names else _leading_parts(columns)):
        taken = {folded(column.name) for column in columns}
        name = "date" if "date" not in taken else " + ".join(joined.parts)
        note = f"{name!r} joins the columns {listed(joined.parts)}."
        columns.append(replace(joined, name=name, notes=(note, *joined.notes)))
    return replace(table, columns=tuple(with_heading_zones(columns)))


def _in_minutes(column: Column) -> Column:
    """19:45 is minutes and seconds where the heading says so."""
    if column.kind == "clock" and re.search(r"(?<![:\w])m(m|in)?:s", f"{column.name} {column.units}", re.I):
        return replace(column, kind="number", units="minutes", is_exact=True)
    return column


def _with_halves(columns: list[Column]) -> list[Column]:
    """Apply a column of AM and PM to the times just before it."""
    for at, (times, halves) in enumerate(pairwise(columns)):
        if (
            halves.kind != "text"
            or times.kind not in ("clock", "date")
            or np.isnan(halves.values[:100]).all()
        ):
            continue
        unit = 24 if times.kind == "date" else 1
        days = np.floor(times.values) if times.kind == "date" else 0.0
        hours = np.round((times.values - days) * unit, 9)
        if 0 < np.fmax.reduce(hours) < 13:
            note = f"The AM or PM in {halves.name!r} was applied to {times.name!r}."
            values = days + (hours % 12 + halves.values) / unit
            columns[at] = replace(times, values=values, notes=(*times.notes, note))
    return columns


def _packed_clock(column: Column) -> Column:
    """Numbers like 930 or 093000 as times of day, if the column is called the time and all are valid."""
    is_named_so = names.is_called(column.name, _PACKED_CLOCK_NAMES) or names.is_zone(column.name)
    if column.kind != "number" or column.problem or not is_named_so:
        return column
    has_seconds = {len(cell) for cell in column.texts} == {6}
    whole = column.values * (1 if has_seconds else 100)
    if not (np.fmin.reduce(whole) >= 0 and 10_000 <= np.fmax.reduce(whole) <= 240_000):
        return column
    hour, minute, second = whole // 10_000, whole // 100 % 100, whole % 100
    if ((minute > 59) | (second > (59 if has_seconds else 0))).any():
        return column
    note = f"{column.name!r} was read as times written {'hhmmss' if has_seconds else 'hhmm'}."
    return replace(
        column, kind="clock", values=hour + minute / 60 + second / 3600, units="hours", notes=(note,)
    )


def _unpacked(column: Column, year_first: bool | None) -> Column:
    """Numbers like 20240131 or 202401311200 as dates, if all are valid, and many or named as times."""
    if column.kind != "number":
        return column
    values = column.values
    if names.is_week(column.name) and 180_000 < column.extent[0] <= column.extent[1] < 220_000:
        days = week_start(values // 100, values % 100)
        if (np.isnan(days) == np.isnan(values)).all():
            notes = (f"{column.name!r} was read as weeks written YYYYWW.", ISO_WEEKS)
            return replace(column, kind="date", values=days, notes=notes, period="week")
    is_named_date = names.mentions(column.name, names.DATE) or names.is_called(column.name, _MONTHLY)
    is_named = is_named_date or names.is_time(column.name) or names.mentions(column.name, {"day", "data"})
    if not is_named and not _may_be_packed(column):
        return column
    if (months := _pointed_months(column)) is not None:
        return months
    least, greatest = column.extent
    for digits in (6, 8, 10, 12, 14):
        # Seconds since 1970 also have ten digits, so those need more than the word "time".
        if not 1700 * 10 ** (digits - 4) <= least <= greatest < 2200 * 10 ** (digits - 4):
            continue
        if (digits in (6, 10) and not is_named_date) or np.nanmax(values % 1) > 0:
            break
        whole = values * 10 ** (14 - digits) + (1e6 if digits == 6 else 0)
        month, day, hour, minute, second = (whole // 10**power % 100 for power in (8, 6, 4, 2, 0))
        days = calendar_days(whole // 1e10, month, day) + (hour * 3600 + minute * 60 + second) / 86_400
        if not ((np.isnan(days) & ~np.isnan(values)) | (hour > 24) | (minute > 59) | (second > 60)).any():
            note = f"{column.name!r} was read as dates written {'YYYYMMDDhhmmss'[:digits]}."
            return replace(column, kind="date", values=days, notes=(note,), period="month" * (digits == 6))
    if not names.is_called(column.name, names.DATE) or re.search(
        "jd|julian", column.name + column.units, re.I
    ):
        return column
    if {len(cell) for cell in column.texts if cell.isdigit()} == {6} or 100_000 < least <= greatest < 1e6:
        return _from_short_years(column, year_first)
    if 10_000 < least <= greatest < 80_000:
        note = (
            f"{column.name!r} was read as a spreadsheet's serial dates (45292 is 2024-01-01). "
            "To keep the numbers, rename the column."
        )
        return replace(column, kind="date", values=values - SERIAL_OF_1970, notes=(*column.notes, note))
    return column


def _may_be_packed(column: Column) -> bool:
    first = column.values[:100]
    is_long = np.fmin.reduce(first) > 1e7 and not names.is_identifier(column.name)
    return bool(is_long and len(np.unique(first)) >= _DATES_AS_PROOF)


def _pointed_months(column: Column) -> Column | None:
    """01.2024 or 2024.01, which look like numbers, as months. Decimal years do not all end in .01 to .12."""
    first = column.values[:100][np.isfinite(column.values[:100])]
    if len(first) < _DATES_AS_PROOF or not (first % 1 > 0).all() or np.ptp(np.floor(first)) == 0:
        return None
    whole, rest = np.divmod(column.values, 1)
    year, month, spelling = (
        (whole, (100 * rest).round(6), "YYYY.MM")
        if first[0] > 13
        else ((1e4 * rest).round(6), whole, "MM.YYYY")
    )
    days = calendar_days(np.where((year > 1700) & (year < 2200), year, np.nan), month, np.ones(1))
    if (np.isnan(days) != np.isnan(column.values)).any():
        return None
    note = f"{column.name!r} was read as months written {spelling}."
    return replace(column, kind="date", values=days, notes=(note,), period="month")


def _from_short_years(column: Column, year_first: bool | None) -> Column:
    """Six digits are YYMMDD if that is valid and runs forward in time."""
    values = column.values[is_given := ~np.isnan(column.values)]
    days = np.full(len(is_given), np.nan)
    days[is_given] = calendar_days(with_century(values // 10_000), values // 100 % 100, values % 100)
    # Within one month DDMMYY runs forward too, but it is then the first pair that changes.
    first_changes, last_changes = (
        np.count_nonzero(np.diff(pair)) for pair in (values // 10_000, values % 100)
    )
    is_in_order = (np.diff(days[is_given]) >= 0).all() and first_changes <= last_changes
    if np.isfinite(days[is_given]).all() and (is_in_order if year_first is None else year_first):
        note = f"{column.name!r} was read as dates written YYMMDD."
        return replace(column, kind="date", values=days, notes=(note,))
    problem = f"{column.name!r} has six digits, in an order that cannot be told. Write dates like 2024-01-31"
    if year_first is None and np.isfinite(days[is_given]).all():
        problem += ", or say that they start with the year" + via("year_first", True)
    return replace(column, problem=problem + ".", question="day_first" if year_first is None else None)


def _is_whole_days(column: Column) -> bool:
    first_then_all = (column.values[:100], column.values)
    return column.kind == "date" and not any((days > np.floor(days)).any() for days in first_then_all)


def _is_time_of_day(column: Column) -> bool:
    if column.kind != "clock" or names.is_of_an_event(column.name):
        return False
    return names.is_clock(column.name) or IN_UTC in column.notes


def _in_clocks_zone(date: Column, clock: Column) -> Column:
    """A date that has had a time of day added, in the zone that those times give."""
    if IN_UTC not in clock.notes:
        return date
    zone, notes = zone_of(clock.cells, date.values)
    return replace(date, zone=zone, notes=(*date.notes, IN_UTC, *notes))


def _with_clocks(columns: list[Column]) -> list[Column]:
    """Add a time of day to the date just before it, or to the only date if it is the only time."""
    clocks = [at for at, column in enumerate(columns) if _is_time_of_day(column)]
    dates = [at for at, column in enumerate(columns) if clocks and _is_whole_days(column)]
    for at in dates:
        is_only_pair = len(dates) == len(clocks) == 1
        if at + 1 not in clocks and not is_only_pair:
            continue
        date, clock = columns[at], columns[clocks[0] if is_only_pair else at + 1]
        note = f"The time of day in {clock.name!r} was added to {date.name!r}."
        joined = replace(
            date,
            values=date.values + clock.values / 24,
            problem=date.problem or clock.problem,
            notes=(*date.notes, *clock.notes, note),
            parts=(date.name, clock.name),
        )
        columns[at] = _in_clocks_zone(joined, clock)
    return columns


def _from_parts(columns: list[Column], found: dict[str, Column]) -> Column | None:
    dates = [column for column in columns if column.kind == "date"]
    values = {part: _in_range(column.values, part) for part, column in found.items()}
    if dates:
        if "hour" not in found or not _is_whole_days(dates[0]) or dates[0].problem:
            return None
        if (np.diff(dates[0].values) > 0).all():  # one row a day: the hour is not needed to tell them apart
            return None
        used, days = [dates[0]], dates[0].values
    elif "year" in found and "month" in found:
        used = [found[part] for part in ("year", "month", "day") if part in found]
        days = calendar_days(values["year"], values["month"], values.get("day", np.ones(1)))
    elif "year" in found and "day of year" in found:
        used = [found["year"], found["day of year"]]
        days = calendar_days(values["year"], np.ones(1), np.ones(1)) + values["day of year"] - 1
    elif "year" in found and "quarter" in found:
        used = [found["year"], found["quarter"]]
        days = calendar_days(values["year"], 3 * values["quarter"] - 2, np.ones(1))
    elif "year" in found and "week" in found:
        return _from_weeks(found["year"], found["week"])
    else:
        return None
    notes, period = list(used[0].notes), ""
    if dates or "day" in found or "day of year" in found:
        clocks = [column for column in columns if _is_time_of_day(column) and not column.problem]
        if len(clocks) == 1 and "hour" not in found:
            used, days = [*used, clocks[0]], days + clocks[0].values / 24
        for part, count in _PARTS_A_DAY.items():
            if part not in found:
                break
            used, days = [*used, found[part]], days + values[part] / count
    else:
        period = "month" if "month" in found else "quarter"
        notes.append(f"Each {period} is dated to its first day.")
    is_given = ~np.any([np.isnan(column.values) for column in used], axis=0)
    if impossible := int((np.isnan(days) & is_given).sum()):
        notes.append(f"No such date exists in {counted(impossible, 'row')}, so it counts as missing there.")
    parts = tuple(column.name for column in used)
    return _in_clocks_zone(Column("", "date", days, notes=tuple(notes), parts=parts, period=period), used[-1])


def _from_weeks(year: Column, week: Column) -> Column:
    years, weeks = _in_range(year.values, "year"), _in_range(week.values, "week")
    days, note = week_start(years, weeks), ISO_WEEKS
    if (np.isnan(days) & ~np.isnan(years + weeks)).any():
        days = calendar_days(years, np.ones(1), np.ones(1)) + 7 * (weeks - 1)
        note = "Some weeks are not in the ISO calendar, so all were counted from 1 January."
    return Column("", "date", days, notes=(note,), parts=(year.name, week.name), period="week")


def _find_parts(columns: list[Column]) -> dict[str, Column]:
    """Columns named as parts of a date whose values fit. Each serves once, so MM and mm can both occur."""
    found: dict[str, Column] = {}
    free = [column for column in columns[:100] if column.kind == "number" and not column.problem]
    for part in names.DATE_PARTS:
        if marked := next(filter(None, (_marked_part(each, part) for each in columns[:100])), None):
            found[part] = marked
            continue
        for column in free:
            if not names.is_part(column.name, part):
                continue
            # "min" after an hour is a minute; anywhere else it is more likely a minimum.
            before = {"minute": "hour", "second": "minute"}.get(part)
            if before and (
                found.get(before)
                not in columns[max(columns.index(column) - 1, 0) : columns.index(column) + 2]
            ):
                continue
            if np.isfinite(_in_range(column.values, part)).sum() > 0.9 * np.isfinite(column.values).sum():
                found[part] = column
                free.remove(column)
                break
    return found


def _marked_part(column: Column, part: str) -> Column | None:
    """The numbers in text such as Q1 or 2024年, if the column is named as that part, or as a period."""
    if column.kind != "text" or column.cells is None or part not in _MARKED_PARTS:
        return None
    if not (names.is_part(column.name, part) or names.is_called(column.name, {"period", "periode"})):
        return None
    spellings = pc.unique(column.cells)
    found = [re.fullmatch(_MARKED_PARTS[part], (text or "").strip()) for text in spellings.to_pylist()]
    if not all(each or not text for each, text in zip(found, spellings.to_pylist(), strict=True)):
        return None
    numbers = np.array([float(each[each.lastindex or 0]) if each else np.nan for each in found])
    return Column(column.name, "number", numbers[pc.index_in(column.cells, spellings).to_numpy()])


def _leading_parts(columns: list[Column]) -> dict[str, Column]:
    """Without names, first columns that run in order like a year, month, day and hour are taken for them."""
    found: dict[str, Column] = {}
    order = np.zeros(1)
    for part, column in zip(("year", "month", "day", "hour"), columns[:-1], strict=False):
        if column.kind != "number" or not _in_range(column.values[:1], part)[0] >= 0:
            break
        is_needed = part == "year" or (np.diff(order) == 0).any()
        order = order * 100 + np.rint(_in_range(column.values, part))
        if not (
            is_needed and (column.values == np.rint(column.values)).all() and (np.diff(order) >= 0).all()
        ):
            break
        found[part] = column
    return found


def _in_range(values: Floats, part: str) -> Floats:
    least, greatest = _RANGES[part]
    return np.where((values >= least) & (values <= greatest), values, np.nan)
