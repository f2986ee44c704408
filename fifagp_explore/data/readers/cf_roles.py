"""What a dataset's variable is for: by its attributes as CF defines them, and failing those by its name."""

import re
from typing import Any, Literal

import numpy as np
import xarray as xr

from fifagp_explore.data import names, places
from fifagp_explore.data.readers.cf import is_time

Role = Literal["", "longitude", "latitude", "X", "Y", "time", "vertical"]
Variables = dict[str, xr.Variable]

# The attributes that give a coordinate its role, with patterns for their values in lower case. They are those
# of chapter 4 and appendix D of the CF conventions, and the axis types of Unidata's Common Data Model.
_STATEMENTS: dict[Role, dict[str, str]] = {
    "longitude": {"standard_name": "longitude", "units": places.EAST_UNITS, "_CoordinateAxisType": "lon"},
    "latitude": {"standard_name": "latitude", "units": places.NORTH_UNITS, "_CoordinateAxisType": "lat"},
    "X": {
        "standard_name": "projection_x_(angular_)?coordinate|grid_longitude|cell_index_along_first_dimension",
        "axis": "x",
        "_CoordinateAxisType": "geox",
    },
    "Y": {
        "standard_name": "projection_y_(angular_)?coordinate|grid_latitude|cell_index_along_second_dimension",
        "axis": "y",
        "_CoordinateAxisType": "geoy",
    },
    "time": {"standard_name": "time", "axis": "t", "_CoordinateAxisType": "time"},
    "vertical": {
        "standard_name": (
            "air_pressure|altitude|depth|(geopotential_)?height|model_level_number"
            "|height_above_(geopotential_datum|reference_ellipsoid|mean_sea_level)"
            "|(atmosphere|ocean)_.+_coordinate(_g[12])?"
        ),
        "axis": "z",
        "positive": "up|down",
        "_CoordinateAxisType": "geoz|height|pressure",
    },
}
# Older writers say the same in other attributes.
_SYNONYMS = {"long_name": "standard_name", "cartesian_axis": "axis", "grads_dim": "axis"}
_ROTATED: dict[str, Role] = {"grid_longitude": "X", "grid_latitude": "Y"}
_LENGTHS = re.compile(r"k?m|(kilo)?met(er|re)s?|ft|f(oo|ee)t|us_survey_f(oo|ee)t")
_STRUCTURE = ("sample_dimension", "instance_dimension", "compress", "cf_role", "grid_mapping_name")


def attributes(variable: xr.Variable) -> dict[Any, Any]:
    """xarray moves some of them to `encoding` as it decodes."""
    return {**variable.encoding, **variable.attrs}


def referenced(variables: Variables, keys: tuple[str, ...]) -> set[str]:
    """The names that these attributes of any variable list."""
    listings = (str(attributes(variable).get(key, "")) for variable in variables.values() for key in keys)
    return {word.rstrip(":") for listing in listings for word in listing.split()}


def stated_role(variable: xr.Variable) -> Role:
    stated = {key: _plain(value) for key, value in variable.attrs.items() if isinstance(value, str)}
    if is_time(variable):
        return "time"
    if stated.get("standard_name") in _ROTATED:  # whose units are often degrees east all the same
        return _ROTATED[stated["standard_name"]]
    for role, patterns in _STATEMENTS.items():
        for key, value in stated.items():
            if (pattern := patterns.get(_SYNONYMS.get(key, key))) and re.fullmatch(pattern, value):
                return role
    return ""


def role_of(name: str, variable: xr.Variable) -> Role:
    role = stated_role(variable)
    units = str(variable.attrs.get("units", "")).lower()
    is_rotated = variable.attrs.get("standard_name") in _ROTATED
    if role not in ("", "X", "Y") or is_rotated or not re.match(r"deg|°|$", units):
        return role
    guesses: tuple[tuple[Role, set[str]], ...] = (
        ("longitude", {"lon", "long", "longitude", "lons", "nav", "xlong", "tlong", "tlon"}),
        ("latitude", {"lat", "latitude", "lats", "nav", "xlat", "tlat"}),
    )
    words = set(names.words(name))
    found = (each for each, own in guesses if words & own - {"nav"} and names.is_only(name, own | {"rho"}))
    return next(found, role)


def _plain(text: str) -> str:
    return text.strip().lower().replace(" ", "_")


def is_structure(variable: xr.Variable) -> bool:
    """Whether it ties other variables together or names stations, and so is no measurement."""
    return any(key in attributes(variable) for key in _STRUCTURE)


def is_projected(variable: xr.Variable) -> bool:
    is_length = _LENGTHS.fullmatch(_plain(str(variable.attrs.get("units", ""))))
    return bool(is_length) or str(variable.attrs.get("standard_name")).startswith("projection_")


def only_counts(variable: xr.Variable, values: np.ndarray) -> bool:
    """Whether a dimension's coordinate merely numbers its cells."""
    has_units = str(variable.attrs.get("units", "1")).lower() not in ("1", "", "none", "index", "count")
    return not has_units and bool((np.abs(np.diff(values)) == 1).all() and (values % 1 == 0).all())


def grid_mapping(name: str, variables: Variables, axes: tuple[str, ...]) -> Any:
    """The pyproj CRS that a variable's grid mapping gives these coordinates, or None."""
    stated = str(attributes(variables[name]).get("grid_mapping", ""))
    # The longer form pairs each mapping with its coordinates: "osgb: x y wgs84: lat lon".
    mappings = {key: own.split() for key, own in re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))*)", stated)}
    key = next((key for key, own in mappings.items() if set(axes) <= set(own)), stated.strip())
    key = key or next((each for each in ("spatial_ref", "crs") if each in variables), "")
    if key not in variables:
        return None
    import pyproj

    from fifagp_explore.data.readers.maps import parse_wkt

    stated_parts = dict(variables[key].attrs)
    for text in [stated_parts.pop(each) for each in ("crs_wkt", "spatial_ref") if each in stated_parts]:
        if crs := parse_wkt(str(text)):
            return crs
    try:
        return pyproj.CRS.from_cf(stated_parts)
    except (pyproj.exceptions.CRSError, KeyError, ValueError, TypeError):
        code = re.fullmatch(r"(?i:EPSG:)?(\d+)", str(stated_parts.get("epsg_code", stated_parts.get("epsg"))))
    try:
        return pyproj.CRS.from_epsg(code[1]) if code else None
    except pyproj.exceptions.CRSError:
        return None
