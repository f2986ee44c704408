"""HODLR compression of one kernel's matrix, and the error bounds that a tolerance and a nugget imply.

    max |K - K̃| ≤ tolerance,        and with a nugget,        ‖K - K̃‖₂ < nugget.

The second keeps K̃ + nugget I positive definite. Moran and Wheeler (2020, section 4.1.4) add a nugget too.
"""

import math
from typing import Any

import numpy as np

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import positive_number
from fifagp_explore.hodlr.assembly import Accuracy, Inheritance, Storage, compress_blocks
from fifagp_explore.hodlr.tree import Tree

EPSILON = float(np.finfo(np.float64).eps)


def compress_kernel(
    kernel: Any, points: Floats, tree: Tree, tolerance: float, nugget: float | None
) -> tuple[Storage, Ints]:
    """For a kernel with a compiled formula, at points in the tree's order.

    Returns the storage, and the ranks that the tolerance alone needs.
    """
    count = len(points)
    cutoff, entry, spectral = bounds(tolerance, nugget, count)
    accuracy = Accuracy(cutoff, kernel.reach(cutoff), entry)
    rank, offset, entry_rank = np.zeros((3, len(tree.start)), np.int64)
    inheritance = Inheritance(np.zeros(64, np.int64), np.full(64, spectral), entry_rank)
    # Rows that are never written take no memory, and resizing in place copies nothing that is large.
    bases = np.empty((6 * tree.level.max() + 24, count))
    node = 0
    storage = Storage(tree, rank, offset, bases, kernel.formula, points, np.empty((0, 0)))
    while len(rank) > 1 and (node := compress_blocks(storage, accuracy, inheritance, node)) >= 0:
        bases.resize((len(bases) * 3 // 2, count), refcheck=False)
    bases.resize((offset.max(), count), refcheck=False)
    return storage, entry_rank


def bounds(
    tolerance: float, nugget: float | None, count: int, largest: float = 1.0
) -> tuple[float, float, float]:
    """`Accuracy`'s cutoff and entry, and the 2-norm that may be discarded, for entries up to `largest`."""
    cutoff = tolerance / 60
    spectral = math.inf
    if nugget is not None:
        # A quarter of the nugget is left for the cross approximation's error and for rounding.
        spectral = 0.75 * positive_number("nugget", nugget)
        cutoff = min(cutoff, nugget / (20 * count))
    cutoff = max(cutoff, 4 * EPSILON * largest)
    # Between proxy points the error can pass the cutoff by a small factor, so that much is set aside.
    return cutoff, max(tolerance - 6 * cutoff, cutoff), spectral
