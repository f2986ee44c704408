"""CF's compact layouts, undone: ragged stations and profiles, gathered grids, and rotated poles."""

import math

import numpy as np
import xarray as xr

from fifagp_explore.data import limits, places
from fifagp_explore.data.readers.cf import decode
from fifagp_explore.data.readers.cf_roles import Variables, attributes, grid_mapping, is_structure, role_of
from fifagp_explore.errors import DataError


def unpacked(name: str, variables: Variables, wanted: set[str]) -> tuple[Variables, set[str]]:
    """The variables, with those of stations or of a full grid repeated for each value of `name`.

    Also the names of those that were. Only coordinates, labels and the `wanted` ones are.
    """
    variables = dict(variables)
    moved: set[str] = set()
    # Profiles belong to stations, and values to profiles, so a link may lead to another.
    reach = {str(dim): (str(dim), np.empty(0, int)) for dim in variables[name].dims}
    for _ in range(2):
        for key, link in list(variables.items()):
            for child, parent, index in _links(key, link, variables, set(reach)):
                dim, earlier = reach[child]
                reach.setdefault(parent, (dim, index[earlier] if dim != child else index))
    for key, variable in list(variables.items()):
        outer = next((dim for dim in variable.dims[:1] if dim in reach and reach[str(dim)][0] != dim), None)
        is_text = variable.dtype.kind in "SUO"
        is_wanted = key.casefold() in wanted or role_of(key, variable) or key == outer or is_text
        if outer and variable.ndim == 1 and (is_wanted or "cf_role" in variable.attrs):
            dim, index = reach[str(outer)]
            limits.check_shape(len(index), len(moved) + 2)
            variables[key] = xr.Variable(dim, variable.values[index], variable.attrs, variable.encoding)
            moved.add(key)
    for outer, (dim, index) in reach.items():
        if outer not in variables and outer != dim:  # stations without names are told by their positions
            variables[outer] = xr.Variable(dim, index, {"cf_role": "timeseries_id"})
            moved.add(outer)
    return variables, moved


def _links(
    key: str, link: xr.Variable, variables: Variables, known: set[str]
) -> list[tuple[str, str, np.ndarray]]:
    """Each dimension that this variable ties to another, that other, and the position in it of each row."""
    if link.ndim != 1 or not is_structure(link):
        return []
    stated, own = attributes(link), str(link.dims[0])
    sizes = {str(dim): size for variable in variables.values() for dim, size in variable.sizes.items()}
    if (child := stated.get("sample_dimension")) in known:
        limits.check_shape(max(sizes[child], link.size), 2)
        counts = np.nan_to_num(decode(key, link).values).astype(np.int64)
        if counts.min(initial=0) < 0 or counts.max(initial=0) > sizes[child] or counts.sum() != sizes[child]:
            raise DataError(
                f"The counts in {key!r} add up to {counts.sum():,}, but {child!r} has {sizes[child]:,} rows. "
                "Export the file again."
            )
        return [(child, own, np.repeat(np.arange(len(counts)), counts))]
    parents = str(stated.get("instance_dimension") or stated.get("compress") or "").split()
    if own not in known or not parents or not set(parents) <= set(sizes):
        return []
    shape = [sizes[parent] for parent in parents]
    limits.check_shape(max(link.size, *shape), 2)
    index = decode(key, link).values
    if not ((index >= 0) & (index < math.prod(shape))).all():
        raise DataError(
            f"{key!r} points outside {' by '.join(parents)}, which count from 0. Export the file again."
        )
    positions = np.unravel_index(index.astype(np.int64), shape)
    return [(own, parent, position) for parent, position in zip(parents, positions, strict=True)]


def with_true_positions(name: str, variables: Variables) -> Variables:
    """The variables, with longitudes and latitudes computed for a rotated grid that lacks them."""
    own = {
        role_of(key, each): key
        for key, each in variables.items()
        if set(each.dims) <= set(variables[name].dims)
    }
    axes = {
        str(variables[dim].attrs.get("standard_name")): str(dim)
        for dim in variables[name].dims
        if dim in variables
    }
    pair = (axes.get("grid_longitude", "rlon"), axes.get("grid_latitude", "rlat"))
    if (
        "longitude" in own
        or not set(pair) <= set(axes.values())
        or {"longitude", "latitude"} & set(variables)
    ):
        return variables
    crs = grid_mapping(name, variables, pair)
    if crs is None or not crs.is_derived:
        return variables
    import pyproj

    limits.check_shape(variables[pair[0]].size * variables[pair[1]].size, 3)
    rotated = np.meshgrid(*(decode(key, variables[key]).values for key in pair))
    east, north = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform(*rotated)
    return variables | {
        "longitude": xr.Variable(pair[::-1], east, {"units": places.DEGREES_EAST}),
        "latitude": xr.Variable(pair[::-1], north, {"units": places.DEGREES_NORTH}),
    }


def with_joined_characters(variables: Variables, dims: set[str]) -> Variables:
    """Classic files keep a name as a row of characters. `dims` are the dimensions that are not such rows."""
    joined = dict(variables)
    for key, variable in variables.items():
        if variable.dtype == "S1" and variable.ndim == 2 and variable.dims[1] not in dims:
            limits.check_unpacked(4 * variable.size)
            rows = np.ascontiguousarray(variable.values).view(f"S{max(variable.shape[1], 1)}").ravel()
            joined[key] = xr.Variable(
                variable.dims[:1], np.char.decode(rows, errors="replace"), variable.attrs
            )
    return joined
