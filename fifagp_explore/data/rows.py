"""Choosing rows by the values of a text or ID column, and noticing when several series are pooled."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fifagp_explore.data import names
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.phrases import counted, listed, quoted, spelled
from fifagp_explore.data.table import Column, Table, folded
from fifagp_explore.errors import DataError, via

WHERE = via("where", form="{name: value}")
_SERIES = {
    "band",
    "passband",
    "filter",
    "channel",
    "series",
    "variable",
    "parameter",
    "analyte",
    "instrument",
}
_SAMPLE_ROWS, _MOST_COLUMNS, _PROBES = 20_000, 60, 5


def with_key_parts(table: Table) -> Table:
    """Eurostat joins a row's labels in one cell, under "unit,geo\\TIME_PERIOD". Each becomes a column too."""
    key = next((each for each in table.columns if re.fullmatch(r"\w+(,\w+)*\\\w+", each.name)), None)
    if key is None or key.kind != "text":
        return table
    labels, parts = key.name.partition("\\")[0].split(","), pc.split_pattern(key.cells, ",")
    if not pc.all(pc.equal(pc.list_value_length(parts), len(labels))).as_py():
        return table
    columns = (
        replace(key.named(name), cells=pc.list_element(parts, at), aliases=())
        for at, name in enumerate(labels)
    )
    return replace(table, columns=(*table.columns, *(each.take(np.arange(table.rows)) for each in columns)))


def label_columns(table: Table) -> tuple[Column, ...]:
    """The columns of text, and of numbers that name something."""
    return tuple(
        column
        for column in table.columns
        if (column.kind == "text" and column.cells is not None)
        or (column.kind == "number" and (column.is_label or names.is_identifier(column.name)))
    )


def labels_of(column: Column, containing: str = "", most: int = _SAMPLE_ROWS) -> list[str]:
    """A column's different values in order, as `where` takes them; the first `most` that hold some text."""
    labels = _distinct_labels(column)
    labels = labels.filter(pc.match_substring(labels, containing.strip(), ignore_case=True))
    return sorted(
        labels[:most].to_pylist(), key=lambda each: (len(each) if each.isdigit() else 99, each.casefold())
    )


def count_labels(column: Column) -> int:
    return len(_distinct_labels(column))


def _distinct_labels(column: Column) -> Any:
    if column.cells is None:
        values = np.unique(column.values[~np.isnan(column.values)])
        is_whole = (values % 1 == 0).all() and np.abs(values).max(initial=0) < 2**53
        return pa.array(values.astype(np.int64) if is_whole else values).cast(pa.string())
    labels = pc.unique(pc.utf8_trim_whitespace(pc.unique(column.cells))).drop_null()
    return labels.filter(pc.not_equal(labels, ""))


def keep_where(table: Table, where: Mapping[str, Sequence[Any]]) -> Table:
    """The rows that have one of the given values in each of the given columns."""
    keep, conditions = np.ones(table.rows, dtype=bool), []
    for name, values in where.items():
        if not values:
            continue
        column = table.find(name)
        keep &= np.logical_or.reduce([_equal_to(column, value) for value in values])
        conditions.append(f"{column.name!r} is {' or '.join(quoted(str(value)) for value in values)}")
    if not conditions:
        return table
    condition = " and ".join(conditions)
    if not keep.any():
        raise DataError(f"There is no row where {condition}. Choose values that occur together.")
    note = f"Used the {counted(int(keep.sum()), 'row')} of {table.rows:,} where {condition}."
    return replace(table.take(np.flatnonzero(keep)), notes=(*table.notes, note))


def _equal_to(column: Column, value: Any) -> np.ndarray:
    """The spelling decides; failing that, the spelling in any case; failing that, the number or date."""
    text = str(value).strip()
    if column.cells is not None:
        spellings = [each for each in pc.unique(column.cells).to_pylist() if each is not None]
        matches = [each for each in spellings if each.strip() == text]
        if matches := matches or [each for each in spellings if folded(each) == folded(text)]:
            return pc.is_in(column.cells, pa.array(matches)).to_numpy(zero_copy_only=False)
    if column.kind != "text" and not column.problem:
        low, high = typed_span(value, column.kind == "date", column.name, column.zone)
        single = float(np.float32(np.clip(low, -1e38, 1e38))) if low % 1 else low  # as NetCDF often keeps it
        is_equal = (column.values >= low) & (column.values <= high) | (column.values == single)
        if not is_equal.any() and low % 1 and column.kind == "number":  # a group's label has fewer digits
            near = np.unique(column.values[np.isclose(column.values, low, 1e-6, 0)])
            is_equal = np.isin(column.values, [each for each in near if float(spelled(each)) == low])
        if is_equal.any() and (column.cells is None or abs(low) < 2**53):
            return is_equal
    raise DataError(f"No row has {quoted(text)} in {column.name!r}. {_suggestion(column, text)}")


def _suggestion(column: Column, text: str) -> str:
    if column.kind == "date":
        return "It runs from {} to {}.".format(*map(column.variable.spell, column.extent))
    labels = labels_of(column)
    by_fold = {folded(label): label for label in labels}
    near = [each for each in by_fold if folded(text) in each]
    near = near or difflib.get_close_matches(folded(text), by_fold)
    return (
        f"Did you mean {listed(by_fold[each] for each in near)}?"
        if near
        else f"Choose from {listed(labels)}."
    )


def pooling_notes(
    table: Table, inputs: Sequence[Column], response: Column, chosen: Sequence[Column]
) -> list[str]:
    """A note if the rows of several stations, or the like, are fitted as one series."""
    is_map = any(column.axis for column in inputs)
    free = [column for column in table.columns[:_MOST_COLUMNS] if column.name not in {c.name for c in chosen}]
    groups = [column for column in label_columns(replace(table, columns=tuple(free))) if _repeats(column)]
    pair = next(iter(names.coordinate_pairs([column.name for column in free])), None)
    places = [free[pair.east], free[pair.north]] if pair and not is_map else []
    places = places if all(not column.problem and _repeats(column) for column in places) else []
    dates = [column for column in free if column.kind == "date" and is_map and len(inputs) == 2]
    if not (groups or places or dates):
        return []
    ties = _tied_rows(inputs)

    def tells_apart(column: Column) -> bool:
        return 2 * sum(_count(column, rows) > 1 for rows in ties) > _PROBES

    stations = [
        column
        for column in groups
        if not is_map and (names.is_station(column.name) or names.is_called(column.name, _SERIES))
    ]
    apart = (each for each in groups if tells_apart(each) or _are_other_series(each, inputs, response))
    group = next(iter(stations or apart), None)
    others = [column.name for column in places or filter(tells_apart, dates[:1])]
    if group is None and not others:
        return []
    note = f"Rows that differ in {listed([group.name] if group else others)} are pooled into one "
    note += f"{'curve' if len(inputs) == 1 else 'surface'}."
    if group:
        note += f" Keep some of its {count_labels(group):,} values" + WHERE + "."
    if others:
        note += f" To tell them apart, add {listed(others)} to the inputs" + via("x") + "."
    return [note]


def _are_other_series(group: Column, inputs: Sequence[Column], response: Column) -> bool:
    """Whether the rows take turns among groups that lie apart, as a light curve's bands do, with no ties."""
    if len(inputs) > 1:
        return False
    x, y = inputs[0].values[:_SAMPLE_ROWS], response.values[:_SAMPLE_ROWS]
    labels = group.values[:_SAMPLE_ROWS] if group.cells is None else group.cells[:_SAMPLE_ROWS].to_pandas()
    rows = np.flatnonzero(np.isfinite(x + y))
    rows = rows[np.argsort(x[rows])]
    codes, y = pd.factorize(labels)[0][rows], y[rows]
    by_group = np.argsort(codes, kind="stable")
    across = np.abs(np.diff(y))[np.diff(codes) != 0]
    along = np.abs(np.diff(y[by_group]))[np.diff(codes[by_group]) == 0]
    if min(len(across), len(along)) < _PROBES:
        return False
    return bool(np.median(across) > 2 * np.median(along) > 0)


def _count(column: Column, rows: np.ndarray) -> int:
    return len(np.unique(column.values[rows]) if column.cells is None else pc.unique(column.cells.take(rows)))


def _repeats(column: Column) -> bool:
    """Whether a column has several values, and several rows for each."""
    rows = np.unique(np.random.default_rng(0).integers(len(column.values), size=_SAMPLE_ROWS))
    return 1 < _count(column, rows) <= len(rows) / 2


def _tied_rows(inputs: Sequence[Column]) -> list[np.ndarray]:
    """For a few rows from all along the table, the rows that have the same inputs."""
    probes = np.linspace(0, len(inputs[0].values) - 1, _PROBES).astype(int)
    same = (np.logical_and.reduce([each.values == each.values[row] for each in inputs]) for row in probes)
    return [np.flatnonzero(mask)[:_SAMPLE_ROWS] for mask in same]
