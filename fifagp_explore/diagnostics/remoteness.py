"""Which points are far from all the data."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.model.coordinates import distinct

_STEPS_TO_FAR, _MOST_STEPS_ACROSS = 2.5, 100
_KNOWN: "WeakKeyDictionary[Data, Coverage]" = WeakKeyDictionary()


class Coverage:
    """A point is far if no observation is within 2.5 steps of it.

    A step along an input is its spacing, or that of a grid of as many points, or 1% of its range: the
    largest.
    """

    def __init__(self, x: Floats) -> None:
        across = min(len(x) ** (1 / x.shape[1]), _MOST_STEPS_ACROSS)
        spacings = [np.diff(distinct(column[:, None])[0][:, 0]) for column in x.T]
        self._origin = x.min(axis=0)
        self._steps = np.array(
            [max(np.median(each), each.sum() / across) if len(each) else 1.0 for each in spacings]
        )
        self._tree = KDTree(distinct(np.rint((x - self._origin) / self._steps * 2))[0] / 2)

    @classmethod
    def of(cls, data: Data) -> "Coverage":
        """Kept for as long as the data are."""
        if (coverage := _KNOWN.get(data)) is None:
            _KNOWN[data] = coverage = cls(data.x)
        return coverage

    def is_far(self, points: Floats) -> NDArray[np.bool_]:
        return np.isinf(
            self._tree.query((points - self._origin) / self._steps, distance_upper_bound=_STEPS_TO_FAR)[0]
        )
