"""Which points are far from all the data."""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from fifagp_explore._types import Floats
from fifagp_explore.data import Data
from fifagp_explore.data.phrases import counted
from fifagp_explore.model.coordinates import distinct
from fifagp_explore.sampling.record import Record

_STEPS_TO_FAR, _MOST_STEPS_ACROSS = 2.5, 100
_LEAST_CORRELATION, _SPACINGS_TO_A_GAP, _MOST_SITES_SPACED = 0.2, 3.0, 2000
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


def warning_of_prior(run: Record, points: Floats) -> str:
    """If some points lie in a gap, or beyond the data, too far for the largest term to reach."""
    if not run.family.traits.returns_to_prior or not len(points):
        return ""
    model, kept = run.model, run.kept.ravel()
    term, is_lost = int(np.median(kept["signal_variance"], axis=0).argmax()), np.zeros(len(points), np.bool_)
    for slot, (own_term, number) in enumerate(model.slots(run.terms)):
        if own_term == term and (factor := model.factors[number]).period is None:
            length_scale = float(np.median(run.family.grids[number][kept["grid_index"][:, slot]]))
            reach = factor.kernel(length_scale).reach(_LEAST_CORRELATION)
            is_lost |= _is_beyond(factor.sites, factor.locate(points[:, list(factor.columns)]), reach)
    if not is_lost.any():
        return ""
    return (
        f"This model cannot reach from the data to {is_lost.sum():,} of {counted(len(points), 'point')}. "
        "There its prediction falls back to the data's average, and continues no trend or cycle."
    ) + run.automatic_remedy


def _is_beyond(sites: Floats, points: Floats, reach: float) -> NDArray[np.bool_]:
    """Further from every site than `reach`, and than the sites commonly are from each other."""
    stride = 1 + len(sites) // _MOST_SITES_SPACED
    if sites.shape[1] == 1:
        line, along = sites[:, 0], points[:, 0]
        after = line.searchsorted(along).clip(1, len(line) - 1)
        distances = np.minimum(np.abs(line[after] - along), np.abs(along - line[after - 1]))
        spacings = line[1::stride] - line[:-1:stride]
    else:
        tree = KDTree(sites)
        distances, spacings = tree.query(points)[0], tree.query(sites[::stride], 2)[0][:, 1]
    return distances > max(reach, _SPACINGS_TO_A_GAP * float(np.quantile(spacings, 0.75)))
