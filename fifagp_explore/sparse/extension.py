"""New points, which follow the data in the order and are conditioned on each other too."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.sparse.entries import KernelTable, tabulate
from fifagp_explore.sparse.factor import Triangle, inverse_factor
from fifagp_explore.sparse.neighbours import Finder, as_pattern
from fifagp_explore.sparse.places import Places, nugget_of
from fifagp_explore.sparse.tree import maximin_order, nearest

# The coarsest new points decide what fills a gap, and the finer ones inherit their errors.
_COARSEST, _COARSE, _COARSE_SHARE, _WIDEST = 128, 2048, 16, 300
_RING = 5  # a point is in a gap if its nearest place has so many nearer ones, itself among them


class NewPlaces:
    """The rows that some points add to a factor.

    Args:
        part: The terms whose sum is wanted at the points; None is all of them. Only then can a point that is
            one of the places go without a row.
        spans_gaps: Whether the coarsest points in gaps get more neighbours, from all round.

    Attributes:
        points: The places, then the new points in their order.
        index: Where each of the caller's points is among those.
        walk: The caller's points in an order that keeps near ones together.
    """

    def __init__(
        self,
        places: Places,
        points: Floats,
        guide: Covariance,
        part: Sequence[int] | None = None,
        spans_gaps: bool = True,
    ) -> None:
        self._known, self._part, own = len(places.points), part, places.metric.main(points)
        self.index: Ints = nearest(places.finder.boxes[0], own, self._known, 1)[:, 0]
        if part is None:
            new = np.flatnonzero((places.points[self.index] != points).any(axis=1))
            closest = places.metric.main(places.points[self.index[new]])
            beyond = nearest(places.finder.boxes[0], closest, self._known, min(_RING, self._known))[:, -1]
            gaps, spacings = (
                np.sum((each - closest) ** 2, axis=1)
                for each in (own[new], places.metric.main(places.points[beyond]))
            )
            order = maximin_order(own[new], gaps)
            is_in_gap = (gaps > spacings)[order] & spans_gaps
            new, remote = new[order[np.argsort(~is_in_gap, kind="stable")]], int(is_in_gap.sum())
        else:
            new, remote = maximin_order(own), len(own)
        self.index[new] = targets = self._known + np.arange(len(new))
        self.points = np.concatenate([places.points, points[new]])
        finder = Finder(places.metric, self.points, self._known) if len(new) else places.finder
        self.walk = np.argsort(np.argsort(finder.boxes[0].origin)[self.index])
        table, count = self._table(guide, 0.0), places.neighbours
        ends = np.minimum([_COARSEST, max(_COARSE, remote // _COARSE_SHARE)], remote)
        coarsest, coarse, few, rest = np.split(targets, [*ends, max(ends[1], _COARSE) if spans_gaps else 0])
        self.pattern = as_pattern(
            chain(
                finder.around(table, coarsest, max(count, min(6 * count, _WIDEST))),
                finder.around(table, coarse, max(count, min(2 * count, _WIDEST))),
                finder.near(table, few, max(count, min(2 * count, _WIDEST))),
                finder.near(table, rest, count),
            )
        )

    def factor(self, kernel: Covariance, inside: Floats) -> Triangle:
        """`inside` is what the places have on their diagonal."""
        return inverse_factor(self._table(kernel, inside), self.pattern)

    def _table(self, kernel: Covariance, inside: Floats | float) -> KernelTable:
        table = tabulate(kernel, self.points, nugget_of(kernel))
        table.features[: self._known, -1] += inside
        if self._part is not None:
            table.scales[self._known :] *= np.isin(np.arange(len(kernel.terms)), self._part)
        return table
