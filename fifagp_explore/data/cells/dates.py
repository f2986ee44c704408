"""Text to days since 1970. The order of day and month is decided once, from the whole column."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore._types import Floats
from fifagp_explore.data.cells.decimals import Strings, Unreadable, first_row
from fifagp_explore.data.cells.respelling import respell
from fifagp_explore.data.cells.spelling import (
    CLOCK,
    DAY,
    DURATION,
    SPAN_OF_HOURS,
    WEEKDAY,
    YEAR_LAST,
    in_january,
    interval_mark,
    is_usual_date,
)
from fifagp_explore.data.clocks import UTC, zone_label, zone_with_offsets
from fifagp_explore.data.numbers import MICROSECONDS_A_DAY, calendar_days, days_to_dates, week_start
from fifagp_explore.data.vocabulary import MONTHS
from fifagp_explore.errors import via

# Hours east of UTC. Abbreviations that several zones share (CST, IST, BST) are left out on purpose.
ZONES = {
    "": 0, "Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5, "EDT": -4,
    "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
}  # fmt: skip
LAST_TWO_DIGIT_YEAR = 2049
IN_UTC = "Times with a zone were converted to UTC."
ISO_WEEKS = "Weeks were counted as in ISO 8601, and one that names no day is dated to its Monday."
AT_MIDDLES = "Each interval is dated to its middle."
_ZONE_ROWS = 500  # so many rows, from all along a column, tell its zone
_ZONE_AT_END = re.compile(
    r"(?:(?P<zone>(?<![A-Z])(?![AP]M)[A-Z]{1,4}) *|(?=[-+]))(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?::\d\d)?"
    r"(?: \d{4}|/P.*|\)|\[.*\])?$"
)
_NOT_A_DATE = "which is not a date like the others. Correct it, or list it as a missing value" + via(
    "missing"
)
_DAY = re.compile(rf"(?:{DAY}|[0-9]{{8}}),?")
_THREE_PARTS = re.compile(r"\d\d[-/. ]?(\d\d?|[^\W\d]+)[-/. ]?\d\d?,?")
_SPAN, _MONTH_AND_NUMBER = re.compile(r"\d{4}[-/]\d\d"), re.compile(r"[^\W\d]+\.?[-/ ]\d\d")


class Dates(NamedTuple):
    days: Floats
    notes: tuple[str, ...] = ()
    was_chosen: bool = False  # the column could not tell day from month, and `day_first` did


def parse_dates(cells: Strings, example: str, day_first: bool | None, year_first: bool | None) -> Dates:
    """Read dates, with or without times and zones, that are all spelled like `example`."""
    notes: list[str] = []
    odd = example
    while True:  # each turn rewrites one more spelling in every cell
        for respelling in [] if is_usual_date(odd) else respell(odd)[1]:
            cells = pc.replace_substring_regex(cells, respelling.pattern, respelling.replacement)
            example = re.sub(respelling.pattern, respelling.replacement, example)
            notes += filter(None, [respelling.note])
        try:
            dates = _parse_usual(cells, example, day_first, year_first)
        except Unreadable as failure:
            tried, odd = odd, cells[failure.row].as_py() or ""
            if odd == tried or is_usual_date(odd) or not is_usual_date(respell(odd)[0]):
                raise
        else:
            return dates._replace(notes=(*dates.notes, *notes))


def _parse_usual(cells: Strings, example: str, day_first: bool | None, year_first: bool | None) -> Dates:
    if mark := interval_mark(example):
        return _parse_intervals(cells, example, mark, day_first, year_first)
    if re.match(r"\d{8}:", example):
        cells, example = (
            pc.replace_substring(cells, ":", " ", max_replacements=1),
            example.replace(":", " ", 1),
        )
    if re.match(r"\d{4}-\d\d-\d\d", example) and (dates := _parse_iso(cells)) is not None:
        return dates
    if re.match(WEEKDAY, example):
        cells, example = pc.replace_substring_regex(cells, f"^{WEEKDAY}", ""), re.sub(WEEKDAY, "", example)
    if re.fullmatch(YEAR_LAST, example):
        cells = pc.replace_substring_regex(cells, YEAR_LAST, r"\1 \3 \2")
        example = re.sub(YEAR_LAST, r"\1 \3 \2", example)
    if re.search(r"\dT\d", example):
        cells, example = pc.replace_substring(cells, "T", " ", max_replacements=1), example.replace("T", " ")
    # Days and times of day repeat even where moments do not, so each is parsed once.
    words = example.split()
    length = next((n for n in (3, 2, 1) if len(words) >= n and _is_day(" ".join(words[:n]))), 1)
    days, times = _cut_evenly(cells, len(" ".join(words[:length]).encode())) or _cut_after(cells, length)
    may_be_monthly = len(pc.unique(times[:1000]).drop_null()) <= 1  # hours show that the rows are days
    dates = _parse_days(days, day_first, year_first, may_be_monthly)
    if "W" in example[4:6]:
        dates = dates._replace(notes=(*dates.notes, ISO_WEEKS))
    if not pc.max(pc.binary_length(times)).as_py():
        return dates
    hours, has_zone = parse_clock(times)
    return Dates(
        dates.days + hours / 24, (*dates.notes, IN_UTC) if has_zone else dates.notes, dates.was_chosen
    )


def _parse_intervals(
    cells: Strings, example: str, mark: str, day_first: bool | None, year_first: bool | None
) -> Dates:
    parts = pc.extract_regex(cells, f"^(?P<start>.+?) *{mark} *(?P<end>.+)$")
    if (row := first_row(pc.and_(parts.is_null(), cells.is_valid()))) >= 0:
        raise Unreadable(row, _NOT_A_DATE)
    starts, ends = (pc.struct_field(parts, name) for name in ("start", "end"))
    first, _, last = (part.strip() for part in example.partition(mark))
    if last.startswith("P"):
        dates = parse_dates(starts, first, day_first, year_first)
        middles = (dates.days + _moved_by(dates.days, ends, 1)) / 2
    elif first.startswith("P"):
        dates = parse_dates(ends, last, day_first, year_first)
        middles = (dates.days + _moved_by(dates.days, starts, -1)) / 2
    else:
        both = pa.chunked_array([*getattr(starts, "chunks", [starts]), *getattr(ends, "chunks", [ends])])
        try:  # together, since only one end may tell the day from the month
            dates = parse_dates(both, first, day_first, year_first)
        except Unreadable as failure:
            raise Unreadable(failure.row % len(cells), failure.fault, failure.is_ambiguous) from None
        begun, ended = dates.days.reshape(2, -1)
        middles = (begun + ended + ((ended < begun) & (ended % 1 == 0))) / 2  # 23:00 to 00:00 of one date
    return Dates(middles, (*dates.notes, AT_MIDDLES), dates.was_chosen)


def _moved_by(starts: Floats, durations: Strings, sign: int) -> Floats:
    spellings, codes = _distinct(durations)
    found = [re.fullmatch(DURATION, text) for text in spellings.to_pylist()]
    _refuse(np.array([each is None for each in found]), codes, _NOT_A_DATE)
    ends = np.full(len(starts), np.nan)
    for code, parts in enumerate(filter(None, found)):
        lengths: Any = {unit: sign * float(count) for unit, count in parts.groupdict().items() if count}
        later = pd.DatetimeIndex(days_to_dates(starts[codes == code])) + pd.DateOffset(**lengths)
        ends[codes == code] = (later - pd.Timestamp(0)) / pd.Timedelta(days=1)
    return ends


def zone_of(moments: Any, days: Floats) -> tuple[str, tuple[str, ...]]:
    """The zone that moments were written in, and a note on it; no zone, if they give none or follow none.

    Args:
        moments: Arrow text, or a Series of text or of datetimes.
        days: The same moments in UTC.
    """
    clock = getattr(getattr(moments, "dtype", None), "tz", None)
    rows = np.linspace(0, len(days) - 1, min(len(days), _ZONE_ROWS)).astype(int)
    rows = rows[np.isfinite(days[rows])]
    if isinstance(moments, pd.Series):
        picked = moments.iloc[rows].tolist()
        clock = clock or (getattr(picked[0], "tzinfo", None) if picked else None)
    else:
        picked = moments.take(rows).to_pylist()
    hours = np.array([_offset_in(str(each)) for each in picked])
    if not len(hours) or np.isnan(hours).any():
        return "", ()
    named = getattr(clock, "key", None) or getattr(clock, "zone", None)
    zone = (
        UTC if not hours.any() and "/" not in (named or "") else named or zone_with_offsets(days[rows], hours)
    )
    if not zone:
        return UTC, ("Their offsets follow no one zone's clock, so they are shown in UTC too.",)
    if not named and np.ptp(hours):
        return zone, (f"Their offsets change as those of {zone} do, so they are shown on that zone's clock.",)
    return zone, () if zone == UTC else (f"They are shown in their own zone, {zone_label(zone)}.",)


def _offset_in(text: str) -> float:
    """Hours east of UTC, from the end of a time; NaN if it gives no zone."""
    found = _ZONE_AT_END.search(text)
    if not found or not (found["zone"] or (found["offset"] and re.search(r"[T :]", text))):
        return np.nan
    return ZONES.get(found["zone"] or "", np.nan) + offset_hours(found["offset"] or "")


def order_note(day_first: bool) -> str:
    return f"Dates were read {'day' if day_first else 'month'} first."


def parse_spans_of_hours(cells: Strings) -> Floats:
    """The middles of spans such as 14:00 - 15:00, as hours after midnight."""
    parts = pc.extract_regex(cells, f"^{SPAN_OF_HOURS}$")
    if (row := first_row(pc.and_(parts.is_null(), cells.is_valid()))) >= 0:
        raise Unreadable(row, "which is not a span of hours like the others. Correct it")
    starts, ends = (parse_clock(pc.struct_field(parts, name))[0] for name in ("start", "end"))
    return (starts + ends + 24 * (ends < starts)) / 2


def parse_clock(cells: Strings, most_hours: float = 24) -> tuple[Floats, bool]:
    """Times of day as hours after midnight, UTC, and whether they gave a zone. Empty text is midnight."""
    spellings, codes = _distinct(cells)
    fields = pc.extract_regex(spellings, f"^ *(?:{CLOCK})?$")
    hour, minute, second = (_field_number(fields, name) for name in ("hour", "minute", "second"))
    half = _field_lookup(fields, "half", lambda text: {"": np.nan, "a": 0, "p": 12}[text[:1].lower()])
    zone = _field_lookup(fields, "zone", lambda text: ZONES.get(text, np.nan))
    offset = _field_lookup(fields, "offset", offset_hours)
    has_half = ~np.isnan(half)
    wrong = (hour + minute / 60 > most_hours) | (minute > 59) | (second >= 61) | (has_half & (hour > 12))
    wrong |= fields.is_null().to_numpy(zero_copy_only=False)
    _refuse(
        wrong,
        codes,
        "which has no valid time of day. Correct it, or list it as a missing value" + via("missing"),
    )
    _refuse(np.isnan(zone), codes, "whose zone is unknown or ambiguous. Write it as an offset, like +01:00")
    zoned = (_field_lookup(fields, "zone", len) + _field_lookup(fields, "offset", len)) > 0
    if zoned.any():
        _refuse(~zoned, codes, "which has no time zone though others do. Give every time a zone, or none")
    hours = np.where(has_half, hour % 12 + half, hour) + minute / 60 + second / 3600 - zone - offset
    return np.append(hours, np.nan)[codes], bool(zoned.any())


def _cut_evenly(cells: Strings, position: int) -> tuple[Strings, Strings] | None:
    """The text before and after `position`, if every cell has a space there or ends there. This is quick."""
    raw = cells.cast(pa.binary())
    times = pc.binary_slice(raw, position, 1 << 20)
    lengths = pc.min_max(pc.binary_length(raw)).as_py()
    is_even = lengths["min"] == lengths["max"] == position or pc.all(pc.starts_with(times, " ")).as_py()
    return (pc.binary_slice(raw, 0, position).cast(pa.string()), times.cast(pa.string())) if is_even else None


def _cut_after(cells: Strings, words: int) -> tuple[Strings, Strings]:
    pieces, space = pc.ascii_split_whitespace(cells, max_splits=words), pa.scalar(" ", cells.type)
    return pc.binary_join(pc.list_slice(pieces, 0, words), space), pc.binary_join(
        pc.list_slice(pieces, words), space
    )


def _parse_iso(cells: Strings) -> Dates | None:
    for zone in (None, "UTC"):
        try:
            moments = pc.cast(cells, pa.timestamp("us", zone)).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        days = moments.to_numpy(zero_copy_only=False) / MICROSECONDS_A_DAY
        return Dates(days, (IN_UTC,) if zone else ())
    return None


def _parse_days(
    cells: Strings, day_first: bool | None, year_first: bool | None, may_be_monthly: bool
) -> Dates:
    spellings, codes = _distinct(cells)
    texts = spellings.to_pylist()
    parts = np.array([_split_day(text) for text in texts], dtype=float)
    year, month, day, is_open, is_short = parts.T
    _refuse(np.isnan(year), codes, _NOT_A_DATE)
    notes, was_chosen = [], False
    is_open, is_short = is_open > 0, is_short > 0
    if len(texts) > 2 and all(map(_SPAN.fullmatch, texts)) and ((year + 1) % 100 == month).all():
        month = np.ones(len(month))
        notes.append(f"Spans such as {texts[0]} were dated to the start of their first year.")
    is_bare = all(map(_MONTH_AND_NUMBER.fullmatch, texts)) and len(texts) > 2
    if is_bare and year.min() >= 1 and year.max() <= 31 and np.mean(np.diff(month) == 0) > 0.5:
        _refuse(is_short, codes, "which may be a day with no year. Write the years in full")
    if year_first and is_short.all() and all(map(_THREE_PARTS.fullmatch, texts)):
        # The number that comes first was taken for the month, or beside a month's name for the day.
        year, month, day = np.where(is_open, (month, day, year), (day, month, year))
        is_open, was_chosen = np.zeros_like(is_open), True
        notes.append("Dates were read year first.")
    elif year_first and is_open.any():
        _refuse(is_open, codes, "which does not start with its year. Change the date order", True)
    elif is_open.all() and is_short.all() and day_first is None and year_first is None:
        as_year_first = calendar_days(with_century(month), day, year)
        if (month > 31).any() and np.isfinite(as_year_first).all():
            year, month, day, is_open = month, day, year, ~is_open
            notes.append("Dates were read year first.")
        elif _may_start_with_year(as_year_first, with_century(year), month, day):
            fault = (
                "which may start with its year. If it does, say so"
                + via("year_first", True)
                + ". Otherwise choose the date order"
                + via("day_first", True, False)
            )
            _refuse(is_open, codes, fault, True)
    if is_open.any():
        proves_day_first, proves_month_first = is_open & (month > 12), is_open & (day > 12)
        was_chosen = day_first is not None
        if proves_day_first.any() and proves_month_first.any():
            rarer = min(proves_day_first, proves_month_first, key=np.sum)
            _refuse(rarer, codes, "but its other dates put day and month in the other order. Use one order")
        if proves_day_first.any() or proves_month_first.any():
            if day_first is not None:
                fault = f"which cannot be {'day' if day_first else 'month'} first. Change the date order"
                _refuse(proves_month_first if day_first else proves_day_first, codes, fault, True)
            day_first = bool(proves_day_first.any())
        elif (
            day_first is None
            and may_be_monthly
            and _are_months(year, day, month) != _are_months(year, month, day)
        ):
            day_first, was_chosen = _are_months(year, day, month), True
            notes.append("Every date is the first of a month in one order only, and that order was taken.")
        elif day_first is None:
            fault = (
                "which could be day first or month first, and no date in the column tells which. "
                "Choose the date order" + via("day_first", True, False)
            )
            _refuse(is_open & (day != month), codes, fault, True)
        if day_first:
            month, day = np.where(is_open, day, month), np.where(is_open, month, day)
        notes.append(order_note(bool(day_first)))
    if is_short.any():
        year[is_short] = full = with_century(year[is_short])
        notes.append(f"Two-digit years were read as {full.min():.0f} to {full.max():.0f}.")
    days = calendar_days(year, month, day)
    _refuse(np.isnan(days), codes, "which is not in the calendar. Correct it")
    return Dates(np.append(days, np.nan)[codes], tuple(notes), was_chosen)


def _may_start_with_year(as_year_first: Floats, year: Floats, month: Floats, day: Floats) -> bool:
    """Whether the dates span far less time when read year first, or are in order only then."""
    if 0 < 5 * np.ptp(as_year_first) < 365 * np.ptp(year):
        return True
    others = (calendar_days(year, *rest) for rest in ((month, day), (day, month)))
    return len(year) > 12 and _is_in_order(as_year_first) and not any(map(_is_in_order, others))


def _are_months(year: Floats, month: Floats, day: Floats) -> bool:
    """Whether dates are the firsts of a whole year's months, or of months that run on into another year.

    A few within one year could as well be the first days of January.
    """
    months = np.unique(12 * year + month)
    if (day != 1).any() or len(months) < 3 or np.ptp(month) == 0:
        return False
    gaps = np.diff(months)
    runs_on = (gaps[np.diff((months - 1) // 12) > 0] == gaps.min()).any()
    return bool(runs_on or np.ptp(month) + gaps.min() == 12)


def _is_in_order(days: Floats) -> bool:
    steps = np.diff(days)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_day(text: str) -> bool:
    return bool(_DAY.fullmatch(in_january(text)))


def _split_day(text: str) -> tuple[float, float, float, bool, bool]:
    """Year, month and day; whether the last two may be swapped; whether the century is left out."""
    if not _is_day(text):
        return np.nan, np.nan, np.nan, False, False
    numbers = re.findall(r"\d+", text)
    named = [MONTHS[word] for word in re.findall(r"[^\W\d]+", text.lower()) if word in MONTHS]
    if week := re.fullmatch(r"(\d{4})[- ]?W(\d\d?)-?(\d)?,?", text):
        day = week_start(np.array([float(week[1])]), np.array([float(week[2])]))[0] + int(week[3] or 1) - 1
        date = datetime.date(1970, 1, 1) + datetime.timedelta(day) if np.isfinite(day) else None
        return (date.year, date.month, date.day, False, False) if date else (int(week[1]), 0, 0, False, False)
    if len(numbers[0]) == 8:
        numbers = [text[:4], text[4:6], text[6:8]]
    year_is_first = len(numbers[0]) == 4
    year = numbers.pop(0 if year_is_first else -1)
    month, day, *_ = *named, *map(int, numbers), 1
    if "Q" in text:
        month = 3 * month - 2
    return int(year), month, day, len(numbers) == 2 and not year_is_first, len(year) == 2


def with_century(years: Floats) -> Floats:
    """Two-digit years as the shortest run of years that they can be: 58 to 01 is 1958 to 2001."""
    present = np.unique(years)
    last = present[np.diff(present, append=present[0] + 100).argmax()]
    full_last = LAST_TWO_DIGIT_YEAR - (LAST_TWO_DIGIT_YEAR - last) % 100
    return full_last - (last - years) % 100


def _distinct(cells: Strings) -> tuple[Strings, Any]:
    """The different cells, and each row's index into them; -1 for a missing cell."""
    encoded = cells.dictionary_encode()
    encoded = encoded.combine_chunks() if isinstance(encoded, pa.ChunkedArray) else encoded
    return encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()


def _refuse(wrong: Any, codes: Any, fault: str, is_ambiguous: bool = False) -> None:
    if wrong.any():
        raise Unreadable(first_row(pa.array(np.append(wrong, False)[codes])), fault, is_ambiguous)


def _field_number(fields: Any, name: str) -> Floats:
    text = pc.replace_substring(pc.struct_field(fields, name).fill_null(""), ",", ".")
    return pc.cast(pc.utf8_lpad(text, 1, "0"), pa.float64()).to_numpy()


def _field_lookup(fields: Any, name: str, meaning: Any) -> Floats:
    spellings, codes = _distinct(pc.struct_field(fields, name).fill_null(""))
    return np.array([meaning(text) for text in spellings.to_pylist()], dtype=float)[codes]


def offset_hours(text: str) -> float:
    digits = text[1:].replace(":", "")
    hours = int(digits[:-2]) + int(digits[-2:]) / 60 if len(digits) > 2 else int(digits or 0)
    return -hours if text.startswith("-") else hours
