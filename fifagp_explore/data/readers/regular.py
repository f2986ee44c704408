"""The quick way through a large text file whose rows are all alike.

Its two ends are read by the general rules, which settle the layout and each column's type. Arrow then
converts everything between them, on all cores. At the first irregular line this gives up, and the general
reader takes the whole file, so the result and the messages do not depend on the route.
"""

import codecs
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fifagp_explore.data import limits
from fifagp_explore.data.cells.body import Body, data_rows, may_be_comments, tabulate
from fifagp_explore.data.cells.columns import Style, holds_text, parse_column, style_of
from fifagp_explore.data.cells.spelling import MISSING
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.numbers import MICROSECONDS_A_DAY
from fifagp_explore.data.readers.encoding import to_utf8
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.geoeas import geoeas_header
from fifagp_explore.data.readers.separator import split_line
from fifagp_explore.data.readers.splitting import single_spaced
from fifagp_explore.data.readers.text import find_body
from fifagp_explore.data.readers.text_grids import is_text_grid
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError

LEAST_BYTES = 2_000_000
_ZONE_LINES = 100  # from all along a file, to tell its zone
END_BYTES, PIECE_BYTES = 65_536, 8_000_000
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?")


def read_regular(file: File, choices: LoadChoices) -> Table | None:
    """The table, or None if the file is small or needs the general reader."""
    if file.size < LEAST_BYTES:
        return None
    limits.check_unpacked(file.size)
    with file.open() as stream:
        head = stream.read(END_BYTES).rpartition(b"\n")[0] + b"\n"
        stream.seek(-END_BYTES, 2)
        tail = stream.read().partition(b"\n")[2]
    if b"\0" in head + tail or is_text_grid(head.removeprefix(codecs.BOM_UTF8)) or geoeas_header(head):
        return None
    if head.count(b"\n") < 20 or re.search(rb"\r(?!\n)", head + tail):
        return None
    try:
        content, encoding_notes = to_utf8(head + tail, choices.encoding)
        body, notes = find_body(content, choices)
        ends = tabulate(body, choices).noting(*encoding_notes, *notes)
    except DataError:
        return None
    if encoding_notes or choices.encoding:
        ends = replace(ends, questions=("encoding",))
    span = _data_span(body, head, tail, file.size)
    if span is None:
        return None
    expected_cells = ends.rows * len(ends.columns) * file.size / len(content)
    if expected_cells > limits.CELLS / 2:  # counting takes time, so only near the limit
        limits.check_shape(_count_lines(file) - body.first_line, len(ends.columns))
    body.columns = [cells[: ends.rows] for cells in body.columns]
    style = style_of(body.columns, choices, body.place, body.separator)
    types = [_type(column, cells, style) for column, cells in zip(ends.columns, body.columns, strict=True)]
    is_padded = body.separator == " " and bool(re.search(rb"  |\t|\n | \r?\n", tail))
    whole = _convert(file, span, body.separator, is_padded, types, style)
    if whole is None:
        return None
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        columns = list(pool.map(partial(_finished, style=style), ends.columns, whole))
    for at, column in enumerate(columns):
        if column.zone and types[at] != pa.string():
            # Arrow has dropped the offsets, and those at the file's two ends do not show the seasons between.
            sampled = parse_column(column.name, _sampled(file, span, body.separator, at), style)
            columns[at] = replace(column, zone=sampled.zone, notes=sampled.notes)
    return replace(ends, columns=tuple(columns))


def _sampled(file: File, span: tuple[int, int], separator: str, column: int) -> Any:
    """A column's cells in lines from all along the file."""
    with file.open() as stream:
        stream.seek(span[0])
        lines = [stream.readline()]
        for offset in np.linspace(*span, _ZONE_LINES).astype(int).tolist():
            stream.seek(offset)
            stream.readline()
            lines += [stream.readline()] if stream.tell() < span[1] else []
    return pa.array(
        [split_line(line.decode(errors="replace").rstrip("\r\n"), separator)[column] for line in lines]
    )


def _data_span(body: Body, head: bytes, tail: bytes, size: int) -> tuple[int, int] | None:
    """The offsets of the first and past the last row of data, if both ends hold an unbroken run of rows."""
    kept = np.flatnonzero(data_rows(body)[0])
    head_lines, tail_lines = head.splitlines(keepends=True), tail.splitlines(keepends=True)
    rows, before = len(body.columns[0]), body.first_line - 1
    after = rows - len(kept)
    is_unbroken = kept[-1] == len(kept) - 1 and all(index >= len(kept) for index in body.ragged)
    is_line_a_row = before + rows == len(head_lines) + len(tail_lines)
    if not (is_unbroken and is_line_a_row and before + 10 < len(head_lines) and after < len(tail_lines)):
        return None
    return sum(map(len, head_lines[:before])), size - sum(map(len, tail_lines[len(tail_lines) - after :]))


def _count_lines(file: File) -> int:
    with file.open() as stream:
        return sum(block.count(b"\n") for block in iter(lambda: stream.read(1 << 22), b""))


def _type(column: Column, cells: Any, style: Style) -> Any:
    """What Arrow can convert the column to by itself; text for whatever needs more care."""
    is_long_id = column.cells is not None and column.kind == "number" and column.extent[1] >= 2**53
    if column.problem or is_long_id or column.kind not in ("number", "date"):
        return pa.string()
    missing = pc.is_in(cells, pa.array([*MISSING, *style.choices.missing_words]))
    if column.kind == "number":
        plain = rf"^[-+]?\d*[{style.plain_mark}]?\d*([eE][-+]?\d+)?$"
        is_plain = (
            style.plain_mark and pc.all(pc.or_(missing, pc.match_substring_regex(cells, plain))).as_py()
        )
        return pa.float64() if is_plain else pa.string()
    spelling = _ISO.fullmatch(cells.filter(pc.invert(missing))[0].as_py())
    return pa.timestamp("us", spelling["zone"] and "UTC") if spelling else pa.string()


def _pieces(file: File, span: tuple[int, int]) -> Iterator[memoryview]:
    """Whole lines, a few megabytes at a time. Each piece overwrites the last."""
    room, position = bytearray(PIECE_BYTES), span[0]
    with file.open() as stream:
        while position < span[1]:
            stream.seek(position)
            size = stream.readinto(memoryview(room)[: span[1] - position])
            if position + size < span[1] and not (size := room.rfind(b"\n", 0, size) + 1):
                raise pa.ArrowInvalid("A line is longer than a piece.")
            yield memoryview(room)[:size]
            position += size


def _convert(
    file: File, span: tuple[int, int], separator: str, is_padded: bool, types: list[Any], style: Style
) -> list[Any] | None:
    """Each column as float64, or as Arrow's text. Fresh memory is slow, so the pieces reuse Arrow's."""
    if all(each == pa.string() for each in types):
        return None  # nothing would notice a repeated header
    names = [str(position) for position in range(len(types))]
    markers = {*MISSING, *style.choices.missing_words} - ({""} if separator == " " else set())
    options = (
        pyarrow.csv.ReadOptions(column_names=names),
        pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict(zip(names, types, strict=True)),
            null_values=sorted(markers),
            decimal_point=style.plain_mark or ".",
        ),
    )
    columns: list[Any] = [[] if each == pa.string() else np.empty(0) for each in types]
    rows, unread = 0, span[1] - span[0]
    try:
        for piece in _pieces(file, span):
            text = single_spaced(bytes(piece).replace(b"\r", b""), 0) if is_padded else piece
            table = pyarrow.csv.read_csv(pa.BufferReader(text), *options)
            if not _is_sound(table):
                return None
            limits.check_shape(rows + len(table), len(types))
            expected = rows + int(1.2 * len(table) * unread / len(piece)) + 1
            columns = [_appended(*pair, rows, expected) for pair in zip(columns, table.columns, strict=True)]
            rows, unread = rows + len(table), unread - len(piece)
    except pa.ArrowInvalid:
        return None
    return [pa.chunked_array(each) if isinstance(each, list) else each[:rows] for each in columns]


def _is_sound(table: Any) -> bool:
    texts = (
        chunk.buffers()[2] for cells in table.columns if cells.type == pa.string() for chunk in cells.chunks
    )
    if any(b"\n" in (raw := text.to_pybytes()) or b"\0" in raw for text in texts if text is not None):
        return False  # a quotation mark has swallowed a line end, or the file is damaged
    first = table.column(0)
    return not (first.type == pa.string() and may_be_comments(first).any())


def _appended(column: Any, cells: Any, rows: int, expected: int) -> Any:
    """The column with these cells after its first `rows`. Numbers that lack room get `expected` rows."""
    if isinstance(column, list):
        return column + cells.chunks
    if len(column) < rows + len(cells):
        column, old = np.empty(expected), column
        column[:rows] = old[:rows]
    is_date = cells.type != pa.float64()
    chunks = (cells.cast(pa.int64()) if is_date else cells).chunks
    own = column[rows : rows + len(cells)]
    np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in chunks], out=own)
    if is_date:
        own /= MICROSECONDS_A_DAY
    return column


def _finished(column: Column, cells: Any, style: Style) -> Column:
    if isinstance(cells, np.ndarray):
        return replace(column, values=cells, cells=None)  # it had only the cells at the ends
    whole = parse_column(
        column.name, cells if holds_text(cells, style) else pc.utf8_trim_whitespace(cells), style
    )
    return replace(whole, units=column.units, aliases=column.aliases)
