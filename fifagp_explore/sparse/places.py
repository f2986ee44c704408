"""Points in their order, and the pattern of a factor over them. None of it depends on a kernel's values."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.sparse.entries import KernelTable, tabulate
from fifagp_explore.sparse.factor import Pattern
from fifagp_explore.sparse.neighbours import Finder, Metric, as_pattern
from fifagp_explore.sparse.tree import maximin_order

NUGGET = 1e-10  # of the kernel's total weight
_PIXELS, _MOST_PICTURED, _MOST_DISTORTION = 128, 50_000, 2.5


class Sparsity(NamedTuple):
    """A factor's structure without its numbers: small enough to keep and to draw.

    Attributes:
        counts: A square picture of the lower triangle, with the coarsest points at [0, 0]. Each pixel has the
            number of entries that it covers, which for a large factor is estimated from a share of the rows.
        entries: How many are stored, of size² in the dense matrix.
    """

    counts: Floats
    size: int
    neighbours: int
    entries: int
    nbytes: int


def nugget_of(kernel: Covariance) -> float:
    return NUGGET * sum(term.weight for term in kernel.terms)


def is_analytic(kernel: Covariance) -> bool:
    """Whether no term is rough. Near points then screen nothing, and the factor is at its worst."""
    return all(factor.kernel.order is None for term in kernel.terms for factor in term.factors)


class Places:
    """Distinct points from coarse to fine: `points` is the caller's, taken in `order`.

    The order and the neighbours suit `guide`, and serve any kernel that is stretched roughly as it is.

    Args:
        order: That of other places at the same points, to keep.
    """

    def __init__(self, points: Floats, guide: Covariance, neighbours: int, order: Ints | None = None) -> None:
        self.guide, self.neighbours, self._given, self._order = guide, neighbours, points, order

    @cached_property
    def metric(self) -> Metric:
        return Metric(self.guide, self._given[0])

    @cached_property
    def order(self) -> Ints:
        return maximin_order(self.metric.main(self._given)) if self._order is None else self._order

    @cached_property
    def points(self) -> Floats:
        return self._given[self.order]

    @cached_property
    def finder(self) -> Finder:
        return Finder(self.metric, self.points, len(self.points))

    @cached_property
    def rank(self) -> Ints:
        """The inverse of `order`."""
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(len(rank))
        return rank

    @cached_property
    def pattern(self) -> Pattern:
        return self.rows(np.arange(len(self.points)))

    def rows(self, which: Ints, noise: Floats | float = 0.0) -> Pattern:
        """Some rows of the pattern, for the guide with this on its diagonal."""
        table, are_spare = self.table(self.guide, noise), not is_analytic(self.guide)
        return as_pattern(self.finder.near(table, which, self.neighbours, are_spare))

    def suits(self, kernel: Covariance) -> bool:
        """Whether a kernel is stretched nearly as the guide is."""
        return self.metric.distortion(Metric(kernel, self.points[0])) < _MOST_DISTORTION

    def table(self, kernel: Covariance, noise: Floats | float = 0.0) -> KernelTable:
        return tabulate(kernel, self.points, noise + nugget_of(kernel))

    def sparsity(self) -> Sparsity:
        size = len(self.points)
        rows, pixels = np.arange(0, size, size // _MOST_PICTURED + 1), min(size, _PIXELS)
        starts, columns = self.pattern if len(rows) == size else self.rows(rows)
        cells = (
            np.repeat(rows * pixels // size, np.diff(starts)) * pixels + columns * np.int64(pixels) // size
        )
        counts = np.bincount(cells, minlength=pixels**2).reshape(pixels, pixels) * np.float64(
            size / len(rows)
        )
        entries = int(np.minimum(np.arange(size), self.neighbours).sum()) + size
        return Sparsity(counts, size, self.neighbours, entries, 12 * entries + 8 * size)
