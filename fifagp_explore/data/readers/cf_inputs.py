"""Which coordinates place a variable's values, and the map that two of them span."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fifagp_explore.data import names, places
from fifagp_explore.data.dataset import AXES, Raster
from fifagp_explore.data.readers.cf_roles import (
    Role,
    Variables,
    attributes,
    grid_mapping,
    is_projected,
    only_counts,
    role_of,
    stated_role,
)
from fifagp_explore.data.readers.maps import is_on_globe
from fifagp_explore.data.table import Column

_ROWS_CHECKED = 50_000
_SIDES = ("longitude", "latitude", "X", "Y")


class Candidates(NamedTuple):
    """The coordinates of one variable, after slicing.

    Attributes:
        axes: Each remaining dimension's own coordinate, or its positions.
        spans: The dimensions of each other coordinate, in the file's order.
        columns: All of these, with a row for each value of the variable.
    """

    name: str
    variables: Variables
    axes: dict[str, Column]
    spans: dict[str, tuple[Any, ...]]
    columns: dict[str, Column]

    def role(self, key: str) -> Role:
        return role_of(key, self.variables[key]) if key in self.variables else ""

    def having(self, role: Role) -> list[str]:
        """The other coordinates with a role; those that the variable itself lists come first."""
        own = str(attributes(self.variables[self.name]).get("coordinates", "")).split()
        found = [key for key in self.spans if self.role(key) == role and not self.columns[key].problem]
        return sorted(found, key=lambda key: key not in own)

    def is_measured(self, dim: str) -> bool:
        """Whether a dimension's coordinate is a quantity, unlike an index or the names of stations."""
        variable, axis = self.variables.get(dim), self.axes[dim]
        if variable is None or variable.dims != (dim,) or axis.is_label:
            return False
        is_named = "standard_name" in variable.attrs or names.mentions(dim, names.TIME)
        return is_named or self.role(dim) in ("time", "vertical") or not only_counts(variable, axis.values)


def place_pair(found: Candidates) -> list[str]:
    """The longitude and latitude, or else x and y, that are not dimensions; in the file's order."""
    keys = [key for key in found.spans if not found.columns[key].problem]
    pairs = [
        *product(found.having("longitude"), found.having("latitude")),
        *product(found.having("X"), found.having("Y")),
        *((keys[pair.east], keys[pair.north]) for pair in names.coordinate_pairs(keys)),
    ]
    pair = next((each for each in pairs if set(found.spans[each[0]]) == set(found.spans[each[1]])), ())
    return [key for key in keys if key in pair]


def choose_inputs(found: Candidates, is_sampling: bool) -> list[str]:
    """For each dimension in turn, what places the values along it. None for a plain list of observations.

    `is_sampling` if the dataset says that it holds stations, profiles, points or tracks.
    """
    pair = place_pair(found)
    placed = [dim for dim in found.spans[pair[0]] if not _has_own_place(found, dim, pair)] if pair else []
    if (
        len(found.axes) == 1
        and not placed
        and not set(found.axes) & set(found.variables)
        and len(found.columns) > 2
    ):
        return []
    inputs: list[str] = []
    for dim in found.axes:
        along = [key for key, dims in found.spans.items() if dim in dims and not found.columns[key].problem]
        times, levels = ([key for key in found.having(role) if key in along] for role in ("time", "vertical"))
        if dim in placed:
            inputs += pair
            is_swath = (
                len(found.spans[pair[0]]) == 2 and not is_sampling
            )  # whose times follow from its places
            inputs += [] if is_swath else [key for key in times[:1] if np.less(*found.columns[key].extent)]
            inputs += [key for key in levels[:1] if _adds_to(found, key, inputs)]
        elif found.is_measured(dim):
            inputs.append(dim)
        else:
            sides = [key for key in along if found.role(key) in _SIDES and len(found.spans[key]) == 1]
            free = [key for key in (*times, *levels, *sides) if key not in inputs]
            if not free and {*times, *levels} & set(inputs):
                continue
            plain = (
                []
                if dim in found.variables
                else [k for k in along if k not in inputs and not found.columns[k].is_label]
            )
            inputs += [*sorted(free, key=lambda key: len(found.spans[key])), *plain, dim][:1]
    return list(dict.fromkeys(inputs))


def _has_own_place(found: Candidates, dim: str, pair: list[str]) -> bool:
    """Whether a dimension that longitudes vary along is better placed by its own coordinate."""
    if not found.is_measured(dim):
        return False
    variable = found.variables[dim]
    if found.role(dim) in ("time", "vertical", "longitude", "latitude") or is_projected(variable):
        return True
    is_plain_map = dim.lower() in ("x", "y") and "deg" not in str(variable.attrs.get("units"))
    return is_plain_map and len(found.spans[pair[0]]) > 1 and stated_role(variable) in ("", "X", "Y")


def _adds_to(found: Candidates, key: str, inputs: list[str]) -> bool:
    """Whether a height varies where the inputs do not, as a profile's does and a station's does not."""
    rows = pd.DataFrame(
        {each: found.columns[each].values[:_ROWS_CHECKED] for each in (*inputs, key)}
    ).dropna()
    place = [each for each in inputs if found.role(each) != "time"]
    return len(rows[[*place, key]].drop_duplicates()) > len(rows[place].drop_duplicates())


def with_maps(found: Candidates) -> dict[str, Column]:
    """The columns, with each pair that spans a map marked as its axes, with their reference system."""
    columns, keys = dict(found.columns), [*found.axes, *place_pair(found), *found.spans]

    def first(role: Role, bare: str) -> str | None:
        own = (key for key in keys if found.role(key) == role)
        return next(own, next((key for key in keys if key.lower() == bare and key in found.variables), None))

    for east, north in ((first("longitude", ""), first("latitude", "")), (first("X", "x"), first("Y", "y"))):
        if east is None or north is None or east == north:
            continue
        is_globe = found.role(east) == "longitude"
        crs = grid_mapping(found.name, found.variables, (east, north))
        if crs is not None and is_globe and not is_on_globe(crs):  # the mapping is that of the other pair
            crs = crs.source_crs if crs.is_geographic else crs.geodetic_crs
        is_globe = is_globe or (crs is not None and is_on_globe(crs))
        is_index = not is_globe and not all(map(found.is_measured, {east, north} & set(found.axes)))
        crs = None if is_index and place_pair(found) else crs  # they only number the cells
        raster = _raster(found.axes[east], found.axes[north]) if {east, north} <= set(found.axes) else None
        for key, axis, units in zip(
            (east, north), AXES, (places.DEGREES_EAST, places.DEGREES_NORTH), strict=True
        ):
            column = columns[key]
            notes = (
                (*column.notes, f"The coordinate reference system is {_named(crs)}.") if crs else column.notes
            )
            is_unmarked = is_globe and not places.says_degrees(column.variable)
            columns[key] = replace(
                column,
                axis=axis,
                crs=crs.to_wkt() if crs else "",
                raster=raster,
                notes=notes,
                units=units if is_unmarked else column.units,
            )
    return columns


def _named(crs: Any) -> str:
    return crs.name if crs.name != "undefined" else "the file's grid mapping"


def _raster(east: Column, north: Column) -> Raster | None:
    """The cells, if both axes are evenly spaced, to within single precision."""
    steps = []
    for values in (east.values, north.values):
        even = np.linspace(values[0], values[-1], len(values))
        steps.append(abs(even[1] - even[0]))
        if not (steps[-1] > 0 and np.abs(values - even).max() < 0.01 * steps[-1]):
            return None
    return Raster.around(
        east.extent[0], north.extent[0], steps[0], steps[1], len(north.values), len(east.values)
    )
