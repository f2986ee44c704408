"""Delimited text. The first lines are studied in Python; Arrow then splits the rest."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fifagp_explore.data import limits
from fifagp_explore.data.cells.body import Body, preamble_note, tabulate
from fifagp_explore.data.cells.decimals import Strings, first_row
from fifagp_explore.data.cells.layout import Layout, Row, filled, find_layout
from fifagp_explore.data.cells.spelling import is_comment, is_value, kind_of
from fifagp_explore.data.choices import Choices
from fifagp_explore.data.readers.separator import find_separator, split_line
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError

HEAD_LINES = 400  # lines with digits that are studied, besides comments and prose
HEAD_BYTES = 2_000_000
BLOCK_BYTES = 1 << 22


class Line(NamedTuple):
    text: str
    number: int
    offset: int


def read_text(content: bytes, choices: Choices) -> Table:
    """A table from UTF-8 text whose lines end in a line feed."""
    lines = _first_lines(content)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].text, re.IGNORECASE)
    live = [line for line in lines[bool(declared) :] if not is_comment(line.text)]
    separator = declared[1] if declared else find_separator([line.text for line in live])
    rows = [split_line(line.text, separator) for line in live]
    limits.check_shape(1, max(map(len, rows), default=0))
    layout = find_layout(rows)
    start = live[layout.start]
    header = _header(lines, live, rows, layout, separator)
    width = max([layout.width, *(len(row) for row in header.values() if separator != " ")])
    line_count = content.count(b"\n", start.offset)
    limits.check_shape(line_count, width)

    columns, ragged = _split(content, start.offset, separator, width)
    if len(columns[0]) < line_count + (not content.endswith(b"\n")) or content.count(b'"', -200) % 2:
        _check_quotes(columns, ragged, separator, start.number, content)
    body = Body(columns, list(header.values()), layout.value_columns, start.number, ragged, separator)
    body.ends_abruptly = not content.endswith(b"\n")
    skipped = sum(1 for line in lines if line.number < start.number and line.text.strip(" \t,;|"))
    return tabulate(body, choices).noting(*preamble_note(skipped - len(header), "line"))


def _first_lines(content: bytes) -> list[Line]:
    lines: list[Line] = []
    offset, number, with_digits = 0, 1, 0
    while offset < len(content) and with_digits < HEAD_LINES and (offset < HEAD_BYTES or number < 5):
        end = _line_end(content, offset)
        limits.check_shape(1, max(content.count(mark, offset, end) for mark in (b",", b";", b"\t")))
        if end - offset > HEAD_BYTES:
            raise DataError(f"Line {number:,} is {end - offset:,} bytes long. Save one row on each line.")
        text = content[offset:end].decode()
        lines.append(Line(text, number, offset))
        with_digits += bool(re.search(r"\d", text)) and not is_comment(text)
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
    lines: list[Line], live: list[Line], rows: list[Row], layout: Layout, separator: str
) -> dict[int, Row]:
    """The header rows by line number, each matched to the columns of the data."""
    first = rows[layout.start]
    header = {
        live[index].number: _aligned(live[index].text, separator, rows[layout.start :], layout.width)
        for index in range(layout.header, layout.start)
        if any(kind_of(cell) != "missing" for cell in rows[index])
    }
    if separator == " ":
        header = {number: row for number, row in header.items() if len(row) == layout.width}
    elif header and (named := max(map(len, header.values()))) < len(first) and all(first[named:]):
        raise DataError(
            f"The header in line {max(header):,} has {named} names, but the rows have {filled(first)} cells. "
            "Name every column, and put quotes round numbers that hold a comma."
        )
    if header:
        return header
    # Programs such as numpy.savetxt write the names in a comment just above the data.
    comments = [line for line in lines if line.number < live[layout.start].number and is_comment(line.text)]
    for line in [line for line in comments if re.search(r"\w", line.text)][-1:]:
        text = re.sub(r"^[\s#%!/]+((?i:columns|fields):)?", "", line.text)
        for row in (
            _aligned(text, mark, rows[layout.start :], layout.width) for mark in (separator, ",", " ")
        ):
            if len(row) == layout.width > 1 and not any(is_value(cell) or cell.endswith(":") for cell in row):
                return {line.number: row}
    return {}


def _aligned(text: str, separator: str, data: list[Row], width: int) -> Row:
    """A header line's names, allowing for the usual reasons that they are not one for each cell."""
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


def _split(content: bytes, offset: int, separator: str, width: int) -> tuple[list[Strings], dict[int, Row]]:
    """Every line as a row of `width` cells, and the whole of each row that has another number of them."""
    text: Any = memoryview(content)[offset:]
    if separator == " ":
        text = _single_spaced(content, offset)
    elif (
        content.find(b'"', offset) >= 0
        and content.find(f"{separator} ".encode(), offset, offset + 50_000) >= 0
    ):
        padded = re.compile(re.escape(separator).encode() + rb' +"(?=[^\n' + separator.encode() + b"])")
        text = padded.sub(separator.encode() + b'"', text) if padded.search(text[:50_000]) else text
    ragged: dict[int, Row] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = split_line(row.text, separator) or [""]
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text)),
            # Arrow numbers the rows it sets aside only when it reads on one thread.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=BLOCK_BYTES),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as problem:
        raise DataError("A quotation mark opens a cell that never closes. Remove or close it.") from problem
    if ragged:
        patched = [[row[at] if at < len(row) else "" for row in ragged.values()] for at in range(width)]
        is_ragged = np.zeros(len(table) + len(ragged), dtype=bool)
        is_ragged[list(ragged)] = True
        order = np.where(is_ragged, len(table) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
        table = pa.concat_tables([table, pa.table(patched, schema=table.schema)]).take(order)
    return table.columns, ragged


def _single_spaced(content: bytes, offset: int) -> bytes:
    """The text with each run of blanks as one space, and none at either end of a line."""
    blocks = []
    while offset < len(content):
        end = content.find(b"\n", offset + BLOCK_BYTES) + 1 or len(content)
        block = np.frombuffer(content[offset:end].replace(b"\t", b" "), dtype=np.uint8)
        is_blank = block == ord(" ")
        is_blank[1:] &= block[:-1] <= ord(" ")
        block = block[~is_blank] if is_blank.any() else block
        is_blank = block == ord(" ")
        is_blank[:-1] &= block[1:] == ord("\n")
        blocks.append((block[~is_blank] if is_blank.any() else block).tobytes())
        offset = end
    return b"".join(blocks)


def _check_quotes(
    columns: list[Strings], ragged: dict[int, Row], separator: str, first_line: int, content: bytes
) -> None:
    """Refuse a stray quotation mark, which silently swallows the rows after it into one cell."""
    swallowed = (
        rf"\n[^\n]*(\d[^\n]*[{separator}]|[{separator}][^\n]*\d)[^\n]*\n|\n[-+.\d/:]+[{separator}][-+.\d]"
    )
    rows = [row for cells in columns if (row := first_row(pc.match_substring_regex(cells, swallowed))) >= 0]
    rows += [index for index, row in ragged.items() if any(cell.count(separator) > 20 for cell in row)]
    if rows:
        raise DataError(
            f"A quotation mark near line {first_line + min(rows):,} opens a cell that runs over the rows "
            "after it. Remove or close it."
        )
    if re.search(rf'\n[^\n]*[{separator}]"[^"\n]*$'.encode(), content[-2000:].rstrip(b" ")):
        raise DataError("The file stops inside a quoted cell: it looks cut short. Download or save it again.")
