"""`load_each`: one source to a series for each station, band, country, grid cell or column.

The source is read once. Each series is then what `load` gives with `where`, except that the columns are
guessed once for all of them.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from fifagp_explore._types import Ints
from fifagp_explore.data import names
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.groups import (
    COLUMN,
    Groups,
    choices_for,
    describe_failures,
    label_text,
    warn_of_failures,
)
from fifagp_explore.data.loading import checked_choices, column_names
from fifagp_explore.data.phrases import counted, listed, spelled
from fifagp_explore.data.ranges import angle_columns, in_range
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.reading import Reading, interpret, title_of
from fifagp_explore.data.roles import Roles
from fifagp_explore.data.rows import keep_where, label_columns, with_key_parts
from fifagp_explore.data.table import Column, Table, folded
from fifagp_explore.errors import DataError, via

MOST_SERIES = 100_000  # more is likelier a column of measurements than of names
_VOTERS = 5  # the longest series whose guesses are counted, so that one with an empty column cannot decide
_WORDS_FOR_COLUMN = {COLUMN, "columns", "band", "variable"}


def load_each(source: Any, by: str | Sequence[str], **choices: Any) -> Groups:
    """Read a source that holds many series, and give each by its label.

    A series that cannot be read is left out, with a `FailedSeriesWarning`; `failures` has the reason.

    Parameters
    ----------
    source : path, DataFrame, Dataset or Data
        As for `load`.
    by : str or list of str
        The column whose values tell the series apart, or several: `["lat", "lon"]` gives a series for each
        cell of a grid. "column" gives one for each column, band or variable of numbers.
    **choices
        Those of `load`. With `by="column"`, `y` may list the columns.

    Returns
    -------
    Groups
        A mapping from label to `Data`. Every series has the same inputs.

    Raises
    ------
    DataError
        No series at all can be read.

    Examples
    --------
    >>> table = pd.DataFrame({"well": [*"aaabbb"], "year": [2001, 2002, 2003] * 2})
    >>> list(fx.load_each(table.assign(level=[3.1, 3.4, 3.2, 7.0, 7.7, 7.3]), by="well"))
    ['a', 'b']
    """
    responses = () if (named := choices.pop("y", None)) is None else column_names(named, "y")
    groups = split_source(source, column_names(by, "by"), checked_choices(**choices), responses)
    warn_of_failures(groups.failures, len(groups) + len(groups.failures), "read")
    return groups


def split_source(
    source: Any, by: tuple[str, ...], choices: LoadChoices, responses: tuple[str, ...] = ()
) -> Groups:
    """`responses` are the names given for `y`. Several of them need "column" in `by`."""
    if not by:
        raise DataError("by is empty. Name the column that tells the series apart.")
    choices = replace(choices, y=responses[0] if responses else choices.y)
    table, choices = _read(source, by, choices)
    keys = [table.find(name) for name in by if not _means_columns(table, name)]
    by = tuple(folded(name) if _means_columns(table, name) else table.find(name).name for name in by)
    is_by_column = len(keys) < len(by)
    _check_keys(table, keys, by, choices)
    if responses[1:] and not is_by_column:
        raise DataError("y names several columns. For a series from each" + via("by", COLUMN) + ".")
    where = {table.find(name).name: values for name, values in choices.where.items() if values}
    choices = replace(choices, where={key.name: () for key in keys} | where)
    if is_by_column and choices.grid is None:
        choices = replace(choices, grid=False)
    parts, notes = _parts(table, keys)
    guess = _common_reading(table, parts, choices)
    choices = _settled(choices, guess, is_by_column)
    notes += [note for note in guess.roles.notes if not (is_by_column and "Guessed the input" not in note)]
    columns = responses or _responses(guess, keys) if is_by_column else ()

    series: dict[Any, Data] = {}
    failures: dict[Any, str] = {}
    for response, own in _tables(source, table, choices, columns):
        for part in (
            parts if own is table or own.problem else _parts(own, [own.find(k.name) for k in keys])[0]
        ):
            values = iter(part.values)
            whole = tuple(next(values) if name in choices.where else response for name in by)
            label = whole if whole[1:] else whole[0]
            title = ": ".join(filter(None, (title_of(source), label_text(label))))
            reading = _series(own, part, choices_for(choices, by, label), title)
            if reading.data is None:
                failures[label] = reading.problem
            else:
                series[label] = replace(
                    reading.data, notes=tuple(dict.fromkeys([*notes, *reading.data.notes]))
                )
    if not series:
        raise DataError(describe_failures(failures, len(failures), "read"))
    return Groups(by, series, failures, tuple(notes), choices)


class Part(NamedTuple):
    """The rows that share these values of the keys."""

    values: tuple[Any, ...]
    rows: Ints


def _means_columns(table: Table, name: str) -> bool:
    return folded(name) in _WORDS_FOR_COLUMN and not table.has(name)


def _read(source: Any, by: tuple[str, ...], choices: LoadChoices) -> tuple[Table, LoadChoices]:
    """The first sheet that has the columns. An empty `where` has the readers of grids bring them along."""
    choices = replace(choices, where=dict.fromkeys(by, ()) | dict(choices.where))

    def will_do(table: Table) -> bool:
        return not table.problem and all(table.has(name) or _means_columns(table, name) for name in by)

    table = with_key_parts(read_source(source, choices))
    for sheet in table.sheets if table.sheet_noun and not (choices.sheet or will_do(table)) else ():
        if will_do(other := with_key_parts(read_source(source, replace(choices, sheet=sheet)))):
            table = other.noting(f"Read the {table.sheet_noun} {sheet!r}, which has {listed(by)}.")
            choices = replace(choices, sheet=sheet)
            break
    if table.problem:
        raise DataError(table.problem)
    return _kept(table, choices), choices


def _kept(table: Table, choices: LoadChoices) -> Table:
    """A range of a label or of a position chooses among the series, so those outside it are no failures."""
    table = keep_where(table, choices.where)
    choosing = [*(table.find(name) for name in choices.where if table.has(name)), *angle_columns(table)]
    inside = [
        in_range(column, bounds, table)[0]
        for name, bounds in choices.within.items()
        if bounds != (None, None)
        if (column := table.find(name)) in choosing and column.kind in ("number", "date")
    ]
    return table.take(np.flatnonzero(np.all(inside, axis=0))) if inside else table


def _check_keys(table: Table, keys: list[Column], by: tuple[str, ...], choices: LoadChoices) -> None:
    if len(set(by)) < len(by) or len(by) - len(keys) > 1:
        raise DataError(f"by names the same thing twice: {listed(by)}.")
    used = [
        table.find(name) for name in (*(choices.x or ()), choices.y or table.y) if name and table.has(name)
    ]
    for key in keys:
        if key in used:
            raise DataError(
                f"{key.name!r} tells the series apart, so it cannot be an input or the response too."
            )


def _parts(table: Table, keys: list[Column]) -> tuple[list[Part], list[str]]:
    """In the order of their first rows; and a note on any rows that have no label."""
    if not keys:
        return [Part((), np.arange(table.rows))], []
    codes, labels = zip(*map(_coded, keys), strict=True)
    rows = np.flatnonzero(np.all([each >= 0 for each in codes], axis=0))
    about = listed(key.name for key in keys)
    if not len(rows):
        raise DataError(f"No row has a value of {about}. Choose another column" + via("by") + ".")
    joined = np.zeros(len(rows), np.int64)
    for own, distinct in zip(codes, labels, strict=True):
        joined = pd.factorize(joined * len(distinct) + own[rows])[0]
    if (count := int(joined.max()) + 1) > MOST_SERIES:
        raise DataError(
            f"There are {count:,} values of {about}, and at most {MOST_SERIES:,} series are read. "
            "Keep a range" + via("within", form="{name: (least, greatest)}") + "."
        )
    pieces = np.split(rows[np.argsort(joined, kind="stable")], np.bincount(joined).cumsum()[:-1])
    parts = [
        Part(tuple(distinct[own[piece[0]]] for own, distinct in zip(codes, labels, strict=True)), piece)
        for piece in pieces
    ]
    blank = table.rows - len(rows)
    return parts, [f"Dropped {counted(blank, 'row')} with no value of {about}."] if blank else []


def _coded(column: Column) -> tuple[Ints, list[Any]]:
    """Each row's index into the labels, or -1. They are numbers unless that loses a spelling, like 007."""
    if column.cells is None:
        codes, values = pd.factorize(column.values)
        texts = [column.variable.spell(value) for value in values.tolist()]
        if column.kind == "date":
            return codes, texts
        if (values % 1 == 0).all():
            return codes, [int(value) for value in values]
        short = [float(spelled(value)) for value in values.tolist()]
        return codes, short if len(set(short)) == len(short) else values.tolist()
    cells = pc.utf8_trim_whitespace(column.cells).to_pandas()
    codes, distinct = pd.factorize(cells.where(cells != ""))
    are_whole = all(text.isdecimal() and str(int(text)) == text for text in distinct)
    return codes, [int(text) if are_whole else text for text in distinct]


def _series(table: Table, part: Part, choices: LoadChoices, title: str) -> Reading:
    if table.problem:
        return Reading(title, table, Roles(), problem=table.problem)
    return interpret(table if len(part.rows) == table.rows else table.take(part.rows), choices, title)


def _common_reading(table: Table, parts: list[Part], choices: LoadChoices) -> Reading:
    """That of most of the longest series. One whose values are at fault still says which columns they are."""
    longest = sorted(parts, key=lambda part: -len(part.rows))[:_VOTERS]
    readings = [_series(table, part, choices, "") for part in longest]
    voters = [each for each in readings if each.roles.inputs and each.roles.response]
    if parts[1:] and readings[0].table.rows == 1 and not readings[0].needs_a_choice:
        raise DataError(
            "Each series would have one row. Choose a column whose values repeat" + via("by") + "."
        )
    if not voters:
        raise DataError(readings[0].problem)
    votes = [tuple(column.name for column in each.roles.columns) for each in voters]
    return voters[votes.index(Counter(votes).most_common(1)[0][0])]


def _settled(choices: LoadChoices, guess: Reading, is_by_column: bool) -> LoadChoices:
    """With nothing left to guess. One column's errors would not suit the other columns."""
    roles = guess.roles
    assert roles.response is not None
    choices = replace(choices, x=tuple(column.name for column in roles.inputs), y=roles.response.name)
    return replace(choices, error=roles.error.name) if roles.error and not is_by_column else choices


def _responses(guess: Reading, keys: list[Column]) -> tuple[str, ...]:
    """Every column of numbers that has no other use."""
    if guess.table.variables:
        return guess.table.variables
    roles = guess.roles
    others = (*roles.inputs, *keys, *filter(None, [roles.exposure]), *label_columns(guess.table))
    taken = {name for column in others for name in (column.name, *column.parts)}
    return tuple(
        column.name
        for column in guess.table.columns
        if column.name not in taken and not names.mentions(column.name, names.ERROR)
        if column.kind == "number" or (column.kind == "empty" and not column.name.startswith("column_"))
    )


def _tables(
    source: Any, table: Table, choices: LoadChoices, columns: tuple[str, ...]
) -> Iterator[tuple[str | None, Table]]:
    """Each response with its table. A grid's reader brings one variable at a time."""
    for name in columns or [None]:
        if table.variables and name is not None and name != table.y:
            own = read_source(source, replace(choices, y=name))
            yield name, own if own.problem else _kept(own, choices)
        else:
            yield name and table.find(name).name, table
