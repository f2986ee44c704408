"""Settle which columns are used: the user's choices first, then the format's, then guesses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fifagp_explore.data import names
from fifagp_explore.data.categories import as_levels
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.guess import ColumnProfile, guess_error, guess_inputs, guess_response, profiles
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import set_to

ROW_NUMBER = "row number"


class Roles(NamedTuple):
    """The columns in use. The inputs or the response are absent if no column will do."""

    inputs: tuple[Column, ...] = ()
    response: Column | None = None
    error: Column | None = None
    notes: tuple[str, ...] = ()
    exposure: Column | None = None

    @property
    def columns(self) -> list[Column]:
        return [*self.inputs, *filter(None, (self.response, self.error, self.exposure))]


def assign_roles(table: Table, choices: LoadChoices) -> Roles:
    notes: list[str] = []
    response = table.find(name) if (name := choices.y or table.y) else None
    error_name = table.error if choices.error is None else choices.error
    error = table.find(error_name) if error_name else None
    exposure = table.find(name) if (name := choices.exposure or table.exposure) else None
    inputs = _joined(table, [_input(table, name, choices) for name in choices.x or table.x], notes)
    if not choices.x and (choices.where or choices.select or not table.y):
        inputs = _without_constants(inputs, notes)
    if inputs and choices.y:
        return Roles(tuple(inputs), response, error, tuple(notes), exposure)

    everything = profiles(table, choices.missing_numbers) if not (inputs and response) else []

    def free() -> list[ColumnProfile]:
        taken = {column.name for column in (*inputs, response, error, exposure) if column}
        taken.update(part for column in inputs for part in column.parts)
        return [each for each in everything if each.name not in taken]

    if not inputs:
        inputs = guess_inputs(free(), response is not None)
        if inputs:
            noun = "input" if len(inputs) == 1 else "inputs"
            notes.append(f"Guessed the {noun}: {listed(column.name for column in inputs)}.")
    if response is None and (response := guess_response(free(), any(column.axis for column in inputs))):
        notes.append(f"Guessed the response: {response.name!r}.")
    if not inputs and response and not _has_unread_input(table):
        inputs = [_input(table, ROW_NUMBER, choices)]
        notes.append("No other column can be the input, so the row number is.")
    is_open = choices.error is None and not error and not choices.y
    if is_open and response and (candidate := guess_error(free(), table, response)):
        error = _if_complete(candidate, response, choices, notes)
    return Roles(tuple(inputs), response, error, tuple(notes), exposure)


def _input(table: Table, name: str, choices: LoadChoices) -> Column:
    if name == ROW_NUMBER and all(column.name != name for column in table.columns):
        return Column(name, "number", np.arange(1.0, table.rows + 1), is_exact=True)
    column = table.find(name)
    if column.kind != "text" or column.cells is None or _is_unread_coordinate(column):
        return column
    texts = column.cells.to_numpy(zero_copy_only=False)
    values, levels = as_levels(texts, column.name, choices.missing_words)
    return replace(column, values=values, levels=levels, problem="")


def _is_unread_coordinate(column: Column) -> bool:
    is_named_so = names.mentions(column.name, names.TIME | names.EAST | names.NORTH)
    return is_named_so and any(letter.isdigit() for letter in "".join(column.texts[:3]))


def _without_constants(inputs: list[Column], notes: list[str]) -> list[Column]:
    """The format's inputs, without those that a choice of rows has fixed, such as one station's place."""
    fixed = [column for column in inputs if len(column.values) > 1 and column.extent[0] == column.extent[1]]
    if fixed:
        notes.append(
            f"Every row has the same {listed(column.name for column in fixed)}, so no input is made of it."
        )
    return [column for column in inputs if column not in fixed]


def _has_unread_input(table: Table) -> bool:
    """Row numbers must not quietly replace a named column that is empty, or dates in an unknown spelling."""
    if any(column.kind == "empty" and not column.name.startswith("column_") for column in table.columns):
        return True
    texts = (column.texts for column in table.columns if column.kind == "text")
    return any(len(set(cells)) > 1 and any(letter.isdigit() for letter in cells[0]) for cells in texts)


def _joined(table: Table, inputs: list[Column], notes: list[str]) -> list[Column]:
    """Inputs that are the parts of one date, such as year, month and day, as that date."""
    for date in table.columns:
        parts = [column for column in inputs if column.name in date.parts]
        is_date_and_clock = date.name in date.parts and len(parts) == 2
        if is_date_and_clock or len(parts) == len(date.parts) >= 3:
            notes.append(f"The inputs {listed(column.name for column in parts)} make one date.")
            inputs = [date if c is parts[0] else c for c in inputs if c is parts[0] or c not in parts]
    return inputs


def _if_complete(error: Column, response: Column, choices: LoadChoices, notes: list[str]) -> Column | None:
    """A guessed error column must be in the response's units, and must not cost any observation."""
    own, wanted = error.stated_units, response.stated_units
    if own and own != wanted and (wanted or "%" in own):
        notes.append(
            f"{error.name!r} looks like the error, but is not in the response's units, so it is not used."
        )
        return None
    errors, values = (without_fills(column, choices.missing_numbers).values for column in (error, response))
    if lacking := int((~((errors > 0) & np.isfinite(errors)) & ~np.isnan(values)).sum()):
        notes.append(
            f"{error.name!r} looks like the error, but has no positive value in {counted(lacking, 'row')}, "
            "so it is not used."
        )
        return None
    notes.append(
        f"Guessed the error (standard deviations): {error.name!r}. To use none, "
        + set_to("error", False)
        + "."
    )
    return error
