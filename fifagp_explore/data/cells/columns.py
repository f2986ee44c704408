"""One column of text to a `Column`: decide what it holds, then convert every cell or say which one fails."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore._types import Floats
from fifagp_explore.data.cells.dates import (
    AT_MIDDLES,
    IN_UTC,
    parse_clock,
    parse_dates,
    parse_spans_of_hours,
    zone_of,
)
from fifagp_explore.data.cells.decimals import (
    Strings,
    Unreadable,
    parse_numbers,
    plain_numbers,
    proven_marks,
    with_plain_digits,
)
from fifagp_explore.data.cells.flags import with_leading_minus, without_flags
from fifagp_explore.data.cells.signs import without_signs
from fifagp_explore.data.cells.spelling import (
    MISSING,
    SPAN_OF_HOURS,
    is_half_day,
    is_usual_date,
    is_value,
    kind_of,
    month_number,
    period_of,
)
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.names import is_clock, is_identifier, is_station, is_week
from fifagp_explore.data.phrases import quoted
from fifagp_explore.data.table import PREVIEW_ROWS, Column, Kind, empty_column
from fifagp_explore.errors import via

SAMPLE_CELLS = 40
DECIMAL_COMMAS = "Commas were read as decimal marks."
_YEAR_AND_WEEK = "([0-9]{4})[-/]([0-9]{1,2})"
# These are short for months in some languages, but "set 12" among "set 13" and "set 14" is a label.
_NUMBERED_THING = re.compile(r"(?i:set|gen|mag|out|des|ara|sie|lis)[-/ ]?\d+")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d")


class Style(NamedTuple):
    """What the rest of the source says about how its cells are written.

    Attributes:
        place: Where a row is, in words, such as "line 12".
        usual_mark, plain_mark: The decimal mark that decides 1,234 and 1.234, or None if nothing does.
    """

    choices: LoadChoices
    place: Callable[[int], str]
    usual_mark: str | None
    plain_mark: str | None


def style_of(
    columns: list[Strings], choices: LoadChoices, place: Callable[[int], str], separator: str = ""
) -> Style:
    if choices.decimal:
        return Style(choices, place, choices.decimal, choices.decimal)
    if not separator:  # typed cells say nothing of how the text among them was written
        return Style(choices, place, None, ".")
    samples = [sample for sample in map(_sample, columns[:100]) if _kind(sample, "") == "number"]
    proven = proven_marks(
        re.sub(r"^[^-+−0-9.,]+|[^0-9]+$", "", cell) for sample in samples for cell in sample
    )
    if len(proven) == 1:
        return Style(choices, place, *proven, *proven)
    # Semicolons come from countries where 1.234 is over a thousand, and 987 beside 1.234 suggests the same.
    is_mixed = any(0 < sum("." in cell for cell in sample) < len(sample) for sample in samples)
    return Style(choices, place, None, None if proven or is_mixed or separator == ";" else ".")


def parse_column(name: str, cells: Strings, style: Style) -> Column:
    """Convert trimmed cells. A column that cannot be read is returned with its problem, not raised."""
    column = _parse_column(name, cells, style)

    def reread(rows: np.ndarray) -> Column:
        return parse_column(
            name, cells.take(rows), style._replace(place=lambda at: style.place(int(rows[at])))
        )

    if column.flags or (column.problem and column.kind not in ("text", "empty")):
        return replace(column, cells=cells, reread=reread)
    return (
        replace(column, cells=cells)
        if column.problem or is_identifier(name) or _is_months(column)
        else column
    )


def _is_months(column: Column) -> bool:
    return column.kind == "number" and any(map(month_number, column.texts[:3]))


def _parse_column(name: str, cells: Strings, style: Style) -> Column:
    texts = tuple(cell or "" for cell in cells[:PREVIEW_ROWS].to_pylist())
    column = Column(name, "number", np.broadcast_to(np.nan, len(cells)), texts=texts)
    sample = _sample(cells)
    if holds_text(cells, style):
        column = replace(column, kind="text", problem=_not_numbers(name, sample))
        return replace(column, values=_halves(cells)) if all(map(is_half_day, sample)) else column
    if style.plain_mark == "." and _kind(sample, name) == "number":
        values = plain_numbers(cells)
        if values is not None:
            return replace(column, values=values)
    cells = with_plain_digits(cells)
    markers = [*MISSING, *style.choices.missing_words]
    if pc.min(pc.binary_length(cells)).as_py() <= max(map(len, markers)):
        cells = pc.if_else(pc.is_in(cells, pa.array(markers, cells.type)), None, cells)
    if cells.null_count == len(cells):
        return empty_column(name, len(cells))
    sample = _sample(cells.drop_null())
    column = replace(column, kind=_kind(sample, name))
    try:
        return _converted(column, cells, sample, style)
    except Unreadable as failure:
        cell, place = quoted(cells[failure.row].as_py()), style.place(failure.row)
        column = replace(column, problem=f"{name!r} has {cell} in {place}, " + failure.fault + ".")
        if failure.is_ambiguous:
            return replace(column, question="decimal" if column.kind == "number" else "day_first")
        return column


def _halves(cells: Strings) -> Floats:
    """AM as 0 and PM as 12, for the times in the column before."""
    initials = pc.utf8_slice_codeunits(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), 0, 1)
    found = pc.index_in(initials, pa.array(["a", "p"], initials.type))
    return 12.0 * found.to_numpy(zero_copy_only=False)


def _converted(column: Column, cells: Strings, sample: list[str], style: Style) -> Column:
    if column.kind == "number":
        notes: list[str] = []
        try:
            values, mark, units = parse_numbers(cells, sample, style.usual_mark, style.plain_mark)
        except Unreadable:  # marks round numbers are rare, so they are sought only now
            cells, flags = without_flags(cells)
            cells, censored = without_signs(cells)
            cells, notes = with_leading_minus(cells)
            if cells.null_count == len(cells):
                return empty_column(column.name, len(cells))
            sample, column = _sample(cells.drop_null()), replace(column, flags=flags, censored=censored)
            values, mark, units = parse_numbers(cells, sample, style.usual_mark, style.plain_mark)
        if mark == "," and any("," in cell for cell in sample):
            notes.append(DECIMAL_COMMAS)
        if any((group := "," if mark == "." else ".") in cell for cell in sample):
            notes.append(f"{'Commas' if group == ',' else 'Points'} were read as thousands marks.")
        return replace(column, values=values, units=units, notes=tuple(notes))
    if column.kind == "date":
        if is_week(column.name) and all(re.fullmatch(_YEAR_AND_WEEK, cell) for cell in sample):
            cells = pc.replace_substring_regex(cells, f"^{_YEAR_AND_WEEK}$", r"\1-W\2")
            sample = _sample(cells)
        example = max((cell for cell in sample if kind_of(cell) == "date"), key=len)
        days, remarks, was_chosen = parse_dates(
            cells, example, style.choices.day_first, style.choices.year_first
        )
        column = replace(column, values=days, notes=remarks, question="day_first" if was_chosen else None)
        zone, on_zone = zone_of(cells, days) if IN_UTC in remarks else ("", ())
        return replace(column, notes=(*remarks, *on_zone), zone=zone, period=period_of(example))
    if column.kind == "clock" and re.fullmatch(SPAN_OF_HOURS, sample[0]):
        return replace(column, values=parse_spans_of_hours(cells), units="hours", notes=(AT_MIDDLES,))
    if column.kind == "clock":
        hours, has_zone = parse_clock(cells, most_hours=np.inf)  # on its own, it may be an elapsed time
        column = replace(column, values=hours, units="hours")
        return (
            replace(column, notes=(IN_UTC,), cells=cells) if has_zone else column
        )  # a date will tell the zone
    if all(map(month_number, sample)):
        spellings = pc.unique(cells.drop_null())
        months = np.array([month_number(name) or np.nan for name in spellings.to_pylist()] + [np.nan])
        if not np.isnan(months[:-1]).any():
            values = months[pc.index_in(cells, spellings).fill_null(-1).to_numpy()]
            return replace(column, kind="number", values=values)
    return replace(column, problem=_not_numbers(column.name, sample))


def holds_text(cells: Strings, style: Style) -> bool:
    """Whether a glance shows a column of words, which then needs no more work."""
    sample = [cell.strip() for cell in _sample(cells)]
    is_word = (kind_of(cell) == "text" and cell not in style.choices.missing_words for cell in sample)
    return bool(sample) and all(is_word) and not any(map(month_number, sample))


def _not_numbers(name: str, sample: list[str]) -> str:
    example = quoted(next((cell for cell in sample if not is_value(cell)), sample[0]))
    return (
        f"{name!r} holds text such as {example}, not numbers or dates. "
        "Choose another column, or list that text as a missing value" + via("missing") + "."
    )


def _sample(cells: Strings) -> list[str]:
    """Cells from all along a column, without the missing ones."""
    rows = np.linspace(0, len(cells) - 1, min(len(cells), SAMPLE_CELLS)).round()
    is_whole = not isinstance(cells, pa.ChunkedArray) or cells.num_chunks == 1  # `take` would join the chunks
    picked = (
        cells.take(rows.astype(int)).to_pylist() if is_whole else (cells[int(row)].as_py() for row in rows)
    )
    return [cell for cell in picked if cell is not None and cell not in MISSING]


def _kind(sample: list[str], name: str) -> Kind:
    kinds = Counter(kind_of(cell) for cell in sample)
    if 2 * kinds["text"] > len(sample) or not sample:
        return "text"
    if all(map(_NUMBERED_THING.fullmatch, sample)) and len({cell[:3] for cell in sample}) == 1:
        return "text"
    is_rare_date = kinds["date"] and not any(map(is_usual_date, sample))
    if is_rare_date and (kinds["text"] or is_identifier(name) or is_station(name)):
        return "text"  # 2024_07 may as well be a sample's number
    # 18.00.00 is a time, and 10.03.04 is one only in a column that is called so.
    dotted = all(_DOTTED_CLOCK.fullmatch(cell) for cell in sample)
    if dotted and (is_clock(name) or any(".00." in cell for cell in sample)):
        return "clock"
    candidates: tuple[Kind, ...] = ("number", "date", "clock")
    return max(candidates, key=lambda kind: kinds[kind])  # type: ignore[index]
