"""An xarray dataset to a table: choose a variable, slice it, and only then read its values."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from fifagp_explore.data import limits, names
from fifagp_explore.data.choices import LoadChoices
from fifagp_explore.data.phrases import listed
from fifagp_explore.data.readers.archives import find_part
from fifagp_explore.data.readers.cf import decode
from fifagp_explore.data.readers.cf_inputs import Candidates, choose_inputs, place_pair, with_maps
from fifagp_explore.data.readers.cf_layouts import unpacked, with_joined_characters, with_true_positions
from fifagp_explore.data.readers.cf_roles import Variables, is_structure, referenced, role_of, stated_role
from fifagp_explore.data.readers.slices import (
    axis_of,
    coordinate,
    described,
    label_at,
    nearest_place,
    position_of,
)
from fifagp_explore.data.rows import WHERE
from fifagp_explore.data.table import Column, Table, folded
from fifagp_explore.errors import DataError, Message, via

_NOT_DATA = ("bounds", "climatology", "grid_mapping", "cell_measures")
_SLICE_IT = "Slice a dimension" + via("select", form="{name: value}") + "."


def read_dataset(source: xr.Dataset | xr.DataArray, choices: LoadChoices) -> Table:
    dataset = source.to_dataset(name=source.name or "value") if isinstance(source, xr.DataArray) else source
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    coordinates = {*map(str, dataset.coords), *referenced(variables, ("coordinates",))} & set(variables)
    auxiliary = referenced(variables, _NOT_DATA) - coordinates
    offered = [
        name
        for name, variable in variables.items()
        if name not in coordinates | auxiliary and variable.ndim and variable.dtype.kind in "biuf"
        if not name.endswith(("_bnds", "_bounds")) and " since " not in str(variable.attrs.get("units"))
        if not is_structure(variable)
    ]
    if not offered:
        raise DataError("The dataset has no variable of numbers. Check that it is the right file.")
    table = Table(variables=tuple(offered))
    try:
        name = find_part(choices.y, offered, "variable") if choices.y else _main(variables, offered)
        table = replace(table, y=name)
        if not choices.y and len(offered) > 1:
            table = table.noting(f"Guessed the response: {name!r}, of {listed(offered)}.")
        sizes = {str(dim): size for dim, size in variables[name].sizes.items()}
        variables = with_true_positions(name, with_joined_characters(variables, set(sizes)))
        variables, moved = unpacked(name, variables, _asked(choices))
        axes = {dim: axis_of(dim, variables, size) for dim, size in sizes.items()}
        table = replace(table, dimensions=tuple(map(described, axes.values())))
        coordinates |= moved | _undeclared(variables, set(axes))
        coordinates -= {name, *referenced(variables, ("bounds", "climatology"))}
        is_sampling = bool(moved) or "featureType" in dataset.attrs
        return _sliced(table, Candidates(name, variables, axes, {}, {}), coordinates, choices, is_sampling)
    except DataError as problem:
        return replace(table, problem=Message(problem))


def _asked(choices: LoadChoices) -> set[str]:
    return {key.casefold() for key in (*choices.named, *choices.where, *choices.select)}


def _main(variables: Variables, offered: list[str]) -> str:
    """The first of the variables with the most dimensions that is no error, flag or position."""
    ancillary = referenced(variables, ("ancillary_variables",))
    minor = names.ERROR | names.EAST | names.NORTH | names.TIME - {"t"} | {"x", "mask"}
    # In a ragged file, what was measured runs along the dimension of samples.
    samples = referenced(variables, ("sample_dimension",))
    samples |= {
        str(each.dims[0]) for each in variables.values() if each.ndim and "instance_dimension" in each.attrs
    }

    def rank(name: str) -> tuple[bool, bool, int, int]:
        variable = variables[name]
        is_minor = name in ancillary or names.is_identifier(name) or names.mentions(name, minor)
        is_minor |= role_of(name, variable) in ("longitude", "latitude") or "axis" in variable.attrs
        is_minor |= "flag_values" in variable.attrs or "flag_masks" in variable.attrs
        size = variable.size if samples.intersection(variable.dims) else 0
        return not is_minor, "positive" not in variable.attrs or variable.ndim > 1, variable.ndim, size

    return max(offered, key=rank)


def _undeclared(variables: Variables, dims: set[str]) -> set[str]:
    """Variables that are plainly coordinates or names of stations, though no variable lists them."""

    def is_plain(key: str, variable: xr.Variable) -> bool:
        if variable.dtype.kind in "SUO" or "cf_role" in variable.attrs:
            return variable.ndim == 1
        # In a plain list, names alone leave the inputs to be guessed, as for any table.
        role = role_of(key, variable) if len(dims) > 1 or dims <= set(variables) else stated_role(variable)
        is_level = role == "vertical" and (len(dims) > 1 or "positive" in variable.attrs)
        is_line = variable.ndim == 1 and (role == "time" or is_level)
        return role in ("longitude", "latitude", "X", "Y") or is_line or "axis" in variable.attrs

    return {
        key for key, variable in variables.items() if set(variable.dims) <= dims and is_plain(key, variable)
    }


def _sliced(
    table: Table, whole: Candidates, coordinates: set[str], choices: LoadChoices, is_sampling: bool
) -> Table:
    name, axes = whole.name, whole.axes
    fixed = {dim: 0 for dim, axis in axes.items() if len(axis.values) == 1}
    others = {folded(key) for key in coordinates} - set(map(folded, axes))
    for key, value in choices.select.items():
        if folded(key) not in others:
            dim = find_part(key, list(axes), "dimension")
            fixed[dim] = position_of(axes[dim], value, whole.role(dim))
    notes = [
        *table.notes,
        *(f"Took the slice at {dim} = {label_at(axes[dim], at)}." for dim, at in fixed.items()),
    ]
    if len(fixed) == len(axes):
        raise DataError(f"With every dimension fixed, {name!r} is a single value. Leave one dimension whole.")
    found = _read(whole, coordinates, fixed, _asked(choices))
    x, columns = choose_inputs(found, is_sampling), with_maps(found)
    if choices.x:
        covered = {str(dim).casefold() for key in choices.x for dim in found.spans.get(key, (key,))}
        pooled = [dim for dim in found.axes if dim.casefold() not in covered]
        if pooled and not choices.where:
            notes.append(f"All values of {listed(pooled)} are pooled as repeats. " + _SLICE_IT)
    elif x:
        notes.append(f"The inputs are the coordinates of {name!r}: {listed(x)}.")
    else:  # a list of observations: its position must not be taken for the input
        columns = {
            key: each
            for key, each in columns.items()
            if key not in found.axes or key.casefold() in _asked(choices)
        }
    table = replace(table, columns=tuple(columns.values()), notes=tuple(notes), x=tuple(x))
    return _at_place(
        table, found, {key: value for key, value in choices.select.items() if folded(key) in others}
    )


def _read(whole: Candidates, coordinates: set[str], fixed: dict[str, int], asked: set[str]) -> Candidates:
    """The slice's values and coordinates; other variables if they are asked for, or cost little."""
    axes = {dim: axis for dim, axis in whole.axes.items() if dim not in fixed}
    sizes = {dim: len(axis.values) for dim, axis in axes.items()}
    limits.check_shape(math.prod(sizes.values()), len(sizes) + 1, _SLICE_IT)

    def spread(column: Column, dims: tuple[Any, ...]) -> Column:
        """A column over some of the dimensions, repeated over the rest."""

        def repeated(values: np.ndarray) -> np.ndarray:
            shaped = xr.Variable(dims, values.reshape([sizes[dim] for dim in dims]))
            return shaped.set_dims(sizes).values.ravel()

        if column.cells is not None:
            return replace(column, reread=None).take(repeated(np.arange(len(column.values))))
        return replace(column, values=repeated(column.values), texts=())

    columns = {dim: spread(axis, (dim,)) for dim, axis in axes.items()}
    spans, auxiliary = {}, referenced(whole.variables, _NOT_DATA)
    for key, variable in whole.variables.items():
        dims = tuple(dim for dim in variable.dims if dim not in fixed)
        is_needed = key == whole.name or key in coordinates or key.casefold() in asked
        is_cheap = (
            len(sizes) == 1 and variable.ndim == 1 and key not in auxiliary and not is_structure(variable)
        )
        if key in whole.axes or not dims or not set(dims) <= set(sizes) or not (is_needed or is_cheap):
            continue
        limits.check_shape(math.prod(sizes.values()), len(columns) + 1, _SLICE_IT)
        if key in coordinates:
            columns[key], spans[key] = spread(coordinate(key, whole.variables, fixed), dims), dims
        else:
            columns[key] = spread(decode(key, variable.isel(fixed, missing_dims="ignore")), dims)
    return Candidates(whole.name, whole.variables, axes, spans, columns)


def _at_place(table: Table, found: Candidates, select: dict[str, Any]) -> Table:
    """The rows nearest to values of coordinates that are no dimensions, such as a station's or a cell's."""
    if not select:
        return table
    values = {table.find(key).name: value for key, value in select.items()}
    pair = sorted(place_pair(found), key=found.role, reverse=True)
    keep, notes = np.ones(table.rows, dtype=bool), list(table.notes)
    if pair and set(pair) <= set(values) and found.role(pair[0]) == "longitude":
        keep, note = nearest_place([found.columns[key] for key in pair], [values.pop(key) for key in pair])
        notes.append(note)
    for key, value in values.items():
        column = found.columns[key]
        if len(found.spans[key]) > 1 or column.kind == "text":
            advice = f"Give both {listed(pair)}, or keep" if key in pair else "Keep"
            raise DataError(
                f"{key!r} is no dimension, so cannot be sliced. {advice} rows by their values" + WHERE + "."
            )
        axis = replace(column, values=np.unique(column.values[keep]), texts=())
        position = position_of(axis, value, found.role(key))
        keep &= column.values == axis.values[position]
        notes.append(f"Took the slice at {key} = {label_at(axis, position)}.")
    return replace(table.take(np.flatnonzero(keep)), notes=tuple(notes))
