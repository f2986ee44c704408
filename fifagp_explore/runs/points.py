"""New inputs as users give them, and as results label them."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable
from fifagp_explore.errors import DataError
from fifagp_explore.model import Model
from fifagp_explore.model.coordinates import globe_columns

STATISTICS = ("mean", "sd", "lower", "upper")
_TAKEN = (*STATISTICS, "chain", "draw", "point", "far")


def as_points(model: Model, x_new: Any) -> Floats:
    """Shape (m, inputs), from an array, or from a table with the inputs' columns."""
    inputs = model.data.inputs
    if isinstance(x_new, Data):
        for given, variable in product(x_new.inputs, inputs):
            if given.name == variable.name and given.is_date != variable.is_date:
                raise DataError(
                    f"{variable.name!r} holds dates in only one of x_new and the fitted data. Give the same."
                )
        x_new = dict(zip((variable.name for variable in x_new.inputs), x_new.x.T, strict=True))
    if isinstance(x_new, (pd.DataFrame, Mapping, xr.Dataset)):
        for variable in inputs:
            if variable.name not in x_new:
                raise DataError(f"x_new has no column called {variable.name!r}, an input that was fitted.")
        columns = [np.atleast_1d(x_new[variable.name]) for variable in inputs]
        if any(column.ndim != 1 for column in columns) or len({len(column) for column in columns} - {1}) > 1:
            raise DataError("The columns of x_new must be of one length, or single values.")
    else:
        columns = _columns(inputs, x_new)
    points = np.column_stack(
        np.broadcast_arrays(*(variable.encode(own) for variable, own in zip(inputs, columns, strict=True)))
    )
    if not np.isfinite(points).all():
        raise DataError("x_new holds a missing or infinite value. Remove it.")
    for factor in model.factors:
        is_globe = factor.spelling.role == "place" and factor.columns == globe_columns(model.data)
        if is_globe and (latitude := np.abs(points[:, factor.columns[1]]).max(initial=0)) > 90:
            raise DataError(f"A latitude of {latitude:g} is beyond the pole. Check the order of the inputs.")
    return points


def _columns(inputs: tuple[Variable, ...], x_new: Any) -> list[Any]:
    count = len(inputs)
    # Rows that mix dates with numbers must not be made all text.
    try:
        array = np.atleast_1d(
            np.array(x_new, dtype=object) if count > 1 and isinstance(x_new, (list, tuple)) else x_new
        )
    except ValueError:
        raise DataError("The rows of x_new differ in length. Give each point one value an input.") from None
    if array.ndim == 1 and (count == 1 or len(array) in (0, count)):
        array = array.reshape(-1, count)
    if array.ndim != 2 or array.shape[1] != count:
        wanted = (
            "(m,) or (m, 1) for one input"
            if count == 1
            else f"(m, {count}), for {', '.join(each.name for each in inputs)}"
        )
        raise DataError(f"x_new must have shape {wanted}, not {array.shape}.")
    return list(array.T)


def coordinates(inputs: tuple[Variable, ...], points: Floats) -> dict[str, Any]:
    found: dict[str, Any] = {"point": np.arange(len(points))}
    for variable, values in zip(inputs, points.T, strict=True):
        name = variable.name
        while name in _TAKEN or name in found:
            name += "_input"
        found[name] = ("point", variable.decode(values), {"long_name": variable.name})
    return found
