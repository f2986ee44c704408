"""Points and weights whose weighted sums are integrals over polygons, by true area.

The points are the centres of a lattice of cells: the data's own, if they lie on one. A cell that an edge cuts
counts for the area that is inside, and hands that weight to the four centres round the piece's centroid, so
that the rule is exact for a plane.
"""

import math
from itertools import product
from typing import Any

import numpy as np
import shapely
from scipy.sparse import csr_array

from fifagp_explore._types import Floats
from fifagp_explore.data import Data, places
from fifagp_explore.data.readers.maps import transformer_between
from fifagp_explore.model.coordinates import distinct, is_lattice, share_a_scale
from fifagp_explore.runs.maps.cells import map_axes, map_values
from fifagp_explore.runs.maps.rulers import even_ruler
from fifagp_explore.runs.reference import reference_system

_CELLS_A_SPACING = 3  # between scattered data; the variance of a rough field's mean is then right to 4%
_CELLS_A_ZONE = 256  # at least, unless the zones are very many
_LEAST_CELLS_A_ZONE = 16
_USUAL_CELLS = 200_000  # in all; beyond twice this they are made coarser
_MOST_CELLS_ALONG = 20_000  # a zone's outline; a thin zone would otherwise have no end of them
_FINEST_DETAIL = 0.002  # of an outline, in cells
_CORNERS = np.array(list(product((0, 1), repeat=2)))
_GEOCENTRIC = 4978  # EPSG's code for WGS 84 in metres from the Earth's centre


def area_weights(data: Data, geometries: list[Any], copies: int = 1) -> tuple[Floats, csr_array, str]:
    """Places of shape (m, 2); the area that each stands for in each zone, as (zones, m); and its units.

    `copies` is how many times each place will be used.
    """
    known = [np.unique(values) for values in map_values(data, map_axes(data))]
    origin, usual = np.array([each[0] for each in known]), _usual_sides(data, known)
    cells = shapely.area(geometries) / usual.prod()
    coarsening = max(math.floor(math.sqrt(copies * cells.sum() / _USUAL_CELLS)), 1)
    least = np.clip(_USUAL_CELLS / copies / len(geometries), _LEAST_CELLS_A_ZONE, _CELLS_A_ZONE)
    centres, areas = [], []
    for geometry, count in zip(geometries, cells / coarsening**2, strict=True):
        in_cells = shapely.transform(geometry, lambda corners: (corners - origin) / usual / coarsening)
        division = math.ceil(min(math.sqrt(least / count), _MOST_CELLS_ALONG / in_cells.length))
        nodes, shares = _cover(shapely.transform(in_cells, lambda corners, by=division: corners * by))
        sides = usual * coarsening / division
        own = zip((origin + nodes * sides).T, known, sides, strict=True)
        centres.append(np.column_stack([_snapped(*each) for each in own]))
        areas.append(shares * sides.prod())
    points, index = distinct(np.vstack(centres))
    if map_axes(data)[1] == places.angles(data)[1]:
        points[:, 1] = points[:, 1].clip(-90, 90)
    scales, units = _true_areas(data, points, usual)
    zone_of = np.repeat(np.arange(len(areas)), [len(each) for each in areas])
    return points, csr_array((np.concatenate(areas) * scales[index], (zone_of, index))), units


def _usual_sides(data: Data, known: list[Floats]) -> Floats:
    axes = map_axes(data)
    count = len(distinct(data.x[:, list(axes)])[0])
    if is_lattice([len(each) for each in known], count) and all(
        rulers := [even_ruler(each) for each in known]
    ):
        return np.array([ruler.step for ruler in rulers if ruler])
    sides = np.array([np.ptp(each) or 1.0 for each in known]) / math.sqrt(count) / _CELLS_A_SPACING
    return np.full(2, math.sqrt(sides.prod())) if share_a_scale(data, *axes) else sides


def _snapped(values: Floats, known: Floats, side: float) -> Floats:
    """Centres that the data have keep the data's last digits, and so need no row of their own in a matrix."""
    nearest = known[np.searchsorted(known, values - side / 100).clip(max=len(known) - 1)]
    return np.where(np.abs(values - nearest) < side / 100, nearest, values)


def _cover(geometry: Any) -> tuple[Floats, Floats]:
    """For cells of side 1, centred on whole numbers: some centres, and the area that each stands for."""
    geometry = shapely.simplify(geometry, _FINEST_DETAIL * min(geometry.area / geometry.length, 1))
    shapely.prepare(geometry)
    low, high = np.rint(np.reshape(geometry.bounds, (2, 2)))
    # A quadtree, so that the work follows the polygon and not the box round it.
    size = 2 ** math.ceil(math.log2((high - low).max() + 1))
    cut, whole = low[None], np.empty((0, 2))
    while True:
        boxes = shapely.box(*(cut - 0.5).T, *(cut - 0.5 + size).T)
        is_whole = shapely.contains(geometry, boxes)
        is_cut = ~is_whole & shapely.intersects(geometry, boxes)
        cut, whole = cut[is_cut], np.vstack([whole, cut[is_whole]])
        if size == 1:
            break
        size //= 2
        cut, whole = ((each[:, None] + size * _CORNERS).reshape(-1, 2) for each in (cut, whole))
    pieces = shapely.intersection(boxes[is_cut], geometry)
    pieces = pieces[shapely.area(pieces) > 0]
    middles = shapely.get_coordinates(shapely.centroid(pieces)).round(9)[:, None]
    around = np.floor(middles) + _CORNERS
    shares = shapely.area(pieces)[:, None] * (1 - np.abs(around - middles)).prod(axis=2)
    return np.vstack([whole, around[shares > 0]]), np.append(np.ones(len(whole)), shares[shares > 0])


def _true_areas(data: Data, points: Floats, sides: Floats) -> tuple[Floats, str]:
    """At each place, the ground's area for a unit of the coordinates' own; and its units.

    It is that of the parallelogram that small steps east and north span on the ellipsoid.
    """
    import pyproj

    crs, variables = reference_system(data, is_map=True), [data.inputs[axis] for axis in map_axes(data)]
    if crs is None or not places.map_columns(data) or not _is_on_earth(crs):
        units = [variable.distance_units for variable in variables]
        return np.ones(len(points)), (f"{units[0]}2" if units[0] == units[1] else " ".join(units)) * all(
            units
        )
    transformer = transformer_between(crs, pyproj.CRS.from_epsg(_GEOCENTRIC), "data")
    scale = places.units_a_step(variables[0].units, crs)
    steps = np.where(points > 0, -sides, sides) / 1000  # away from any pole
    here, *moved = (
        np.column_stack(transformer.transform(*(scale * (points + steps * way)).T, np.zeros(len(points))))
        for way in ((0, 0), (1, 0), (0, 1))
    )
    spanned = np.linalg.norm(np.cross(moved[0] - here, moved[1] - here), axis=1)
    return spanned / np.abs(steps.prod(axis=1)) / 1e6, "km2"


def _is_on_earth(crs: Any) -> bool:
    radius = crs.ellipsoid.semi_major_metre / 1000 if crs.ellipsoid else 0.0
    return math.isclose(radius, places.EARTH_RADIUS_KM, rel_tol=0.005)
