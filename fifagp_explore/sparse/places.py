"""The maximin ordering of some places, and their Vecchia factor's sparsity pattern.

Both follow a guiding kernel and are then held fixed, so that the likelihood is smooth in the hyperparameters.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.sparse.entries import KernelTable, tabulate
from fifagp_explore.sparse.factor import Pattern
from fifagp_explore.sparse.neighbours import Finder, Metric, as_pattern
from fifagp_explore.sparse.tree import maximin_order

NUGGET = 1e-10  # This share of the kernel's total weight keeps each row's small matrix positive definite.
_PIXELS = 128  # The side of the picture of a pattern.
# A larger factor is pictured from a share of its rows, which spares finding all their neighbours.
_MOST_PICTURED = 50_000
_MOST_DISTORTION = 2.5  # Places suit a kernel whose anisotropy ratio, in their guide's metric, is below this.


class Sparsity(NamedTuple):
    """A factor's structure without its numbers: small enough to keep and to draw.

    Attributes:
        counts: A square picture of the lower triangle, with the first points at [0, 0]. Each pixel has the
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
    """Distinct points in maximin order: `points` is the caller's, taken in `order`.

    The order and the neighbours suit `guide`, and serve any kernel of roughly its geometric anisotropy.

    Args:
        order: That of other places at the same points, to keep.
    """

    def __init__(self, points: Floats, guide: Covariance, neighbours: int, order: Ints | None = None) -> None:
        self.guide = guide
        self.neighbours = neighbours
        self._given = points
        self._order = order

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
        table = self.table(self.guide, noise)
        are_spare = not is_analytic(self.guide)
        return as_pattern(self.finder.near(table, which, self.neighbours, are_spare))

    def suits(self, kernel: Covariance) -> bool:
        """Whether a kernel has nearly the guide's geometric anisotropy."""
        return self.metric.distortion(Metric(kernel, self.points[0])) < _MOST_DISTORTION

    def table(self, kernel: Covariance, noise: Floats | float = 0.0) -> KernelTable:
        return tabulate(kernel, self.points, noise + nugget_of(kernel))

    def sparsity(self) -> Sparsity:
        size = len(self.points)
        rows = np.arange(0, size, size // _MOST_PICTURED + 1)
        pixels = min(size, _PIXELS)
        starts, columns = self.pattern if len(rows) == size else self.rows(rows)
        cells = (
            np.repeat(rows * pixels // size, np.diff(starts)) * pixels + columns * np.int64(pixels) // size
        )
        counts = np.bincount(cells, minlength=pixels**2).reshape(pixels, pixels) * np.float64(
            size / len(rows)
        )
        entries = int(np.minimum(np.arange(size), self.neighbours).sum()) + size
        return Sparsity(counts, size, self.neighbours, entries, 12 * entries + 8 * size)
