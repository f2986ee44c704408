"""The Vecchia factor U, with K⁻¹ ≈ U'U, eight rows at a time; and products and solves with it.

If s lists a point's neighbours and then the point, and e is the last unit vector, the point's row is

    U[i, s] = K[s, s]⁻¹ e / √(e' K[s, s]⁻¹ e).

Among factors with this pattern it has the least Kullback-Leibler divergence (Schäfer, Katzfuss and Owhadi,
2021).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fifagp_explore._cores import on_threads
from fifagp_explore._jit import ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import LANES, aligned, root, spread
from fifagp_explore.linalg.vectors import borrowed, entry_of, keep, load_eight, row_of, store
from fifagp_explore.sparse.entries import KernelTable, covariances

# A thread's task is whole vectors of rows, and long enough to be worth handing over.
_ROWS_A_THREAD = 1024 * LANES


class Pattern(NamedTuple):
    """Row i has entries in columns[starts[i]:starts[i + 1]]: a point's neighbours, and last the point."""

    starts: Ints
    columns: NDArray[np.int32]

    @property
    def own(self) -> Ints:
        """Where each row's diagonal entry is."""
        return self.starts[1:] - 1


class Triangle(NamedTuple):
    """Some rows of a lower triangular matrix."""

    pattern: Pattern
    values: Floats

    @property
    def diagonal(self) -> Floats:
        return self.values[self.pattern.own]


def inverse_factor(table: KernelTable, pattern: Pattern) -> Triangle:
    """The rows of U, with K⁻¹ ≈ U'U. A row whose small matrix is not positive definite holds NaN.

    (U f)ᵢ is fᵢ less its regression on its neighbours, over the sd of that difference.
    """
    starts, columns = pattern
    values = np.empty(len(pattern.columns))
    widest = int(np.diff(starts).max(initial=1))
    firsts = range(0, len(starts) - 1, _ROWS_A_THREAD)

    def fill(first: int) -> None:
        _fill_rows(table, Pattern(starts[first : first + _ROWS_A_THREAD + 1], columns), widest, values)

    on_threads(fill, firsts)
    return Triangle(pattern, values)


@compiled
def _fill_rows(table: KernelTable, pattern: Pattern, widest: int, values: Floats) -> None:
    starts, columns = pattern
    features = table.features.shape[1]
    width = widest * LANES
    owned = aligned(features, width), aligned(widest + 3, width + LANES), aligned(3 + ZERO, width)
    kernel, (block, square, room) = borrowed((table, owned))
    for first in range(0, len(starts) - 1, LANES):
        lanes = min(LANES, len(starts) - 1 - first)
        size = 0
        for lane in range(lanes):
            size = max(size, starts[first + lane + 1] - starts[first + lane])
        for lane in range(LANES):
            row = first + min(lane, lanes - 1)
            for slot in range(size):
                entry = starts[row + 1] - size + slot
                at = slot * LANES + lane
                if entry >= starts[row]:
                    point = row_of(kernel.features, columns[entry])
                    for feature in range(features):
                        block[feature, at] = point[feature]
                else:  # a shorter row starts with points that are independent of all others
                    for feature in range(features):
                        block[feature, at] = 1.0 if feature == features - 1 else 0.0
        for slot in range(size):
            at = slot * LANES
            entries = row_of(square, slot)
            found = row_of(room, 0)
            covariances(kernel, block, at + LANES, block, at, room)
            for start in range(0, at, LANES):
                store(entries, start, load_eight(found, start))
            store(entries, at, load_eight(found, at) + load_eight(row_of(block, features - 1), at))
        _last_row_of_inverse(square, size, room)
        for lane in range(lanes):
            stop = starts[first + lane + 1]
            for entry in range(starts[first + lane], stop):
                values[entry] = room[0, (entry - stop + size) * LANES + lane]
    keep((table, owned))


@inner
def _last_row_of_inverse(square: Floats, size: int, room: Floats) -> None:
    """Overwrite each lane's matrix with its Cholesky factor L, and put the last row of L⁻¹ in room[0].

    `square` has three rows to spare, since four are reduced at once to keep the processor busy.
    """
    result = row_of(room, 0)
    inverses = row_of(room, 1)
    for column in range(size):
        at = column * LANES
        pivots = row_of(square, column)
        inverse = spread(0.0)
        for row in range(column, size, 4):
            a = row_of(square, row)
            b = row_of(square, row + 1)
            c = row_of(square, row + 2)
            d = row_of(square, row + 3)
            first = load_eight(a, at)
            second = load_eight(b, at)
            third = load_eight(c, at)
            fourth = load_eight(d, at)
            for start in range(0, at, LANES):
                shared = load_eight(pivots, start)
                first -= shared * load_eight(a, start)
                second -= shared * load_eight(b, start)
                third -= shared * load_eight(c, start)
                fourth -= shared * load_eight(d, start)
            if row == column:
                inverse = spread(1.0) / root(first)
            store(a, at, first * inverse)
            store(b, at, second * inverse)
            store(c, at, third * inverse)
            store(d, at, fourth * inverse)
        store(inverses, at, inverse)
        store(result, at, spread(1.0 if column == size - 1 else 0.0))
    for row in range(size - 1, -1, -1):
        solved = load_eight(result, row * LANES) * load_eight(inverses, row * LANES)
        store(result, row * LANES, solved)
        for start in range(0, row * LANES, LANES):
            store(
                result,
                start,
                load_eight(result, start) - solved * load_eight(entry_of(square, row, 0), start),
            )
    for row in range(size, size + 3):  # left alone, these would shrink to subnormal numbers, which are slow
        for start in range(0, size * LANES, LANES):
            store(row_of(square, row), start, spread(0.0))


def in_lanes(rows: Floats) -> Floats:
    """At most LANES rows as the columns of an array that the functions below take, padded with zeros."""
    vectors = aligned(rows.shape[1], LANES)
    vectors[:, : len(rows)] = rows.T
    return vectors


# Unsigned indices spare these loops numba's test for a negative one.
@compiled
def multiply(matrix: Triangle, vectors: Floats) -> Floats:
    (starts, columns), values = matrix
    result = aligned(len(starts) - 1, LANES + ZERO)
    for row in range(len(result)):
        total = spread(0.0)
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += spread(values[entry]) * load_eight(row_of(vectors, columns[entry]), 0)
        store(row_of(result, row), 0, total)
    return result


@compiled
def add_transposed(matrix: Triangle, vectors: Floats, result: Floats) -> None:
    """result += matrix' vectors"""
    (starts, columns), values = matrix
    for row in range(len(starts) - 1):
        own = load_eight(row_of(vectors, row), 0)
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            target = row_of(result, columns[entry])
            store(target, 0, load_eight(target, 0) + spread(values[entry]) * own)


@compiled
def substitute(matrix: Triangle, vectors: Floats) -> None:
    """Solve in place for the points that have rows. Any before them are taken as solved."""
    (starts, columns), values = matrix
    for row in range(len(starts) - 1):
        last = starts[row + 1] - 1
        own = row_of(vectors, columns[last])
        total = load_eight(own, 0)
        for entry in range(np.uint64(starts[row]), np.uint64(last)):
            total -= spread(values[entry]) * load_eight(row_of(vectors, columns[entry]), 0)
        store(own, 0, total * spread(1 / values[last]))


@compiled
def substitute_transposed(matrix: Triangle, vectors: Floats) -> None:
    """Solve with the transpose of a square matrix, in place."""
    (starts, columns), values = matrix
    for row in range(len(starts) - 2, -1, -1):
        last = starts[row + 1] - 1
        solved = load_eight(row_of(vectors, row), 0) * spread(1 / values[last])
        store(row_of(vectors, row), 0, solved)
        for entry in range(np.uint64(starts[row]), np.uint64(last)):
            target = row_of(vectors, columns[entry])
            store(target, 0, load_eight(target, 0) - spread(values[entry]) * solved)
