"""Settle which columns are used: the user's choices first, then the format's, then guesses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fifagp_explore.data.categories import as_levels
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.evidence import Weighed, contenders, weigh
from fifagp_explore.data.fills import without_fills
from fifagp_explore.data.passed_over import passed_over_notes, unread_coordinate
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.profiles import MOST_CATEGORIES, SAMPLE_ROWS, Casting, profiles
from fifagp_explore.data.rows import count_labels
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import set_to

ROW_NUMBER = "row number"
MOST_RIVALS = 3


class Roles(NamedTuple):
    """The columns in use. The inputs or the response are absent if no column will do.

    `rivals` are other readings for which the evidence is nearly as good.
    """

    inputs: tuple[Column, ...] = ()
    response: Column | None = None
    error: Column | None = None
    notes: tuple[str, ...] = ()
    exposure: Column | None = None
    rivals: tuple["Roles", ...] = ()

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

    def casting(inputs: Sequence[Column], response: Column | None) -> Casting:
        taken = {column.name for column in (*inputs, response, error, exposure) if column}
        taken.update(part for column in inputs for part in column.parts)
        return Casting(
            table, [each for each in everything if each.name not in taken], tuple(inputs), response
        )

    weighed = [] if inputs else weigh(casting((), response), "input")
    readings = [
        Roles(own, candidate, error, exposure=exposure)
        for own in [tuple(inputs)] * bool(inputs) or _different_inputs(contenders(weighed)) or [()]
        for candidate in ([response] if response else _responses(casting(own, None)))
    ]
    best = readings[0]
    if best.inputs and not inputs:
        noun = "input" if len(best.inputs) == 1 else "inputs"
        notes.append(f"Guessed the {noun}: {listed(column.name for column in best.inputs)}.")
    if best.response and not response:
        notes.append(f"Guessed the response: {best.response.name!r}.")
    if not best.inputs and best.response and not _has_unread_input(table):
        best = best._replace(inputs=(_input(table, ROW_NUMBER, choices),))
        notes.append("No other column can be the input, so the row number is.")
    if choices.error is None and not error and not choices.y and best.response:
        for candidate in weigh(casting(best.inputs, best.response), "error")[:1]:
            if candidate.score > 0:
                best = best._replace(
                    error=_if_complete(candidate.profiles[0].column, best.response, choices, notes)
                )
    if not inputs:
        notes += passed_over_notes(table, weighed, best.columns)
    return best._replace(notes=tuple(notes), rivals=_rivals(readings))


def _different_inputs(close: list[Weighed]) -> list[tuple[Column, ...]]:
    """The close candidates, without those that are the best in other units, such as a decimal year."""

    def is_copy(other: Weighed) -> bool:
        own, theirs = ([each.values[:SAMPLE_ROWS] for each in one.profiles] for one in (close[0], other))
        if len(own) != len(theirs):
            return False
        with np.errstate(all="ignore"):
            known = np.isfinite(own[0] + theirs[0])
            return known.sum() > 2 and abs(np.corrcoef(own[0][known], theirs[0][known])[0, 1]) > 0.999

    kept = [each for each in close[: 2 * MOST_RIVALS] if each is close[0] or not is_copy(each)]
    return [tuple(profile.column for profile in each.profiles) for each in kept[: 1 + MOST_RIVALS]]


def _responses(casting: Casting) -> list[Column | None]:
    close = contenders(weigh(casting, "response"))
    return [each.profiles[0].column for each in close[: 1 + MOST_RIVALS]] or [None]


def _rivals(readings: list[Roles]) -> tuple[Roles, ...]:
    """Other inputs come before other responses, since they change more."""
    sound = [each for each in readings[1:] if each.inputs and each.response]
    sound = [each for each in sound if not any(column.problem for column in each.columns)]
    other_inputs = {each.inputs: each for each in reversed(sound) if each.inputs != readings[0].inputs}
    other_responses = [each for each in sound if each.inputs == readings[0].inputs]
    return (*list(reversed(other_inputs.values()))[: MOST_RIVALS - bool(other_responses)], *other_responses)[
        :MOST_RIVALS
    ]


def _input(table: Table, name: str, choices: LoadChoices) -> Column:
    if name == ROW_NUMBER and all(column.name != name for column in table.columns):
        return Column(name, "number", np.arange(1.0, table.rows + 1), is_exact=True)
    column = table.find(name)
    if column.kind != "text" or column.cells is None or _is_unread(column):
        return column
    texts = column.cells.to_numpy(zero_copy_only=False)
    values, levels = as_levels(texts, column.name, choices.missing_words)
    return replace(column, values=values, levels=levels, problem="")


def _is_unread(column: Column) -> bool:
    """Times and positions in an unknown spelling must not pass for a category, as a few named periods may."""
    return bool(unread_coordinate(column)) and count_labels(column) > min(
        MOST_CATEGORIES, len(column.values) / 2
    )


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
