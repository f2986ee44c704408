"""The data's coordinate reference system, as results carry it."""

import warnings
from typing import Any

import xarray as xr

from fifagp_explore.data import Data, places
from fifagp_explore.data.readers.maps import parse_wkt
from fifagp_explore.runs.points import naming


def reference_system(data: Data, is_map: bool = False) -> Any:
    """A pyproj CRS, or None. A map must lie somewhere, so for one, bare longitudes are taken as WGS 84."""
    if data.crs:
        return parse_wkt(data.crs)
    if not is_map or places.globe_columns(data) is None:
        return None
    import pyproj

    return pyproj.CRS.from_epsg(4326)


def short_name(crs: Any) -> str:
    """Its code, such as EPSG:32633; failing that its definition, on one line."""
    if code := crs.to_authority():
        return ":".join(code)
    with warnings.catch_warnings(action="ignore"):  # that it says less than WKT, which is too long for a cell
        return (
            crs.to_proj4().removeprefix("+") or crs.to_wkt()
        )  # a spreadsheet would run a cell that starts with +


def with_reference(result: xr.Dataset, data: Data, is_map: bool = False) -> xr.Dataset:
    """With CF's grid mapping as the coordinate `crs`, if there is a reference system."""
    if (crs := reference_system(data, is_map)) is None:
        return result
    stated = crs.to_cf() | ({} if data.crs else {"comment": "Assumed: the data name no reference system."})
    mapped = {name: values.assign_attrs(grid_mapping="crs") for name, values in result.data_vars.items()}
    return result.assign(mapped).assign_coords(crs=((), 0, stated))


def axis_attributes(data: Data, column: int) -> dict[str, str]:
    """What CF readers need in order to know an input for what it is."""
    variable = data.inputs[column]
    stated = naming(variable)
    if variable.is_date:
        return stated | {"standard_name": "time"}
    if variable.units:
        stated["units"] = variable.units
    if column in (globe := places.globe_columns(data) or ()):
        name, units = (("longitude", places.DEGREES_EAST), ("latitude", places.DEGREES_NORTH))[
            globe.index(column)
        ]
        return stated | {"standard_name": name, "units": units}
    if column in (pair := places.map_columns(data) or ()) and (crs := reference_system(data)):
        names = (
            ("grid_longitude", "grid_latitude")
            if crs.is_geographic
            else ("projection_x_coordinate", "projection_y_coordinate")
        )
        return stated | {"standard_name": names[pair.index(column)]}
    return stated
