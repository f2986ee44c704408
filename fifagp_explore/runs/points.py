"""New inputs as users give them, and as results label them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, Variable, places
from fifagp_explore.data.arrays import checked_exposure
from fifagp_explore.data.categories import doubt_of_levels
from fifagp_explore.data.doubts import doubt_of_days, doubt_of_order
from fifagp_explore.data.moments import date_order, read_moments, resolve
from fifagp_explore.data.names import bracketed, without_units
from fifagp_explore.errors import DataError, DoubtfulPointsWarning
from fifagp_explore.model import Model

STATISTICS = ("mean", "sd", "lower", "upper")
CHANCES = ("on_lower_bound", "on_upper_bound")
BESIDE = ("observed", "forecast", "new_lower", "new_upper")
_TAKEN = (*STATISTICS, *CHANCES, "chain", "draw", "point", "far", "component")


def as_points(model: Model, x_new: Any) -> Floats:
    """As `given_points`, with longitudes in the data's spelling: ready for the model."""
    return places.in_own_spelling(model.data, given_points(model.data, x_new))


def given_points(data: Data, x_new: Any, is_local: bool = False) -> Floats:
    """Shape (m, inputs), from an array, or from a table with the inputs' columns. Doubts are warned of.

    Args:
        is_local: Take a time with no zone on the data's clock, and not as UTC.
    """
    inputs, is_named = data.inputs, isinstance(x_new, Data | pd.DataFrame | Mapping | xr.Dataset)
    if isinstance(x_new, Data):
        labels = _labels(inputs, [variable.alias for variable in x_new.inputs])
        are_aliases = labels != [variable.name for variable in inputs]
        given = {each.alias if are_aliases else each.name: at for at, each in enumerate(x_new.inputs)}
        for label, variable in zip(labels, inputs, strict=True):
            if label in given and x_new.inputs[given[label]].is_date != variable.is_date:
                raise DataError(
                    f"{label!r} holds dates in only one of x_new and the fitted data. Give the same."
                )
        # Another table may number the same levels in another way.
        own = [
            each.decode(values) if each.levels else values
            for each, values in zip(x_new.inputs, x_new.x.T, strict=True)
        ]
        columns = _named_columns(inputs, {label: own[at] for label, at in given.items()})
    else:
        columns = _named_columns(inputs, x_new) if is_named else _columns(inputs, x_new)
    found = [
        encoded(data, at, values, is_local, isinstance(x_new, Data)) for at, values in enumerate(columns)
    ]
    points = np.column_stack(np.broadcast_arrays(*(numbers for numbers, _ in found)))
    if not np.isfinite(points).all():
        raise DataError("x_new holds a missing or infinite value. Remove it.")
    places.check_points(data, points)
    doubts = [] if is_named else [doubt_of_order(data, points)]
    for doubt in filter(None, (*doubts, *(each for _, more in found for each in more))):
        warnings.warn(doubt, DoubtfulPointsWarning, stacklevel=3)
    return points


def given_exposure(data: Data, x_new: Any) -> Floats | None:
    """The exposures of new points, of shape (m,) or (1,); None unless they and the data both have some."""
    if data.exposure is None or isinstance(x_new, Data):
        return None if data.exposure is None else x_new.exposure
    if not isinstance(x_new, pd.DataFrame | Mapping | xr.Dataset) or data.exposure_name not in x_new:
        return None
    values = Variable(data.exposure_name).encode(np.atleast_1d(x_new[data.exposure_name]))
    return checked_exposure(values, data.exposure_name)


def encoded(
    data: Data, column: int, values: Any, is_local: bool, is_read: bool = False
) -> tuple[Floats, list[str]]:
    """One input's numbers, and doubts of them. `is_read` says that they come from a `Data` value."""
    variable = data.inputs[column]
    if variable.is_date and (moments := read_moments(values, variable.name, date_order(data))):
        return resolve(moments, data, column, is_local)
    numbers = variable.encode(values)
    if variable.levels:
        return numbers, [doubt_of_levels(data, column, values, numbers)]
    is_doubtable = variable.is_date and not is_read and np.isfinite(numbers).all()
    return numbers, [doubt_of_days(data, column, numbers)] if is_doubtable else []


def _labels(inputs: tuple[Variable, ...], offered: Any) -> list[str]:
    """The names of the DataFrame that the data came from, if all are on offer; else the inputs' own."""
    has_aliases = all(variable.alias and variable.alias in offered for variable in inputs)
    return [variable.alias if has_aliases else variable.name for variable in inputs]


def _named_columns(inputs: tuple[Variable, ...], table: Any) -> list[Any]:
    keys = {str(key): key for key in (table.variables if isinstance(table, xr.Dataset) else table)}
    labels = _labels(inputs, keys)
    if not all(label in keys for label in labels):
        has_alias = any(variable.alias in keys for variable in inputs)
        wanted = (variable.alias if has_alias else variable.name for variable in inputs)
        absent = next(label for label in wanted if label not in keys)
        raise DataError(f"x_new has no column called {absent!r}, an input that was fitted.")
    columns = [np.atleast_1d(table[keys[label]]) for label in labels]
    if any(column.ndim != 1 for column in columns) or len({len(column) for column in columns} - {1}) > 1:
        raise DataError("The columns of x_new must be of one length, or single values.")
    return columns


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


def input_called(data: Data, name: Any) -> int | None:
    """The column of the input that answers to a name, with or without its units."""
    for column, variable in enumerate(data.inputs):
        if name and name in (variable.name, variable.alias, variable.label, without_units(variable.name)):
            return column
    return None


def stated_units(variable: Variable) -> str:
    """Its own, or those in brackets at the end of its name. A logarithm has none."""
    return variable.units or ("" if variable.logarithm_of else bracketed(variable.name))


def coordinates(inputs: tuple[Variable, ...], points: Floats) -> dict[str, Any]:
    found: dict[str, Any] = {"point": np.arange(len(points))}
    for variable, values in zip(inputs, points.T, strict=True):
        name = variable.name
        while name in _TAKEN or name in found:
            name += "_input"
        found[name] = ("point", variable.decode(values), naming(variable))
    return found


def naming(variable: Variable) -> dict[str, str]:
    """The attributes that say which input a coordinate is. Its dates are in UTC, whatever their zone."""
    return {"long_name": variable.name} | ({"time_zone": variable.zone} if variable.zone else {})
