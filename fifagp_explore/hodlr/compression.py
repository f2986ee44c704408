"""Compress one kernel's matrix, or a sum's from its kernels' own.

Each takes points in the tree's order, and returns the storage and the ranks that the tolerance alone needs.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.errors import positive_number
from fifagp_explore.hodlr.assembly import Accuracy, Inheritance, Storage, compress_blocks
from fifagp_explore.hodlr.cross import crosses_of
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.hodlr.truncation import truncate
from fifagp_explore.kernels import Matern12
from fifagp_explore.kernels.sums import Along, Covariance

EPSILON = float(np.finfo(np.float64).eps)
# From a node and its points, to its left and right bases side by side.
Bases = Callable[[int, slice], Floats]


def compress_kernel(
    kernel: Any, points: Floats, tree: Tree, tolerance: float, nugget: float | None
) -> tuple[Storage, Ints]:
    """For a kernel with a compiled formula."""
    count = len(points)
    cutoff, entry, spectral = _bounds(tolerance, nugget, count)
    accuracy = Accuracy(cutoff, kernel.reach(cutoff), entry, spectral)
    rank, offset, entry_rank = np.zeros((3, len(tree.start)), np.int64)
    inheritance = Inheritance(np.zeros(64, np.int64), np.full(64, spectral), entry_rank)
    # Rows that are never written take no memory, and resizing in place copies nothing that is large.
    bases, node = np.empty((6 * tree.level.max() + 12, count)), 0
    storage = Storage(tree, rank, offset, bases, kernel.formula, points, np.empty((0, 0)))
    while len(rank) > 1 and (node := compress_blocks(storage, accuracy, inheritance, node)) >= 0:
        bases.resize((len(bases) * 3 // 2, count), refcheck=False)
    bases.resize((offset.max(), count), refcheck=False)
    return storage, entry_rank


def compress_sum(
    kernel: Covariance, points: Floats, tree: Tree, tolerance: float, nugget: float | None
) -> tuple[Storage, Ints]:
    """Terms stack their bases and factors multiply theirs, and each block is then cut to its least rank.

    Proxy points could not do that directly: a long kernel times a cycle would need some in every period.
    """
    count, largest = len(points), float(kernel.variance(points).max())
    cutoff, entry, spectral = _bounds(tolerance, nugget, count, largest)
    # An entry's error is at most its terms' weights times the sum of their factors' errors.
    share = cutoff / largest / max(len(term.factors) for term in kernel.terms)
    by_term = [[_bases_of(factor, points, tree, share) for factor in term.factors] for term in kernel.terms]
    known = [[bases for bases in factors if bases] for factors in by_term]
    scales = [term.scales(points) for term in kernel.terms]

    def crosses(node: int, start: int, split: int, stop: int) -> Floats:
        own = slice(start, stop)
        if known == by_term:
            parts = [[bases(node, own) for bases in factors] for factors in known]
            if sum(math.prod(map(len, factors)) for factors in parts) <= split - start:
                products = (reduce(_every_product, factors) for factors in parts)
                return np.concatenate(
                    [product * scale[own] for product, scale in zip(products, scales, strict=True)]
                )
        return np.hstack(crosses_of(kernel.between(points[start:split], points[split:stop]), cutoff))

    rank, offset, entry_rank = np.zeros((3, len(tree.start)), np.int64)
    inherited, allowance, kept = [0] * 64, [spectral] * 64, []
    leaves = np.zeros((count, (tree.stop - tree.start)[tree.split == tree.stop].max()))
    for node, (start, split, stop, level) in enumerate(np.transpose(tree).tolist()):
        offset[node], discarded = inherited[level], 0.0
        if split == stop:
            leaves[start:stop, : stop - start] = kernel.between(points[start:stop], points[start:stop])
            continue
        if len(own := np.ascontiguousarray(crosses(node, start, split, stop))):
            entry_rank[node], rank[node], discarded = _truncated(
                own, split - start, entry, allowance[level] / 2
            )
            kept.append((offset[node], start, own[: rank[node]].copy()))
        inherited[level + 1], allowance[level + 1] = offset[node] + rank[node], allowance[level] - discarded
    bases = np.zeros((offset.max(), count))
    for row, start, own in kept:
        bases[row : row + len(own), start : start + own.shape[1]] = own
    return Storage(tree, rank, offset, bases, Matern12().formula, points, leaves), entry_rank


def _bases_of(factor: Along, points: Floats, tree: Tree, cutoff: float) -> Bases | None:
    """None unless the points are in order along its one coordinate, and it has a form to exploit."""
    line, kernel = np.ascontiguousarray(factor.project(points)), factor.kernel
    if line.shape[1] > 1:
        return None
    if (spectrum := kernel.spectrum(max(cutoff, EPSILON))) is not None:
        angles = np.outer(spectrum.frequencies, line[:, 0] - line[len(line) // 2, 0])
        roots = np.sqrt(spectrum.weights)[:, None]
        waves = np.concatenate([roots * np.cos(angles), (roots * np.sin(angles))[spectrum.frequencies > 0]])
        return lambda _node, own: waves[:, own]
    if not kernel.is_compiled or kernel.formula.period or (np.diff(line[:, 0]) < 0).any():
        return None
    storage = compress_kernel(kernel, line, tree, max(cutoff, 48 * EPSILON), None)[0]
    return lambda node, own: storage.bases[
        storage.offset[node] : storage.offset[node] + storage.rank[node], own
    ]


@compiled
def _truncated(bases: Floats, split: int, entry: float, spectral: float) -> tuple[int, int, float]:
    return truncate(bases[:, :split], bases[:, split:], entry, spectral)


def _every_product(one: Floats, other: Floats) -> Floats:
    return (one[:, None] * other).reshape(len(one) * len(other), one.shape[1])


def _bounds(
    tolerance: float, nugget: float | None, count: int, largest: float = 1.0
) -> tuple[float, float, float]:
    """`Accuracy`'s cutoff, entry and spectral, for a matrix whose entries reach `largest`."""
    cutoff, spectral = tolerance / 60, math.inf
    if nugget is not None:
        # A quarter of the nugget is left for the cross approximation's error and for rounding.
        spectral = 0.75 * positive_number("nugget", nugget)
        cutoff = min(cutoff, nugget / (20 * count))
    cutoff = max(cutoff, 4 * EPSILON * largest)
    # Between proxy points the error can pass the cutoff by a small factor, so that much is set aside.
    return cutoff, max(tolerance - 6 * cutoff, cutoff), spectral
