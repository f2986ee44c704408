"""Which rows of the response are only limits: by signs in its cells, or in a column beside it."""

from dataclasses import replace
from typing import Literal

import numpy as np

from fifagp_explore._types import Signs
from fifagp_explore.data import names
from fifagp_explore.data.cells.signs import lone_signs
from fifagp_explore.data.table import Column, Table
from fifagp_explore.errors import DataError, set_to


def with_signs(table: Table, response: Column, choice: str | Literal[False] | None) -> Column:
    """The response with the signs of the chosen column, or of one that belongs to it. False takes none."""
    if choice is False:
        return response
    if choice:
        column = table.find(choice)
        if (signs := signs_in(column)) is None and column.kind != "empty":
            raise DataError(
                f"{column.name!r} does not hold the signs < and >. Choose a column that has one of them "
                "in each censored row, and is blank in the others."
            )
        return response if signs is None else _signed(response, signs)
    for column in table.columns:
        if (signs := signs_in(column)) is not None and response.name in _owners(table, column):
            note = f"The signs in {column.name!r} were taken to belong to {response.name!r}. To ignore them, "
            return _signed(response, signs, note + set_to("censored", False) + ".")
    return response


def signs_in(column: Column) -> Signs | None:
    return lone_signs(column.cells) if column.kind == "text" and column.cells is not None else None


def _signed(response: Column, signs: Signs, *notes: str) -> Column:
    own = response.censored
    signs = signs if own is None else np.where(own != 0, own, signs)
    return replace(response, censored=signs, notes=(*response.notes, *notes))


def _owners(table: Table, signs: Column) -> list[str]:
    """The columns of numbers that the signs may qualify: those that they are named for, or their neighbour.

    A sign is written before its number, unless the table's last one has no number after it.
    """
    numbers = [each for each in table.columns if each.kind == "number" and not names.is_identifier(each.name)]
    label = set(names.words(signs.name))
    named = [each for each in numbers if label >= set(names.words(each.name)) != set()]
    if named:
        return [max(named, key=lambda each: len(names.words(each.name))).name]
    places = [at for at, each in enumerate(table.columns) if signs_in(each) is not None]
    if len(places) == 1:  # it can only be meant for a response, whichever is not named otherwise
        at = places[0]
        beside = [each.name for each in table.columns[max(at - 1, 0) : at + 2] if each in numbers]
        return beside or [each.name for each in numbers]
    is_before = any(each in numbers for each in table.columns[places[-1] + 1 : places[-1] + 2])
    at = table.columns.index(signs) + (1 if is_before else -1)
    return [table.columns[at].name] if 0 <= at < len(table.columns) else []
