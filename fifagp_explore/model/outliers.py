"""What a response looks like from each row's neighbours, before any fit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints

_NEIGHBOURS = 6  # their median stands two outliers among them
_SD_A_MAD = 1.4826  # a normal's sd over its median absolute deviation
_OUTLIER_SDS = 6.0  # normal noise does not go so far
_OUTLIER_RANGES = 2.5  # of the neighbours' own range, so that a steep or rough stretch has no outliers


class Neighbourly(NamedTuple):
    """Each row's neighbours' median, the row less that, and whether it stands far out from them all."""

    medians: Floats
    deviations: Floats
    is_outlier: NDArray[np.bool_]

    @property
    def sd(self) -> float:
        return robust_sd(self.deviations)


def robust_sd(deviations: Floats) -> float:
    """About zero. Where most are ties, the mean size stands in for the median."""
    sizes = np.abs(deviations)
    return _SD_A_MAD * float(np.median(sizes) or sizes.mean())


def from_neighbours(x: Floats, y: Floats, weights: Floats) -> Neighbourly:
    if len(y) <= _NEIGHBOURS:
        return Neighbourly(np.full(len(y), np.median(y)), y - np.median(y), np.zeros(len(y), np.bool_))
    around = np.sort(y[_nearest(x)], axis=1)
    medians = (around[:, _NEIGHBOURS // 2 - 1] + around[:, _NEIGHBOURS // 2]) / 2
    deviations = y - medians
    weighted = deviations * np.sqrt(np.minimum(weights, 1.0))
    # The range leaves out each extreme, so that two wild rows do not hide each other.
    is_outlier = np.abs(deviations) > _OUTLIER_RANGES * (around[:, -2] - around[:, 1])
    return Neighbourly(
        medians, deviations, is_outlier & (np.abs(weighted) > _OUTLIER_SDS * robust_sd(weighted))
    )


def outlier_weights(x: Floats, y: Floats, weights: Floats) -> Floats:
    """Multipliers of the rows' weights that mute those which stand far out from their neighbours."""
    near = from_neighbours(x, y, weights)
    return np.where(near.is_outlier, near.sd**2 / (near.sd**2 + near.deviations**2 + 1e-300), 1.0).clip(1e-12)


def _nearest(x: Floats) -> Ints:
    """On a curve, as many on each side, so that a slope cancels."""
    if x.shape[1] > 1:
        scaled = x / np.maximum(np.ptp(x, axis=0), 1e-300)
        found = KDTree(scaled).query(scaled, _NEIGHBOURS + 1)[1]
        is_own = found == np.arange(len(x))[:, None]
        return np.take_along_axis(found, np.argsort(is_own, axis=1, kind="stable"), axis=1)[:, :-1]
    order = np.argsort(x[:, 0], kind="stable")
    positions = np.arange(len(x))[:, None]
    window = np.clip(positions - _NEIGHBOURS // 2, 0, len(x) - _NEIGHBOURS - 1) + np.arange(_NEIGHBOURS)
    nearest = np.empty((len(x), _NEIGHBOURS), np.int64)
    nearest[order] = order[window + (window >= positions)]
    return nearest


def some_rows(x: Floats, most: int, stretches: int = 8) -> Ints:
    """At most so many, that show every scale: half from all over, and half in a few compact stretches."""
    if len(x) <= most:
        return np.arange(len(x))
    random = np.random.default_rng(0)
    if not stretches:
        return np.sort(random.choice(len(x), most, replace=False))
    size = most // 2 // stretches
    chosen = [random.choice(len(x), most // 2, replace=False)]
    if x.shape[1] == 1:
        order = np.argsort(x[:, 0])
        firsts = np.linspace(0, len(x) - size, stretches).astype(np.int64)
        chosen += [order[first : first + size] for first in firsts]
    else:
        scaled = x / np.maximum(np.ptp(x, axis=0), 1e-300)
        for centre in scaled[chosen[0][:stretches]]:
            chosen.append(np.argpartition(np.sum((scaled - centre) ** 2, axis=1), size)[:size])
    return np.unique(np.concatenate(chosen))
