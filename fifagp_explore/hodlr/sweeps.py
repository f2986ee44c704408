"""The symmetric factorisation A = W W', and the sweeps over the tree that use it.

A leaf's W is its Cholesky factor. A node joins its children's factors as W = diag(W₁, W₂) X. With the
off-diagonal block whitened to Q B', where Q is orthonormal, and with L L' = I - B'B,

    X = [[I, 0], [B Q', I - B (I + L)⁻¹ B']],        det X = det L.

Q and B overwrite the node's left and right bases; L is its core. Vectors are the rows of an array.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from fifagp_explore._jit import NO, YES, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import blas, thin
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.entries import among, between, pack, unpack
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.hodlr.vectors import borrowed, row_of

_COLUMNS_IN_CACHE = 512
NO_MIXERS = np.empty((0, 1, 1))


class Factors(NamedTuple):
    """W, laid out as the matrix is.

    A node's part of `cores` is its L: square for a join, packed for a leaf. `bases` has an extra
    first row. `factorize` multiplies it by W⁻¹ along with the bases, which saves a likelihood a second sweep.
    """

    tree: Tree
    rank: Ints
    offset: Ints
    bases: Floats
    cores: Floats
    core_start: Ints


class Join(NamedTuple):
    """One node's X."""

    left: Floats
    right: Floats
    core: Floats


@compiled
def _core_starts(tree: Tree, rank: Ints) -> Ints:
    starts = np.zeros(len(rank) + 1, np.int64)
    for node in range(len(rank)):
        size = tree.stop[node] - tree.start[node]
        is_leaf = tree.split[node] == tree.stop[node]
        starts[node + 1] = starts[node] + (size * (size + 1) // 2 if is_leaf else rank[node] ** 2)
    return starts


@register_jitable
def blank_factors(storage: Storage) -> Factors:
    """Room for W.

    From Python, NumPy allocates it, and asks for large pages, which fill several times faster.
    """
    starts = _core_starts(storage.tree, storage.rank)
    bases, cores = np.empty((len(storage.bases) + 1, storage.bases.shape[1])), np.empty(starts[-1])
    bases[0].fill(0.0)
    return Factors(storage.tree, storage.rank, storage.offset + 1, bases, cores, starts)


@inner
def _join(factors: Factors, node: int) -> Join:
    tree, rank, first = factors.tree, factors.rank[node], factors.core_start[node]
    own = factors.bases[factors.offset[node] : factors.offset[node] + rank]
    core = factors.cores[first : first + rank * rank].reshape(rank, rank)
    return Join(own[:, tree.start[node] : tree.split[node]], own[:, tree.split[node] : tree.stop[node]], core)


@inner
def _substitute(core: Floats, shift: float, weights: Floats, transposed: bool) -> None:
    """Overwrite `weights` with (L + shift I)⁻¹ weights, or with the transpose's solve."""
    rank, count = weights.shape
    for step in range(rank):
        row = rank - 1 - step if transposed else step
        target = row_of(weights, row)
        for other in range(row + 1, rank) if transposed else range(0, row):
            entry, source = core[other, row] if transposed else core[row, other], row_of(weights, other)
            for index in range(count):
                target[index] -= entry * source[index]
        scale = 1.0 / (core[row, row] + shift)
        for index in range(count):
            target[index] *= scale


@inner
def _accumulate(target: Floats, sign: float, source: Floats) -> None:
    into, out_of = row_of(target, 0), row_of(source, 0)
    for index in range(target.size):
        into[index] += sign * out_of[index]


@inner
def _whiten_leaf(triangle: Floats, rows: Floats, transposed: bool) -> None:
    size = rows.shape[1]
    if len(rows) > 2:
        blas.solve_lower(unpack(triangle, size), rows, transposed)
        return
    for vector in range(len(rows)):
        values = row_of(rows, vector)
        for step in range(size):
            row = size - 1 - step if transposed else step
            entries, value = row_of(triangle, row * (row + 1) // 2), values[row]
            if transposed:
                value /= entries[row]
                for index in range(row):
                    values[index] -= value * entries[index]
            else:
                for index in range(row):
                    value -= values[index] * entries[index]
                value /= entries[row]
            values[row] = value


@inner
def _whiten_node(factors: Factors, node: int, rows: Floats, transposed: bool) -> None:
    """Apply the inverse of one node's part of W, or its transpose."""
    start, split, stop = factors.tree.start[node], factors.tree.split[node], factors.tree.stop[node]
    if split == stop:
        _whiten_leaf(factors.cores[factors.core_start[node] :], rows[:, start:stop], transposed)
        return
    if factors.rank[node] == 0 or len(rows) == 0:
        return
    join = _join(factors, node)
    weights = thin.inner_products(join.right, rows[:, split:stop])
    if transposed:
        _substitute(join.core, 1.0, weights, not transposed)
        left_weights = weights.copy()
        _substitute(join.core, 0.0, weights, transposed)
        _accumulate(left_weights, 1.0, weights)
        thin.add_combinations(-1.0, left_weights, join.left, rows[:, start:split])
    else:
        left_weights = thin.inner_products(join.left, rows[:, start:split])
        _accumulate(weights, -1.0, left_weights)
        _substitute(join.core, 0.0, weights, transposed)
        _accumulate(weights, -1.0, left_weights)
        _substitute(join.core, 1.0, weights, not transposed)
    thin.add_combinations(1.0, weights, join.right, rows[:, split:stop])


@inner
def _factorize_join(factors: Factors, node: int) -> float:
    join = _join(factors, node)
    rank, triangle = len(join.core), thin.transposed(thin.strip(thin.orthonormalize(join.left)))
    scratch = np.empty((rank, min(join.right.shape[1], _COLUMNS_IN_CACHE)))
    for first in range(0, join.right.shape[1], _COLUMNS_IN_CACHE):  # B = R @ the right basis
        part = join.right[:, first : first + _COLUMNS_IN_CACHE]
        thin.copy_rows(1.0, part, thin.strip(scratch))
        thin.clear(part)
        thin.add_combinations(1.0, triangle, thin.strip(scratch), part)
    thin.copy_rows(-1.0, thin.strip(thin.inner_products(join.right, join.right)), thin.strip(join.core))
    for term in range(rank):
        join.core[term, term] += 1.0
    return thin.cholesky(join.core)


@inner
def mix(mixers: Floats, rows: Floats) -> None:
    """Replace each row r by S r, where S is block diagonal and mixers[k] is the transpose of its block k."""
    width = mixers.shape[1]
    for block in range(len(mixers)):
        part = rows[:, block * width : (block + 1) * width]
        weights = thin.transposed(part)
        thin.clear(part)
        thin.add_combinations(1.0, weights, thin.strip(mixers[block]), part)


@inner
def _leaf(storage: Storage, node: int, nugget: float, mixers: Floats) -> Floats:
    """A leaf's block of S (K + nugget I) S'."""
    square = among(storage.formula, storage.points[storage.tree.start[node] : storage.tree.stop[node]])
    for row in range(len(square)):
        square[row, row] += nugget
    if len(mixers):
        mix(mixers, thin.strip(square))
        square = thin.transposed(thin.strip(square))
        mix(mixers, thin.strip(square))
    return square


@compiled
def factorize(storage: Storage, nugget: float, mixers: Floats, diagonal: Floats, factors: Factors) -> float:
    """Write the W of S (K + nugget I) S' + diag(diagonal). Returns the log-determinant; NaN on failure.

    S is as for `mix`, and no leaf may cut one of its blocks. With `NO_MIXERS` it is the identity.
    """
    storage, factors, mixers = borrowed((storage, factors, mixers))
    tree, logdet, copied, width = storage.tree, 0.0, len(diagonal), mixers.shape[1]
    for node in range(len(tree.start) - 1, -1, -1):
        start, stop, above = tree.start[node], tree.stop[node], factors.bases[: factors.offset[node]]
        if tree.split[node] == stop:
            if start < copied:  # a stretch at a time, so that it is still in the cache when it is used
                first = max(start - _COLUMNS_IN_CACHE, 0)
                thin.copy_rows(1.0, storage.bases[:, first:copied], factors.bases[1:, first:copied])
                copied = first
            own_mixers = mixers[start // width : stop // width]
            triangle = factors.cores[factors.core_start[node] : factors.core_start[node + 1]]
            square = _leaf(storage, node, nugget, own_mixers)
            for row in range(stop - start):
                square[row, row] += diagonal[start + row]
            logdet += thin.cholesky(square)
            pack(square, triangle)
            mix(own_mixers, above[1:, start:stop])
            thin.solve_lower(square, above[:, start:stop])
        elif factors.rank[node]:
            logdet += _factorize_join(factors, node)
            _whiten_node(factors, node, above, NO)
        if np.isnan(logdet):
            break
    return logdet


@compiled
def whiten(factors: Factors, rows: Floats, transposed: bool) -> None:
    """Replace each row r by W⁻¹r, or by W⁻ᵀr."""
    factors, rows = borrowed((factors, rows))
    nodes = len(factors.tree.start)
    for step in range(nodes):
        _whiten_node(factors, step if transposed else nodes - 1 - step, rows, transposed)


@compiled
def colour(factors: Factors, rows: Floats) -> None:
    """Replace each row r by Wr."""
    tree = factors.tree
    for node in range(len(tree.start)):
        start, split, stop = tree.start[node], tree.split[node], tree.stop[node]
        if split == stop:
            lower = unpack(factors.cores[factors.core_start[node] :], stop - start)
            blas.multiply_lower(lower, rows[:, start:stop])
        elif factors.rank[node]:
            join = _join(factors, node)
            weights = thin.inner_products(join.right, rows[:, split:stop])
            _substitute(join.core, 1.0, weights, NO)
            _accumulate(weights, -1.0, thin.inner_products(join.left, rows[:, start:split]))
            thin.add_combinations(-1.0, weights, join.right, rows[:, split:stop])


@inner
def _add_products(total: Floats, first: Floats, second: Floats) -> None:
    for row in range(first.shape[0]):
        for index in range(first.shape[1]):
            total[index] += first[row, index] * second[row, index]


@inner
def _copy(rows: Floats) -> Floats:
    copied = np.empty(rows.shape)
    thin.copy_rows(1.0, rows, thin.strip(copied))
    return copied


@compiled
def schur_diagonal(storage: Storage, factors: Factors, diagonal: Floats) -> Floats:
    """The diagonal of K - K (K + D)⁻¹ K, where W W' = K + D.

    It equals D - D (K + D)⁻¹ D, and the inverse is the leaves' inverses plus a low-rank term a node.
    """
    tree, lifted = factors.tree, factors.bases.copy()
    for node in range(len(tree.start)):
        _whiten_node(factors, node, lifted[1 : factors.offset[node]], YES)
    local, remote = np.zeros(len(diagonal)), np.zeros(len(diagonal))
    for node in range(len(tree.start)):
        start, split, stop = tree.start[node], tree.split[node], tree.stop[node]
        if split == stop:
            block = between(storage.formula, storage.points[start:stop], storage.points[start:stop])
            _whiten_leaf(factors.cores[factors.core_start[node] :], thin.strip(block), NO)
            block = thin.transposed(thin.strip(block))
            _add_products(local[start:stop], block, block)
        elif factors.rank[node]:
            join = _join(factors, node)
            own = lifted[factors.offset[node] : factors.offset[node] + factors.rank[node]]
            left, right = _copy(own[:, start:split]), _copy(own[:, split:stop])
            # The left side's term is c' B'B (L L')⁻¹ c. Writing B'B as I - L L' would cancel it away.
            coupled, gram = np.zeros(left.shape), thin.inner_products(join.right, join.right)
            thin.add_combinations(1.0, gram, thin.strip(left), thin.strip(coupled))
            for weights in (left, coupled, right):
                _substitute(join.core, 0.0, weights, NO)
            _add_products(remote[start:split], left, coupled)
            _add_products(remote[split:stop], right, right)
    for row in range(len(local)):
        local[row] = 1.0 - local[row] - diagonal[row] * diagonal[row] * remote[row]
    return local
