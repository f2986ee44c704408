"""An xarray dataset to a table: choose a variable, slice it, and only then read its values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore.data import limits, names
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.numbers import typed_span
from fifagp_explore.data.phrases import listed, spelled
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.cf import decode, is_longitude
from fifagp_explore.data.table import Column, Dimension, Table
from fifagp_explore.errors import DataError, Message, via

_NOT_DATA = ("bounds", "climatology", "grid_mapping", "cell_measures")
_SLICE_IT = "Slice a dimension" + via("select", form="{name: value}") + "."


def read_dataset(source: xr.Dataset | xr.DataArray, choices: LoadChoices) -> Table:
    dataset = source.to_dataset(name=source.name or "value") if isinstance(source, xr.DataArray) else source
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    coordinates = {*map(str, dataset.coords), *_referenced(variables, ("coordinates",))} & set(variables)
    described = _referenced(variables, _NOT_DATA)
    offered = [
        name
        for name, variable in variables.items()
        if name not in coordinates | described and variable.ndim and variable.dtype.kind in "biuf"
        if not name.endswith(("_bnds", "_bounds")) and " since " not in str(variable.attrs.get("units"))
    ]
    if not offered:
        raise DataError("The dataset has no variable of numbers. Check that it is the right file.")
    table = Table(variables=tuple(offered))
    try:
        name = find_part(choices.y, offered, "variable") if choices.y else _main(variables, offered)
        table = replace(table, y=name)
        if not choices.y and len(offered) > 1:
            table = table.noting(f"Guessed the response: {name!r}, of {listed(offered)}.")
        limits.check_shape(max(variables[name].shape), 1)
        axes = {str(dim): _axis(str(dim), variables, size) for dim, size in variables[name].sizes.items()}
        table = replace(table, dimensions=tuple(map(_described, axes.values())))
        others = {key: value for key, value in variables.items() if key not in described}
        return _sliced(table, name, others, coordinates, axes, choices)
    except DataError as problem:
        return replace(table, problem=Message(problem))


def _referenced(variables: dict[str, xr.Variable], keys: tuple[str, ...]) -> set[str]:
    attributes = ({**variable.encoding, **variable.attrs} for variable in variables.values())
    return {
        word.rstrip(":") for each in attributes for key in keys for word in str(each.get(key, "")).split()
    }


def _main(variables: dict[str, xr.Variable], offered: list[str]) -> str:
    """The first of the variables with the most dimensions that is no error, flag or position."""
    ancillary = _referenced(variables, ("ancillary_variables",))
    minor = names.ERROR | names.EAST | names.NORTH | names.TIME - {"t"} | {"x", "mask"}

    def rank(name: str) -> tuple[bool, int]:
        is_minor = name in ancillary or names.is_identifier(name) or names.mentions(name, minor)
        return not (is_minor or "flag_values" in variables[name].attrs), variables[name].ndim

    return max(offered, key=rank)


def _axis(dim: str, variables: dict[str, xr.Variable], size: int) -> Column:
    """A dimension's coordinate, or its positions from 0 if it has none."""
    if dim not in variables or variables[dim].dims != (dim,):
        return Column(dim, "number", np.arange(float(size)), is_exact=True)
    column = replace(decode(dim, variables[dim]), is_exact=True)
    if column.kind in ("text", "empty"):
        labels = tuple(str(label) for label in variables[dim].values.astype(str))
        return Column(dim, "number", np.arange(float(size)), aliases=(), texts=labels, is_exact=True)
    if is_longitude(dim, variables[dim]):
        column = replace(column, units=column.units or "degrees_east")
        if size > 2 and (np.abs(np.diff(column.values)) > 180).sum() == 1:
            unwrapped = np.unwrap(column.values, period=360)
            unwrapped -= 360 * (unwrapped.max() > 360 and unwrapped.min() >= 180)
            note = (
                f"{dim!r} wraps round the globe, so it now runs from {unwrapped[0]:g} to {unwrapped[-1]:g}."
            )
            column = replace(column, values=unwrapped, notes=(*column.notes, note))
    return column


def _label(axis: Column, position: int) -> str:
    if len(axis.texts) == len(axis.values):
        return axis.texts[position]
    return spelled(axis.values[position], axis.kind == "date")


def _described(axis: Column) -> Dimension:
    if not len(axis.values):
        raise DataError(f"The dimension {axis.name!r} is empty, so there are no data. Check the file.")
    return Dimension(axis.name, len(axis.values), _label(axis, 0), _label(axis, -1))


def _position(axis: Column, value: Any, is_cyclic: bool) -> int:
    """The index of the label nearest to `value`, which must lie within a step of the dimension's ends."""
    if str(value) in axis.texts:
        return axis.texts.index(str(value))
    if axis.texts and axis.kind == "number":
        raise DataError(f"{axis.name!r} has no label {value!r}. Choose from {listed(axis.texts)}.")
    low, high = typed_span(value, axis.kind == "date", axis.name)
    offsets = axis.values - np.clip(axis.values, low, high)
    distances = np.abs((offsets + 180) % 360 - 180 if is_cyclic else offsets)
    position = int(np.nan_to_num(distances, nan=np.inf).argmin())
    steps = np.abs(np.diff(np.sort(axis.values)))
    reach = 0.51 * np.nanmax(steps) if len(steps) else 1e-6 * abs(low) + (axis.kind == "date")
    if not distances[position] <= reach:
        ends = f"{_label(axis, 0)} to {_label(axis, -1)}"
        raise DataError(
            f"{axis.name!r} runs from {ends}, and {value} is outside that. Choose a value within it."
        )
    if high - low > 1e-6 and (count := int((distances == 0).sum())) > 1:
        raise DataError(
            f"{value} covers {count:,} values of {axis.name!r}. Choose one, like {_label(axis, position)}."
        )
    return position


def _sliced(
    table: Table,
    name: str,
    variables: dict[str, xr.Variable],
    coordinates: set[str],
    axes: dict[str, Column],
    choices: LoadChoices,
) -> Table:
    notes = list(table.notes)
    fixed = {dim: 0 for dim, axis in axes.items() if len(axis.values) == 1}
    for key, value in choices.select.items():
        dim = find_part(key, list(axes), "dimension")
        fixed[dim] = _position(axes[dim], value, dim in variables and is_longitude(dim, variables[dim]))
    notes += [f"Took the slice at {dim} = {_label(axes[dim], at)}." for dim, at in fixed.items()]
    sizes = {dim: len(axis.values) for dim, axis in axes.items() if dim not in fixed}
    if not sizes:
        raise DataError(f"With every dimension fixed, {name!r} is a single value. Leave one dimension whole.")
    limits.check_shape(math.prod(sizes.values()), len(sizes) + 1, _SLICE_IT)

    def spread(column: Column, dims: tuple[Any, ...]) -> Column:
        """A column over some of the dimensions, repeated over the rest."""
        shaped = xr.Variable(dims, column.values.reshape([sizes[dim] for dim in dims]))
        return replace(column, values=shaped.set_dims(sizes).values.ravel(), texts=())

    columns = {dim: spread(axes[dim], (dim,)) for dim in sizes}
    asked = {key.casefold() for key in choices.named}
    spans = {}
    for key, variable in variables.items():
        dims = tuple(dim for dim in variable.dims if dim not in fixed)
        is_needed = key == name or key in coordinates or key.casefold() in asked
        is_cheap = len(sizes) == 1 and variable.ndim == 1
        if key not in axes and dims and set(dims) <= set(sizes) and (is_needed or is_cheap):
            limits.check_shape(math.prod(sizes.values()), len(columns) + 1, _SLICE_IT)
            column = decode(key, variable.isel(fixed, missing_dims="ignore"))
            columns[key] = spread(replace(column, is_exact=key in coordinates), dims)
            spans[key] = dims
    # Where a dimension only counts cells, its auxiliary coordinates (such as 2-D latitudes) place them.
    inputs: list[str] = []
    for dim in sizes:
        placed = [
            key for key in spans if key in coordinates and dim in spans[key] and not columns[key].problem
        ]
        on_map = [key for key in placed if names.mentions(key, names.EAST | names.NORTH)]
        inputs += [dim] if dim in variables or not placed else on_map or placed[:1]
    is_list = len(sizes) == 1 and not set(sizes) & set(variables) and len(columns) > 2
    if choices.x:
        covered = {dim for key in choices.x for dim in spans.get(key, (key,))}
        if pooled := [
            dim for dim in sizes if dim.casefold() not in {str(each).casefold() for each in covered}
        ]:
            notes.append(f"All values of {listed(pooled)} are pooled as repeats. " + _SLICE_IT)
    elif not is_list:
        notes.append(f"The inputs are the coordinates of {name!r}: {listed(dict.fromkeys(inputs))}.")
    x = () if is_list else tuple(dict.fromkeys(inputs))
    if is_list:  # a list of observations: its position must not be taken for the input
        columns = {
            key: column for key, column in columns.items() if key not in sizes or key.casefold() in asked
        }
    return replace(table, columns=tuple(columns.values()), notes=tuple(notes), x=x)
