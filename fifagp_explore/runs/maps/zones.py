"""Users' polygons as valid, labelled zones in the data's own coordinates."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.phrases import counted, listed
from fifagp_explore.data.readers.geojson import named_system
from fifagp_explore.data.readers.maps import is_on_globe, transformer_between
from fifagp_explore.data.readers.polygons import Features, read_polygons
from fifagp_explore.errors import DataError, SettingsError, via
from fifagp_explore.runs.maps.cells import data_extent, map_axes
from fifagp_explore.runs.reference import reference_system

_PIECES_ROUND = 400  # an outline is cut into so many before it is reprojected, since straight edges bend
_SAME_AREA = 1e-9  # a repair that changes the area by a smaller share only mends a ring that touches itself


class Zones(NamedTuple):
    """A label and a shapely geometry for each. Longitudes are continuous, and spelled near the data's."""

    labels: list[Any]
    geometries: list[Any]
    notes: tuple[str, ...]

    def contain(self, data: Data, points: Floats) -> NDArray[np.bool_]:
        """Whether each of the points, of shape (m, inputs), is in a zone or on its edge."""
        axes = map_axes(data)
        x, y = points[:, list(axes)].T
        is_inside = np.zeros(len(points), np.bool_)
        for part in shapely.get_parts(self.geometries):
            west, south, east, north = part.bounds
            own = places.eastward_from(west, x) if axes[0] == places.angles(data)[0] else x
            near = (own >= west) & (own <= east) & (y >= south) & (y <= north)
            is_inside[near] |= shapely.intersects_xy(part, own[near], y[near])
        return is_inside


def read_zones(data: Data, polygons: Any, by: Any = None, layer: str | None = None) -> Zones:
    """The arguments are those of `Run.zonal`. Polygons that share a label are one zone."""
    if any(data.inputs[axis].levels for axis in map_axes(data)):
        raise SettingsError(
            "Polygons need two inputs of numbers, and this run has one. Aggregate its points."
        )
    features = read_polygons(polygons, layer)
    placer = _Placer(data, features)
    parts: dict[Any, list[Any]] = {}
    blank = 0
    for label, geometry in zip(_labels(features.attributes, by), features.geometries, strict=True):
        if geometry is None or geometry.is_empty:
            blank += 1
        else:
            parts.setdefault(label, []).extend(
                placer.placed(each, label) for each in _polygons(geometry, label)
            )
    if not parts:
        raise DataError("There are no polygons. Check that these are the right ones.")
    notes = (
        *features.notes,
        *placer.notes,
        *[f"Left out {counted(blank, 'feature')} with no shape."] * bool(blank),
    )
    zones = Zones(list(parts), [shapely.union_all(own) for own in parts.values()], notes)
    _check_near(data, zones)
    return zones


def _labels(attributes: pd.DataFrame, by: Any) -> list[Any]:
    if by is None:
        return attributes.index.tolist()
    if isinstance(by, str):
        names = {str(name).lower(): name for name in attributes.columns}
        if by.lower() not in names:
            offered = f"Choose from {listed(map(str, attributes.columns))}" if names else "They have none"
            raise SettingsError(f"The polygons have no attribute called {by!r}. {offered}" + via("by") + ".")
        by = attributes[by if by in attributes else names[by.lower()]]
    if np.shape(by) != (len(attributes),):
        raise SettingsError(f"by must name an attribute, or label each of the {len(attributes):,} polygons.")
    if (is_missing := np.asarray(pd.isna(by))).any():
        raise DataError(f"Polygon {is_missing.argmax():,}, counting from 0, has no label. Give each one.")
    return [each if np.isscalar(each) else str(each) for each in pd.Series(by).tolist()]


def _polygons(geometry: Any, label: Any) -> list[Any]:
    """Those among a geometry's parts, at any depth."""
    found = _areas_in(shapely.force_2d(geometry))
    if not found:
        raise DataError(f"The shape {label!r} is a {geometry.geom_type}, which has no area. Give polygons.")
    if not np.isfinite(shapely.get_coordinates(found)).all():
        raise DataError(f"The polygon {label!r} has a missing or infinite coordinate. Remove it.")
    return found


def _areas_in(geometry: Any) -> list[Any]:
    if hasattr(geometry, "geoms"):
        return [polygon for part in geometry.geoms for polygon in _areas_in(part)]
    return [geometry] if geometry.geom_type == "Polygon" and not geometry.is_empty else []


def _repaired(geometry: Any) -> Any:
    return shapely.union_all(_areas_in(shapely.make_valid(geometry)))


class _Placer:
    """Takes polygons from their own reference system to the data's, and gathers `notes` on the way."""

    def __init__(self, data: Data, features: Features) -> None:
        axes, extent = map_axes(data), data_extent(data)
        own, given = reference_system(data, is_map=True), features.crs
        self.notes: dict[str, None] = {}
        self._ends_in_degrees = axes[0] == places.angles(data)[0]
        self._middle = float(np.mean(extent[0]))
        is_in_degrees = places.could_be_degrees(*shapely.get_coordinates(features.geometries).T)
        if (
            given is None
            and own is not None
            and is_in_degrees
            and not places.could_be_degrees(*np.array(extent))
        ):
            given = named_system(None)[0]
            self.notes[
                "The polygons name no reference system, and were taken for longitudes and latitudes."
            ] = None
        self._transformer = None
        self._starts_in_degrees = self._ends_in_degrees
        if given is not None and own is not None and not own.equals(given, ignore_axis_order=True):
            self._transformer = transformer_between(given, own, "polygons")
            self._starts_in_degrees = is_on_globe(given)
            self._scale = places.units_a_step(data.inputs[axes[0]].units, own)
            self.notes[f"The polygons were converted from {given.name} to {own.name}."] = None

    def placed(self, polygon: Any, label: Any) -> Any:
        if self._starts_in_degrees:
            advice = "Positions are longitude and then latitude, unless the file names another system."
            places.check_latitudes(np.array(polygon.bounds[1::2]), str(label), advice)
            polygon = self._continuous(polygon)
        placed = self._valid(polygon, label)
        if self._transformer is not None:
            pieces = shapely.segmentize(placed, placed.length / _PIECES_ROUND)
            moved = shapely.transform(pieces, self._transformed)
            if not np.isfinite(shapely.get_coordinates(moved)).all():
                raise DataError(
                    f"The polygon {label!r} is outside the data's reference system. Leave it out."
                )
            parts = [self._continuous(each) if self._ends_in_degrees else each for each in _areas_in(moved)]
            placed = shapely.union_all([_repaired(each) for each in parts])
        if not self._ends_in_degrees:
            return placed
        turns = round((placed.centroid.x - self._middle) / 360)
        return shapely.transform(placed, lambda corners: corners - [360 * turns, 0])

    def _transformed(self, corners: Floats) -> Floats:
        assert self._transformer is not None
        return np.column_stack(self._transformer.transform(*corners.T)) / self._scale

    def _valid(self, polygon: Any, label: Any) -> Any:
        repaired = polygon if polygon.is_valid else _repaired(polygon)
        if not abs(repaired.area - polygon.area) < _SAME_AREA * polygon.area:
            reason = shapely.is_valid_reason(polygon).replace("[", " at ").rstrip("]").lower()
            raise DataError(
                f"The polygon {label!r} is not valid ({reason}), so its inside is not clear. "
                "Draw it again, or mend it: Fix Geometries in QGIS, or shapely.make_valid."
            )
        return repaired

    def _continuous(self, polygon: Any) -> Any:
        """With no leap of a longitude at the date line."""
        shell, *holes = (self._ring(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon))
        for hole in holes:
            hole[:, 0] -= 360 * np.floor((hole[:, 0].mean() - shell[:, 0].min()) / 360)
        return shapely.Polygon(shell, holes)

    def _ring(self, corners: Floats) -> Floats:
        """An edge from -180 to 180 goes right round. Any other of over half a turn goes the short way."""
        leaps = np.diff(corners[:, 0])
        crosses = (np.abs(leaps) > 180) & (np.abs(leaps) < 360)
        if not crosses.any() or np.abs(corners[:, 0]).max() > 180:
            return corners
        self.notes["Edges that span over 180° of longitude were taken to cross the date line."] = None
        corners[1:, 0] -= 360 * np.cumsum(np.sign(leaps) * crosses)
        if abs(corners[-1, 0] - corners[0, 0]) < 180:
            return np.vstack([corners[:-1], corners[:1]])
        pole = np.copysign(90, corners[:, 1].mean())  # the ring goes round it
        return np.vstack([corners, [[corners[-1, 0], pole], [corners[0, 0], pole]]])


def _check_near(data: Data, zones: Zones) -> None:
    """If no zone comes within the data's own width of them, the coordinates cannot be of the same kind."""
    (west, east), (south, north) = data_extent(data)
    around = shapely.box(2 * west - east, 2 * south - north, 2 * east - west, 2 * north - south)
    if not shapely.intersects(zones.geometries, around).any():
        spans = "{0:.6g} to {2:.6g} across and {1:.6g} to {3:.6g} up".format
        raise DataError(
            "The polygons are far from the data. They run from "
            f"{spans(*shapely.total_bounds(zones.geometries))}, and the data from "
            f"{spans(west, south, east, north)}. Check that both have the right reference system, and that "
            "east comes before north."
        )
