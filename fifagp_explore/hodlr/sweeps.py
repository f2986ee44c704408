"""The symmetric factorisation A = W W', and the sweeps over the tree that use it.

A leaf's W is its Cholesky factor. A node joins its children's factors as W = diag(W₁, W₂) X. With the
off-diagonal block whitened to Q B', where Q is orthonormal, and with L L' = I - B'B,

    X = [[I, 0], [B Q', I - B (I + L)⁻¹ B']],        det X = det L.

Q and B overwrite the node's left and right bases; L is its core. Vectors are the rows of an array.
"""

from typing import Any, NamedTuple

import numpy as np

from fifagp_explore._jit import compiled
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr import blas
from fifagp_explore.hodlr.assembly import Storage
from fifagp_explore.hodlr.tree import Tree

# numba would compile a function again for each plain True and False passed to it.
_PLAIN: Any = np.bool_(False)
_TRANSPOSED: Any = np.bool_(True)


class Factors(NamedTuple):
    """W. Each node's core is the rank by rank array that starts at cores[core_start[node]]."""

    tree: Tree
    storage: Storage
    cores: Floats
    core_start: Ints


class Join(NamedTuple):
    """One node's X."""

    left: Floats
    right: Floats
    core: Floats


@compiled
def _join(factors: Factors, node: int) -> Join:
    tree, rank, first = factors.tree, factors.storage.rank[node], factors.core_start[node]
    own = factors.storage.bases[factors.storage.offset[node] : factors.storage.offset[node] + rank]
    core = factors.cores[first : first + rank * rank].reshape(rank, rank)
    return Join(own[:, tree.start[node] : tree.split[node]], own[:, tree.split[node] : tree.stop[node]], core)


@compiled
def _substitute(core: Floats, shift: float, weights: Floats, transposed: bool) -> None:
    """Overwrite `weights` with (L + shift I)⁻¹ weights, or with the transpose's solve."""
    rank, count = weights.shape
    for step in range(rank):
        row = rank - 1 - step if transposed else step
        for other in range(row + 1, rank) if transposed else range(0, row):
            entry = core[other, row] if transposed else core[row, other]
            for index in range(count):
                weights[row, index] -= entry * weights[other, index]
        scale = 1.0 / (core[row, row] + shift)
        for index in range(count):
            weights[row, index] *= scale


@compiled
def _accumulate(target: Floats, sign: float, source: Floats) -> None:
    for row in range(target.shape[0]):
        for index in range(target.shape[1]):
            target[row, index] += sign * source[row, index]


@compiled
def _whiten_node(factors: Factors, node: int, rows: Floats, transposed: bool) -> None:
    """Apply the inverse of one node's part of W, or its transpose."""
    start, split, stop = factors.tree.start[node], factors.tree.split[node], factors.tree.stop[node]
    if len(rows) == 0:
        return
    if split == stop:
        blas.solve_lower(factors.storage.leaves[start:stop, : stop - start], rows[:, start:stop], transposed)
        return
    if factors.storage.rank[node] == 0:
        return
    join = _join(factors, node)
    weights = blas.inner_products(join.right, rows[:, split:stop])
    if transposed:
        _substitute(join.core, 1.0, weights, not transposed)
        left_weights = weights.copy()
        _substitute(join.core, 0.0, weights, transposed)
        _accumulate(left_weights, 1.0, weights)
        blas.add_combinations(-1.0, left_weights, join.left, rows[:, start:split])
    else:
        left_weights = blas.inner_products(join.left, rows[:, start:split])
        _accumulate(weights, -1.0, left_weights)
        _substitute(join.core, 0.0, weights, transposed)
        _accumulate(weights, -1.0, left_weights)
        _substitute(join.core, 1.0, weights, not transposed)
    blas.add_combinations(1.0, weights, join.right, rows[:, split:stop])


@compiled
def _factorize_join(factors: Factors, node: int) -> float:
    tree, storage = factors.tree, factors.storage
    rank, split, stop = storage.rank[node], tree.split[node], tree.stop[node]
    own = storage.bases[storage.offset[node] : storage.offset[node] + rank]
    triangle = blas.orthonormalize(own, tree.start[node], split)
    for term in range(rank):  # B = triangle @ the right basis, in place from the top
        row = own[term, split:stop]
        for index in range(len(row)):
            row[index] *= triangle[term, term]
        for later in range(term + 1, rank):
            weight, other = triangle[term, later], own[later, split:stop]
            for index in range(len(row)):
                row[index] += weight * other[index]
    join = _join(factors, node)
    _accumulate(join.core, -1.0, blas.inner_products(join.right, join.right))
    for term in range(rank):
        join.core[term, term] += 1.0
    return blas.cholesky(join.core[:, :rank])


@compiled
def factorize(factors: Factors, diagonal: Floats) -> float:
    """Turn a copy of the matrix, with zeroed cores, into W. Returns the log-determinant; NaN on failure."""
    tree, storage = factors.tree, factors.storage
    logdet = 0.0
    for node in range(len(tree.start) - 1, -1, -1):
        start, stop = tree.start[node], tree.stop[node]
        if tree.split[node] == stop:
            for row in range(start, stop):
                storage.leaves[row, row - start] += diagonal[row]
            logdet += blas.cholesky(storage.leaves[start:stop, : stop - start])
        elif storage.rank[node]:
            logdet += _factorize_join(factors, node)
        if np.isnan(logdet):
            break
        _whiten_node(factors, node, storage.bases[: storage.offset[node]], _PLAIN)
    return logdet


@compiled
def whiten(factors: Factors, rows: Floats, transposed: bool) -> None:
    """Replace each row r by W⁻¹r, or by W⁻ᵀr."""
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
            blas.multiply_lower(factors.storage.leaves[start:stop, : stop - start], rows[:, start:stop])
        elif factors.storage.rank[node]:
            join = _join(factors, node)
            weights = blas.inner_products(join.right, rows[:, split:stop])
            _substitute(join.core, 1.0, weights, _PLAIN)
            _accumulate(weights, -1.0, blas.inner_products(join.left, rows[:, start:split]))
            blas.add_combinations(-1.0, weights, join.right, rows[:, split:stop])


@compiled
def _add_products(total: Floats, first: Floats, second: Floats) -> None:
    for row in range(first.shape[0]):
        for index in range(first.shape[1]):
            total[index] += first[row, index] * second[row, index]


@compiled
def schur_diagonal(factors: Factors, leaves: Floats, diagonal: Floats) -> Floats:
    """The diagonal of K - K (K + D)⁻¹ K, where W W' = K + D and `leaves` are those of K.

    It equals D - D (K + D)⁻¹ D, and the inverse is the leaves' inverses plus a low-rank term a node.
    """
    tree, storage = factors.tree, factors.storage
    lifted = storage.bases.copy()
    for node in range(len(tree.start)):
        _whiten_node(factors, node, lifted[: storage.offset[node]], _TRANSPOSED)
    local, remote = np.zeros(len(diagonal)), np.zeros(len(diagonal))
    for node in range(len(tree.start)):
        start, split, stop = tree.start[node], tree.split[node], tree.stop[node]
        if split == stop:
            block = leaves[start:stop, : stop - start].copy()[:, : stop - start]
            blas.solve_lower(storage.leaves[start:stop, : stop - start], block, _PLAIN)
            _add_products(local[start:stop], block.T, block.T)
        elif storage.rank[node]:
            join = _join(factors, node)
            own = lifted[storage.offset[node] : storage.offset[node] + storage.rank[node]]
            left, right = own[:, start:split].copy(), own[:, split:stop].copy()
            # The left side's term is c' B'B (L L')⁻¹ c. Writing B'B as I - L L' would cancel it away.
            coupled = np.zeros(left.shape)
            blas.add_combinations(1.0, blas.inner_products(join.right, join.right), left, coupled)
            for weights in (left, coupled, right):
                _substitute(join.core, 0.0, weights, _PLAIN)
            _add_products(remote[start:split], left, coupled)
            _add_products(remote[split:stop], right, right)
    for row in range(len(local)):
        local[row] = 1.0 - local[row] - diagonal[row] * diagonal[row] * remote[row]
    return local
