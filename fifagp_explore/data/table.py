"""What every reader returns: named columns of numbers, before any is chosen as input or response."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Signs
from fifagp_explore.data.clocks import UTC
from fifagp_explore.data.dataset import Axis, Raster, Variable
from fifagp_explore.data.names import bracketed
from fifagp_explore.data.phrases import listed, quoted
from fifagp_explore.errors import DataError, Message

PREVIEW_ROWS = 50
POSITIONAL_NAME = re.compile(r"column_(\d+)")

Kind = Literal["number", "date", "clock", "text", "empty"]
Question = Literal["day_first", "decimal", "encoding", "grid"]


@dataclass(frozen=True, eq=False)
class Column:
    """One column, converted.

    Attributes:
        values: Numbers, days since 1970 or hours of the day, by `kind`; NaN where missing or unreadable.
        problem: Why the column cannot be used. It is raised only if the column is chosen.
        notes: Guesses made in reading it. They are reported only if the column is chosen.
        texts: The first cells as the source spells them, where it is text.
        aliases: Other names that it answers to, such as those in other header rows.
        parts: The columns that were joined to make it.
        question: The choice that settles, or would change, how it is read.
        is_exact: True for coordinates and the like, which never hold fill values.
        axis, logarithm_of, levels: As for a `Variable`.
        zone: As for a `Variable`, but "UTC" is told from no zone.
        period: The "week", "month" or "quarter" that each date names, if it names no day.
        censored: As for `Data`, or None if no value is a limit.
        crs, raster: As for `Data`, if this and its partner along the other axis are inputs.
        cells: Every cell as Arrow text, where rows may be chosen by it.
        is_label: True for numbers that the format says are names, such as those of stations.
        flags: How many of the values had each flag.
        reread: Converts some of the rows alone, where the others may have caused a problem or a note.
        cleaned: What `without_fills` made of it, kept because guessing and assembling both ask.
    """

    name: str
    kind: Kind
    values: Floats
    units: str = ""
    problem: str = ""
    notes: tuple[str, ...] = ()
    texts: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    question: Question | None = None
    is_exact: bool = False
    axis: Axis = ""
    logarithm_of: Variable | None = None
    crs: str = ""
    raster: Raster | None = None
    cells: Any = None
    is_label: bool = False
    flags: Counter[str] = field(default_factory=Counter)
    reread: Callable[[np.ndarray], "Column"] | None = None
    zone: str = ""
    period: str = ""
    levels: tuple[str, ...] = ()
    censored: Signs | None = None
    cleaned: dict[tuple[float, ...] | None, "Column"] = field(default_factory=dict, init=False, repr=False)

    @property
    def variable(self) -> Variable:
        is_date = self.kind == "date"
        zone = self.zone if is_date and self.zone != UTC else ""
        return Variable(
            self.name, self.units, is_date, self.axis, self.logarithm_of, zone=zone, levels=self.levels
        )

    @property
    def stated_units(self) -> str:
        return self.units or bracketed(self.name)

    @cached_property
    def extent(self) -> tuple[float, float]:
        """The least and greatest value; NaN if there is none."""
        return float(np.fmin.reduce(self.values)), float(np.fmax.reduce(self.values))

    @property
    def summary(self) -> str:
        """What the column holds, in a word or two."""
        if self.kind in ("text", "empty"):
            return "categories" if self.levels else self.kind
        if self.problem:
            return "ambiguous" if self.question else "unreadable"
        return {"date": "dates", "clock": "times of day"}.get(self.kind) or self.units or "numbers"

    def named(self, name: str) -> "Column":
        """Under another name, in its problem too."""
        problem = Message(self.problem).parts
        parts = (
            part.replace(repr(self.name), repr(name)) if isinstance(part, str) else part for part in problem
        )
        return replace(self, name=name, problem=Message(*parts))

    def take(self, rows: np.ndarray) -> "Column":
        """With only the rows at these positions."""
        if self.reread:
            return replace(self.reread(rows).named(self.name), units=self.units, aliases=self.aliases)
        cells = None if self.cells is None else self.cells.take(rows)
        texts = (
            () if cells is None else tuple((cell or "").strip() for cell in cells[:PREVIEW_ROWS].to_pylist())
        )
        censored = None if self.censored is None else self.censored[rows]
        return replace(
            self, values=self.values[rows], cells=cells, texts=texts, raster=None, censored=censored
        )

    def preview(self) -> list[str]:
        """The first values as they were understood, or as written where they were not."""
        if self.texts and (self.problem or self.is_label or self.kind == "clock"):
            return list(self.texts)
        values = self.values[:PREVIEW_ROWS]
        signs = np.zeros(len(values), int) if self.censored is None else self.censored[:PREVIEW_ROWS]
        spell = self.variable.spell
        return [
            "" if np.isnan(value) else ("", ">", "<")[sign] + spell(value)
            for value, sign in zip(values, signs, strict=True)
        ]


class Dimension(NamedTuple):
    """A dimension of a gridded variable that can be sliced, with its first and last labels."""

    name: str
    size: int
    first: str
    last: str


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, in the source's order, followed by any that were derived from them.

    Attributes:
        x, y, error, exposure: The roles that the format itself implies, if any.
        has_names: False if the source has no header.
        sheets, sheet: The sheets of a workbook or the files of an archive, and the one that was read.
        sheet_noun: What they are, such as "layer", if another will do in place of one that cannot be used.
        variables, dimensions: What a gridded source offers as response, and to slice.
        questions: LoadChoices that apply to the whole source.
        problem: Why there are no columns, where another sheet or slice may still do.
    """

    columns: tuple[Column, ...] = ()
    notes: tuple[str, ...] = ()
    x: tuple[str, ...] = ()
    y: str | None = None
    error: str | None = None
    has_names: bool = True
    sheets: tuple[str, ...] = ()
    sheet: str | None = None
    variables: tuple[str, ...] = ()
    dimensions: tuple[Dimension, ...] = ()
    questions: tuple[Question, ...] = ()
    problem: str = ""
    exposure: str | None = None
    sheet_noun: str = ""

    @property
    def rows(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def noting(self, *notes: str) -> "Table":
        """The table with notes from an earlier stage of reading put first."""
        return replace(self, notes=(*notes, *self.notes))

    def take(self, rows: np.ndarray) -> "Table":
        """With only the rows at these positions."""
        return replace(self, columns=tuple(column.take(rows) for column in self.columns))

    def has(self, name: str) -> bool:
        try:
            self.find(name)
        except DataError:
            return False
        return True

    def find(self, name: str) -> Column:
        """The column at a position or with a name; case and padding count only to tell two apart."""
        if position := POSITIONAL_NAME.fullmatch(name):
            if 1 <= int(position[1]) <= len(self.columns):
                return self.columns[int(position[1]) - 1]
            raise DataError(f"There is no {name}. Choose from column_1 to column_{len(self.columns)}.")
        wanted = folded(name)
        for matches in (
            [column for column in self.columns if column.name == name],
            [column for column in self.columns if folded(column.name) == wanted],
            [column for column in self.columns if wanted in map(folded, column.aliases)],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise DataError(f"{quoted(name)} could be {listed(c.name for c in matches)}. Choose one.")
        names = listed((column.name for column in self.columns), most=30)
        raise DataError(f"There is no column called {quoted(name)}. Choose from {names}.")


def empty_column(name: str, rows: int) -> Column:
    return Column(name, "empty", np.broadcast_to(np.nan, rows), problem=f"{name!r} has no values.")


def folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def distinct_names(names: Sequence[str]) -> list[str]:
    """Names that each pick out one column: blank ones become positions, and repeats gain theirs."""
    counts = Counter(names)
    result = []
    for position, name in enumerate(names, 1):
        own = f"column_{position}"
        clashes = counts[name] > 1 or POSITIONAL_NAME.fullmatch(name)
        result.append(own if name in ("", own) else f"{name} ({own})" if clashes else name)
    return result
