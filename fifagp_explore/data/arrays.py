"""Arrays to `Data`, and the rules on which rows are usable."""

from itertools import cycle

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.numbers import as_numbers
from fifagp_explore.errors import DataError, sentences


def from_arrays(x: ArrayLike, y: ArrayLike, error: ArrayLike | None = None) -> Data:
    """Data from inputs of shape (n,) or (n, d), a response (n,) and optional standard deviations (n,).

    The inputs are called x, or x1, x2 and so on. Those of a DataFrame answer to its columns' names too.

    Example:
        >>> from_arrays([0.0, 1.0, 2.0], [3.1, 2.7, 2.9])
        <Data: 3 observations of y against x>
    """
    aliases = [x.name] if isinstance(x, pd.Series) and isinstance(x.name, str) else [""]
    if isinstance(x, pd.DataFrame) and x.shape[1]:  # its columns may mix dates with numbers
        aliases = [str(name) for name in x.columns] if x.columns.is_unique else aliases
        columns = [as_numbers(column, str(name)) for name, column in x.items()]
        inputs, are_dates = np.column_stack([each[0] for each in columns]), [each[1] for each in columns]
    else:
        inputs, *are_dates = as_numbers(x, "x")
    if inputs.ndim == 1:
        inputs = inputs[:, None]
    if inputs.ndim != 2 or inputs.shape[1] == 0:
        raise DataError(f"x must have shape (n,) or (n, d), not {inputs.shape}.")
    count, dimensions = inputs.shape
    names = ["x"] if dimensions == 1 else [f"x{column + 1}" for column in range(dimensions)]
    return usable_rows(
        inputs,
        _one_per_row(y, "y", count),
        None if error is None else _one_per_row(error, "error", count),
        tuple(
            Variable(name, is_date=is_date, alias=alias)
            for name, is_date, alias in zip(names, cycle(are_dates), cycle(aliases))
        ),
        Variable("y"),
    )


def usable_rows(
    x: Floats,
    y: Floats,
    error: Floats | None,
    inputs: tuple[Variable, ...],
    response: Variable,
    notes: tuple[str, ...] = (),
    title: str = "",
    wanted: np.ndarray | None = None,
) -> Data:
    """Drop and count rows with a missing value; refuse infinities and errors that are not positive.

    Rows that the mask `wanted` leaves out are neither counted nor checked. Read-only arrays are shared.
    """
    columns = [(variable.name, x[:, column]) for column, variable in enumerate(inputs)]
    columns.append((response.name, y))
    if error is not None:
        columns.append(("error", error))
    # A finite sum clears a whole column in one pass, with no masks to allocate.
    with np.errstate(over="ignore", invalid="ignore"):
        columns = [(name, values) for name, values in columns if not np.isfinite(values.sum())]
    keep = np.ones(len(y), dtype=bool) if wanted is None else wanted.copy()
    for name, values in columns:
        missing = np.isnan(values) & keep
        if dropped := np.count_nonzero(missing):
            notes += (f"Dropped {dropped:,} {'row' if dropped == 1 else 'rows'} where {name!r} is missing.",)
        keep &= ~missing
    for name, values in columns:
        _refuse(np.isinf(values) & keep, f"{name!r} is infinite")
    if error is not None:
        _refuse((error <= 0) & keep, "The error is zero or negative")
    if not keep.any():
        raise DataError(sentences("There is no usable row.", *notes, "Choose columns that have values."))

    def kept(values: Floats) -> Floats:
        if not keep.all():
            is_one_column = values.size == len(values)  # a mask is quickest on a flat array
            return values.ravel()[keep].reshape(-1, *values.shape[1:]) if is_one_column else values[keep]
        return values.copy() if values.flags.writeable else np.ascontiguousarray(values)

    data = Data(kept(x), kept(y), None if error is None else kept(error), inputs, response, notes, title)
    if (north := places.angles(data)[1]) is not None:
        advice = "Correct it or mark it as missing, and check that longitude and latitude are not swapped."
        places.check_latitudes(data.x[:, north], inputs[north].alias or inputs[north].name, advice)
    return data


def _one_per_row(values: ArrayLike, name: str, count: int) -> Floats:
    numbers, are_dates = as_numbers(values, name)
    if are_dates:
        raise DataError(f"{name} must hold numbers, not dates.")
    if numbers.shape not in ((count,), (count, 1)):
        raise DataError(f"{name} has shape {numbers.shape}, but x has {count:,} rows. Give one value a row.")
    return numbers.ravel()


def _refuse(bad: np.ndarray, fault: str) -> None:
    if bad.any():
        raise DataError(
            f"{fault} in {int(bad.sum()):,} of the rows, first in row {int(bad.argmax()) + 1:,}. "
            "Correct those values, or mark them as missing."
        )
