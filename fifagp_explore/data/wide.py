"""Wide tables as grids: years by months, matrices with labelled rows and columns, and bare matrices."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fifagp_explore._types import Floats
from fifagp_explore.data import limits, names
from fifagp_explore.data.cells.columns import parse_column, style_of
from fifagp_explore.data.cells.spelling import is_value, month_number, year_or_label
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.matrices import are_alike, is_bare_matrix, is_one_quantity
from fifagp_explore.data.numbers import calendar_days
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.rows import WHERE
from fifagp_explore.data.table import Column, Table, distinct_names, folded
from fifagp_explore.errors import DataError, set_to

_ENDING_YEARS = {"water", "wateryear", "wy", "hydrological", "fiscal", "fy", "end", "ending"}


def as_grid(table: Table, choices: LoadChoices) -> Table | None:
    """The table with one row a cell, if the user asks for that, or it plainly is a grid and they name no
    column of it. Otherwise None."""
    if choices.grid is False:
        return None
    columns = [c for c in table.columns if c.kind != "empty" or not c.name.startswith("column_")]
    if not table.has_names and columns:  # an empty column inside a matrix keeps its place
        columns = list(table.columns[: table.columns.index(columns[-1]) + 1])
    if not choices.grid and any(_names_a_cell_column(name, columns) for name in choices.named):
        return None
    grid = _by_months(table, columns, choices) or _labelled(table, columns, choices)
    if grid is None and not table.has_names and (choices.grid or is_bare_matrix(columns, choices)):
        rows = _positions("row", table.rows)
        grid = _melted(table, rows, _positions("column", len(columns)), columns, "a matrix")
    if grid is None and choices.grid:
        raise DataError(
            "A grid needs a column of row labels and two or more of numbers. To use columns, "
            + set_to("grid", False)
            + "."
        )
    return grid


def _grid_table(rows: Column, across: Column, value: Column) -> tuple[Column, Column, Column]:
    """The labels repeated for each cell of a matrix that is flattened by rows, and the cells."""
    height, width = len(rows.values), len(across.values)
    limits.check_shape(height * width, 3)
    return (
        replace(rows, values=np.repeat(rows.values, width), texts=(), cells=None, is_exact=True),
        replace(across, values=np.tile(across.values, height), texts=(), cells=None, is_exact=True),
        value,
    )


def _names_a_cell_column(name: str, columns: list[Column]) -> bool:
    return name.startswith("column_") or any(folded(name) == folded(column.name) for column in columns[1:])


def _by_months(table: Table, columns: list[Column], choices: LoadChoices) -> Table | None:
    months = [column for column in columns if month_number(column.name)]
    numbers = [month_number(column.name) for column in months]
    labels = [column.name.lstrip("0") for column in columns[1:14]]
    is_numbered = labels[:12] == [str(n) for n in range(1, 13)] and "13" not in labels
    is_bare = not table.has_names and len(columns) == 13 and is_one_quantity(columns[1:], choices)
    is_bare = is_bare and _holds_years(columns[0]) and (bool(choices.grid) or are_alike(columns[1:], choices))
    if is_numbered or is_bare:
        months, numbers = columns[1:13], list(range(1, 13))
    if len(months) < 3 or len(set(numbers)) < len(numbers):
        return None
    others = [column for column in columns if column not in months]
    year = next((c for c in others if names.is_called(c.name, names.DATE_PARTS["year"])), None)
    year = year or next((column for column in others[:1] if _holds_years(column)), None)
    if year is None:
        return None
    rows = replace(year, name="year") if year.name.startswith("column_") else year
    across = Column("month", "number", np.array(numbers, dtype=float))
    grid = _melted(table, rows, across, months, "years by months", [c for c in others if c is not year])
    shifts, notes = _across_new_year(year, months, across.values)
    days = calendar_days(
        grid.columns[0].values + np.tile(shifts, table.rows), grid.columns[1].values, np.ones(1)
    )
    date = Column(
        "date", "date", days, problem=year.problem, notes=("Each month is dated to its first day.", *notes)
    )
    return replace(grid, columns=(*grid.columns, date), x=grid.x if choices.grid else ("date",))


def _across_new_year(year: Column, months: list[Column], numbers: Floats) -> tuple[Floats, list[str]]:
    """What to add to a row's year for each month, where the months run on past December."""
    falls = np.flatnonzero(np.diff(numbers) < 0)
    if len(falls) != 1 or numbers[-1] > numbers[0]:
        return np.zeros(len(numbers)), []
    is_later = np.arange(len(numbers)) > falls[0]
    # Water years, and winters from December, are by custom named for the year in which they end.
    is_named_for_end = numbers[0] == 12 or names.mentions(year.name, _ENDING_YEARS)
    note = (
        f"Each row runs from {months[0].name} to {months[-1].name}, and {year.name!r} was taken as the "
        f"year in which it {'ends' if is_named_for_end else 'begins'}."
    )
    return is_later - float(is_named_for_end), [note]


def _holds_years(column: Column) -> bool:
    values = column.values
    return column.kind == "number" and bool(
        ((values >= 1000) & (values <= 3000) & (values == np.rint(values))).all()
    )


def _labelled(table: Table, columns: list[Column], choices: LoadChoices) -> Table | None:
    if not table.has_names or len(columns) < 3:
        return None
    first, *rest = columns
    if (
        re.fullmatch(r"\d{4}", year_or_label(first.name)) and first.kind != "text"
    ):  # the rows' names come later
        first = next((column for column in rest if column.kind == "text"), _positions("row", table.rows))
        rest = [column for column in columns if column is not first]
    cells = [column for column in rest if is_value(year_or_label(column.name))]
    measured = [column for column in rest if column.kind != "text" or column in cells]
    has_labels = len(cells) >= max(3, 0.7 * len(measured))
    if not choices.grid and not has_labels:
        return None
    if has_labels:
        labels = pa.array([year_or_label(column.name) for column in cells])
        across = parse_column("column", labels, style_of([labels], choices, lambda _: "the header"))
    else:
        cells = [column for column in rest if column.kind in ("number", "empty")]
        across = _positions("column", len(cells))
    if len(cells) < 2:
        return None
    are_years = has_labels and _holds_years(across)
    if not (choices.grid or are_years or across.kind == "date" or are_alike(cells, choices)):
        return None
    left_out = [column for column in rest if column not in cells]
    if choices.where and table.rows == 1:
        return _one_series(
            table, across, cells, "year" if are_years else "date" if across.kind == "date" else "column"
        )
    if first.kind == "text":
        rows, left_out = _positions("row", table.rows), [first, *left_out]
        if choices.where and table.rows <= len(first.texts):
            rows = replace(rows, notes=(*rows.notes, f"In order, the rows are {listed(first.texts)}."))
        elif not choices.where:
            rows = replace(rows, notes=(*rows.notes, "For one series, choose its row" + WHERE + "."))
    else:
        rows = replace(first, name="row") if first.name.startswith("column_") else first
    return _melted(table, rows, across, cells, "a grid with labelled rows and columns", left_out)


def _one_series(table: Table, across: Column, cells: list[Column], name: str) -> Table:
    """The one row of a wide table that was chosen, along its labels."""
    axis = replace(across, name=name, aliases=("column",))
    grid = _melted(table, _positions("row", 1), axis, cells, "one series")
    return replace(grid, columns=grid.columns[1:], x=grid.x[1:])


def _positions(name: str, count: int) -> Column:
    note = f"The input {name!r} is a position, counted from 1."
    return Column(name, "number", np.arange(1.0, count + 1), notes=(note,))


def _melted(
    table: Table,
    rows: Column,
    across: Column,
    cells: list[Column],
    what: str,
    left_out: list[Column] | None = None,
) -> Table:
    faulty = next((column for column in cells if column.problem and column.kind != "empty"), None)
    value = Column(
        "value",
        "number",
        np.column_stack([column.values for column in cells]).ravel(),
        cells[0].units,
        problem=faulty.problem if faulty else "",
        notes=tuple(dict.fromkeys(note for column in cells for note in column.notes)),
        question=faulty.question if faulty else None,
        flags=sum((column.flags for column in cells), Counter()),
    )
    if any(column.censored is not None for column in cells):
        signs = [np.zeros(table.rows, np.int8) if each.censored is None else each.censored for each in cells]
        value = replace(value, censored=np.column_stack(signs).ravel())
    columns = _grid_table(rows, across, value)
    labels = distinct_names([column.name for column in columns])
    notes = [note for note in table.notes if not note.startswith("There is no header")]
    shape = f"{counted(table.rows, 'row')} of {counted(len(cells), 'column')}"
    notes.append(f"Read as {what}, {shape}. To use the columns separately, " + set_to("grid", False) + ".")
    if left_out:
        notes.append(f"The grid leaves out {listed(column.name for column in left_out)}.")
    return replace(
        table,
        columns=tuple(replace(column, name=label) for column, label in zip(columns, labels, strict=True)),
        notes=tuple(notes),
        x=tuple(labels[:2]),
        y=labels[2],
        has_names=True,
    )
