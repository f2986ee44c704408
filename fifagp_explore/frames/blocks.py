"""One block of a HODLR matrix, looked at closely: whose rows it couples, and how fast it compresses."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from fifagp_explore._types import Floats, Ints
from fifagp_explore.frames.matrices import Aside
from fifagp_explore.hodlr.tree import order_points
from fifagp_explore.kernels import Sum
from fifagp_explore.model import Model
from fifagp_explore.sampling.reports import MatrixInUse

_MOST_ROWS = 3000  # that are lit up, since a figure draws them all again at each move of the pointer
# Of each side of a block, for its decomposition to take a few hundredths of a second.
_MOST_ON_A_LINE = 200
_MOST_ON_A_MAP = 400


class Blocks:
    """The matrix is one of this model's, for this slot, and may have been thinned.

    Positions count along the sides of its rank map.
    """

    def __init__(self, matrix: MatrixInUse, aside: Aside | None, model: Model, slot: int) -> None:
        self.matrix = matrix
        self.layout = (aside and aside.before) or matrix.layout
        self._model = model
        self._slot = slot
        self._stride = aside.stride if aside else 1
        self._spectra: dict[int, Floats] = {}

    @cached_property
    def points(self) -> Floats | None:
        """At each position. None if the map is of condensed nodes, which are not the data's."""
        if self.layout is None or self.matrix.points is None:
            return None
        points = self.matrix.points.reshape(len(self.matrix.points), -1)[:: self._stride]
        is_whole = len(points) == self.layout.tree.stop[0]
        return points[order_points(points, self.layout.tree)] if is_whole else None

    @cached_property
    def _positions(self) -> tuple[Ints, Ints]:
        """Some rows of the data, and the position nearest to each."""
        model = self._model
        slots = model.slots(len(model.terms))
        factor = model.factors[slots[min(self._slot, len(slots) - 1)].factor]
        rows = np.random.default_rng(0).permutation(len(model.response))[:_MOST_ROWS]
        return rows, KDTree(self.points).query(factor.sites[factor.site_of_row[rows]])[1]

    def inputs_between(self, start: int, stop: int) -> Floats:
        """Those of the data's rows at these positions."""
        rows, positions = self._positions
        return self._model.data.x[rows[(positions >= start) & (positions < stop)]]

    def spectrum(self, node: int) -> Floats:
        """The block's singular values, each as the most that it adds to an entry: σ max|u| max|v|.

        That is what a tolerance on the entries weighs. Entries are in units of the whole prior variance.
        """
        if node not in self._spectra:
            kernel, points, layout = self.matrix.kernel, self.points, self.layout
            assert kernel is not None and points is not None and layout is not None  # noqa: PT018
            start, split, stop, _ = (int(column[node]) for column in layout.tree)
            block = kernel.between(_some(points[start:split]), _some(points[split:stop]))
            left, values, right = np.linalg.svd(block / Sum(kernel.terms).total_weight, False)
            self._spectra[node] = values * np.abs(left).max(axis=0) * np.abs(right).max(axis=1)
        return self._spectra[node]


def _some(points: Floats) -> Floats:
    """On a line they crowd towards the ends, as Chebyshev's do, since the kernel changes fastest there."""
    count = len(points)
    if points.shape[1] > 1:
        return points[np.random.default_rng(0).permutation(count)[:_MOST_ON_A_MAP]]
    if count <= _MOST_ON_A_LINE:
        return points
    shares = (1 - np.cos(np.linspace(0, np.pi, _MOST_ON_A_LINE))) / 2
    return points[np.unique(np.rint(shares * (count - 1)).astype(np.int64))]
