"""The lines of a text table to columns of cells, at Arrow's speed."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from fifagp_explore.data.cells.decimals import Strings, first_row
from fifagp_explore.data.cells.layout import Row
from fifagp_explore.data.cells.spelling import kind_of
from fifagp_explore.data.readers.separator import split_line
from fifagp_explore.errors import DataError

BLOCK_BYTES = 1 << 22
ALIGNED_LINES = 2_000


def split_cells(
    content: bytes, offset: int, separator: str, width: int
) -> tuple[list[Strings], dict[int, Row]]:
    """Every line as a row of `width` cells, and the whole of each row that has another number of them."""
    text: Any = memoryview(content)[offset:]
    if separator == " ":
        text = single_spaced(content, offset)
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
    if separator == " " and any(1 < len(row) < width for row in ragged.values()):
        ragged |= _placed_by_position(content[offset:].decode().expandtabs().split("\n"), ragged, width)
    if ragged:
        patched = [[row[at] if at < len(row) else "" for row in ragged.values()] for at in range(width)]
        is_ragged = np.zeros(len(table) + len(ragged), dtype=bool)
        is_ragged[list(ragged)] = True
        order = np.where(is_ragged, len(table) + is_ragged.cumsum(), (~is_ragged).cumsum()) - 1
        table = pa.concat_tables([table, pa.table(patched, schema=table.schema)]).take(order)
    return table.columns, ragged


def _placed_by_position(lines: list[str], ragged: dict[int, Row], width: int) -> dict[int, Row]:
    """Short rows of a table that is padded into straight columns, with blanks where their gaps are."""
    whole = [line for index, line in enumerate(lines[:ALIGNED_LINES]) if index not in ragged and line.strip()]
    if not any("  " in line for line in whole):
        return {}
    is_used = np.zeros(max(map(len, whole)), dtype=bool)
    for line in whole:
        is_used[: len(line)] |= np.array(list(line)) != " "
    starts, ends = np.flatnonzero(np.diff(is_used, prepend=False, append=False)).reshape(-1, 2).T
    placed = {}
    for index in ragged if len(starts) == width else ():
        words = list(re.finditer(r"\S+", lines[index]))
        under = [np.flatnonzero((starts < word.end()) & (ends > word.start())).tolist() for word in words]
        cells = {columns[0]: word[0] for word, columns in zip(words, under, strict=True) if len(columns) == 1}
        if 1 < len(cells) == len(words) and not any(
            kind_of(cell) == "text" for cell in list(cells.values())[1:]
        ):
            placed[index] = [cells.get(column, "") for column in range(width)]
    return placed


def single_spaced(content: bytes, offset: int) -> bytes:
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


def check_quotes(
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
