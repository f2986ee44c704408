"""Coastlines and borders, from Natural Earth, on any plane whose place on the globe is known."""

import gzip
import json
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._types import Floats
from fifagp_explore.frames.plane import Plane
from fifagp_explore.model import coordinates

_STEPS_ACROSS = 700  # nearer points than this share of the map are merged
# They are good to a few km, and would only mislead on a map much smaller than this.
_LEAST_DEGREES = 0.5
_GAP = np.full((1, 2), np.nan)


class Outlines(NamedTuple):
    """Each is (points, 2) in the plane's coordinates, with a row of NaN between one line and the next."""

    coasts: Floats
    borders: Floats


def outlines_on(plane: Plane) -> Outlines | None:
    """None if the plane is not on the globe, or no line crosses it."""
    data, (left, right, bottom, top) = plane.data, plane.extent
    pair = coordinates.globe_columns(data) or (coordinates.map_columns(data) if data.crs else None)
    if pair is None or set(pair) != set(plane.axes):
        return None
    order = [0, 1] if pair == plane.axes else [1, 0]
    low, high = np.array([left, bottom])[order], np.array([right, top])[order]
    if coordinates.globe_columns(data):
        turns = [[360.0 * turn, 0] for turn in range(-2, 3) if low[0] - 180 < 360 * turn < high[0] + 180]
        lines, degrees = [np.concatenate([each + turn for turn in turns]) for each in _world()], high - low
    else:
        lines, degrees = _projected(data.crs, low, high)
    if not degrees.max() > _LEAST_DEGREES:
        return None
    found = Outlines(*(_within(each, low, high)[:, order] for each in lines))
    return found if np.isfinite(np.concatenate(found)).any() else None


def _projected(crs: str, low: Floats, high: Floats) -> tuple[list[Floats], Floats]:
    """The lines in that system, and the size of the box in degrees."""
    from pyproj import Transformer  # slow to import, and most maps do not need it
    from pyproj.exceptions import ProjError

    try:
        to_map = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
        west, south, east, north = to_map.transform_bounds(*low, *high, direction="INVERSE")
    except ProjError:  # a local grid, or another planet
        return [], np.zeros(2)
    lines, width = [], (east - west) % 360 or 360
    for each in _world():
        # Far from its own region, a projection can fold the rest of the world onto the map.
        is_near = ((each[:, 0] - west + 5) % 360 <= width + 10) | (width > 340)
        is_near &= (each[:, 1] > south - 5) & (each[:, 1] < north + 5)
        lines.append(np.column_stack(to_map.transform(*np.where(is_near[:, None], each, np.nan).T)))
    return lines, np.array([width, north - south])


def _within(line: Floats, low: Floats, high: Floats) -> Floats:
    """The stretches in the box, with a point to spare at each end."""
    line = np.where(np.isfinite(line).all(axis=1, keepdims=True), line, np.nan)
    inside = ((line >= low) & (line <= high)).all(axis=1)
    line[~(inside | np.roll(inside, 1) | np.roll(inside, -1))] = np.nan
    cells = np.nan_to_num(np.floor((line - low) / (high - low) * _STEPS_ACROSS), nan=-1e9)
    return line[np.append(True, (np.diff(cells, axis=0) != 0).any(axis=1))]


@cache
def _world() -> Outlines:
    """In TopoJSON, countries share arcs: one that two of them use is a border, and any other a coast."""
    topology = json.loads(gzip.decompress(Path(__file__).with_name("countries-50m.json.gz").read_bytes()))
    countries = topology["objects"]["countries"]["geometries"]
    uses = Counter(arc for country in countries for arc in _arcs(country.get("arcs", [])))
    coasts: list[Floats] = []
    borders: list[Floats] = []
    for arc, count in uses.items():
        line = np.cumsum(topology["arcs"][arc], axis=0) * topology["transform"]["scale"]
        line += topology["transform"]["translate"]
        line[(np.abs(line[:, 0]) > 179.99) | (line[:, 1] < -89)] = np.nan  # where land is cut to lie flat
        (borders if count > 1 else coasts).extend([line, _GAP])
    return Outlines(np.concatenate(coasts), np.concatenate(borders))


def _arcs(nested: Any) -> Iterator[int]:
    """A negative number is an arc walked backwards."""
    for each in nested:
        yield from _arcs(each) if isinstance(each, list) else [~each if each < 0 else each]
