"""Products with a few long rows, such as a block's bases. Every array's rows must be contiguous.

BLAS copies its operands into its own layout first, which for a few rows takes longer than the product.
Two rows against four keep eight sums in registers. An edge repeats its last row.
"""

import numpy as np

from fifagp_explore._jit import NO, YES, inner
from fifagp_explore._types import Floats
from fifagp_explore.linalg import blas
from fifagp_explore.linalg.vectors import add_scaled, entry_of, load, row_of, shaped, store, transpose_four

_MOST_THIN_ROWS, _MOST_ROWS_BY_GRAM_SCHMIDT = 20, 40


@inner
def strip(rows: Floats) -> Floats:
    """The same array, typed as a slice of columns is. Functions then compile once for both."""
    return rows[:, 0:]


@inner
def _multiply(left: Floats, right: Floats, out: Floats, upper_only: bool) -> None:
    last_row, last_column = len(left) - 1, len(right) - 1
    for p in range(0, len(right), 4):
        q, r, s = min(p + 1, last_column), min(p + 2, last_column), min(p + 3, last_column)
        row_p, row_q, row_r, row_s = row_of(right, p), row_of(right, q), row_of(right, r), row_of(right, s)
        needed = min(p + 4, len(left)) if upper_only else len(left)
        if needed % 2:
            row_a, ap, aq, ar, as_ = row_of(left, last_row), 0.0, 0.0, 0.0, 0.0
            for index in range(left.shape[1]):
                ap += row_a[index] * row_p[index]
                aq += row_a[index] * row_q[index]
                ar += row_a[index] * row_r[index]
                as_ += row_a[index] * row_s[index]
            out[last_row, p], out[last_row, q], out[last_row, r], out[last_row, s] = ap, aq, ar, as_
        for a in range(0, needed - 1, 2):
            b = a + 1
            row_a, row_b = row_of(left, a), row_of(left, b)
            ap = aq = ar = as_ = bp = bq = br = bs = 0.0
            for index in range(left.shape[1]):
                ap += row_a[index] * row_p[index]
                aq += row_a[index] * row_q[index]
                ar += row_a[index] * row_r[index]
                as_ += row_a[index] * row_s[index]
                bp += row_b[index] * row_p[index]
                bq += row_b[index] * row_q[index]
                br += row_b[index] * row_r[index]
                bs += row_b[index] * row_s[index]
            out[a, p], out[a, q], out[a, r], out[a, s] = ap, aq, ar, as_
            out[b, p], out[b, q], out[b, r], out[b, s] = bp, bq, br, bs


@inner
def set_inner_products(left: Floats, right: Floats, out: Floats) -> None:
    """out = left @ right.T"""
    if min(len(left), len(right)) > _MOST_THIN_ROWS:
        blas.set_inner_products(left, right, out)
    elif len(right) == 1:
        _multiply(right, left, shaped(out[0], 1, len(left)), NO)  # the four go to the side that has them
    else:
        _multiply(left, right, out, NO)


@inner
def set_gram(rows: Floats, out: Floats) -> None:
    """Write at least the upper triangle of rows @ rows.T."""
    if len(rows) > _MOST_THIN_ROWS:
        blas.set_inner_products(rows, rows, out)
    else:
        _multiply(rows, rows, out, YES)


@inner
def inner_products(left: Floats, right: Floats) -> Floats:
    out = np.empty((len(left), len(right)))
    set_inner_products(left, right, out)
    return out


@inner
def add_combinations(scale: float, weights: Floats, basis: Floats, out: Floats) -> None:
    """out += scale * weights.T @ basis"""
    if min(len(basis), len(out)) > _MOST_THIN_ROWS:
        blas.add_combinations(scale, weights, basis, out)
        return
    last, length = len(basis) - 1, out.shape[1]
    for p in range(0, len(basis), 4):
        q, r, s = min(p + 1, last), min(p + 2, last), min(p + 3, last)
        row_p, row_q, row_r, row_s = row_of(basis, p), row_of(basis, q), row_of(basis, r), row_of(basis, s)
        for_q, for_r, for_s = scale * (q > p), scale * (r > q), scale * (s > r)
        for a in range(0, len(out), 2):
            b = min(a + 1, len(out) - 1)
            row_a, row_b = row_of(out, a), row_of(out, b)
            ap, aq, ar, as_ = (
                scale * weights[p, a],
                for_q * weights[q, a],
                for_r * weights[r, a],
                for_s * weights[s, a],
            )
            bp, bq, br, bs = (
                scale * weights[p, b],
                for_q * weights[q, b],
                for_r * weights[r, b],
                for_s * weights[s, b],
            )
            for index in range(0, length - 3, 4):
                x, y, z, w = load(row_p, index), load(row_q, index), load(row_r, index), load(row_s, index)
                new_a = add_scaled(
                    add_scaled(add_scaled(add_scaled(load(row_a, index), ap, x), aq, y), ar, z), as_, w
                )
                new_b = add_scaled(
                    add_scaled(add_scaled(add_scaled(load(row_b, index), bp, x), bq, y), br, z), bs, w
                )
                store(row_a, index, new_a)
                store(row_b, index, new_b)
            for index in range(length - length % 4, length):
                x, y, z, w = row_p[index], row_q[index], row_r[index], row_s[index]
                row_a[index], row_b[index] = (
                    row_a[index] + ap * x + aq * y + ar * z + as_ * w,
                    row_b[index] + bp * x + bq * y + br * z + bs * w,
                )


@inner
def transpose(source: Floats, target: Floats) -> None:
    rows, columns = source.shape
    for row in range(0, rows - 3, 4):
        for index in range(0, columns - 3, 4):
            corner, mirrored = entry_of(source, row, index), entry_of(target, index, row)
            transpose_four(corner, source.strides[0] // 8, mirrored, target.strides[0] // 8)
    for row in range(rows):
        entries = row_of(source, row)
        for index in range(columns - columns % 4 if row < rows - rows % 4 else 0, columns):
            row_of(target, index)[row] = entries[index]


@inner
def copy_rows(scale: float, source: Floats, target: Floats) -> None:
    """target = scale * source. numba's own slice assignment takes seconds to compile."""
    for row in range(len(source)):
        old, new = row_of(source, row), row_of(target, row)
        for index in range(source.shape[1]):
            new[index] = scale * old[index]


@inner
def transposed(rows: Floats) -> Floats:
    columns = np.empty((rows.shape[1], len(rows)))
    transpose(rows, strip(columns))
    return columns


@inner
def clear(rows: Floats) -> None:
    for row in range(len(rows)):
        entries = row_of(rows, row)
        for index in range(rows.shape[1]):
            entries[index] = 0.0


@inner
def _dot(rows: Floats, first: int, second: int) -> float:
    one, other, total = row_of(rows, first), row_of(rows, second), 0.0
    for index in range(rows.shape[1]):
        total += one[index] * other[index]
    return total


@inner
def orthonormalize(rows: Floats) -> Floats:
    """In place, by modified Gram-Schmidt if the rows are few.

    Returns R, such that the old rows are R.T @ the new.

    Callers rely on that product alone, which holds to rounding even where orthogonality is lost. Taking the
    longest row first makes it hold column by column, and an unobserved point's column is minute.
    """
    count, length = rows.shape
    if count > _MOST_ROWS_BY_GRAM_SCHMIDT:
        return blas.orthonormalize(rows)
    weights, squares = np.zeros((count, count)), np.empty(count)
    for row in range(count):
        squares[row] = _dot(rows, row, row)
    for _ in range(count):
        longest = 0
        for row in range(count):
            if squares[row] > squares[longest]:
                longest = row
        weights[longest, longest] = norm = np.sqrt(_dot(rows, longest, longest))
        pivot, scale, squares[longest] = row_of(rows, longest), 1.0 / norm if norm > 0 else 0.0, -1.0
        for index in range(length):
            pivot[index] *= scale
        for row in range(count):
            if squares[row] >= 0:
                weights[longest, row] = overlap = _dot(rows, longest, row)
                entries, rest = row_of(rows, row), squares[row] - overlap * overlap
                for index in range(length):
                    entries[index] -= overlap * pivot[index]
                squares[row] = rest if rest > 1e-4 * squares[row] else _dot(rows, row, row)
    return weights
