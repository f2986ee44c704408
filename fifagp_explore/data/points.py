"""A file of inputs at which to predict. It needs no response, and no row is ever dropped."""

from dataclasses import replace
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data.cells.columns import DECIMAL_COMMAS
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.names import bracketed
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.split_dates import with_dates
from fifagp_explore.errors import DataError, via


def read_points(source: Any, fitted: Data, choices: LoadChoices) -> Floats:
    """Shape (m, inputs).

    Columns are found by name; a table without names must have just the inputs, in order.
    """
    points = _read(source, fitted.inputs, choices)
    if choices.decimal is None and DECIMAL_COMMAS in fitted.notes:
        try:
            as_fitted = _read(source, fitted.inputs, replace(choices, decimal=","))
        except DataError:
            return points
        if not np.array_equal(points, as_fitted):
            raise DataError(
                "The fitted file had decimal commas, and these points can be read with either mark. "
                "Choose one" + via("decimal", ".", ",") + "."
            )
    return points


def _read(source: Any, inputs: tuple[Variable, ...], choices: LoadChoices) -> Floats:
    table = read_source(source, choices)
    if table.problem:
        raise DataError(table.problem)
    if table.has_names or len(table.columns) != len(inputs):
        table = with_dates(table)
        marked = {
            column.name.removeprefix("'"): column for column in table.columns
        }  # as predictions are written
        columns = [marked.get(variable.name) or table.find(variable.name) for variable in inputs]
    else:
        columns = list(table.columns)
    for column, variable in zip(columns, inputs, strict=True):
        if column.problem:
            raise DataError(column.problem)
        if (column.kind == "date") != variable.is_date:
            raise DataError(
                f"{variable.name!r} was fitted as {'dates' if variable.is_date else 'numbers'}. "
                "Give the same."
            )
        given, wanted = column.stated_units, variable.units or bracketed(variable.name)
        if given and wanted and given != wanted and not variable.is_date:
            raise DataError(
                f"{variable.name!r} was fitted in {wanted}, and these are in {given}. Give the same."
            )
        if not (is_finite := np.isfinite(column.values)).all():
            raise DataError(
                f"{column.name!r} has no value in row {is_finite.argmin() + 1:,}. Give every point one."
            )
    return np.column_stack([column.values for column in columns])
