"""Symmetric factorisation A = W W' of a HODLR matrix (Ambikasaran, O'Neil and Singh, 2014), and its solves.

It supplies the W of Moran and Wheeler's Algorithm 1, in O(n log² n). A leaf's W is its Cholesky factor. A
node joins its children's factors as W = diag(W₁, W₂) X. With the off-diagonal block whitened to Q B', where Q
is orthonormal, and with L L' = I - B'B,

    X = [[I, 0], [B Q', I - B (I + L)⁻¹ B']],        det X = det L.

Q and B overwrite the node's left and right bases; L is its core. Vectors are the rows of an array.
"""

from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from fifagp_explore._jit import NO, YES, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.assembly import Storage, leaf_block
from fifagp_explore.hodlr.entries import among, pack, unpack
from fifagp_explore.hodlr.tree import Tree
from fifagp_explore.linalg import blas, squares, thin
from fifagp_explore.linalg.vectors import borrowed, entry_of, keep, prefetch, row_of, shaped

_COLUMNS_IN_CACHE = 512  # Long rows are worked through in blocks that stay in the cache.
NO_MIXERS = np.empty((0, 1, 1))  # For `mix`, this makes S the identity.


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
    bases = np.empty((len(storage.bases) + 1, storage.bases.shape[1]))
    cores = np.empty(starts[-1])
    bases[0].fill(0.0)
    return Factors(storage.tree, storage.rank, storage.offset + 1, bases, cores, starts)


@inner
def _join(factors: Factors, node: int) -> Join:
    tree = factors.tree
    rank = factors.rank[node]
    first = factors.core_start[node]
    own = factors.bases[factors.offset[node] : factors.offset[node] + rank]
    core = factors.cores[first : first + rank * rank].reshape(rank, rank)
    return Join(own[:, tree.start[node] : tree.split[node]], own[:, tree.split[node] : tree.stop[node]], core)


@inner
def _accumulate(target: Floats, sign: float, source: Floats) -> None:
    into = row_of(target, 0)
    out_of = row_of(source, 0)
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
            entries = row_of(triangle, row * (row + 1) // 2)
            value = values[row]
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
def _room_to_whiten(factors: Factors, count: int) -> Floats:
    most = 1
    for rank in factors.rank:
        most = max(most, rank)
    return np.empty((2, most * count))


@inner
def _whiten_node(factors: Factors, node: int, rows: Floats, transposed: bool, room: Floats) -> None:
    """Apply the inverse of one node's part of W, or its transpose."""
    start = factors.tree.start[node]
    split = factors.tree.split[node]
    stop = factors.tree.stop[node]
    if split == stop:
        _whiten_leaf(factors.cores[factors.core_start[node] :], rows[:, start:stop], transposed)
        return
    if factors.rank[node] == 0 or len(rows) == 0:
        return
    join = _join(factors, node)
    rank = len(join.core)
    count = len(rows)
    weights = shaped(room[0], rank, count)
    left_weights = shaped(room[1], rank, count)
    thin.set_inner_products(join.right, rows[:, split:stop], weights)
    if transposed:
        squares.substitute(join.core, 1.0, weights, not transposed)
        thin.copy_rows(1.0, thin.strip(weights), thin.strip(left_weights))
        squares.substitute(join.core, 0.0, weights, transposed)
        _accumulate(left_weights, 1.0, weights)
        thin.add_combinations(-1.0, left_weights, join.left, rows[:, start:split])
    else:
        thin.set_inner_products(join.left, rows[:, start:split], left_weights)
        _accumulate(weights, -1.0, left_weights)
        squares.substitute(join.core, 0.0, weights, transposed)
        _accumulate(weights, -1.0, left_weights)
        squares.substitute(join.core, 1.0, weights, not transposed)
    thin.add_combinations(1.0, weights, join.right, rows[:, split:stop])


@inner
def _factorize_join(factors: Factors, node: int, room: Floats) -> float:
    join = _join(factors, node)
    rank, length = join.right.shape
    thin.transpose(thin.strip(thin.orthonormalize(join.left)), thin.strip(join.core))
    scratch = thin.strip(shaped(room[0], rank, min(length, _COLUMNS_IN_CACHE)))
    for first in range(0, length, _COLUMNS_IN_CACHE):  # B = R @ the right basis
        part = join.right[:, first : first + _COLUMNS_IN_CACHE]
        thin.copy_rows(1.0, part, scratch)
        thin.clear(part)
        thin.add_combinations(1.0, join.core, scratch, part)
    thin.set_gram(join.right, join.core)
    square = squares.padded(room[0], rank)
    thin.copy_rows(-1.0, thin.strip(join.core), square)
    for term in range(rank):
        square[term, term] += 1.0
    logdet = squares.cholesky(square)
    thin.copy_rows(1.0, square, thin.strip(join.core))
    return logdet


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
def _leaf(storage: Storage, node: int, nugget: float, mixers: Floats, room: Floats) -> Floats:
    """At least the upper triangle of a leaf's block of S (K + nugget I) S'."""
    start = storage.tree.start[node]
    stop = storage.tree.stop[node]
    square = squares.padded(room[0], stop - start)
    if len(storage.leaves):
        thin.copy_rows(1.0, storage.leaves[start:stop, : stop - start], square)
    else:
        among(storage.formula, storage.points[start:stop], square, room[1])
    for row in range(len(square)):
        square[row, row] += nugget
    if len(mixers):
        squares.mirror(square)
        mix(mixers, square)
        thin.copy_rows(1.0, thin.strip(thin.transposed(square)), square)
        mix(mixers, square)
    return square


@inner
def _room_to_factorize(factors: Factors) -> Floats:
    tree = factors.tree
    most = 0
    for node in range(len(tree.start)):
        rank = factors.rank[node]
        size = tree.stop[node] - tree.start[node]
        side = size if tree.split[node] == tree.stop[node] else rank
        most = max(
            most, squares.room_for(side), rank * max(factors.offset[node], min(size, _COLUMNS_IN_CACHE))
        )
    return np.empty((2, most))


@inner
def _prefetch_rows(rows: Floats, start: int, stop: int) -> None:
    """The processor foresees neither so many rows at once nor a walk from right to left."""
    for row in range(len(rows)):
        for column in range(start, stop, 8):
            prefetch(entry_of(rows, row, column))


@compiled
def factorize(storage: Storage, nugget: float, mixers: Floats, diagonal: Floats, factors: Factors) -> float:
    """Write the W of S (K + nugget I) S' + diag(diagonal). Returns the log-determinant; NaN on failure.

    S is as for `mix`, and no leaf may cut one of its blocks. With `NO_MIXERS` it is the identity.
    """
    held = _room_to_factorize(factors)
    storage, factors, mixers, room = borrowed((storage, factors, mixers, held))
    tree = storage.tree
    logdet = 0.0
    width = mixers.shape[1]
    for node in range(len(tree.start) - 1, -1, -1):
        start = tree.start[node]
        stop = tree.stop[node]
        above = factors.bases[: factors.offset[node]]
        if tree.split[node] == stop:
            inherited = storage.bases[: len(above) - 1]
            own_mixers = mixers[start // width : stop // width]
            _prefetch_rows(inherited, start, stop)
            square = _leaf(storage, node, nugget, own_mixers, room)
            _prefetch_rows(above, start, stop)
            for row in range(stop - start):
                square[row, row] += diagonal[start + row]
            logdet += squares.cholesky(square)
            pack(square, factors.cores[factors.core_start[node] :])
            thin.copy_rows(1.0, inherited[:, start:stop], above[1:, start:stop])
            mix(own_mixers, above[1:, start:stop])
            squares.solve_lower(square, above[:, start:stop], room[1])
        elif factors.rank[node]:
            logdet += _factorize_join(factors, node, room)
            _whiten_node(factors, node, above, NO, room)
        if np.isnan(logdet):
            break
    keep(held)
    return logdet


@compiled
def whiten(factors: Factors, rows: Floats, transposed: bool) -> None:
    """Replace each row r by W⁻¹r, or by W⁻ᵀr."""
    held = _room_to_whiten(factors, len(rows))
    factors, rows, room = borrowed((factors, rows, held))
    nodes = len(factors.tree.start)
    for step in range(nodes):
        _whiten_node(factors, step if transposed else nodes - 1 - step, rows, transposed, room)
    keep(held)


@compiled
def colour(factors: Factors, rows: Floats) -> None:
    """Replace each row r by Wr."""
    tree = factors.tree
    for node in range(len(tree.start)):
        start = tree.start[node]
        split = tree.split[node]
        stop = tree.stop[node]
        if split == stop:
            lower = unpack(factors.cores[factors.core_start[node] :], stop - start)
            blas.multiply_lower(lower, rows[:, start:stop])
        elif factors.rank[node]:
            join = _join(factors, node)
            weights = thin.inner_products(join.right, rows[:, split:stop])
            squares.substitute(join.core, 1.0, weights, NO)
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
    tree = factors.tree
    lifted = factors.bases.copy()
    room = _room_to_whiten(factors, len(lifted))
    for node in range(len(tree.start)):
        _whiten_node(factors, node, lifted[1 : factors.offset[node]], YES, room)
    prior = np.empty(len(diagonal))
    local = np.zeros(len(diagonal))
    remote = np.zeros(len(diagonal))
    for node in range(len(tree.start)):
        start = tree.start[node]
        split = tree.split[node]
        stop = tree.stop[node]
        if split == stop:
            block = leaf_block(storage, start, stop)
            for row in range(stop - start):
                prior[start + row] = block[row, row]
            _whiten_leaf(factors.cores[factors.core_start[node] :], thin.strip(block), NO)
            block = thin.transposed(thin.strip(block))
            _add_products(local[start:stop], block, block)
        elif factors.rank[node]:
            join = _join(factors, node)
            own = lifted[factors.offset[node] : factors.offset[node] + factors.rank[node]]
            left = _copy(own[:, start:split])
            right = _copy(own[:, split:stop])
            # The left side's term is c' B'B (L L')⁻¹ c. Writing B'B as I - L L' would cancel it away.
            coupled = np.zeros(left.shape)
            gram = thin.inner_products(join.right, join.right)
            thin.add_combinations(1.0, gram, thin.strip(left), thin.strip(coupled))
            for weights in (left, coupled, right):
                squares.substitute(join.core, 0.0, weights, NO)
            _add_products(remote[start:split], left, coupled)
            _add_products(remote[split:stop], right, right)
    for row in range(len(local)):
        local[row] = prior[row] - local[row] - diagonal[row] * diagonal[row] * remote[row]
    return local
