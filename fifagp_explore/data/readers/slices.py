"""A dataset's dimensions as columns, and the position along one that a user asks for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from fifagp_explore.data import limits, names, places
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.phrases import listed, spelled
from fifagp_explore.data.readers.cf import decode, within_bounds
from fifagp_explore.data.readers.cf_roles import Variables, attributes, is_structure, role_of
from fifagp_explore.data.table import Column, Dimension
from fifagp_explore.errors import DataError


def coordinate(key: str, variables: Variables, fixed: Mapping[str, int]) -> Column:
    """A variable that places or labels the data, at the positions that are fixed."""
    variable = variables[key].isel(fixed, missing_dims="ignore")
    column = replace(decode(key, variable), is_exact=True, is_label=is_structure(variable))
    bounds = variables.get(str(attributes(variable).get("bounds")))
    if column.kind == "date" and bounds is not None and bounds.size <= 2 * variables[key].size:
        return within_bounds(column, variable, bounds.isel(fixed, missing_dims="ignore"))
    return column


def axis_of(dim: str, variables: Variables, size: int) -> Column:
    """A dimension's coordinate, or its positions from 0 if it has none."""
    limits.check_shape(size, 1)
    if dim not in variables or variables[dim].dims != (dim,):
        return Column(dim, "number", np.arange(float(size)), is_exact=True)
    column = coordinate(dim, variables, {})
    if column.kind in ("text", "empty"):
        labels = tuple(str(label) for label in variables[dim].values.astype(str))
        positions = np.arange(float(size))
        return Column(
            dim, "number", positions, texts=labels, is_exact=True, cells=pa.array(labels), is_label=True
        )
    role = role_of(dim, variables[dim])
    if role != "longitude":
        is_label = column.is_label or (not role and not column.units and names.is_station(dim))
        return replace(column, is_label=is_label)
    is_unmarked = not column.units or not places.says_degrees(column.variable)
    column = replace(column, units=places.DEGREES_EAST if is_unmarked else column.units)
    if size > 2 and (np.abs(np.diff(column.values)) > 180).sum() == 1:
        unwrapped = np.unwrap(column.values, period=360)
        if unwrapped.max() > 360 and unwrapped.min() >= 180:
            unwrapped -= 360
        note = f"{dim!r} wraps round the globe, so it now runs from {unwrapped[0]:g} to {unwrapped[-1]:g}."
        column = replace(column, values=unwrapped, notes=(*column.notes, note))
    return column


def label_at(axis: Column, position: int) -> str:
    if len(axis.texts) == len(axis.values):
        return axis.texts[position]
    return spelled(axis.values[position], axis.kind == "date")


def described(axis: Column) -> Dimension:
    if not len(axis.values):
        raise DataError(f"The dimension {axis.name!r} is empty, so there are no data. Check the file.")
    return Dimension(axis.name, len(axis.values), label_at(axis, 0), label_at(axis, -1))


def position_of(axis: Column, value: Any, role: str) -> int:
    """The index of the label nearest to `value`, which must lie within a step of the dimension's ends."""
    if str(value) in axis.texts:
        return axis.texts.index(str(value))
    if axis.texts and axis.kind == "number":
        raise DataError(f"{axis.name!r} has no label {value!r}. Choose from {listed(axis.texts)}.")
    low, high = typed_span(value, axis.kind == "date", axis.name)
    if role == "latitude":
        places.check_latitudes(np.array([low]), axis.name, "Choose one from -90 to 90.")
    offsets = axis.values - np.clip(axis.values, low, high)
    distances = np.abs((offsets + 180) % 360 - 180 if role == "longitude" else offsets)
    position = int(np.nan_to_num(distances, nan=np.inf).argmin())
    steps = np.abs(np.diff(np.sort(axis.values)))
    reach = 0.51 * np.nanmax(steps) if len(steps) else 1e-6 * abs(low) + (axis.kind == "date")
    if not distances[position] <= reach:
        ends = f"{label_at(axis, 0)} to {label_at(axis, -1)}"
        raise DataError(
            f"{axis.name!r} runs from {ends}, and {value} is outside that. Choose a value within it."
        )
    if high - low > 1e-6 and (count := int((distances == 0).sum())) > 1:
        raise DataError(
            f"{value} covers {count:,} values of {axis.name!r}. Choose one, like {label_at(axis, position)}."
        )
    return position


def nearest_place(axes: list[Column], place: list[Any]) -> tuple[np.ndarray, str]:
    """Which rows are at the station or cell that is nearest to a place, and a note that says where it is."""
    east, north = axes
    wanted = [typed_span(value, False, axis.name)[0] for value, axis in zip(place, axes, strict=True)]
    places.check_latitudes(np.array(wanted[1:]), north.name, "Choose one from -90 to 90.")
    turn, own, other = np.radians(east.values - wanted[0]), np.radians(north.values), np.radians(wanted[1])
    haversines = np.sin((own - other) / 2) ** 2 + np.cos(own) * np.cos(other) * np.sin(turn / 2) ** 2
    row = int(np.nan_to_num(haversines, nan=np.inf).argmin())
    away = 2 * places.EARTH_RADIUS_KM * np.arcsin(np.sqrt(min(haversines[row], 1)))
    found = ", ".join(f"{column.name} = {spelled(column.values[row])}" for column in (east, north))
    is_there = (east.values == east.values[row]) & (north.values == north.values[row])
    return is_there, f"Took the nearest place, {away:,.0f} km away: {found}."
