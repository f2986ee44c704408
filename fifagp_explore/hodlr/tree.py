"""The cluster tree of a HODLR matrix: recursive bisection of the points, in sorted or k-d order.

Near points then stand side by side, which keeps the blocks' ranks low (Moran and Wheeler, 2020, section 3.2).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import DataError


class Tree(NamedTuple):
    """One entry per node, each parent before its children, left before right.

    A node covers positions start:stop and divides at split. A leaf has split == stop.
    """

    start: Ints
    split: Ints
    stop: Ints
    level: Ints


def build_tree(count: int, block_size: int, group: int = 1) -> Tree:
    """Halve `count` points until no part has more than `block_size`, but never within a group of so many."""
    levels: list[Ints] = []
    start = np.array([0], np.int64)
    stop = np.array([count // group], np.int64)
    while len(start):
        divides = stop - start > max(block_size // group, 1)
        split = np.where(divides, (start + stop) // 2, stop)
        levels.append(
            np.stack([group * start, group * split, group * stop, np.full_like(start, len(levels))])
        )
        start = np.append(start[divides], split[divides])
        stop = np.append(split[divides], stop[divides])
    nodes = np.concatenate(levels, axis=1)
    return Tree(*np.ascontiguousarray(nodes[:, np.lexsort((nodes[3], nodes[0]))]))


def order_points(points: Floats, tree: Tree) -> Ints:
    """Sorted order in one dimension. In more, a k-d order: each node is cut across its widest side."""
    order = np.argsort(points[:, 0], kind="stable")
    if points.shape[1] > 1:
        for start, split, stop in zip(tree.start, tree.split, tree.stop, strict=True):
            if split < stop:
                members = order[start:stop]
                widest = np.ptp(points[members], axis=0).argmax()
                order[start:stop] = members[np.argsort(points[members, widest], kind="stable")]
    return order


def to_tree_order(vectors: ArrayLike, order: Ints) -> Floats:
    """A copy of the caller's (n,) or (n, k) array as (k, n) rows in the tree's order."""
    array = np.asarray(vectors, dtype=np.float64)
    if array.ndim not in (1, 2) or len(array) != len(order):
        raise DataError(f"Expected shape ({len(order)},) or ({len(order)}, k), not {array.shape}.")
    return np.ascontiguousarray(np.atleast_2d(array[order].T))


def to_caller_order(rows: Floats, order: Ints, like: ArrayLike) -> Floats:
    """The inverse of `to_tree_order`, shaped as `like`."""
    array = np.empty(np.shape(like))
    array[order] = rows.T.reshape(array.shape)
    return array
