"""Arrays to `Data`, and the rules on which rows are usable."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats, Signs
from fifagp_explore.data import places
from fifagp_explore.data.categories import as_levels, with_used_levels
from fifagp_explore.data.clocks import UTC
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.numbers import as_numbers
from fifagp_explore.data.phrases import counted
from fifagp_explore.errors import DataError, sentences


def from_arrays(
    x: ArrayLike,
    y: ArrayLike,
    error: ArrayLike | None = None,
    *,
    censored: ArrayLike | None = None,
    exposure: ArrayLike | None = None,
) -> Data:
    """Make data from arrays. The inputs are called x, or x1, x2 and so on.

    Parameters
    ----------
    x : array or DataFrame
        The inputs, of shape (n,) or (n, d). Those of a DataFrame answer to its columns' names too. Text in a
        DataFrame, or beside other inputs, is a category.
    y : array
        The response, of shape (n,).
    error : array, optional
        Its standard deviations.
    censored : array, optional
        -1 where the response is known only to be below `y`, 1 where above, and 0 elsewhere.
    exposure : array, optional
        What each count is out of, such as a population or a time.

    Returns
    -------
    Data
        The rows that have no missing value.

    Examples
    --------
    >>> fx.from_arrays([0.0, 1.0, 2.0], [3.1, 2.7, 2.9])
    <Data: 3 observations of y against x>
    """
    columns = _input_columns(x)
    count = len(columns[0][0])
    names = ["x"] if len(columns) == 1 else [f"x{column + 1}" for column in range(len(columns))]
    name = getattr(exposure, "name", None)
    return usable_rows(
        np.column_stack([values for values, _ in columns]),
        _one_per_row(y, "y", count),
        None if error is None else _one_per_row(error, "error", count),
        tuple(replace(variable, name=name) for name, (_, variable) in zip(names, columns, strict=True)),
        Variable("y"),
        censored=None if censored is None else _signs(censored, count),
        exposure=None if exposure is None else _one_per_row(exposure, "exposure", count),
        exposure_name="" if exposure is None else name if isinstance(name, str) else "exposure",
    )


def _input_columns(x: Any) -> list[tuple[Floats, Variable]]:
    if isinstance(x, pd.DataFrame) and x.shape[1]:  # its columns may mix dates and text with numbers
        return [_input(each, str(name), str(name) * x.columns.is_unique, True) for name, each in x.items()]
    if isinstance(x, pd.Series | pd.Index):
        return [_input(x, "x", x.name if isinstance(x.name, str) and isinstance(x, pd.Series) else "", False)]
    try:
        inputs, are_dates = as_numbers(x, "x")
    except DataError:
        mixed = np.asarray(x, dtype=object)
        if mixed.ndim != 2 or mixed.shape[1] < 2:
            raise
        return [_input(each, "x", "", True) for each in mixed.T]
    if inputs.ndim == 1:
        return [(inputs, Variable("x", is_date=are_dates, zone=_zone(x, inputs) if are_dates else ""))]
    if inputs.ndim != 2 or inputs.shape[1] == 0:
        raise DataError(f"x must have shape (n,) or (n, d), not {inputs.shape}.")
    return [(each, Variable("x", is_date=are_dates)) for each in inputs.T]


def _input(values: Any, name: str, alias: str, may_be_text: bool) -> tuple[Floats, Variable]:
    try:
        numbers, are_dates = as_numbers(values, name)
    except DataError:
        texts = pd.Series(np.asarray(values, dtype=object)).dropna()
        if not may_be_text or pd.api.types.infer_dtype(texts) != "string":
            raise
        if (
            texts[:1000].str.fullmatch(r"[-+<>]?\d[-+\d.,:/ TZ]*").mean() > 0.5
        ):  # numbers or dates, with a slip
            raise
        numbers, levels = as_levels(values, name)
        return numbers, Variable(name, alias=alias, levels=levels)
    zone = _zone(values, numbers) if are_dates else ""
    return numbers, Variable(name, is_date=are_dates, alias=alias, zone=zone)


def _zone(values: Any, days: Floats) -> str:
    from fifagp_explore.data.cells.dates import zone_of  # the readers are slow to import

    return zone_of(pd.Series(values), days)[0].removeprefix(UTC)


def _signs(censored: ArrayLike, count: int) -> Signs:
    if np.asarray(censored).dtype.kind == "b":
        raise DataError("censored must say which side each limit is: -1 for below, and 1 for above.")
    signs = _one_per_row(censored, "censored", count)
    _refuse(~np.isin(signs, (-1, 0, 1)), "censored is not -1, 0 or 1", "Correct those values.")
    return signs.astype(np.int8)


def usable_rows(
    x: Floats,
    y: Floats,
    error: Floats | None,
    inputs: tuple[Variable, ...],
    response: Variable,
    notes: tuple[str, ...] = (),
    title: str = "",
    wanted: np.ndarray | None = None,
    *,
    censored: Signs | None = None,
    exposure: Floats | None = None,
    exposure_name: str = "",
) -> Data:
    """Drop and count rows with a missing value; refuse infinities, and errors or exposures of 0 or less.

    Rows that the mask `wanted` leaves out are neither counted nor checked. Read-only arrays are shared.
    """
    columns = [(variable.name, x[:, column]) for column, variable in enumerate(inputs)]
    columns.append((response.name, y))
    if error is not None:
        columns.append(("error", error))
    if exposure is not None:
        columns.append((exposure_name, exposure))
    # A finite sum clears a whole column in one pass, with no masks to allocate.
    with np.errstate(over="ignore", invalid="ignore"):
        columns = [(name, values) for name, values in columns if not np.isfinite(values.sum())]
    keep = np.ones(len(y), dtype=bool) if wanted is None else wanted.copy()
    for name, values in columns:
        missing = np.isnan(values) & keep
        if dropped := int(np.count_nonzero(missing)):
            notes += (f"Dropped {counted(dropped, 'row')} where {name!r} is missing.",)
        keep &= ~missing
    for name, values in columns:
        _refuse(np.isinf(values) & keep, f"{name!r} is infinite")
    if error is not None:
        _refuse((error <= 0) & keep, "The error is zero or negative")
    if exposure is not None:
        _refuse((exposure <= 0) & keep, f"The exposure {exposure_name!r} is zero or negative")
    if not keep.any():
        raise DataError(sentences("There is no usable row.", *notes, "Choose columns that have values."))

    def kept(values: Floats) -> Floats:
        if not keep.all():
            is_one_column = values.size == len(values)  # a mask is quickest on a flat array
            return values.ravel()[keep].reshape(-1, *values.shape[1:]) if is_one_column else values[keep]
        return values.copy() if values.flags.writeable else np.ascontiguousarray(values)

    data = Data(kept(x), kept(y), None if error is None else kept(error), inputs, response, notes, title)
    if exposure is not None:
        data = replace(data, exposure=kept(exposure), exposure_name=exposure_name)
    if censored is not None and (signs := censored[keep]).any():
        note = _censoring_note(response.name, signs)
        data = replace(data, censored=signs, notes=tuple(dict.fromkeys((*notes, note))))
    if (north := places.angles(data)[1]) is not None:
        advice = "Correct it or mark it as missing, and check that longitude and latitude are not swapped."
        places.check_latitudes(data.x[:, north], inputs[north].alias or inputs[north].name, advice)
    return with_used_levels(data)


def checked_exposure(values: Floats, name: str) -> Floats:
    """The exposures of new points, none of which may be missing."""
    _refuse(
        ~((values > 0) & np.isfinite(values)),
        f"The exposure {name!r} is not a positive number",
        "Correct it.",
    )
    return values


def _censoring_note(name: str, signs: Signs) -> str:
    sides = (("below", int((signs < 0).sum())), ("above", int((signs > 0).sum())))
    counts = " and ".join(f"{side} its limit in {counted(count, 'row')}" for side, count in sides if count)
    return f"{name!r} is censored: it is known only to be {counts}."


def _one_per_row(values: ArrayLike, name: str, count: int) -> Floats:
    numbers, are_dates = as_numbers(values, name)
    if are_dates:
        raise DataError(f"{name} must hold numbers, not dates.")
    if numbers.shape not in ((count,), (count, 1)):
        raise DataError(f"{name} has shape {numbers.shape}, but x has {count:,} rows. Give one value a row.")
    return numbers.ravel()


def _refuse(
    bad: np.ndarray, fault: str, advice: str = "Correct those values, or mark them as missing."
) -> None:
    if bad.any():
        raise DataError(
            f"{fault} in {int(bad.sum()):,} of the rows, first in row {int(bad.argmax()) + 1:,}. {advice}"
        )
