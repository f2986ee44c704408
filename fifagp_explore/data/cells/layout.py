"""Find where the data start among the first rows of a text file or a sheet."""

import re
from itertools import pairwise
from typing import NamedTuple

from fifagp_explore.data.cells.spelling import is_detail, is_value, kind_of
from fifagp_explore.errors import DataError

Row = list[str]

MOST_HEADER_ROWS = 5
_LABEL = re.compile(r"\([^.]*\)|")
_YEAR = re.compile(r"(18|19|20|21)\d\d")
NO_TABLE = (
    "No rows of numbers or dates were found. Check that the file holds a table, with data under its header, "
    "and no units or words in the cells."
)


class TablePlace(NamedTuple):
    """Rows before `header` are a preamble, and the data begin at `start`; they are equal without a header."""

    header: int
    start: int
    width: int
    value_columns: list[int]  # those that hold numbers or dates


def find_layout(rows: list[Row]) -> TablePlace:
    """Learn from the last rows which columns hold values, then find the first row that has them there."""
    body = [row for row in rows if any(map(is_value, row[:200]))]
    body = ([row for row in body if not is_detail(" ".join(row[:8]))] or body)[-40:]
    if not body:
        raise DataError(NO_TABLE)
    body = body[len(body) // 4 :]
    widths = [len(row) for row in body]
    width = max(set(widths), key=lambda candidate: (widths.count(candidate), candidate))
    body = [row for row in body if len(row) == width]
    values = [column for column in range(width) if _holds_values([row[column] for row in body[-12:]])]
    values = values or [next(column for column, cell in enumerate(body[-1]) if is_value(cell))]
    width = _without_remarks(rows, values, width)
    start = _first_data_row(rows, values, width)
    header = _header_above(rows, start, values)
    is_unnamed = all(2 * filled(row) < filled(rows[start]) for row in rows[header:start])
    if is_unnamed and _is_numeric_header(rows[start:], values):
        header, start = start, start + 1
    return TablePlace(header, start, width, values)


def _without_remarks(rows: list[Row], values: list[int], width: int) -> int:
    """The table's width, where most rows end in a remark, but the header and some rows have none."""
    bare = values[-1] + 1
    short = [row for row in rows if len(row) == bare] if 1 < len(values) <= bare < width else []
    has_bare_row = any(kinds_in(row, values) == (len(values), 0) for row in short)
    has_wide_header = any(len(row) == width and not kinds_in(row, values)[0] for row in rows)
    is_named = any(_is_names(row, values) for row in short)
    return bare if has_bare_row and is_named and not has_wide_header else width


def filled(row: Row) -> int:
    return sum(map(bool, row))


def kinds_in(row: Row, columns: list[int]) -> tuple[int, int]:
    """How many of a row's cells in those columns are values, and how many are words."""
    kinds = [kind_of(row[column]) for column in columns if column < len(row)]
    if len(row) > 1 and "number" in kinds and all(_LABEL.fullmatch(cell) for cell in row):
        return 0, len(kinds) - kinds.count("missing")  # (1), (2) and (000) under names are no negatives
    words = kinds.count("text")
    return len(kinds) - words - kinds.count("missing"), words


def is_prose(row: Row, values: list[int], width: int) -> bool:
    """Whether a row of the wrong length is a sentence that happens to hold a number."""
    if len(row) == width or kinds_in(row, values) == (max(len(values), 3), 0):
        return False
    # One number among words may be part of a sentence, unless only a word follows it.
    if (len(values) > 1 or len(row) - 1 == width > 1) and ends_in_remark(row, values, width):
        return False
    return is_detail(" ".join(row[:8])) or kinds_in(row, list(range(len(row))))[1] > width - len(values)


def ends_in_remark(row: Row, values: list[int], width: int) -> bool:
    """Whether a long row is a whole row of data, and then a word such as "Provisional", or a note."""
    remark = next(filter(None, row[width:]), "")
    if not remark or (row[width] and kind_of(remark) != "text" and not remark.startswith("#")):
        return False
    count, words = kinds_in(row, values)
    return (
        not words
        and 0 < count == kinds_in(row[:width], list(range(width)))[0]
        and not is_detail(" ".join(row[:8]))
    )


def _holds_values(cells: list[str]) -> bool:
    values, words = kinds_in(cells, list(range(len(cells))))
    return values > 0 and values >= words


def _is_clean(row: Row, values: list[int]) -> bool:
    count, words = kinds_in(row, values)
    return count > 0 and words == 0


def _is_names(row: Row, values: list[int]) -> bool:
    count, words = kinds_in(row, values)
    return words > count and (2 * words > len(values) or words >= 3)


def _first_data_row(rows: list[Row], values: list[int], width: int) -> int:
    clean = [
        index
        for index, row in enumerate(rows)
        if _is_clean(row[:500], values) and not is_prose(row, values, width)
    ]
    if not clean:
        return next(index for index, row in enumerate(rows) if kinds_in(row, values)[0])
    if clean[1:] and 3 * len(rows[clean[0]]) <= width == len(rows[clean[1]]):
        clean = clean[1:]  # a line of counts or years above the table
    start = clean[0]
    # A date, a count or a station's position in a preamble can look like data. A header after it shows that
    # it is not; but whole rows of data before some words are data.
    for index in range(start + 1, clean[len(clean) // 2] + 1):
        row = rows[index]
        if not (_is_names(row, values) and filled(row) >= len(values)) or row in rows[:start]:
            continue
        if start and _is_names(rows[start - 1], values) and filled(rows[start - 1]) == filled(row):
            break  # the table already has its header
        before = [rows[above] for above in clean if start <= above < index]
        if sum(kinds_in(above, values)[0] == len(values) for above in before) > 1:
            break
        start = next(below for below in clean if below > index)
    return _with_faulty_rows(rows, start, values)


def _with_faulty_rows(rows: list[Row], start: int, values: list[int]) -> int:
    """Move the start up over data rows with a stray word, which must not pass for a header or a title."""
    first = start
    for index in range(start - 1, -1, -1):
        row = rows[index]
        if not filled(row):
            continue
        count, words = kinds_in(row, values)
        if not words and filled(row) and len(row) == len(rows[start]) and len(values) > 1 and not count:
            continue
        if not count or len(row) != len(rows[start]):
            return start if _is_names(row, values) and words >= len(values) - 1 and index < start else first
        if kinds_in(row, values[:1])[0] and count >= words:
            first = index
        elif count < words:
            return first
        start = index
    return first


def _header_above(rows: list[Row], start: int, values: list[int]) -> int:
    """The first of the header rows: the run of rows of words that ends just above the data."""
    width = filled(rows[start])
    header = start
    for index in range(start - 1, -1, -1):
        row = rows[index]
        if not any(kind_of(cell) != "missing" for cell in row):
            if header == start or not _is_names(rows[header], values):
                continue
            break
        is_title = filled(row) == 1 and bool(row[0]) and max(width, len(values)) > 1
        # pandas writes the name of the index on a row of its own, under several rows of column names.
        above = rows[max(index - 2, 0) : index]
        if (
            header == start
            and len(above) == 2
            and all(len(each) == len(row) == filled(each) for each in above)
        ):
            is_title = is_title and not all(_is_names(each, values) for each in above)
        is_preamble = header < start and _is_names(rows[header], values) and any(map(is_value, row[:2]))
        is_preamble |= header < start and _describes_logger(row, rows[header], rows[start], values)
        if is_title or is_preamble or sum(map(any, rows[index:start])) > MOST_HEADER_ROWS:
            break
        header = index
    return header


def _describes_logger(row: Row, below: Row, data: Row, values: list[int]) -> bool:
    """Whether a row above the names tells of the instrument, as in TOA5: its cells match no columns."""
    if row[0] in ("TOA5", "TOACI1"):
        return True
    is_longer = filled(row) > len(data) or any(map(is_value, row))
    return is_longer and filled(row) > filled(below) >= filled(data) and _is_names(below, values)


def _is_numeric_header(rows: list[Row], values: list[int]) -> bool:
    """Whether the first row labels the columns with numbers or dates, as in a wide table."""
    first, *others = (row for row in rows[:8] if filled(row))
    others = [row for row in others if any(map(is_value, row))] or others
    if not others:
        return False
    if _are_years(first, values) and not any(_has_year(row, values) for row in others):
        return True  # wherever the rows' names are, if they have any
    if first == [str(position) for position in range(len(first))] and len(first) > 1:
        # A frame without names is saved under 0, 1, 2. A curve may well start at (0, 1), but it then rises.
        is_curve = len(first) == 2 and _is_ordered([row[0] for row in (first, *others)])
        return not is_curve and all(any("." in cell for cell in row) for row in others)
    labels = [first[column] for column in values if 0 < column < len(first)]
    has_corner = not is_value(first[0]) and all(row[0] for row in others)
    if not has_corner or len(labels) < (3 if first[0] else 2):
        return False
    if all(kind_of(label) == "date" for label in labels):
        return kind_of(others[0][-1]) != "date"
    if not _is_ordered(labels):
        return False
    if not first[0] and len(labels) > 2:
        return True
    whole = all(label.isdigit() for label in labels)
    return (
        whole
        and len({int(b) - int(a) for a, b in pairwise(labels)}) == 1
        and (len(labels) > 2 or labels == ["0", "1"])
        and not (first[0] and all(_is_ordered(row[1:]) for row in others))
    )


def _are_years(row: Row, values: list[int]) -> bool:
    """Whether the row's values are three or more years at even steps, in any order."""
    cells = [row[column] for column in values if column < len(row) and is_value(row[column])]
    if len(cells) < 3 or not all(map(_YEAR.fullmatch, cells)):
        return False
    return {later - earlier for earlier, later in pairwise(sorted(map(int, cells)))} in ({1}, {2}, {5}, {10})


def _has_year(row: Row, values: list[int]) -> bool:
    cells = [row[column] for column in values if column < len(row)]
    return 2 * sum(bool(_YEAR.fullmatch(cell)) for cell in cells) >= len(cells)


def _is_ordered(cells: list[str]) -> bool:
    try:
        steps = [b - a for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells)]
    except ValueError:
        return False
    return all(step > 0 for step in steps) or all(step < 0 for step in steps)
