"""The coordinates that a joint GP works in: each input that it uses, centred, and places on the globe."""

import math
from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.data import Data
from fifagp_explore.errors import DataError
from fifagp_explore.model import coordinates
from fifagp_explore.model.defaults import length_scale_range
from fifagp_explore.model.factors import column_of
from fifagp_explore.model.joint.formula import Group

_WIDEST_REGION = math.radians(60)  # from its middle; beyond this, no one direction is east
_MOST_PLACES_MEASURED = 200_000  # the spacing of more is estimated from so many


class Extent(NamedTuple):
    """A group of inputs among the coordinates.

    Attributes:
        inputs: Its columns in the data.
        columns: Its columns among the coordinates. A region of the globe has east, north and up there.
        is_worldwide: Whether they are instead fixed to the globe, the last through its poles.
        spacing, span, middle, sd: Of the data along it.
        radius: The data's root mean square distance from their middle, which turning a map leaves as it is.
    """

    inputs: tuple[int, ...]
    columns: list[int]
    is_worldwide: bool
    units: str
    spacing: float
    span: float
    middle: Floats
    sd: float
    radius: float

    @property
    def width(self) -> float:
        """The span of a line; on a map, the diagonal of a square with the same radius."""
        return self.span if len(self.columns) == 1 else math.sqrt(12) * self.radius

    def standardised(self, points: Floats) -> Floats:
        return (points[:, self.columns] - self.middle) / self.sd


class Frame:
    """Call it with points of shape (m, inputs), to get their coordinates.

    Args:
        is_local: Whether dates are taken on their zone's wall clock, in place of UTC.
    """

    def __init__(self, data: Data, groups: Iterable[Group], is_local: bool = False) -> None:
        inputs = {group: tuple(column_of(data, name) for name in group) for group in groups}
        globe = coordinates.globe_columns(data) or ()
        round_ones = [group for group, own in inputs.items() if set(own) == set(globe)]
        self._plain = sorted(
            {column for group, own in inputs.items() if group not in round_ones for column in own}
        )
        self._origin = np.median(data.x[:: 1 + len(data.x) // 1000, self._plain], axis=0)
        variables = enumerate(data.inputs[column] for column in self._plain)
        self.is_local = is_local
        self._clocks = {at: each for at, each in variables if is_local and each.zone}
        self._globe = globe if round_ones else ()
        self._turn = _local_axes(data.x[:, list(globe)]) if round_ones else None
        self.sites, self.site_of_row = coordinates.distinct(self(data.x))
        self.extents = {
            group: self._extent(data, group, self._globe if group in round_ones else own, group in round_ones)
            for group, own in inputs.items()
        }

    def __call__(self, points: Floats) -> Floats:
        plain = points[:, self._plain]
        for at, variable in self._clocks.items():
            # To 10 ms, so that the hour which the clocks show twice has the same coordinates both times.
            plain[:, at] = np.round(variable.wall_clock(plain[:, at]), 7)
        plain = plain - self._origin
        if not self._globe:
            return plain
        places = coordinates.on_globe(points[:, self._globe[0]], points[:, self._globe[1]])
        # To the millimetre, so that every spelling of a longitude, and every one at a pole, is one place.
        return np.hstack([plain, np.round(places if self._turn is None else places @ self._turn.T, 6) + 0.0])

    def of_rows(self, rows: Ints) -> "Frame":
        """The same coordinates and extents, with only these rows' sites."""
        frame = copy(self)
        used, frame.site_of_row = np.unique(self.site_of_row[rows], return_inverse=True)
        frame.sites = self.sites[used]
        return frame

    def _extent(self, data: Data, group: Group, inputs: tuple[int, ...], is_round: bool) -> Extent:
        first = len(self._plain)
        columns = [first, first + 1, first + 2] if is_round else [self._plain.index(each) for each in inputs]
        own = (
            self.sites
            if len(columns) == self.sites.shape[1]
            else coordinates.distinct(self.sites[:, columns])[0]
        )
        own = own[:, columns] if own is self.sites else own
        if len(own) < 2:
            raise DataError(
                f"{', '.join(group)!r} is constant, so nothing varies along it. Choose what varies."
            )
        stride = 1 if len(columns) == 1 else 1 + len(own) // _MOST_PLACES_MEASURED
        spacing = 2 * length_scale_range(own[::stride], None)[0] / math.sqrt(stride)
        sds = own.std(axis=0)
        units = "km" if is_round else data.inputs[inputs[0]].distance_units
        return Extent(
            inputs,
            columns,
            is_round and self._turn is None,
            units,
            spacing,
            span=math.hypot(*np.ptp(own, axis=0)),
            middle=own.mean(axis=0),
            sd=float(sds.max()),
            radius=math.hypot(*sds),
        )


def _local_axes(degrees: Floats) -> Floats | None:
    """East, north and up at the middle of some longitudes and latitudes, if they lie in one region."""
    places = coordinates.on_globe(*degrees[:: 1 + len(degrees) // 20_000].T) / coordinates.EARTH_RADIUS_KM
    up = places.mean(axis=0) / max(float(np.linalg.norm(places.mean(axis=0))), 1e-300)
    if (places @ up).min() < math.cos(_WIDEST_REGION) or math.hypot(*up[:2]) < 0.05:
        return None
    east = np.array([-up[1], up[0], 0.0]) / math.hypot(*up[:2])
    return np.array([east, np.cross(up, east), up])
