"""A component whose sd changes: the kernel s(a) k(a, b) s(b), which is a diagonal scaling for either solver.

s = exp(asinh(rate × profile)), and a growth's rate is learned. That is exponential among the data and linear
far from them, so a forecast cannot explode.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from fifagp_explore._types import Floats
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.model.joint.frame import Extent, Frame

Profile = Callable[[Floats], Floats]  # of a frame's coordinates
_MOST_PLACES = 20_000  # whose roughness is measured
_NEIGHBOURS_AN_AXIS = 3  # with which each is compared
_MOST_AVERAGED = 300  # places, which tell a roughness to about 5%
_NODES = {1: 512, 2: 64, 3: 32}  # along each axis of the table, by the number of axes


def amplitude(profile: Floats, rate: Any) -> Floats:
    along = rate * profile
    return along + np.sqrt(1 + along * along)


@dataclass(frozen=True)
class Amplitude:
    """s, as a kernel's term calls it."""

    profile: Profile
    rate: float

    def __call__(self, points: Floats) -> Floats:
        return amplitude(self.profile(points), self.rate)


@dataclass(frozen=True)
class GrowthProfile:
    """The standardised input."""

    extent: Extent

    def __call__(self, points: Floats) -> Floats:
        return self.extent.standardised(points)[:, 0]


class LocalRoughness:
    """The logarithm of how much the response changes between neighbours nearby, less its typical value.

    That is a local variogram's slope at the origin. It is averaged over the nearest 3√n places, tabulated,
    and interpolated. Beyond the data it stays as at their edge.
    """

    def __init__(self, frame: Frame, extent: Extent, response: Floats) -> None:
        # A region of the globe is flat enough to leave out its height.
        self._columns = extent.columns if extent.is_worldwide else extent.columns[:2]
        places, place_of_site = distinct(frame.sites[:, self._columns])
        place_of_row = place_of_site[frame.site_of_row]
        means = np.bincount(place_of_row, response) / np.bincount(place_of_row)
        some = np.random.default_rng(0).permutation(len(places))[:_MOST_PLACES]
        axes = places.shape[1]
        ranks = np.arange(2, min(2 + _NEIGHBOURS_AN_AXIS * axes, len(places) + 1))
        distances, near = KDTree(places).query(places[some], ranks)
        slopes = np.sum((means[near] - means[some, None]) ** 2, axis=1) / distances.sum(axis=1)
        self._corner = places.min(axis=0)
        self._cell = np.maximum(np.ptp(places, axis=0), 1e-300) / (_NODES[axes] - 1)
        nodes = self._corner + self._cell * np.indices([_NODES[axes]] * axes).reshape(axes, -1).T
        count = min(math.ceil(3 * math.sqrt(len(some))), _MOST_AVERAGED, len(some))
        around = KDTree(places[some]).query(nodes, np.arange(1, count + 1))[1]
        local = slopes[around] @ np.linspace(2 / count, 0, count + 1)[:-1]  # the nearest count for most
        self._table = np.log(local + 1e-3 * slopes.mean() + 1e-300).reshape([_NODES[axes]] * axes) / 2
        self._table -= self._at(places[some]).mean()
        self._last: tuple[Floats, Floats] | None = None

    def __call__(self, points: Floats) -> Floats:
        last = self._last  # each likelihood of a fit asks for the same points again
        if last is None or not np.array_equal(last[0], points):
            self._last = last = points.copy(), self._at(points[:, self._columns])
        return last[1]

    def _at(self, places: Floats) -> Floats:
        cells = ((places - self._corner) / self._cell).T
        return ndimage.map_coordinates(self._table, cells, order=1, mode="nearest")
