"""Excel workbooks. A sheet is laid out as freely as a text file, so the same rules find its table."""

import datetime
import re
import zipfile
from dataclasses import replace
from typing import Any

import pyarrow as pa
from python_calamine import CalamineWorkbook, SheetTypeEnum

from fifagp_explore.data import limits, names
from fifagp_explore.data.cells.body import Body, preamble_note, tabulate
from fifagp_explore.data.cells.layout import find_layout
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.frames import cell_text
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError, Message, set_to

HEAD_ROWS = 400
_LONGEST_CLOCK = 100 * 3600
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?:[^>]* )?r="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(file: File, choices: LoadChoices) -> Table:
    """The chosen sheet, or else the first with a table of several rows and columns. An index comes last."""
    _check_extent(file)
    with file.open() as stream, CalamineWorkbook.from_filelike(stream) as workbook:
        # A chart's sheet holds a copy of the series that it draws, which would pass for a table.
        sheets = [each.name for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        if not sheets:
            raise DataError("The workbook holds only charts. Open the one that holds their data.")
        tried = []
        for sheet in (
            [find_part(choices.sheet, sheets, "sheet")]
            if choices.sheet
            else sorted(sheets, key=names.is_front_matter)
        ):
            try:
                table = _read_sheet(
                    workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False), choices
                )
            except DataError as problem:
                table = Table(problem=Message(f"Sheet {sheet!r}: ", problem))
            tried.append(replace(table, sheets=tuple(sheets), sheet=sheet, sheet_noun="sheet"))
            if table.rows > 2 and sum(column.kind in ("number", "date") for column in table.columns) > 1:
                tried = tried[-1:]
                break
    table = max(tried, key=lambda candidate: candidate.rows)
    if len(sheets) > 1 and not choices.sheet:
        others = listed(sheet for sheet in sheets if sheet != table.sheet)
        return table.noting(
            f"Read the sheet {table.sheet!r}. To read another ({others}), " + set_to("sheet") + "."
        )
    return table


def _read_sheet(cells: list[list[Any]], choices: LoadChoices) -> Table:
    limits.check_shape(len(cells), len(cells[0]) if cells else 0)
    # A column's durations become times, as they are shown, unless one of them cannot be written so.
    in_days = {
        at
        for row in cells
        for at, cell in enumerate(row)
        if isinstance(cell, datetime.timedelta) and not 0 <= cell.total_seconds() < _LONGEST_CLOCK
    }
    rows = [[_text(cell, at in in_days) for at, cell in enumerate(row)] for row in cells]
    head = [
        [] if row and re.match(r"#(?!N/A|[A-Z/0]+[!?])", row[0]) and not any(row[1:]) else row
        for row in rows[:HEAD_ROWS]
    ]
    layout = find_layout(head)
    columns = [pa.array(column, pa.string()) for column in zip(*rows[layout.start :], strict=True)]
    body = Body(columns, head[layout.header : layout.start], layout.value_columns, layout.start + 1)
    table = tabulate(body, choices)
    with_units = (
        replace(each, units="days") if at in in_days else each for at, each in enumerate(table.columns)
    )
    return replace(table, columns=tuple(with_units)).noting(
        *preamble_note(sum(map(any, rows[: layout.header])), "row")
    )


def _text(cell: Any, in_days: bool) -> str:
    if not isinstance(cell, datetime.timedelta):
        return cell_text(cell)
    if in_days:
        return cell_text(cell.total_seconds() / 86_400)
    minutes, seconds = divmod(cell.total_seconds(), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")


def _check_extent(file: File) -> None:
    """The reader allocates a sheet's whole rectangle, so one far cell could exhaust the memory."""
    with file.open() as stream:
        if not zipfile.is_zipfile(stream):
            return  # the old format has at most 65,536 rows of 256 columns
        with zipfile.ZipFile(stream) as archive:
            for member in archive.namelist():
                rows, letters = 0, set()
                for cell in _FILLED_CELL.finditer(archive.read(member) if member.endswith(".xml") else b""):
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                last = max(letters, key=lambda name: (len(name), name), default=b"")
                width = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(last[::-1]))
                limits.check_shape(rows, width, "Delete stray cells far from the table, or save less.")
