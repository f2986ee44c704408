"""Recompression of a low-rank block to its numerical rank, by a truncated singular value decomposition.

With the bases factorised as A = Q₁R₁ and B = Q₂R₂, only a small core is decomposed:

    R₁R₂' = U Σ V',        so that        A B' = (Q₁U √Σ) (Q₂V √Σ)'.

R comes from the Gram matrix (Cholesky QR) where that is safe, and otherwise from orthonormalising the basis.
"""

import math

import numpy as np

from fifagp_explore._jit import YES, inner
from fifagp_explore._types import Floats
from fifagp_explore.linalg import blas, squares, thin
from fifagp_explore.linalg.vectors import borrowed, keep, row_of

_COLUMNS_IN_CACHE = 512  # Long rows are worked through in blocks that stay in the cache.
_MOST_ROWS = 20  # Cholesky QR is tried up to this rank, where `thin`'s own products give way to BLAS.
# Cholesky QR is trusted only if each row keeps this share of its length beside the rows before it,
_LEAST_NEW_SHARE = 1e-2
_MOST_GROWTH = 8.0  # and if rounding in the product grows by no more than this factor.


@inner
def _rotate(weights: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Overwrite `basis` with weights.T @ basis.

    Returns, for each k, the largest column norm and the Frobenius norm of the new basis[k:].
    """
    rank, length = basis.shape
    largest = np.zeros(rank + 1)
    whole = np.zeros(rank + 1)
    peak = np.empty(1, np.int64)
    held = np.empty((rank + 1, min(length, _COLUMNS_IN_CACHE)))
    scratch, weights = borrowed((held, weights))
    for first in range(0, length, _COLUMNS_IN_CACHE):
        old = basis[:, first : first + _COLUMNS_IN_CACHE]
        new = scratch[:, : old.shape[1]]
        sums = row_of(scratch, rank)
        thin.clear(new)
        thin.add_combinations(1.0, weights, old, new[:rank])
        thin.copy_rows(1.0, new[:rank], old)
        # Numbers that are not negative order as their bits do, and a maximum of integers vectorises.
        bits = scratch[rank].view(np.int64)
        for term in range(rank - 1, -1, -1):
            row = row_of(new, term)
            total = 0.0
            most = 0
            for index in range(old.shape[1]):
                sums[index] += row[index] * row[index]
                total += sums[index]
            for index in range(old.shape[1]):
                most = max(most, bits[index])
            peak[0] = most
            largest[term] = max(largest[term], peak.view(np.float64)[0])
            whole[term] += total
    keep(held)
    for term in range(rank):
        largest[term] = math.sqrt(largest[term])
        whole[term] = math.sqrt(whole[term])
    return largest, whole


@inner
def _singular_weights(left: Floats, right: Floats) -> tuple[Floats, Floats, float]:
    """For bases that are left.T and right.T times orthonormal rows, the weights that turn those rows into
    singular vectors, each scaled by the root of its singular value; and the largest singular value.
    """
    core = thin.inner_products(thin.strip(left), thin.strip(right))
    values, vectors = blas.right_singular_vectors(core.copy())
    # Only a rotation comes from the decomposition, so its rounding does not reach the product.
    left_weights = thin.inner_products(thin.strip(core), thin.strip(vectors))
    for term in range(len(core)):
        balance = math.sqrt(max(values[term], 1e-18 * values[0], 1e-200))
        for index in range(len(core)):
            left_weights[index, term] /= balance
            core[index, term] = vectors[term, index] * balance
    return left_weights, core, values[0]


@inner
def _factor_gram(basis: Floats, lower: Floats, lengths: Floats) -> bool:
    """Write the Cholesky factor of basis @ basis.T, and the rows' lengths. False if it cannot be trusted."""
    rank = len(basis)
    held = np.empty(squares.room_for(len(basis)))
    square = squares.padded(held, rank)
    thin.set_gram(basis, lower)
    thin.copy_rows(1.0, thin.strip(lower), square)
    trusted = math.isfinite(squares.cholesky(square))
    for row in range(rank):
        lengths[row] = math.sqrt(lower[row, row])
        trusted &= square[row, row] > _LEAST_NEW_SHARE * lengths[row]
        for column in range(rank):
            lower[row, column] = square[row, column] if column <= row else 0.0
    keep(held)
    return trusted


@inner
def _rotations(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The weights that turn each basis into scaled singular vectors. The bases may be rewritten first.

    Crosses are nearly always far from parallel, and then their Gram matrices spare orthonormalising them.
    """
    rank = len(left)
    lowers = np.zeros((2, rank, rank))
    lengths = np.empty((2, rank))
    if (
        rank <= _MOST_ROWS
        and _factor_gram(left, lowers[0], lengths[0])
        and _factor_gram(right, lowers[1], lengths[1])
    ):
        for_left, for_right, norm = _singular_weights(
            thin.transposed(thin.strip(lowers[0])), thin.transposed(thin.strip(lowers[1]))
        )
        squares.substitute(lowers[0], 0.0, for_left, YES)
        squares.substitute(lowers[1], 0.0, for_right, YES)
        rounding = 0.0
        for term in range(rank):
            on_left = on_right = 0.0
            for row in range(rank):
                on_left += abs(for_left[row, term]) * lengths[0, row]
                on_right += abs(for_right[row, term]) * lengths[1, row]
            rounding += on_left * on_right
        if rounding <= _MOST_GROWTH * norm:
            return for_left, for_right
    for_left, for_right, _ = _singular_weights(thin.orthonormalize(left), thin.orthonormalize(right))
    return for_left, for_right


@inner
def truncate(left: Floats, right: Floats, entry: float, spectral: float) -> tuple[int, int, float]:
    """Rewrite the product with singular vectors, each scaled by the root of its singular value.

    Returns the least rank that meets the entry bound, the least that meets both, and the 2-norm discarded.
    """
    for_left, for_right = _rotations(left, right)
    left_largest, left_whole = _rotate(for_left, left)
    right_largest, right_whole = _rotate(for_right, right)
    rank = 0
    while left_largest[rank] * right_largest[rank] > entry:  # Cauchy-Schwarz on each entry of the tail
        rank += 1
    entry_rank = rank
    while left_whole[rank] * right_whole[rank] > spectral:
        rank += 1
    return entry_rank, rank, left_whole[rank] * right_whole[rank]
