"""What to show of a matrix that is one dense block, whose rank map would be a bare square."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fifagp_explore import hodlr
from fifagp_explore._types import Floats
from fifagp_explore.hodlr.matrix import SMALLEST_BLOCK, Layout
from fifagp_explore.kernels import Kernel, Sum
from fifagp_explore.kernels.sums import Covariance
from fifagp_explore.model import Settings
from fifagp_explore.sampling.reports import MatrixInUse

_MOST_POINTS, _MOST_PIXELS = 5000, 200
_MOST_PLACES = 1000  # which HODLR compresses in a few tenths of a second


class Aside(NamedTuple):
    """The ranks before condensing; or, if those are one block too, its entries and a size that splits it."""

    before: Layout | None = None
    entries: Floats | None = None
    splitting_size: int | None = None
    stride: int = 1  # between the points that `before` is of


def aside_for(matrix: MatrixInUse, settings: Settings) -> Aside | None:
    """None if its own rank map has something to show. Many points are thinned evenly."""
    if matrix.layout is None or len(matrix.layout.rank) > 1 or matrix.kernel is None or matrix.points is None:
        return None
    points = matrix.points.reshape(len(matrix.points), -1)
    if len(points) > settings.block_size:
        stride = -(-len(points) // _MOST_POINTS)
        thinned = points[::stride]
        ranks = (_ranks if isinstance(matrix.kernel, Kernel) else _ranks.__wrapped__)(
            matrix.kernel, thinned.tobytes(), points.shape[1], settings.tolerance, settings.block_size
        )
        return Aside(before=ranks, stride=stride)
    shown = points[:: -(-len(points) // _MOST_PIXELS)]
    entries = hodlr.compress(matrix.kernel, shown, block_size=_MOST_PIXELS).to_dense()
    size = max(1 << max(len(points).bit_length() - 3, 0), SMALLEST_BLOCK)
    return Aside(None, entries / entries.max(), size if size < len(points) else None)


def thinned_hodlr(matrix: MatrixInUse, tolerance: float, block_size: int) -> MatrixInUse:
    """What HODLR would make of a sparse factor's kernel, on some of its places."""
    assert matrix.kernel is not None and matrix.points is not None  # noqa: PT018
    points = matrix.points[np.sort(np.random.default_rng(0).permutation(matrix.sites)[:_MOST_PLACES])]
    kernel, nugget = (
        matrix.kernel * (1 / Sum(matrix.kernel.terms).total_weight),
        hodlr.nugget_for(tolerance, len(points)),
    )
    layout = hodlr.compress(kernel, points, tolerance, block_size, nugget=nugget).layout
    return MatrixInUse(layout, matrix.length_scale, nugget, len(points), kernel, points)


@lru_cache(maxsize=64)  # a chain goes back and forth among a few dozen length-scales
def _ranks(kernel: Covariance, points: bytes, dimensions: int, tolerance: float, block_size: int) -> Layout:
    return hodlr.compress(
        kernel, np.frombuffer(points).reshape(-1, dimensions).copy(), tolerance, block_size
    ).layout
