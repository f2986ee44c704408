"""Delimited text. The first lines are studied in Python; Arrow then splits the rest."""

import re
from typing import NamedTuple

from fifagp_explore.data import limits
from fifagp_explore.data.cells.body import Body, preamble_note, tabulate
from fifagp_explore.data.cells.header import is_units
from fifagp_explore.data.cells.layout import NO_TABLE, Row, TablePlace, ends_in_remark, filled, find_layout
from fifagp_explore.data.cells.signs import FIRST_BYTES
from fifagp_explore.data.cells.spelling import ABOVE, BELOW, is_comment, is_detail, is_value, kind_of
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.separator import find_separator, split_line
from fifagp_explore.data.readers.splitting import check_quotes, split_cells
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError

HEAD_LINES = 400  # lines rich in digits that are studied, besides comments and prose
MOST_HEAD_LINES = 20_000
HEAD_BYTES = 2_000_000
_LOOSE_SIGN = re.compile(rf"(?<=\s)({BELOW}|{ABOVE})( +)(?=\.?\d)".encode())


class TextLine(NamedTuple):
    text: str
    number: int
    offset: int


def read_text(content: bytes, choices: LoadChoices) -> Table:
    """A table from UTF-8 text whose lines end in a line feed."""
    body, notes = find_body(content, choices)
    return tabulate(body, choices).noting(*notes)


def find_body(content: bytes, choices: LoadChoices) -> tuple[Body, tuple[str, ...]]:
    """The cells under the header, and a note on what was above it."""
    lines = _first_lines(content)
    declared = re.fullmatch(r'"?sep=([,;:| \t~])"?[,;\t]*', lines[0].text, re.IGNORECASE)
    live = [line for line in lines[bool(declared) :] if not is_comment(line.text)]
    separator = declared[1] if declared else find_separator([line.text for line in live])
    if choices.decimal == separator and all(re.fullmatch(r"[^,]*|-?[\d.]+,\d+", line.text) for line in live):
        separator = "\t"  # one column, with decimal commas
    if separator == " " and (joined := _with_signs_joined(content)) is not None:
        return find_body(joined, choices)
    rows = [split_line(line.text, separator) for line in live]
    limits.check_shape(1, max(map(len, rows), default=0))
    layout = find_layout(rows)
    start = live[layout.start]
    header = _header(lines, live, rows, layout, separator)
    data = [row for row in rows[layout.start :] if len(row) == layout.width]
    if separator == " " and len(data) < 3 and 2 * len(layout.value_columns) < layout.width:
        raise DataError(NO_TABLE)  # sentences with a few numbers in them
    width = max([layout.width, *(len(row) for row in header.values() if separator != " ")])
    line_count = content.count(b"\n", start.offset)
    limits.check_shape(line_count, width)

    columns, ragged = split_cells(content, start.offset, separator, width)
    if len(columns[0]) < line_count + (not content.endswith(b"\n")) or content.count(b'"', -200) % 2:
        check_quotes(columns, ragged, separator, start.number, content)
    body = Body(
        columns, list(header.values()), layout.value_columns, start.number, ragged, separator, layout.width
    )
    body.ends_abruptly = not content.endswith(b"\n")
    skipped = sum(1 for line in lines if line.number < start.number and line.text.strip(" \t,;|"))
    return body, preamble_note(skipped - len(header), "line")


def _with_signs_joined(content: bytes) -> bytes | None:
    """Between spaces, "< 0.5" is one cell, unless "=" shows a column of signs. None if there is none."""
    if not any(mark in content for mark in FIRST_BYTES) or re.search(rb"\d +=+ +\d", content):
        return None
    joined, count = _LOOSE_SIGN.subn(rb"\2\1", content)  # the columns stay straight
    return joined if count else None


def _first_lines(content: bytes) -> list[TextLine]:
    lines: list[TextLine] = []
    offset, number, with_digits = 0, 1, 0
    while offset < len(content) and with_digits < HEAD_LINES and number < MOST_HEAD_LINES:
        if offset > HEAD_BYTES and number > 5:
            break
        end = _line_end(content, offset)
        limits.check_shape(1, max(content.count(mark, offset, end) for mark in (b",", b";", b"\t")))
        if end - offset > HEAD_BYTES:
            raise DataError(f"Line {number:,} is {end - offset:,} bytes long. Save one row on each line.")
        text = content[offset:end].decode()
        lines.append(TextLine(text, number, offset))
        is_rich = len(re.findall(r"\d", text[:200])) > len(text[:200]) / 10
        with_digits += is_rich and not is_comment(text) and not is_detail(text)
        offset, number = end + 1, number + text.count("\n") + 1
    return lines


def _line_end(content: bytes, offset: int) -> int:
    """Where a row ends. A quoted cell may run over a few lines, as a spreadsheet's wrapped names do."""
    ends: list[int] = []
    end = offset - 1
    while len(ends) < 20 and end < len(content):
        found = content.find(b"\n", end + 1)
        ends.append(end := len(content) if found < 0 else found)
        if content.count(b'"', offset, end) % 2 == 0:
            return end
        if not re.search(rb'(^|[,;\t])"[^"]*$', content[offset:end]):
            break
    return ends[0]


def _header(
    lines: list[TextLine], live: list[TextLine], rows: list[Row], layout: TablePlace, separator: str
) -> dict[int, Row]:
    """The header rows by line number, each matched to the columns of the data."""
    first = rows[layout.start]
    header = {
        live[index].number: _aligned(live[index].text, separator, rows[layout.start :], layout.width)
        for index in range(layout.header, layout.start)
        if any(kind_of(cell) != "missing" for cell in rows[index])
    }
    if separator == "," and len(first) == 2 and layout.start and len(rows[layout.start - 1]) == 1:
        # One name over 2,5 and 3,25 is a column with decimal commas, not a title over two columns.
        above = live[layout.start - 1]
        if above.text.strip() and all(
            re.fullmatch(r"-?\d+,\d+|", line.text) for line in live[layout.start :]
        ):
            header = {above.number: [above.text]}
    if separator == " ":
        header = {number: row for number, row in header.items() if len(row) == layout.width}
    elif (
        header
        and (named := max(map(len, header.values()))) < len(first)
        and any(first[named:])
        and not (named >= layout.width and ends_in_remark(first, layout.value_columns, named))
    ):
        raise DataError(
            f"The header in line {max(header):,} has {counted(named, 'name')}, but the rows have "
            f"{filled(first)} cells. Name every column, and put quotes round numbers that hold a comma."
        )
    comments = [line for line in lines if line.number < live[layout.start].number and is_comment(line.text)]
    return header or _commented_header(comments, separator, rows[layout.start :], layout.width)


def _commented_header(
    comments: list[TextLine], separator: str, data: list[Row], width: int
) -> dict[int, Row]:
    """Names in the last comment, as numpy.savetxt writes them, or in the last two if one holds the units."""
    found: dict[int, Row] = {}
    for line in reversed([line for line in comments if re.search(r"\w", line.text)][-2:]):
        text = re.sub(r"^[\s#%!/]+((?i:columns|fields):)?", "", line.text)
        if separator != " " and re.match(r"% ?\w|# of ", line.text):
            text = line.text  # "% cover" and "# of birds" are names
        rows = (
            _aligned(text, mark, data, width) for mark in ("," if separator == " " else separator, ",", " ")
        )
        fitting = (row for row in rows if len(row) == width > 1)
        names = next((row for row in fitting if not any(is_value(c) or c.endswith(":") for c in row)), None)
        if names is None or (found and not is_units(next(iter(found.values())), [names])):
            break
        found = {line.number: names} | found
    return found


def _aligned(text: str, separator: str, data: list[Row], width: int) -> Row:
    """A header line's names, allowing for the usual reasons that they are not one for each cell."""
    text = text.replace("|", " ") if separator == " " and text.startswith("|") else text
    row = split_line(text, separator)
    if separator == " " and len(row) != width:
        for spelling in (r"\S+(?: [\[(][^\])]*[\])])?", r"\S+(?: \S+)*"):
            if len(names := re.findall(spelling, text)) == width:
                return names
    if len(row) != width - 1:
        return row
    kinds = [kind_of(cell) for cell in data[0]]
    if separator == " " and "clock" in kinds[1:] and kinds[(at := kinds.index("clock", 1)) - 1] == "date":
        return [*row[:at], "time of day", *row[at:]]
    # R's write.table leaves out the name over its row numbers.
    if text.startswith('"') and [cells[:1] for cells in data[:3]] == [["1"], ["2"], ["3"]]:
        return ["", *row]
    return row
