"""Products with a few long rows, such as a block's bases. Every array's rows must be contiguous.

BLAS copies its operands into its own layout first, which for a few rows takes longer than the product.
Two rows against four keep eight sums in registers. An edge repeats its last row.
"""

import numpy as np

from fifagp_explore._jit import NO, YES, inner
from fifagp_explore._types import Floats
from fifagp_explore.linalg import blas
from fifagp_explore.linalg.vectors import add_scaled, entry_of, load, row_of, shaped, store, transpose_four

_MOST_THIN_ROWS = 20  # With more rows on both sides, BLAS repays the cost of its copies.
_MOST_ROWS_BY_GRAM_SCHMIDT = 40  # More rows go to LAPACK's Householder QR.


@inner
def strip(rows: Floats) -> Floats:
    """The same array, typed as a slice of columns is. Functions then compile once for both."""
    return rows[:, 0:]


@inner
def _multiply(left: Floats, right: Floats, out: Floats, upper_only: bool) -> None:
    last_row = len(left) - 1
    last_column = len(right) - 1
    for p in range(0, len(right), 4):
        q = min(p + 1, last_column)
        r = min(p + 2, last_column)
        s = min(p + 3, last_column)
        row_p = row_of(right, p)
        row_q = row_of(right, q)
        row_r = row_of(right, r)
        row_s = row_of(right, s)
        needed = min(p + 4, len(left)) if upper_only else len(left)
        if needed % 2:
            row_a = row_of(left, last_row)
            ap = 0.0
            aq = 0.0
            ar = 0.0
            as_ = 0.0
            for index in range(left.shape[1]):
                ap += row_a[index] * row_p[index]
                aq += row_a[index] * row_q[index]
                ar += row_a[index] * row_r[index]
                as_ += row_a[index] * row_s[index]
            out[last_row, p] = ap
            out[last_row, q] = aq
            out[last_row, r] = ar
            out[last_row, s] = as_
        for a in range(0, needed - 1, 2):
            b = a + 1
            row_a = row_of(left, a)
            row_b = row_of(left, b)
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
            out[a, p] = ap
            out[a, q] = aq
            out[a, r] = ar
            out[a, s] = as_
            out[b, p] = bp
            out[b, q] = bq
            out[b, r] = br
            out[b, s] = bs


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
    last = len(basis) - 1
    length = out.shape[1]
    for p in range(0, len(basis), 4):
        q = min(p + 1, last)
        r = min(p + 2, last)
        s = min(p + 3, last)
        row_p = row_of(basis, p)
        row_q = row_of(basis, q)
        row_r = row_of(basis, r)
        row_s = row_of(basis, s)
        for_q = scale * (q > p)
        for_r = scale * (r > q)
        for_s = scale * (s > r)
        for a in range(0, len(out), 2):
            b = min(a + 1, len(out) - 1)
            row_a = row_of(out, a)
            row_b = row_of(out, b)
            ap = scale * weights[p, a]
            aq = for_q * weights[q, a]
            ar = for_r * weights[r, a]
            as_ = for_s * weights[s, a]
            bp = scale * weights[p, b]
            bq = for_q * weights[q, b]
            br = for_r * weights[r, b]
            bs = for_s * weights[s, b]
            for index in range(0, length - 3, 4):
                x = load(row_p, index)
                y = load(row_q, index)
                z = load(row_r, index)
                w = load(row_s, index)
                new_a = add_scaled(
                    add_scaled(add_scaled(add_scaled(load(row_a, index), ap, x), aq, y), ar, z), as_, w
                )
                new_b = add_scaled(
                    add_scaled(add_scaled(add_scaled(load(row_b, index), bp, x), bq, y), br, z), bs, w
                )
                store(row_a, index, new_a)
                store(row_b, index, new_b)
            for index in range(length - length % 4, length):
                x = row_p[index]
                y = row_q[index]
                z = row_r[index]
                w = row_s[index]
                row_a[index], row_b[index] = (
                    row_a[index] + ap * x + aq * y + ar * z + as_ * w,
                    row_b[index] + bp * x + bq * y + br * z + bs * w,
                )


@inner
def transpose(source: Floats, target: Floats) -> None:
    rows, columns = source.shape
    for row in range(0, rows - 3, 4):
        for index in range(0, columns - 3, 4):
            corner = entry_of(source, row, index)
            mirrored = entry_of(target, index, row)
            transpose_four(corner, source.strides[0] // 8, mirrored, target.strides[0] // 8)
    for row in range(rows):
        entries = row_of(source, row)
        for index in range(columns - columns % 4 if row < rows - rows % 4 else 0, columns):
            row_of(target, index)[row] = entries[index]


@inner
def copy_rows(scale: float, source: Floats, target: Floats) -> None:
    """target = scale * source. numba's own slice assignment takes seconds to compile."""
    for row in range(len(source)):
        old = row_of(source, row)
        new = row_of(target, row)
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
    one = row_of(rows, first)
    other = row_of(rows, second)
    total = 0.0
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
    weights = np.zeros((count, count))
    squares = np.empty(count)
    for row in range(count):
        squares[row] = _dot(rows, row, row)
    for _ in range(count):
        longest = 0
        for row in range(count):
            if squares[row] > squares[longest]:
                longest = row
        weights[longest, longest] = norm = np.sqrt(_dot(rows, longest, longest))
        pivot = row_of(rows, longest)
        scale = 1.0 / norm if norm > 0 else 0.0
        squares[longest] = -1.0
        for index in range(length):
            pivot[index] *= scale
        for row in range(count):
            if squares[row] >= 0:
                weights[longest, row] = overlap = _dot(rows, longest, row)
                entries = row_of(rows, row)
                rest = squares[row] - overlap * overlap
                for index in range(length):
                    entries[index] -= overlap * pivot[index]
                squares[row] = rest if rest > 1e-4 * squares[row] else _dot(rows, row, row)
    return weights
