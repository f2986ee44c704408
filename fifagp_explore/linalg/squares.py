"""Cholesky factors of small squares, and solves with them. LAPACK takes a lock that chains would queue for.

A square comes from `padded`, so that loops run in whole vectors and need no remainders.
"""

import numpy as np

from fifagp_explore._jit import NO, inner
from fifagp_explore._types import Floats
from fifagp_explore.linalg import blas, thin
from fifagp_explore.linalg.vectors import (
    add_scaled,
    entry_of,
    load_eight,
    load_sixteen,
    row_of,
    scaled,
    shaped,
    store,
    transpose_four,
)

_LARGEST = 128  # beyond which LAPACK is faster


@inner
def room_for(size: int) -> int:
    """The entries that `padded` or `solve_lower` needs."""
    return (size + 4) * (size + 24)


@inner
def padded(room: Floats, size: int) -> Floats:
    """A square of zeros in `room`, with more zeros below it and to its right."""
    whole = shaped(room, (size + 3) // 4 * 4, (size + 11) // 8 * 8)
    entries = row_of(whole, 0)
    for index in range(whole.size):
        entries[index] = 0.0
    return whole[:size, :size]


@inner
def mirror(square: Floats) -> None:
    """Copy the upper triangle to the lower."""
    for row in range(len(square)):
        entries = row_of(square, row)
        for column in range(row):
            entries[column] = row_of(square, column)[row]


@inner
def cholesky(square: Floats) -> float:
    """From the upper triangle, write the factor into the lower. Returns the log-determinant; NaN on failure.

    The factor's transpose is built in the upper triangle, four rows at a time, and mirrored as it goes.
    """
    size = len(square)
    step = square.strides[0] // 8
    if size > _LARGEST:
        mirror(square)
        return blas.cholesky(square)
    logdet = 0.0
    product = 1.0
    for p in range(0, size, 4):
        q = p + 1
        r = p + 2
        s = p + 3
        row_p = row_of(square, p)
        row_q = row_of(square, q)
        row_r = row_of(square, r)
        row_s = row_of(square, s)
        for at in range(p, size, 8):
            x = load_eight(row_p, at)
            y = load_eight(row_q, at)
            z = load_eight(row_r, at)
            w = load_eight(row_s, at)
            for earlier in range(p):
                other = row_of(square, earlier)
                known = load_eight(other, at)
                x = add_scaled(x, -other[p], known)
                y = add_scaled(y, -other[q], known)
                z = add_scaled(z, -other[r], known)
                w = add_scaled(w, -other[s], known)
            store(row_p, at, x)
            store(row_q, at, y)
            store(row_r, at, z)
            store(row_s, at, w)
        # The four by four corner, with ones for the pivots of the padding.
        pp = np.sqrt(row_p[p])
        pq = row_p[q] * (1 / pp)
        pr = row_p[r] * (1 / pp)
        ps = row_p[s] * (1 / pp)
        qq = np.sqrt(row_q[q] - pq * pq) if q < size else 1.0
        qr = (row_q[r] - pq * pr) * (1 / qq)
        qs = (row_q[s] - pq * ps) * (1 / qq)
        rr = np.sqrt(row_r[r] - pr * pr - qr * qr) if r < size else 1.0
        rs = (row_r[s] - pr * ps - qr * qs) * (1 / rr)
        ss = np.sqrt(row_s[s] - ps * ps - qs * qs - rs * rs) if s < size else 1.0
        for at in range(p, size, 8):
            x = scaled(1 / pp, load_eight(row_p, at))
            y = scaled(1 / qq, add_scaled(load_eight(row_q, at), -pq, x))
            z = scaled(1 / rr, add_scaled(add_scaled(load_eight(row_r, at), -pr, x), -qr, y))
            w = add_scaled(add_scaled(add_scaled(load_eight(row_s, at), -ps, x), -qs, y), -rs, z)
            store(row_p, at, x)
            store(row_q, at, y)
            store(row_r, at, z)
            store(row_s, at, scaled(1 / ss, w))
        for at in range(p, size, 4):
            transpose_four(entry_of(square, p, at), step, entry_of(square, at, p), step)
        # The vectors rounded the corner differently, and a near-singular factor must be of one piece.
        row_p[p] = pp
        row_q[p] = pq
        row_q[q] = qq
        row_r[p] = pr
        row_r[q] = qr
        row_r[r] = rr
        row_s[p] = ps
        row_s[q] = qs
        row_s[r] = rs
        row_s[s] = ss
        product *= (pp * qq) * (rr * ss)
        if not 1e-100 < product < 1e100:
            logdet += np.log(product)
            product = 1.0
    return 2.0 * (logdet + np.log(product)) if product > 0 and logdet > -np.inf else np.nan


@inner
def solve_lower(lower: Floats, rows: Floats, room: Floats) -> None:
    """Replace each row r by L⁻¹r.

    The rows are turned into columns, so that one vector instruction serves several of them.
    """
    size = len(lower)
    count = len(rows)
    if size > _LARGEST and count:
        blas.solve_lower(lower, rows, NO)
        return
    columns = thin.strip(shaped(room, size, 16))
    for first in range(0, count, 16):
        if count - first < 16:
            thin.clear(columns)
        thin.transpose(rows[first : first + 16], columns)
        for a in range(0, size, 2):
            b = min(a + 1, size - 1)
            of_a = row_of(lower, a)
            of_b = row_of(lower, b)
            row_a = row_of(columns, a)
            row_b = row_of(columns, b)
            sum_a = load_sixteen(row_a, 0)
            sum_b = load_sixteen(row_b, 0)
            for earlier in range(a):
                known = load_sixteen(row_of(columns, earlier), 0)
                sum_a = add_scaled(sum_a, -of_a[earlier], known)
                sum_b = add_scaled(sum_b, -of_b[earlier], known)
            sum_a = scaled(1 / of_a[a], sum_a)
            store(row_b, 0, scaled(1 / of_b[b], add_scaled(sum_b, -of_b[a], sum_a)))
            store(row_a, 0, sum_a)
        thin.transpose(columns[:, : count - first], rows[first:])


@inner
def substitute(lower: Floats, shift: float, weights: Floats, transposed: bool) -> None:
    """Overwrite `weights` with (L + shift I)⁻¹ weights, or with the transpose's solve."""
    rank, count = weights.shape
    for step in range(rank):
        row = rank - 1 - step if transposed else step
        target = row_of(weights, row)
        for other in range(row + 1, rank) if transposed else range(0, row):
            entry = lower[other, row] if transposed else lower[row, other]
            source = row_of(weights, other)
            for index in range(count):
                target[index] -= entry * source[index]
        scale = 1.0 / (lower[row, row] + shift)
        for index in range(count):
            target[index] *= scale
