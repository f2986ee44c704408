"""Read a source as far as it can be read, and keep what was learned on the way."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fifagp_explore.data.assemble import assemble
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers.files import File
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.roles import Roles, assign_roles
from fifagp_explore.data.rows import WHERE, keep_where, label_columns, with_key_parts
from fifagp_explore.data.split_dates import with_dates
from fifagp_explore.data.table import Column, Table
from fifagp_explore.data.wide import as_grid
from fifagp_explore.errors import DataError, Message, Remedy, via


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
        return self.data is None and (is_too_large or bool(self.asks & {"day_first", "decimal", "grid"}))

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
    table, roles, title = with_key_parts(read_source(source, choices)), Roles(), _title(source)
    labels = label_columns(table)
    try:
        if table.problem:
            raise DataError(table.problem)
        table = keep_where(table, choices.where)
        if table.x and not table.y:
            table = with_dates(table, choices.year_first)
        elif not table.y:
            if len(table.columns) > 2:
                table = replace(table, questions=(*table.questions, "grid"))
            table = as_grid(table, choices) or with_dates(table, choices.year_first)
        _refuse_idle_choices(table, choices)
        roles = assign_roles(table, choices)
        return Reading(title, table, roles, assemble(table, roles, choices, title), labels=labels)
    except DataError as problem:
        return Reading(title, table, roles, problem=Message(problem), labels=labels)


def _title(source: Any) -> str:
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
