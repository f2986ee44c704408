"""Compress every block of a kernel matrix, and multiply by the result."""

import math
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import ZERO, compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import blas
from fifagp_explore.hodlr.cross import correlate, cross
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.kernels import Formula


class Storage(NamedTuple):
    """The numbers of a HODLR matrix, in the tree's order.

    A node's bases are rows offset : offset + rank of `bases`: the left one in columns start:split,
    the right one in split:stop. Its ancestors' bases are the rows above, so one product serves them all.
    A leaf's dense block is leaves[start:stop, : stop - start].
    """

    rank: Ints
    offset: Ints
    bases: Floats
    leaves: Floats


class Accuracy(NamedTuple):
    """How closely blocks are approximated."""

    cutoff: float  # largest entry that the cross approximation may leave
    reach: float  # distance at which the kernel falls to the cutoff
    entry: float  # largest entry that truncation may discard
    spectral: float  # largest 2-norm that truncation may discard from the whole matrix


@compiled
def _singular_bases(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The same product from singular vectors, each scaled by the root of its singular value."""
    rank = len(left)
    left_triangle = blas.orthonormalize(left, ZERO, left.shape[1])
    right_triangle = blas.orthonormalize(right, ZERO, right.shape[1])
    core = blas.inner_products(left_triangle, right_triangle)
    values, vectors = blas.right_singular_vectors(core.copy())
    # Only a rotation comes from the decomposition, so its rounding does not reach the product.
    left_weights, right_weights = blas.inner_products(core, vectors), np.empty((rank, rank))
    for term in range(rank):
        balance = math.sqrt(max(values[term], 1e-18 * values[0], 1e-200))
        for index in range(rank):
            left_weights[index, term] /= balance
            right_weights[index, term] = vectors[term, index] * balance
    new_left, new_right = np.zeros(left.shape), np.zeros(right.shape)
    blas.add_combinations(1.0, left_weights, left, new_left)
    blas.add_combinations(1.0, right_weights, right, new_right)
    return new_left, new_right


@compiled
def _tail_norms(basis: Floats) -> tuple[Floats, Floats]:
    """For each k, the largest column norm and the Frobenius norm of basis[k:]."""
    largest, whole = np.zeros(len(basis) + 1), np.zeros(len(basis) + 1)
    squares = np.zeros(basis.shape[1])
    for term in range(len(basis) - 1, -1, -1):
        row, peak, total = basis[term], 0.0, 0.0
        for index in range(len(row)):
            squares[index] += row[index] * row[index]
            total += squares[index]
        for index in range(len(row)):
            peak = max(peak, squares[index])
        largest[term], whole[term] = math.sqrt(peak), math.sqrt(total)
    return largest, whole


@compiled
def _truncate(left: Floats, right: Floats, entry: float, spectral: float) -> tuple[int, int, float]:
    """The least rank that meets the entry bound, the least that meets both, and the 2-norm discarded."""
    left_largest, left_whole = _tail_norms(left)
    right_largest, right_whole = _tail_norms(right)
    rank = 0
    while left_largest[rank] * right_largest[rank] > entry:  # Cauchy-Schwarz on each entry of the tail
        rank += 1
    entry_rank = rank
    while left_whole[rank] * right_whole[rank] > spectral:
        rank += 1
    return entry_rank, rank, left_whole[rank] * right_whole[rank]


@compiled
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
def _place(source: Floats, target: Floats, column: int) -> None:
    for term in range(len(source)):
        row, destination = source[term], target[term, column:]
        for index in range(len(row)):
            destination[index] = row[index]


@compiled
def compress_blocks(
    formula: Formula, points: Floats, tree: Tree, accuracy: Accuracy
) -> tuple[Ints, Ints, Floats, Ints]:
    """Each node's rank and offset, the bases, and the ranks that the entry bound alone would need."""
    nodes = len(tree.start)
    ranks, entry_ranks, offsets = (
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.zeros(nodes, np.int64),
    )
    # Nodes come in depth-first order, so one slot a level holds what a node inherits from its parent.
    inherited_offset, allowance = np.zeros(64, np.int64), np.zeros(64)
    allowance[0] = accuracy.spectral
    pieces = []
    height = 0
    for node in range(nodes):
        start, split, stop, level = tree.start[node], tree.split[node], tree.stop[node], tree.level[node]
        offsets[node] = inherited_offset[level]
        if split == stop:
            continue
        discarded = 0.0
        first, last = _within_reach(points[start:stop], split - start, formula.period, accuracy.reach)
        if first < last:
            rows, columns = points[start + first : split], points[split : start + last]
            left, right = cross(formula, rows, columns, accuracy.reach, accuracy.cutoff)
            if len(left):
                left, right = _singular_bases(left, right)
                # Errors add along each path from the root, so a node may spend half of what is left.
                entry_ranks[node], rank, discarded = _truncate(
                    left, right, accuracy.entry, allowance[level] / 2
                )
                ranks[node] = rank
                pieces.append((left[:rank], offsets[node], start + first))
                pieces.append((right[:rank], offsets[node], split))
        inherited_offset[level + 1] = offsets[node] + ranks[node]
        allowance[level + 1] = allowance[level] - discarded
        height = max(height, inherited_offset[level + 1])
    bases = np.zeros((height, len(points)))
    for basis, offset, column in pieces:
        _place(basis, bases[offset:], column)
    return ranks, offsets, bases, entry_ranks


@compiled
def fill_leaves(formula: Formula, points: Floats, tree: Tree, leaves: Floats) -> None:
    for node in range(len(tree.start)):
        start, stop = tree.start[node], tree.stop[node]
        if tree.split[node] == stop:
            for row in range(stop - start):
                correlate(formula, points[start + row], points[start : start + row + 1], leaves[start + row])
                for column in range(row):
                    leaves[start + column, row] = leaves[start + row, column]


@compiled
def multiply(tree: Tree, storage: Storage, rows: Floats) -> Floats:
    """rows @ the matrix"""
    out = np.zeros(rows.shape)
    for node in range(len(tree.start) - 1, -1, -1):  # leaves first: they set, and their ancestors add
        start, split, stop = tree.start[node], tree.split[node], tree.stop[node]
        if split == stop:
            leaf = storage.leaves[start:stop, : stop - start]
            _place(blas.inner_products(rows[:, start:stop], leaf), out, start)
        elif storage.rank[node]:
            own = storage.bases[storage.offset[node] : storage.offset[node] + storage.rank[node]]
            left, right = own[:, start:split], own[:, split:stop]
            blas.add_combinations(
                1.0, blas.inner_products(right, rows[:, split:stop]), left, out[:, start:split]
            )
            blas.add_combinations(
                1.0, blas.inner_products(left, rows[:, start:split]), right, out[:, split:stop]
            )
    return out
