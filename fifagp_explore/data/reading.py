"""Read a source as far as it can be read, and keep what was learned on the way."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fifagp_explore.data import names
from fifagp_explore.data.assemble import NO_COLUMN, assemble
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.positions import with_positions
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.roles import Roles, assign_roles
from fifagp_explore.data.rows import WHERE, keep_where, label_columns, with_key_parts
from fifagp_explore.data.split_dates import with_dates
from fifagp_explore.data.table import Column, Table
from fifagp_explore.data.wide import as_grid
from fifagp_explore.errors import DataError, Message, Remedy, sentences, via

_MOST_SHEETS_TRIED = 12  # each try opens the file again


@dataclass(frozen=True, eq=False)
class Reading:
    """Either `data`, or a `problem` that another choice may cure; the table shows what there is to choose."""

    title: str
    table: Table
    roles: Roles
    data: Data | None = None
    problem: str = ""
    labels: tuple[Column, ...] = ()  # the columns that rows can be chosen by, before any was

    @property
    def questions(self) -> set[str]:
        """The choices of spelling and layout that matter to the columns in use."""
        return {*self.table.questions, *(column.question for column in self.roles.columns if column.question)}

    @property
    def needs_a_choice(self) -> bool:
        """Whether the source is sound, and only waits for a spelling, a layout or a slice."""
        is_too_large = bool(self.table.problem) and bool(self.table.dimensions or self.asks & {"within"})
        return self.data is None and (
            is_too_large or bool(self.asks & {"day_first", "decimal", "grid", "encoding"})
        )

    @property
    def asks(self) -> set[str]:
        """The settings that the problem offers as its remedy."""
        remedies = (part for part in Message(self.problem).parts if isinstance(part, Remedy))
        spellings = self.questions & {"day_first", "decimal"} if self.problem else set()
        return spellings | {remedy.setting for remedy in remedies if remedy.is_aside}

    def columns_by_use(self) -> list[Column]:
        """The columns in use, then the other columns in the source's order."""
        used = {column.name: column for column in self.roles.columns}
        return [*used.values(), *(column for column in self.table.columns if column.name not in used)]

    def role_of(self, column: Column) -> str:
        others = (role for role in ("response", "error", "exposure") if column is getattr(self.roles, role))
        return "input" if column in self.roles.inputs else next(others, "")


def examine(source: Any, choices: LoadChoices) -> Reading:
    """Raises `DataError` only if no table at all can be found in the source."""
    if choices.year_first and choices.day_first:
        raise DataError("Dates cannot have both the year and the day first. Choose one order.")
    first = _examine(source, choices)
    table = first.table
    others = sorted((each for each in table.sheets if each != table.sheet), key=names.is_front_matter)
    if not (first.problem and table.sheet_noun and others) or first.needs_a_choice:
        return first
    for sheet in others[:_MOST_SHEETS_TRIED] if not choices.sheet and _lacks_data(first, choices) else ():
        reading = _examine(source, replace(choices, sheet=sheet))
        if not _lacks_data(reading, choices):
            note = f"Read the {table.sheet_noun} {sheet!r}, since {table.sheet!r} cannot be used: "
            note += first.problem.partition(". ")[0].rstrip(".") + "."
            if reading.data:
                return replace(reading, data=replace(reading.data, notes=(note, *reading.data.notes)))
            first = reading
            break
    table = first.table
    others = [each for each in table.sheets if each != table.sheet]
    advice = f"That is the {table.sheet_noun} {table.sheet!r}. The others are {listed(others)}; choose one"
    return replace(first, problem=sentences(first.problem, advice + via("sheet") + "."))


def _lacks_data(reading: Reading, choices: LoadChoices) -> bool:
    """Whether a sheet is the wrong one. A fault in its values is to be mended, and not passed over."""
    if not reading.problem or reading.needs_a_choice:
        return False
    table = reading.table
    has_columns = all(map(table.has, (*choices.named, *choices.where)))
    return bool(table.problem) or not has_columns or reading.problem.startswith(NO_COLUMN)


def _examine(source: Any, choices: LoadChoices) -> Reading:
    whole = with_key_parts(read_source(source, choices))
    title = title_of(source)
    labels = label_columns(whole)
    try:
        if whole.problem:
            raise DataError(whole.problem)
        table = keep_where(whole, choices.where)
    except DataError as problem:
        return Reading(title, whole, Roles(), problem=Message(problem), labels=labels)
    return replace(interpret(table, choices, title), labels=labels)


def interpret(table: Table, choices: LoadChoices, title: str) -> Reading:
    """Find the layout and the roles of a table whose rows have been chosen."""
    roles = Roles()
    try:
        if table.x and not table.y:
            table = with_dates(table, choices.year_first)
        elif not table.y:
            if len(table.columns) > 2:
                table = replace(table, questions=(*table.questions, "grid"))
            table = as_grid(table, choices) or with_dates(table, choices.year_first)
        if not table.x:
            table = with_positions(table)
        _refuse_idle_choices(table, choices)
        roles = assign_roles(table, choices)
        return Reading(title, table, roles, assemble(table, roles, choices, title))
    except DataError as problem:
        return Reading(title, table, roles, problem=Message(problem))


def title_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return source.name if isinstance(source, File) else source.title if isinstance(source, Data) else ""


def _refuse_idle_choices(table: Table, choices: LoadChoices) -> None:
    if choices.select and not table.dimensions:
        raise DataError(
            f"This source has no dimension {listed(choices.select)} to select from. "
            "To keep some of a table's rows, give values"
            + WHERE
            + " or a range"
            + via("within", form="{name: (least, greatest)}")
            + "."
        )
    if choices.sheet and not table.sheets:
        raise DataError(f"This source has no sheets, so {choices.sheet!r} cannot be chosen. Leave sheet out.")
