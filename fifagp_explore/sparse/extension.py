"""Vecchia prediction: new points follow the data in the ordering, and are conditioned on each other too.

    p(f, f*) ≈ p(f) Π p(f*ᵢ | its neighbours among the data and the earlier new points)

So they only add rows to the data's factor (Katzfuss, Guinness, Gong and Zilber, 2020). They take a maximin
order of their own. The first in a gap decide what fills it, and later ones inherit their errors, so the first
get more neighbours.
"""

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

_WIDEST_ROWS = 128  # The first so many points in gaps get six times the neighbours.
_WIDE_ROWS = 2048  # At least the first so many get twice the neighbours,
_POINTS_A_WIDE_ROW = 16  # or one in so many of the points in gaps, if that is more.
_MOST_NEIGHBOURS = 300  # No row is widened past this, since its cost grows as the cube of its neighbours.
_RING = 5  # A point is in a gap if its nearest place has so many nearer ones, itself among them.


class NewPlaces:
    """The rows that some points add to a factor.

    Args:
        part: The terms whose sum is wanted at the points; None is all of them. Only then can a point that is
            one of the places go without a row.
        spans_gaps: Whether the first points in gaps get more neighbours, from all round.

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
        self._known = len(places.points)
        self._part = part
        own = places.metric.main(points)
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
            new = new[order[np.argsort(~is_in_gap, kind="stable")]]
            remote = int(is_in_gap.sum())
        else:
            new = maximin_order(own)
            remote = len(own)
        self.index[new] = targets = self._known + np.arange(len(new))
        self.points = np.concatenate([places.points, points[new]])
        finder = Finder(places.metric, self.points, self._known) if len(new) else places.finder
        self.walk = np.argsort(np.argsort(finder.boxes[0].origin)[self.index])
        table = self._table(guide, 0.0)
        count = places.neighbours
        ends = np.minimum([_WIDEST_ROWS, max(_WIDE_ROWS, remote // _POINTS_A_WIDE_ROW)], remote)
        widest, wide, few, rest = np.split(targets, [*ends, max(ends[1], _WIDE_ROWS) if spans_gaps else 0])
        self.pattern = as_pattern(
            chain(
                finder.around(table, widest, max(count, min(6 * count, _MOST_NEIGHBOURS))),
                finder.around(table, wide, max(count, min(2 * count, _MOST_NEIGHBOURS))),
                finder.near(table, few, max(count, min(2 * count, _MOST_NEIGHBOURS))),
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
