"""What the readers of maps share: columns of positions, and their coordinate reference system."""

import re
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import places
from fifagp_explore.data.dataset import Raster
from fifagp_explore.data.table import Column
from fifagp_explore.errors import DataError

_UNITS = {"metre": "m", "meter": "m", "kilometre": "km", "foot": "ft"}
# The parts of a definition that can name a file: a grid, or any text in PROJ's own notation.
_MAY_NAME_FILES = re.compile(r'PARAMETERFILE|GEOIDMODEL|EXTENSION|REMARK|METHOD\["PROJ', re.IGNORECASE)


def place_columns(
    east: Floats, north: Floats, crs: Any = None, raster: Raster | None = None, may_be_degrees: bool = False
) -> tuple[Column, Column]:
    """Longitude and latitude if `crs`, a pyproj CRS, is in those; else x and y.

    Args:
        may_be_degrees: With no `crs`, take positions for degrees if all are in range.
    """
    labels, units, aliases = ("x", "y"), ("", ""), (("easting",), ("northing",))
    notes: tuple[str, ...] = ()
    if is_assumed := crs is None and may_be_degrees and places.could_be_degrees(east, north):
        notes = ("The points name no reference system, and were taken for longitudes and latitudes.",)
    if is_assumed or (crs is not None and is_on_globe(crs)):
        if places.is_in_degrees(east) and 2 * np.count_nonzero(np.abs(north) > 180) <= len(north):
            labels, units = ("longitude", "latitude"), (places.DEGREES_EAST, places.DEGREES_NORTH)
            aliases = (("x", "lon"), ("y", "lat"))  # type: ignore[assignment]
        else:
            crs = None
            notes = (
                "The file claims longitudes and latitudes, but its coordinates are not in degrees. "
                "They are used as 'x' and 'y', with no reference system.",
            )
    elif crs is not None and crs.axis_info:
        unit = crs.axis_info[0].unit_name
        units = (_UNITS.get(unit, unit),) * 2
    if crs is not None:
        notes = (f"The coordinate reference system is {crs.name}.",)
    shared = {"notes": notes, "is_exact": True, "crs": crs.to_wkt() if crs else "", "raster": raster}
    return (
        Column(labels[0], "number", east, units[0], aliases=aliases[0], axis="east", **shared),  # type: ignore[arg-type]
        Column(labels[1], "number", north, units[1], aliases=aliases[1], axis="north", **shared),  # type: ignore[arg-type]
    )


def is_on_globe(crs: Any) -> bool:
    """Whether coordinates are true longitudes and latitudes in degrees, and not round a rotated pole."""
    return bool(crs.is_geographic and not crs.is_derived and crs.axis_info[0].unit_name.lower() == "degree")


def parse_wkt(text: str) -> Any:
    """A pyproj CRS, or None if the text is not WKT. PROJ's other notations can name files."""
    import pyproj

    try:
        return pyproj.CRS.from_wkt(text.strip("\ufeff \r\n\0"))
    except pyproj.exceptions.CRSError:
        return None


def transformer_between(given: Any, wanted: Any, noun: str) -> Any:
    """From one pyproj CRS to another, with east first. `noun` says what is in the first.

    Each is made anew from its code. One without a code is used only if its definition can name no file.
    """
    import pyproj

    refusal = DataError(
        f"The {noun} are in {given.name}, which cannot be taken to {wanted.name}. Convert them to it."
    )
    systems = []
    for crs in (given, wanted):
        if (code := crs.to_authority()) is None and _MAY_NAME_FILES.search(crs.to_wkt()):
            raise refusal
        systems.append(pyproj.CRS.from_authority(*code) if code else crs)
    try:
        return pyproj.Transformer.from_crs(*systems, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise refusal from None
