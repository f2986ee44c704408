"""A file of inputs at which to predict. It needs no response, and no row is ever dropped."""

from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data.choices import Choices
from fifagp_explore.data.dataset import Variable
from fifagp_explore.data.readers.sources import read_source
from fifagp_explore.data.split_dates import with_dates
from fifagp_explore.errors import DataError


def read_points(source: Any, inputs: tuple[Variable, ...], day_first: bool | None = None) -> Floats:
    """Shape (m, inputs).

    Columns are found by name; a table without names must have just the inputs, in order.
    """
    table = read_source(source, Choices(day_first=day_first))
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
        if not (is_finite := np.isfinite(column.values)).all():
            raise DataError(
                f"{column.name!r} has no value in row {is_finite.argmin() + 1:,}. Give every point one."
            )
    return np.column_stack([column.values for column in columns])
