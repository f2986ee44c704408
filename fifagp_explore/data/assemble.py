"""The chosen columns of a table to `Data`: fill values out, ranges applied, and the logarithm taken."""

from dataclasses import replace

import numpy as np

from fifagp_explore.data import names, places
from fifagp_explore.data.arrays import usable_rows
from fifagp_explore.data.cells.flags import flags_note
from fifagp_explore.data.censoring import with_signs
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import AXES, Data, Variable
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.positions import map_pairs
from fifagp_explore.data.ranges import in_range, span_of
from fifagp_explore.data.roles import Roles
from fifagp_explore.data.rows import pooling_notes
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError, sentences, via

NO_COLUMN = "No column looks like the"
_ROWS_CHECKED = 2000
_FINER_TIMES = {"time", "hour", "hr", "minute", "day", "week", "month", "quarter", "season", "period"}


def assemble(table: Table, roles: Roles, choices: LoadChoices, title: str) -> Data:
    if roles.response is None or not roles.inputs:
        raise DataError(_why_nothing_will_do(table, roles))
    chosen = roles.columns
    for column in chosen:
        if sum(each.name == column.name for each in chosen) > 1:
            raise DataError(f"{column.name!r} is chosen twice. Give each role its own column.")
    for column in chosen[len(roles.inputs) :]:
        if column.kind == "date":
            raise DataError(f"{column.name!r} holds dates, which can only be an input. Choose numbers.")
    for column in chosen:
        if column is not roles.response and column.censored is not None and column.censored.any():
            raise DataError(
                f"{column.name!r} is only a limit in row {np.flatnonzero(column.censored)[0] + 1:,}, and "
                "only the response may be. Give numbers, or list that text as a missing value"
                + via("missing")
                + "."
            )
    inputs = [_usable(column, choices) for column in roles.inputs]
    response = _usable(with_signs(table, roles.response, choices.censored), choices)
    error = roles.error and _usable(roles.error, choices)
    # A negative exposure is a mistake to point out, unless the user has said that it marks a gap.
    exposure = roles.exposure and _usable(
        roles.exposure, replace(choices, missing=choices.missing_numbers or ())
    )
    clean = [*inputs, response, *filter(None, (error, exposure))]
    notes = [*table.notes, *roles.notes, *(note for column in clean for note in column.notes)]
    notes += [
        f"{column.name!r} holds times of day with no date, so times on different days fall together."
        for column in inputs
        if column.kind == "clock" and (np.diff(column.values) < -12).any()
    ]
    notes += _unused_times(table, chosen, inputs[0]) if len(inputs) == 1 else []
    notes += [flags_note(column.name, column.flags) for column in clean if column.flags]
    inputs = _with_axes(inputs)
    notes += pooling_notes(table, inputs, response, chosen)
    wanted = None
    for name, bounds in choices.within.items():
        if bounds == (None, None):
            continue
        column = _usable(table.find(name), choices)
        inside, values = in_range(column, bounds, table)
        if dropped := int((~inside if wanted is None else wanted & ~inside).sum()):
            notes.append(
                f"Dropped {counted(dropped, 'row')} outside the range of {column.name!r}, {span_of(bounds)}."
            )
        if dropped or not np.array_equal(values, column.values):  # the source's cells are not the map's
            inputs = [replace(c, values=values, raster=None) if c.name == column.name else c for c in inputs]
        wanted = inside if wanted is None else wanted & inside
    data = usable_rows(
        np.column_stack([column.values for column in inputs]) if inputs[1:] else inputs[0].values[:, None],
        response.values,
        error.values if error else None,
        tuple(column.variable for column in inputs),
        response.variable,
        tuple(dict.fromkeys(notes)),
        title,
        wanted,
        censored=response.censored,
        exposure=exposure.values if exposure else None,
        exposure_name=exposure.name if exposure else "",
    )
    if len(axes := [column for column in inputs if column.axis]) == 2 and axes[0].crs == axes[1].crs:
        data = replace(data, crs=axes[0].crs, raster=axes[0].raster and axes[1].raster)
    return _logarithm(data) if choices.log else data


def _with_axes(inputs: list[Column]) -> list[Column]:
    """Mark the inputs whose names show them to be a map's, unless the format has."""
    pairs = map_pairs(inputs)
    if not pairs or any(column.axis for column in inputs):
        return inputs
    marked = list(inputs)
    is_on_globe = pairs[0].is_in_degrees and all(
        places.is_in_degrees(inputs[at].values) for at in pairs[0][:2]
    )
    for at, axis, units in zip(pairs[0], AXES, (places.DEGREES_EAST, places.DEGREES_NORTH), strict=False):
        needs_units = is_on_globe and not places.says_degrees(inputs[at].variable)
        marked[at] = replace(inputs[at], axis=axis, units=units if needs_units else inputs[at].units)
    return marked


def _usable(column: Column, choices: LoadChoices) -> Column:
    column = without_fills(column, choices.missing_numbers)
    if column.problem:
        raise DataError(column.problem)
    column.values.flags.writeable = False  # readers own their arrays, so `Data` need not copy them
    return column


def _unused_times(table: Table, chosen: list[Column], only: Column) -> list[str]:
    """A note if rows that share a date are told apart by a time that is not in use."""
    if only.kind != "date" and not names.is_time(only.name):
        return []
    repeats = np.flatnonzero(np.diff(only.values[:_ROWS_CHECKED]) == 0)
    for column in table.columns if len(repeats) else ():
        is_time = column.kind in ("date", "clock") or names.mentions(column.name, _FINER_TIMES)
        is_free = column not in chosen and column.name not in only.parts
        if is_time and is_free and (np.abs(column.values[repeats + 1] - column.values[repeats]) > 0).any():
            return [
                f"Rows with the same {only.name!r} count as repeats, though they differ in {column.name!r}."
            ]
    return []


def _why_nothing_will_do(table: Table, roles: Roles) -> str:
    role, argument = ("response", "y") if roles.response is None else ("input", "x")
    others = [column for column in table.columns if column not in (*roles.inputs, roles.response)]
    reasons = [
        column.problem or f"{column.name!r} is constant, a counter, an identifier or a date."
        for column in others[:3]
    ]
    advice = f"The columns are {listed(column.name for column in table.columns)}; choose one" + via(argument)
    return sentences(f"{NO_COLUMN} {role}.", *reasons, advice + ".")


def _logarithm(data: Data) -> Data:
    name = data.response.name
    if count := int((data.y <= 0).sum()):
        raise DataError(
            f"{name!r} is zero or negative in {counted(count, 'row')}, so it has no logarithm. "
            "Turn the logarithm off, or keep only a positive range of it."
        )
    note = f"The response is the natural logarithm of {data.response.label!r}."
    if data.error is not None:
        note += " Each error was divided by its value, to match."
    error = None if data.error is None else data.error / data.y
    response = Variable(f"ln({name})", logarithm_of=data.response)
    return replace(data, y=np.log(data.y), error=error, response=response, notes=(*data.notes, note))
