"""Which inputs are positions on a map, and longitudes in their several spellings."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.data import names
from fifagp_explore.data.dataset import Data, Variable
from fifagp_explore.data.phrases import listed
from fifagp_explore.errors import DataError

DEGREES_EAST, DEGREES_NORTH = "degrees_east", "degrees_north"
EARTH_RADIUS_KM = 6371.0
POLE = 90.0001  # single precision may overshoot it
_LONGITUDE, _LATITUDE = names.EAST - {"easting"}, names.NORTH - {"northing"}
_METRES = {"m": 1, "metre": 1, "km": 1000, "kilometre": 1000}
EAST_UNITS, NORTH_UNITS = "degrees?_?e(ast)?", "degrees?_?n(orth)?"


def globe_columns(data: Data) -> tuple[int, int] | None:
    """The columns of longitude and latitude, if the data have both, in degrees.

    Saved runs rebuild their models by this rule, so readers set an input's units in place of widening it.
    """

    def find(vocabulary: set[str], units: str, bound: float) -> int | None:
        for column, variable in enumerate(data.inputs):
            is_named = names.mentions(variable.name, vocabulary) or re.fullmatch(
                units, variable.units.lower()
            )
            if is_named and np.abs(data.x[:, column]).max() <= bound:
                return column
        return None

    east, north = find(_LONGITUDE, EAST_UNITS, 720), find(_LATITUDE, NORTH_UNITS, 90)
    return None if east is None or north is None or east == north else (east, north)


def map_columns(data: Data) -> tuple[int, int] | None:
    """The columns that run east and north, if two inputs are named or marked as a map's are."""
    lowered = [variable.name.lower() for variable in data.inputs]
    axes = [str(variable.axis) for variable in data.inputs]
    for labels, east, north in (
        (axes, "east", "north"),
        (lowered, "x", "y"),
        (lowered, "easting", "northing"),
    ):
        if east in labels and north in labels:
            return globe_columns(data) or (labels.index(east), labels.index(north))
    return globe_columns(data)


def says_degrees(variable: Variable) -> bool:
    """Whether `globe_columns` can tell from its name or units that a variable is a longitude or latitude."""
    has_units = re.fullmatch(f"{EAST_UNITS}|{NORTH_UNITS}", variable.units.lower())
    return bool(has_units) or names.mentions(variable.name, _LONGITUDE | _LATITUDE)


def degree_columns(variables: Sequence[Variable]) -> tuple[int | None, int | None]:
    """Where the longitude and the latitude are. Either may come alone, as along a transect."""
    labels = ["" if each.is_date else each.alias or each.name for each in variables]
    pair = next((each for each in names.coordinate_pairs(labels) if each.is_in_degrees), None)

    def find(units: str, alone: set[str], in_pair: int | None) -> int | None:
        stated = (at for at, each in enumerate(variables) if re.fullmatch(units, each.units.lower()))
        # Without its partner, "lat" may be a latency and "long" an adjective.
        named = (at for at, label in enumerate(labels) if names.is_only(label, alone))
        return next(stated, next(named, None) if in_pair is None else in_pair)

    return (
        find(EAST_UNITS, {"lon", "lng", "longitude"}, pair.east if pair else None),
        find(NORTH_UNITS, {"latitude"}, pair.north if pair else None),
    )


def is_in_degrees(values: Floats) -> bool:
    """Some files keep metres under the names of longitude and latitude."""
    sample = values[:: 1 + len(values) // 1000]
    return np.count_nonzero(np.abs(sample) > 720) <= np.isfinite(sample).sum() / 2


def could_be_degrees(east: Floats, north: Floats) -> bool:
    return not ((np.abs(east) > 360) | (np.abs(north) > POLE)).any()


def angles(data: Data) -> tuple[int | None, int | None]:
    """The inputs that are a longitude and a latitude in degrees; None for one that the data lack."""
    found = globe_columns(data) or degree_columns(data.inputs)
    is_sound = all(is_in_degrees(data.x[:, at]) for at in found if at is not None)
    return found if is_sound else (None, None)


def check_latitudes(values: Floats, name: str, advice: str = "Check the order of the inputs.") -> None:
    if (beyond := np.abs(values) > POLE).any():
        raise DataError(f"A latitude of {values[beyond][0]:g} in {name!r} is beyond the pole. " + advice)


def check_points(data: Data, points: Floats) -> None:
    """Refuse new points, of shape (m, inputs), that are nowhere on the globe."""
    if (north := angles(data)[1]) is not None:
        labels = [variable.alias or variable.name for variable in data.inputs]
        check_latitudes(points[:, north], labels[north], f"Check the order of the inputs: {listed(labels)}.")


def in_own_spelling(data: Data, points: Floats) -> Floats:
    """New points with their longitudes spelled as the data's are, which is how every model needs them."""
    if (east := angles(data)[0]) is None:
        return points
    points = points.copy()
    points[:, east] = spelled_like(points[:, east], data.x[:, east])
    return points


def units_a_step(units: str, crs: Any) -> float:
    """How many of a pyproj CRS's units make one of an input's: NetCDF may give km in a system of metres."""
    metres = _METRES.get(units.lower().removesuffix("s").replace("er", "re"))
    return metres / crs.axis_info[0].unit_conversion_factor if metres and crs.is_projected else 1.0


def spelled_like(longitudes: Floats, own: Floats) -> Floats:
    """The same meridians, in the spelling that lies among, or else nearest to, the longitudes `own`."""
    least, greatest = np.fmin.reduce(own), np.fmax.reduce(own)
    turns = np.rint((longitudes - (least + greatest) / 2) / 360)
    return np.where((longitudes >= least) & (longitudes <= greatest), longitudes, longitudes - 360 * turns)


def eastward_from(west: float, longitudes: Floats) -> Floats:
    """The same meridians, spelled from `west` to a turn beyond it."""
    return longitudes - 360 * np.floor((longitudes - west) / 360)


def in_longitudes(longitudes: Floats, west: float, east: float) -> tuple[np.ndarray, Floats]:
    """Which lie from `west` eastward to `east`, and all of them in the spelling of that range.

    An infinite end stands for the end of the longitudes' own range.
    """
    if np.isinf([west, east]).any():
        ends = np.array([west, east])
        west, east = np.where(np.isinf(ends), ends, spelled_like(np.nan_to_num(ends), longitudes))
        return (longitudes >= west) & (longitudes <= east), longitudes
    if east < west:
        east = float(eastward_from(west, np.array(east)))
    is_spelled_so = (longitudes >= west) & (longitudes <= east)
    # 359.9 - 360 is not quite -0.1, and the ends are included.
    turned = np.where(is_spelled_so, longitudes, eastward_from(west - 1e-9, longitudes))
    return is_spelled_so | (turned <= east + 1e-9), turned


def between(data: Data, column: int, values: Floats, least: float, greatest: float) -> np.ndarray:
    """Which values of an input lie within a box's sides. Those may spell a longitude in any way."""
    if column == angles(data)[0]:
        return (values - least) % 360 <= greatest - least
    return (values >= least) & (values <= greatest)


def shortest_arc(longitudes: Floats) -> Floats:
    """The longitudes made continuous, if their spelling breaks between neighbours: 170 to 190, not ±180."""
    distinct = np.unique(longitudes)
    gaps = np.diff(distinct)
    if not len(gaps) or gaps.max() <= max(2 * (360 - np.ptp(distinct)), 90):
        return longitudes
    west = distinct[gaps.argmax() + 1]
    return eastward_from(west if west <= 180 else west - 360, longitudes)
