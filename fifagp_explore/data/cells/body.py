"""The rows under a header to a `Table`, without the empty rows, comments and footer among them."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore.data.cells.columns import parse_column, style_of
from fifagp_explore.data.cells.decimals import Strings
from fifagp_explore.data.cells.header import headings
from fifagp_explore.data.cells.layout import Row, ends_in_remark, is_prose, kinds_in
from fifagp_explore.data.cells.spelling import MISSING, is_comment, kind_of, month_number
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import counted, quoted
from fifagp_explore.data.table import Table
from fifagp_explore.errors import DataError

MOST_FOOTER_ROWS = 200
_LEAST_ROWS_OF_A_NAME = 3  # two lines of a footer may well start alike
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median"
    r"|min(imum)?|max(imum)?|count|std?\.? ?dev)\W*",
    re.IGNORECASE,
)
_REMARK = re.compile(r"(sources?|notes?|quelle|generated|exported|downloaded):|©|copyright", re.IGNORECASE)


@dataclass
class Body:
    """Cells of text, by column.

    Attributes:
        value_columns: The positions of the columns that hold numbers or dates.
        first_line: The number of the first row's line, counting from 1.
        ragged: The rows that had too few or too many cells, whole, by position.
        separator: What parts the cells of a text file; nothing for a sheet.
        usual_width: How many cells most rows have, where the header has more.
        ends_abruptly: True if the last line has no line end.
    """

    columns: list[Strings]
    header: list[Row]
    value_columns: list[int]
    first_line: int
    ragged: dict[int, Row] = field(default_factory=dict)
    separator: str = ""
    usual_width: int = 0
    ends_abruptly: bool = False

    def row(self, index: int) -> Row:
        return self.ragged.get(index) or [cells[index].as_py() for cells in self.columns]

    def place(self, index: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.first_line + index:,}"


def tabulate(body: Body, choices: LoadChoices) -> Table:
    body.columns = [pc.utf8_trim_whitespace(cells) for cells in body.columns]
    keep, notes = data_rows(body)
    if not keep.any():
        raise DataError("There are no rows of data under the header. Check that the export finished.")
    notes += _check_ragged(body, keep)
    kept = np.flatnonzero(keep)
    is_one_run = kept[-1] - kept[0] + 1 == len(kept)
    texts = [cells[kept[0] : kept[-1] + 1] if is_one_run else cells.filter(keep) for cells in body.columns]
    style = style_of(texts, choices, lambda row: body.place(int(kept[row])), body.separator)
    columns = []
    for heading, cells in zip(headings(body.header, len(texts)), texts, strict=True):
        column = parse_column(heading.name, cells, style)
        columns.append(replace(column, units=heading.units or column.units, aliases=heading.aliases))
    header_rows = sum(map(any, body.header))
    if header_rows == 0:
        notes.insert(0, "There is no header, so the columns are called column_1, column_2 and so on.")
    elif header_rows > 1:
        notes.insert(0, f"The names and units come from {header_rows} header rows.")
    return Table(tuple(columns), tuple(notes), has_names=header_rows > 0)


def preamble_note(count: int, unit: str) -> tuple[str, ...]:
    return (f"Skipped {counted(count, unit)} of titles or comments above the table.",) if count else ()


def data_rows(body: Body) -> tuple[Any, list[str]]:
    """A mask of the rows that hold data, and notes on the others."""
    empty = _equal_to(body.columns, [""] * len(body.columns))
    for index, row in body.ragged.items():
        empty[index] = not any(row)
    if len(body.columns) == 1 and not empty.all():  # a gap in a lone column keeps its place
        empty[: np.flatnonzero(~empty)[-1]] = False
    comments = np.zeros_like(empty)
    if body.separator:
        for index in np.flatnonzero(may_be_comments(body.columns[0])).tolist():
            comments[index] = is_comment(body.separator.join(body.row(index)))
            if comments[index] and _heads_another_table(body.row(index), body.header):
                raise DataError(
                    f"{body.place(index).capitalize()} starts a second table, with other columns. "
                    "Save each table in a file of its own."
                )
    repeats = np.zeros_like(empty)
    for row in body.header:
        if any(kind_of(cell) == "text" for cell in row):
            repeats |= _equal_to(body.columns, row)
    keep = ~(empty | comments | repeats)
    footer = _footer(body, np.flatnonzero(keep)[-MOST_FOOTER_ROWS:].tolist())
    keep[footer] = False
    notes = [
        f"Skipped {counted(int(rows.sum()), noun)}."
        for rows, noun in ((empty, "empty row"), (comments, "comment line"), (repeats, "repeated header row"))
        if rows.any()
    ]
    if footer:
        opening = quoted(" ".join(filter(None, body.row(footer[0]))))
        notes.append(f"Skipped a footer of {counted(len(footer), 'row')}, from {opening}.")
    return keep, notes


def _heads_another_table(comment: Row, header: list[Row]) -> bool:
    """Whether a comment has as many names as the header and the same first one, but is not the header."""
    own, *earlier = ([name for cell in row if (name := cell.lstrip("#%! "))] for row in (comment, *header))
    return any(len(own) == len(row) > 1 and own != row and own[0] == row[0] for row in earlier)


def may_be_comments(first_cells: Strings) -> Any:
    initials = pc.binary_slice(first_cells.cast(pa.binary()), 0, 1)
    return _mask(pc.is_in(initials, pa.array([b"#", b"%", b"/", b"!", b"`"])))


def _equal_to(columns: list[Strings], row: Row) -> Any:
    same = np.ones(len(columns[0]), dtype=bool)
    for cells, cell in zip(columns, row, strict=False):
        same &= _mask(pc.equal(cells, cell))
        if not same.any():
            break
    return same


def _mask(flags: Any) -> Any:
    return flags.to_numpy(zero_copy_only=False)


def _footer(body: Body, last_rows: list[int]) -> list[int]:
    """The closing rows that are notes or totals. A data row with a stray word is not one: it is reported."""
    footer: list[int] = []
    for index in reversed(last_rows):
        row = body.row(index)
        values, words = kinds_in(row, body.value_columns)
        label = next(cell for cell in [*row, "-"] if cell)
        leads_with_word = kinds_in(row, body.value_columns[:1])[1] > 0
        # After a date, numbers with an unknown mark are faulty data, and no sentence.
        marked = sum(bool(re.match(r"[-+]?\d", row[at])) for at in body.value_columns if at < len(row))
        is_wordy = (words > values and (leads_with_word or marked < values + words)) or (
            values == 0 and label not in MISSING
        )
        is_labelled = (
            leads_with_word and label == row[body.value_columns[0]] and label[0] not in "0123456789<>~≤≥"
        )
        is_labelled = is_labelled and not _is_a_name(label, body.columns[body.value_columns[0]])
        is_summary = _SUMMARY.fullmatch(label) and label != body.columns[0][max(index - 1, 0)].as_py()
        is_remark = _REMARK.match(label) or is_prose(
            row, body.value_columns, body.usual_width or len(body.columns)
        )
        is_stub = body.separator == " " and len(row) == 1 < len(body.columns) - 1
        is_stub &= bool(footer) or not body.ends_abruptly
        if not (is_stub or is_wordy or is_labelled or is_summary or is_remark):
            break
        footer.insert(0, index)
    return footer


def _is_a_name(label: str, cells: Strings) -> bool:
    """Whether it recurs, as a station called A1 does among others that are called by numbers."""
    return int(_mask(pc.equal(cells, label)).sum()) >= _LEAST_ROWS_OF_A_NAME


def _ends_in_remark(row: Row, body: Body) -> bool:
    """After text, more text may be the rest of a cell that holds a separator, unless a gap comes first."""
    width = len(body.columns)
    is_apart = body.separator == " " or width - 1 in body.value_columns or not all(row[width - 1 : width + 1])
    return is_apart and ends_in_remark(row, body.value_columns, width)


def _names_months(row: Row) -> bool:
    return [month_number(cell) for cell in row[1:13]] == list(range(1, 13))


def _check_ragged(body: Body, keep: Any) -> list[str]:
    """Refuse rows whose cells cannot be matched to columns. Only visible separators allow short rows."""
    width = len(body.columns)
    short: list[int] = []
    remarks = 0
    for index, row in body.ragged.items():
        if not keep[index]:
            continue
        shape = (
            f"{body.place(index).capitalize()} has {counted(len(row), 'cell')} where the table has {width}"
        )
        if _ends_in_remark(row, body):
            remarks += 1
        elif any(row[width:]):
            raise DataError(
                f"{shape}. Remove the extra cells, or put quotes round text that holds a separator."
            )
        is_unnamed = not any(any(names[len(row) : len(row) + 1]) for names in body.header)
        if len(row) >= width or (len(row) >= body.usual_width and is_unnamed):  # it lacks only side notes
            continue
        if index == len(keep) - 1 and body.ends_abruptly and not short:
            raise DataError(
                f"{shape}, and the file stops there: it looks cut short. Download or save it again."
            )
        is_unfinished_year = not keep[index + 1 :].any() and any(map(_names_months, body.header))
        if body.separator == " " and width > 2 and not is_unfinished_year:
            raise DataError(f"{shape}, and spaces do not show which are missing. Write NaN in the gaps.")
        short.append(index)
    notes = [f"Ignored the words after the last column in {counted(remarks, 'row')}."] if remarks else []
    if short:
        first = body.place(short[0])
        notes.append(f"Filled out {counted(len(short), 'short row')} with missing values, first in {first}.")
    return notes
