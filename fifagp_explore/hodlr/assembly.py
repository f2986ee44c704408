"""HODLR assembly, block by block from the root, and the product with the result.

Each off-diagonal block is found by adaptive cross approximation (`cross`) and recompressed (`truncation`), so
that max |K - K̃| ≤ tolerance. That is the bound on which section 4.1.3 of Moran and Wheeler (2020) rests.
"""

from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.cross import fill_bases, find_skeleton
from fifagp_explore.hodlr.entries import between
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.hodlr.truncation import truncate
from fifagp_explore.kernels.evaluation import Formula
from fifagp_explore.linalg import thin
from fifagp_explore.linalg.vectors import borrowed


class Storage(NamedTuple):
    """The numbers of a HODLR matrix, in the tree's order.

    A node's bases are rows offset : offset + rank of `bases`: the left one in columns start:split,
    the right one in split:stop. Its ancestors' bases are the rows above, so one product serves them all.
    A leaf's dense block is evaluated when it is needed, which is as quick as copying it. Where no one formula
    gives it, it is rows start:stop of `leaves`, which is otherwise empty.
    """

    tree: Tree
    rank: Ints
    offset: Ints
    bases: Floats
    formula: Formula
    points: Floats
    leaves: Floats


class Accuracy(NamedTuple):
    """How closely blocks are approximated."""

    cutoff: float  # largest entry that the cross approximation may leave
    reach: float  # distance at which the kernel falls to the cutoff
    entry: float  # largest entry that truncation may discard


class Inheritance(NamedTuple):
    """Nodes come in depth-first order, so one slot a level holds what a node inherits from its parent."""

    offset: Ints
    allowance: Floats  # the 2-norm that may still be discarded
    entry_rank: Ints  # by node: what the entry bound alone would need


@inner
def _within_reach(points: Floats, split: int, period: float, reach: float) -> tuple[int, int]:
    """The range of a node's points outside which its block is zero, to the cutoff."""
    if points.shape[1] > 1 or (period > 0 and period - points[-1, 0] + points[0, 0] <= reach):
        return 0, len(points)
    first = split
    last = split
    while first > 0 and points[split, 0] - points[first - 1, 0] <= reach:
        first -= 1
    while last < len(points) and points[last, 0] - points[split - 1, 0] <= reach:
        last += 1
    return first, last


@compiled
def compress_blocks(storage: Storage, accuracy: Accuracy, progress: Inheritance, first_node: int) -> int:
    """Fill in the ranks, offsets and bases. Returns -1, or the node for which `bases` has too few rows."""
    storage, progress = borrowed((storage, progress))
    tree = storage.tree
    formula = storage.formula
    points = storage.points
    for node in range(first_node, len(tree.start)):
        start = tree.start[node]
        split = tree.split[node]
        stop = tree.stop[node]
        level = tree.level[node]
        storage.offset[node] = offset = progress.offset[level]
        if split == stop:
            continue
        discarded = 0.0
        rank = 0
        first, last = _within_reach(points[start:stop], split - start, formula.period, accuracy.reach)
        first = start + first
        last = start + last
        if first < last:
            skeleton = find_skeleton(
                formula, points[first:split], points[split:last], accuracy.reach, accuracy.cutoff
            )
            if offset + len(skeleton.left) > len(storage.bases):
                return node
            own = storage.bases[offset : offset + len(skeleton.left)]
            if len(own):
                fill_bases(formula, skeleton, points[first:last], split - first, own[:, first:last])
                # Errors add along each path from the root, so a node may spend half of what is left.
                progress.entry_rank[node], rank, discarded = truncate(
                    own[:, first:split], own[:, split:last], accuracy.entry, progress.allowance[level] / 2
                )
                thin.clear(own[:rank, start:first])
                thin.clear(own[:rank, last:stop])
        storage.rank[node] = rank
        progress.offset[level + 1] = offset + rank
        progress.allowance[level + 1] = progress.allowance[level] - discarded
    return -1


@compiled
def leaf_block(storage: Storage, start: int, stop: int) -> Floats:
    """A new copy of a leaf's dense block."""
    if not len(storage.leaves):
        return between(storage.formula, storage.points[start:stop], storage.points[start:stop])
    block = np.empty((stop - start, stop - start))
    thin.copy_rows(1.0, storage.leaves[start:stop, : stop - start], thin.strip(block))
    return block


@compiled
def multiply(storage: Storage, nugget: float, rows: Floats) -> Floats:
    """rows @ (the matrix + nugget I)"""
    tree = storage.tree
    out = np.empty(rows.shape)
    thin.copy_rows(nugget, thin.strip(rows), thin.strip(out))
    for node in range(len(tree.start)):
        start = tree.start[node]
        split = tree.split[node]
        stop = tree.stop[node]
        if split == stop:
            leaf = leaf_block(storage, start, stop)
            weights = thin.transposed(rows[:, start:stop])
            thin.add_combinations(1.0, weights, thin.strip(leaf), out[:, start:stop])
        elif storage.rank[node]:
            own = storage.bases[storage.offset[node] : storage.offset[node] + storage.rank[node]]
            left = own[:, start:split]
            right = own[:, split:stop]
            to_left = thin.inner_products(right, rows[:, split:stop])
            to_right = thin.inner_products(left, rows[:, start:split])
            thin.add_combinations(1.0, to_left, left, out[:, start:split])
            thin.add_combinations(1.0, to_right, right, out[:, split:stop])
    return out
