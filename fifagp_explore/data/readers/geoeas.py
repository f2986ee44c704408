"""GeoEAS (GSLIB) files: a title, the number of columns, a line for each name, and then the rows."""

import math
import re
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from fifagp_explore.data import limits
from fifagp_explore.data.cells.spelling import kind_of
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import counted
from fifagp_explore.data.readers.text import read_text
from fifagp_explore.data.table import Column, Table, distinct_names
from fifagp_explore.errors import DataError

_HEAD_BYTES = 60_000
_PADDING = ' \t,;"\r'  # a spreadsheet adds these


class GeoEASHeader(NamedTuple):
    lines: int
    columns: int
    names: list[str]
    sizes: list[float]  # what follows the count: a grid's cells along x, y and z, its origin and its steps


def geoeas_header(content: bytes) -> GeoEASHeader | None:
    lines = [line.strip(_PADDING) for line in content[:_HEAD_BYTES].decode(errors="replace").split("\n")]
    filled = [(number, line) for number, line in enumerate(lines, 1) if line and not line.startswith("#")]
    for at, (number, line) in enumerate(filled[:4]):
        counts = re.fullmatch(r"([1-9]\d{0,3}(?:[\s,;]+-?\d+(?:\.\d*)?)*)(\s+[^\W\d].*)?", line)
        if number == 1 or not counts:
            continue
        count, *sizes = map(float, re.split(r"[\s,;]+", counts[1]))
        named = list(takewhile(lambda each: not _is_row(each[1]), filled[at + 1 :]))
        if not named or len(sizes) in (1, 2) or at + 1 + len(named) == len(filled):
            return None
        width = len(_cells(filled[at + 1 + len(named)][1]))
        # A lone header row under a line of counts is a table's.
        is_table = len(named) != width and len(_cells(named[-1][1])) == width
        is_miscounted = abs(count - len(named)) <= 2 and len(named) == width > 1 and not counts[2]
        if not is_table and (count == len(named) or is_miscounted):
            return GeoEASHeader(named[-1][0], int(count), [name for _, name in named], sizes)
    return None


def _cells(line: str) -> list[str]:
    return re.split(r'[\s;|"]+' if re.search(r"\d[\s;|]+[-.\d]", line) else r'[\s,"]+', line)


def _is_row(line: str) -> bool:
    cells = _cells(line)
    return 2 * sum(kind_of(cell) != "text" for cell in cells) > len(cells)


def read_geoeas(content: bytes, header: GeoEASHeader, choices: LoadChoices) -> Table:
    # Blank lines keep the rows' line numbers, for messages.
    table = read_text(b"\n" * header.lines + content.split(b"\n", header.lines)[-1], choices)
    count, widest = header.columns, len(table.columns)
    is_too_wide = any(column.kind != "empty" for column in table.columns[count:])
    if table.has_names or is_too_wide or widest < count or count != len(header.names):
        raise DataError(
            f"The GeoEAS header names {counted(count, 'column')}, but its names or the rows under it "
            "are not as many. Correct the count in its second line, or the rows."
        )
    # Units follow a name after a gap.
    parts = [re.split(r"\s{2,}|\t", name, maxsplit=1) for name in header.names]
    columns = [
        replace(column.named(name), units=" ".join(own[1:]), aliases=(whole, whole.split()[0]))
        for column, name, own, whole in zip(
            table.columns, distinct_names([own[0] for own in parts]), parts, header.names, strict=False
        )
    ]
    notes = [note for note in table.notes if not note.startswith("There is no header")]
    axes = _grid_axes(header.sizes, table.rows)
    notes.insert(0, f"Read as a GeoEAS {'grid' if axes else 'file'} of {counted(count, 'column')}.")
    return Table((*columns, *axes), tuple(notes), x=tuple(axis.name for axis in axes))


def _grid_axes(sizes: list[float], rows: int) -> list[Column]:
    """The positions of a grid's cells, with x running fastest; none unless the header describes them."""
    if len(sizes) < 3 or math.prod(sizes[:3]) != rows:
        return []
    limits.check_shape(rows, 4)
    origins, steps = (sizes[3:6], sizes[6:9]) if len(sizes) >= 9 else ([1.0] * 3, [1.0] * 3)
    positions = np.unravel_index(np.arange(rows), [int(size) for size in sizes[:3]], order="F")
    return [
        Column(f"grid {name}", "number", origin + step * position.astype(np.float64), is_exact=True)
        for name, origin, step, position in zip("xyz", origins, steps, positions, strict=True)
        if position.any()
    ]
