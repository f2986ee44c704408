"""The quick way through a large text file whose rows are all alike.

Its two ends are read by the general rules, which settle the layout and each column's type. Arrow then
converts everything between them, on all cores. At the first irregular line this gives up, and the general
reader takes the whole file, so the result and the messages do not depend on the route.
"""

import codecs
import re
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
from fifagp_explore.data.choices import Choices
from fifagp_explore.data.numbers import MICROSECONDS_A_DAY
from fifagp_explore.data.readers.encoding import to_utf8
from fifagp_explore.data.readers.esri import is_esri
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.splitting import single_spaced
from fifagp_explore.data.readers.text import find_body
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError

LEAST_BYTES = 2_000_000
END_BYTES = 65_536
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+]\d\d:?\d\d)?)?")


def read_regular(file: File, choices: Choices) -> Table | None:
    """The table, or None if the file is small or needs the general reader."""
    if file.size < LEAST_BYTES:
        return None
    limits.check_unpacked(file.size)
    with file.open() as stream:
        head = stream.read(END_BYTES).rpartition(b"\n")[0] + b"\n"
        stream.seek(-END_BYTES, 2)
        tail = stream.read().partition(b"\n")[2]
    if b"\0" in head or is_esri(head.removeprefix(codecs.BOM_UTF8)):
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
    limits.check_shape(*whole.shape)
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return replace(
            ends, columns=tuple(pool.map(partial(_finished, style=style), ends.columns, whole.columns))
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
    if column.problem or column.kind not in ("number", "date"):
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


def _convert(
    file: File, span: tuple[int, int], separator: str, is_padded: bool, types: list[Any], style: Style
) -> Any:
    if all(each == pa.string() for each in types):
        return None  # nothing would notice a repeated header
    names = [str(position) for position in range(len(types))]
    markers = {*MISSING, *style.choices.missing_words} - ({""} if separator == " " else set())
    source = (
        pa.BufferReader(file.content) if isinstance(file.content, bytes) else pa.OSFile(str(file.content))
    )
    with source:
        text = source.get_stream(span[0], span[1] - span[0])
        if is_padded:
            text = pa.BufferReader(single_spaced(text.read().replace(b"\r", b""), 0))
        try:
            table = pyarrow.csv.read_csv(
                text,
                pyarrow.csv.ReadOptions(column_names=names),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    column_types=dict(zip(names, types, strict=True)),
                    null_values=sorted(markers),
                    decimal_point=style.plain_mark or ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
    texts = (
        chunk.buffers()[2] for cells in table.columns if cells.type == pa.string() for chunk in cells.chunks
    )
    if any(b"\n" in (raw := text.to_pybytes()) or b"\0" in raw for text in texts if text is not None):
        return None  # a quotation mark has swallowed a line end, or the file is damaged
    first = table.column(0)
    if first.type == pa.string() and may_be_comments(first).any():
        return None
    return table


def _finished(column: Column, cells: Any, style: Style) -> Column:
    if cells.type == pa.float64():
        return replace(column, values=cells.to_numpy())
    if cells.type != pa.string():
        chunks = (chunk.to_numpy(zero_copy_only=False) for chunk in cells.cast(pa.int64()).chunks)
        days = np.concatenate(list(chunks), dtype=np.float64)
        return replace(column, values=np.divide(days, MICROSECONDS_A_DAY, out=days))
    whole = parse_column(
        column.name, cells if holds_text(cells, style) else pc.utf8_trim_whitespace(cells), style
    )
    return replace(whole, units=column.units, aliases=column.aliases)
