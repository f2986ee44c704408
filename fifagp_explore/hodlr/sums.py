"""HODLR compression of a sum of products of kernels, from each kernel's own low-rank blocks.

    A B' + C D' = [A, C] [B, D]',        (A B') ∘ (C D') = (A • C) (B • D)',

where ∘ is the Hadamard product and • the row-wise Kronecker product. Each block is then recompressed to its
least rank. Proxy points could not do that directly: a long kernel times a cycle would need some in every
period.
"""

import math
from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.compression import EPSILON, bounds, compress_kernel
from fifagp_explore.hodlr.cross import crosses_of
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.hodlr.truncation import truncate
from fifagp_explore.kernels import Matern12
from fifagp_explore.kernels.sums import Along, Covariance

_NUMBERS_IN_CACHE = 30_000  # Leaves are evaluated in batches that stay in the cache.


class _FactorBlocks:
    """One factor's matrix. It has bases if it repeats, or the points are in order along its coordinate."""

    def __init__(self, factor: Along, points: Floats, tree: Tree, cutoff: float) -> None:
        self._kernel = kernel = factor.kernel
        self._points = line = np.ascontiguousarray(factor.project(points))
        self._waves: Floats | None = None
        self._storage: Storage | None = None
        if line.shape[1] > 1:
            return
        if (spectrum := kernel.spectrum(max(cutoff, EPSILON))) is not None:
            angles = np.outer(spectrum.frequencies, line[:, 0] - line[len(line) // 2, 0])
            roots = np.sqrt(spectrum.weights)[:, None]
            has_sine = spectrum.frequencies > 0
            self._waves = np.concatenate([roots * np.cos(angles), (roots * np.sin(angles))[has_sine]])
        elif kernel.is_compiled and not kernel.formula.period and (np.diff(line[:, 0]) >= 0).all():
            self._storage = compress_kernel(kernel, line, tree, max(cutoff, 48 * EPSILON), None)[0]

    @property
    def has_bases(self) -> bool:
        return self._waves is not None or self._storage is not None

    def bases(self, node: int, own: slice) -> Floats:
        """The node's left and right bases, side by side."""
        if self._storage is None:
            assert self._waves is not None
            return self._waves[:, own]
        offset = self._storage.offset[node]
        return self._storage.bases[offset : offset + self._storage.rank[node], own]

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """A stack of blocks, one for each row of the two tables of indices."""
        if self._waves is not None:
            return self._waves.T[rows] @ self._waves[:, columns].transpose(1, 0, 2)
        if self._points.shape[1] == 1:
            return self._kernel(np.abs(self._points[rows] - self._points[columns].transpose(0, 2, 1)))
        pairs = zip(self._points[rows], self._points[columns], strict=True)
        return self._kernel(np.array([cdist(*pair) for pair in pairs]))


class _SumBlocks:
    def __init__(self, kernel: Covariance, points: Floats, tree: Tree, share: float) -> None:
        # An entry's error is at most its terms' weights times the sum of their factors' errors.
        share /= max(len(term.factors) for term in kernel.terms)
        self._terms = [
            [_FactorBlocks(each, points, tree, share) for each in term.factors] for term in kernel.terms
        ]
        self._scales = [
            term.scales(points) if term.amplitude else math.sqrt(term.weight) for term in kernel.terms
        ]
        self._has_bases = all(factor.has_bases for factors in self._terms for factor in factors)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        total = np.zeros((*rows.shape, columns.shape[1]))
        for factors, scale in zip(self._terms, self._scales, strict=True):
            block = (
                scale**2 if isinstance(scale, float) else scale[rows][:, :, None] * scale[columns][:, None]
            )
            for factor in factors:
                block = block * factor.entries(rows, columns)
            total += block
        return total

    def crosses(self, node: int, start: int, split: int, stop: int, cutoff: float) -> Floats:
        """A node's left and right bases, side by side, of no more than full rank."""
        own = slice(start, stop)
        if self._has_bases:
            parts = [[factor.bases(node, own) for factor in factors] for factors in self._terms]
            if sum(math.prod(map(len, bases)) for bases in parts) <= split - start:
                scales = (scale if isinstance(scale, float) else scale[own] for scale in self._scales)
                return np.concatenate(
                    [
                        reduce(_every_product, bases) * scale
                        for bases, scale in zip(parts, scales, strict=True)
                    ]
                )
        block = self.entries(np.arange(start, split)[None], np.arange(split, stop)[None])[0]
        return np.hstack(crosses_of(block, cutoff))

    def leaves(self, tree: Tree) -> Floats:
        """As `Storage` holds them."""
        starts, stops = (ends[tree.split == tree.stop] for ends in (tree.start, tree.stop))
        width = int((stops - starts).max())
        members = starts[:, None] + np.arange(width)
        leaves = np.empty((stops[-1], width))
        is_own = members < stops[:, None]
        step = _NUMBERS_IN_CACHE // width**2 + 1
        for first in range(0, len(starts), step):
            chosen = np.minimum(members[first : first + step], stops[-1] - 1)
            own = is_own[first : first + step]
            leaves[chosen[own]] = self.entries(chosen, chosen)[own]
        return leaves


def compress_sum(
    kernel: Covariance, points: Floats, tree: Tree, tolerance: float, nugget: float | None
) -> tuple[Storage, Ints]:
    """As `compress_kernel`."""
    count = len(points)
    largest = float(kernel.variance(points).max())
    cutoff, entry, spectral = bounds(tolerance, nugget, count, largest)
    blocks = _SumBlocks(kernel, points, tree, cutoff / largest)
    rank, offset, entry_rank = np.zeros((3, len(tree.start)), np.int64)
    inherited = [0] * 64
    allowance = [spectral] * 64
    kept = []
    for node, (start, split, stop, level) in enumerate(np.transpose(tree).tolist()):
        offset[node] = inherited[level]
        discarded = 0.0
        if split == stop:
            continue
        if len(own := np.ascontiguousarray(blocks.crosses(node, start, split, stop, cutoff))):
            entry_rank[node], rank[node], discarded = _truncated(
                own, split - start, entry, allowance[level] / 2
            )
            kept.append((offset[node], start, own[: rank[node]].copy()))
        inherited[level + 1] = offset[node] + rank[node]
        allowance[level + 1] = allowance[level] - discarded
    bases = np.zeros((offset.max(), count))
    for row, start, own in kept:
        bases[row : row + len(own), start : start + own.shape[1]] = own
    return Storage(tree, rank, offset, bases, Matern12().formula, points, blocks.leaves(tree)), entry_rank


@compiled
def _truncated(bases: Floats, split: int, entry: float, spectral: float) -> tuple[int, int, float]:
    return truncate(bases[:, :split], bases[:, split:], entry, spectral)


def _every_product(one: Floats, other: Floats) -> Floats:
    return (one[:, None] * other).reshape(len(one) * len(other), one.shape[1])
