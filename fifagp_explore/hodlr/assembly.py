"""Compress every block of a kernel matrix, and multiply by the result."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import blas, thin
from fifagp_explore.hodlr.cross import fill_bases, find_skeleton
from fifagp_explore.hodlr.entries import between
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.hodlr.vectors import borrowed, row_of
from fifagp_explore.kernels import Formula

_COLUMNS_IN_CACHE = 512


class Storage(NamedTuple):
    """The numbers of a HODLR matrix, in the tree's order.

    A node's bases are rows offset : offset + rank of `bases`: the left one in columns start:split,
    the right one in split:stop. Its ancestors' bases are the rows above, so one product serves them all.
    A leaf's dense block is evaluated when it is needed, which is as quick as copying it.
    """

    tree: Tree
    rank: Ints
    offset: Ints
    bases: Floats
    formula: Formula
    points: Floats


class Accuracy(NamedTuple):
    """How closely blocks are approximated."""

    cutoff: float  # largest entry that the cross approximation may leave
    reach: float  # distance at which the kernel falls to the cutoff
    entry: float  # largest entry that truncation may discard
    spectral: float  # largest 2-norm that truncation may discard from the whole matrix


class Progress(NamedTuple):
    """Nodes come in depth-first order, so one slot a level holds what a node inherits from its parent."""

    offset: Ints
    allowance: Floats  # the 2-norm that may still be discarded
    entry_rank: Ints  # by node: what the entry bound alone would need


@inner
def _rotate(weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Overwrite `basis` with weights.T @ basis.

    Returns, for each k, the largest column norm and the Frobenius norm of the new basis[k:].
    """
    rank, length = basis.shape
    largest, whole = np.zeros(rank + 1), np.zeros(rank + 1)
    scratch = np.empty((rank + 1, min(length, _COLUMNS_IN_CACHE)))
    for first in range(0, length, _COLUMNS_IN_CACHE):
        old = basis[:, first : first + _COLUMNS_IN_CACHE]
        new, squares = scratch[:, : old.shape[1]], row_of(scratch, rank)
        thin.clear(new)
        thin.add_combinations(1.0, weights, old, new[:rank])
        thin.copy_rows(1.0, new[:rank], old)
        # Numbers that are not negative order as their bits do, and a maximum of integers vectorises.
        bits, peak = scratch[rank].view(np.int64), np.empty(1, np.int64)
        for term in range(rank - 1, -1, -1):
            row, total, most = row_of(new, term), 0.0, 0
            for index in range(old.shape[1]):
                squares[index] += row[index] * row[index]
                total += squares[index]
            for index in range(old.shape[1]):
                most = max(most, bits[index])
            peak[0] = most
            largest[term] = max(largest[term], peak.view(np.float64)[0])
            whole[term] += total
    for term in range(rank):
        largest[term], whole[term] = math.sqrt(largest[term]), math.sqrt(whole[term])
    return largest, whole


@inner
def _truncate(left: Floats, right: Floats, entry: float, spectral: float) -> tuple[int, int, float]:
    """Rewrite the product with singular vectors, each scaled by the root of its singular value.

    Returns the least rank that meets the entry bound, the least that meets both, and the 2-norm discarded.
    """
    triangles = thin.strip(thin.orthonormalize(left)), thin.strip(thin.orthonormalize(right))
    core = thin.inner_products(triangles[0], triangles[1])
    values, vectors = blas.right_singular_vectors(core.copy())
    # Only a rotation comes from the decomposition, so its rounding does not reach the product.
    left_weights = thin.inner_products(thin.strip(core), thin.strip(vectors))
    right_weights = np.empty(core.shape)
    for term in range(len(core)):
        balance = math.sqrt(max(values[term], 1e-18 * values[0], 1e-200))
        for index in range(len(core)):
            left_weights[index, term] /= balance
            right_weights[index, term] = vectors[term, index] * balance
    left_largest, left_whole = _rotate(left_weights, left)
    right_largest, right_whole = _rotate(right_weights, right)
    rank = 0
    while left_largest[rank] * right_largest[rank] > entry:  # Cauchy-Schwarz on each entry of the tail
        rank += 1
    entry_rank = rank
    while left_whole[rank] * right_whole[rank] > spectral:
        rank += 1
    return entry_rank, rank, left_whole[rank] * right_whole[rank]


@inner
def _within_reach(points: Floats, split: int, period: float, reach: float) -> tuple[int, int]:
    """The range of a node's points outside which its block is zero, to the cutoff."""
    if points.shape[1] > 1 or (period > 0 and period - points[-1, 0] + points[0, 0] <= reach):
        return 0, len(points)
    first, last = split, split
    while first > 0 and points[split, 0] - points[first - 1, 0] <= reach:
        first -= 1
    while last < len(points) and points[last, 0] - points[split - 1, 0] <= reach:
        last += 1
    return first, last


@compiled
def compress_blocks(storage: Storage, accuracy: Accuracy, progress: Progress, first_node: int) -> int:
    """Fill in the ranks, offsets and bases. Returns -1, or the node for which `bases` has too few rows."""
    storage, progress = borrowed((storage, progress))
    tree, formula, points = storage.tree, storage.formula, storage.points
    for node in range(first_node, len(tree.start)):
        start, split, stop, level = tree.start[node], tree.split[node], tree.stop[node], tree.level[node]
        storage.offset[node] = offset = progress.offset[level]
        if split == stop:
            continue
        discarded, rank = 0.0, 0
        first, last = _within_reach(points[start:stop], split - start, formula.period, accuracy.reach)
        first, last = start + first, start + last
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
                progress.entry_rank[node], rank, discarded = _truncate(
                    own[:, first:split], own[:, split:last], accuracy.entry, progress.allowance[level] / 2
                )
                thin.clear(own[:rank, start:first])
                thin.clear(own[:rank, last:stop])
        storage.rank[node] = rank
        progress.offset[level + 1] = offset + rank
        progress.allowance[level + 1] = progress.allowance[level] - discarded
    return -1


@compiled
def multiply(storage: Storage, nugget: float, rows: Floats) -> Floats:
    """rows @ (the matrix + nugget I)"""
    tree, out = storage.tree, np.empty(rows.shape)
    thin.copy_rows(nugget, thin.strip(rows), thin.strip(out))
    for node in range(len(tree.start)):
        start, split, stop = tree.start[node], tree.split[node], tree.stop[node]
        if split == stop:
            leaf = between(storage.formula, storage.points[start:stop], storage.points[start:stop])
            weights = thin.transposed(rows[:, start:stop])
            thin.add_combinations(1.0, weights, thin.strip(leaf), out[:, start:stop])
        elif storage.rank[node]:
            own = storage.bases[storage.offset[node] : storage.offset[node] + storage.rank[node]]
            left, right = own[:, start:split], own[:, split:stop]
            to_left, to_right = (
                thin.inner_products(right, rows[:, split:stop]),
                thin.inner_products(left, rows[:, start:split]),
            )
            thin.add_combinations(1.0, to_left, left, out[:, start:split])
            thin.add_combinations(1.0, to_right, right, out[:, split:stop])
    return out
