"""The two compiled passes over a matrix with nested bases, which `nested` describes.

Going forward, S is the part of the state's covariance that earlier points explain. At a point, the pivot is
d = K[i, i] + noise - u'S u, the gain is w = (v - S u)/√d, and S becomes T (S + w w') T'. Going back, M is
what later points say about the state. Vectors have `PAD` zeros at each end, so shifted loads need no edges.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import add_times, times
from fifagp_explore.linalg.vectors import add_scaled, borrowed, keep, load_eight, row_of, scaled, store

PAD = 8
_LARGEST_EXPONENT, _NEGLIGIBLE = 60.0, 1e-100
# Rows of the scratch table. T's three diagonals come first.
_LEFT, _RIGHT, _GAIN, _PRODUCT, _SPARE, _ZEROS, _RUNNING = range(3, 10)


class Generators(NamedTuple):
    """Term k has the states starts[k]:starts[k + 1].

    Attributes:
        terms: A row each: the Matérn's order and rate, the first frequency, and the step to the next.
            A step of zero means that it has no harmonics.
        bases: u and v, before the harmonics and the amplitudes multiply them.
        amplitudes: By term and point; with no columns if all are 1.
    """

    times: Floats
    terms: Floats
    starts: Ints
    bases: Floats
    amplitudes: Floats


class Targets(NamedTuple):
    """Where moments are wanted, and room for them.

    Attributes:
        slots: For each point, its place in the results, or -1. Empty if there are none.
        masks: For each part, ones at its states.
        gains: For each point, w and then 1/√d.
        unexplained: For each part and slot, v - S u.
    """

    slots: Ints
    masks: Floats
    gains: Floats
    unexplained: Floats
    means: Floats
    variances: Floats


@cache
def no_targets() -> Targets:
    flat, deep = np.empty((0, 0)), np.empty((0, 0, 0))
    return Targets(np.empty(0, np.int64), flat, flat, deep, deep, flat)


@inner
def _set_transition(generators: Generators, gap: float, direction: int, table: Floats) -> None:
    """The diagonals of T going forward (1), or of T' going back (-1)."""
    for term in range(len(generators.terms)):
        order, steps = int(generators.terms[term, 0]), generators.terms[term, 1] * gap
        decay = math.exp(-steps) if steps < _LARGEST_EXPONENT else 0.0
        for block in range(generators.starts[term], generators.starts[term + 1], order):
            for offset in range(order):
                room = order - 1 - offset if direction > 0 else offset
                table[0, block + offset] = decay
                table[1, block + offset] = decay * steps if room > 0 else 0.0
                table[2, block + offset] = decay * steps * steps / 2 if room > 1 else 0.0


@inner
def _set_bases(generators: Generators, point: int, table: Floats) -> float:
    """u and v at a point. Returns K's diagonal there."""
    bases, time, diagonal = generators.bases, generators.times[point], 0.0
    for term in range(len(generators.terms)):
        order, first, step = (
            int(generators.terms[term, 0]),
            generators.terms[term, 2],
            generators.terms[term, 3],
        )
        size = generators.amplitudes[term, point] if generators.amplitudes.shape[1] else 1.0
        wave, next_wave, cosine, sine = size, 0.0, 1.0, 0.0
        if step > 0:
            angle = (first if first > 0 else step) * time
            cosine, sine = math.cos(angle), math.sin(angle)
            if first > 0:
                wave, next_wave = size * cosine, size * sine
        is_sine = False
        for block in range(generators.starts[term], generators.starts[term + 1], order):
            value = next_wave if is_sine else wave
            table[_LEFT, block] = value * bases[0, block]
            diagonal += table[_LEFT, block] ** 2
            for state in range(block, block + order):
                table[_RIGHT, state] = value * bases[1, state]
            if is_sine:
                wave, next_wave = wave * cosine - next_wave * sine, next_wave * cosine + wave * sine
            is_sine = not is_sine
    return diagonal


@inner
def _carry_square(square: Floats, spare: Floats, table: Floats, added: int, by: int, direction: int) -> None:
    """S becomes T (S + a a') T', where a is the row `added`. S times the row `by` is left in `_PRODUCT`."""
    end, width = len(square) - PAD, square.shape[1] - PAD
    own, near, far = row_of(table, 0), row_of(table, 1), row_of(table, 2)
    extra, weights, moved = row_of(table, added), row_of(table, by), row_of(table, _SPARE)
    for row in range(PAD, end):
        moved[row] = (
            own[row] * extra[row] + near[row] * extra[row + direction] + far[row] * extra[row + 2 * direction]
        )
    for at in range(PAD, width, 8):
        part = load_eight(extra, at)
        for row in range(PAD, end):
            total = add_scaled(scaled(moved[row], part), own[row], load_eight(row_of(square, row), at))
            total = add_scaled(total, near[row], load_eight(row_of(square, row + direction), at))
            total = add_scaled(total, far[row], load_eight(row_of(square, row + 2 * direction), at))
            store(row_of(spare, row), at, total)
    for at in range(PAD, width, 8):
        first, second, third = load_eight(own, at), load_eight(near, at), load_eight(far, at)
        product = load_eight(row_of(table, _ZEROS), at)
        for row in range(PAD, end):
            old = row_of(spare, row)
            total = add_times(times(first, load_eight(old, at)), second, load_eight(old, at + direction))
            total = add_times(total, third, load_eight(old, at + 2 * direction))
            store(row_of(square, row), at, total)
            product = add_scaled(product, weights[row], total)
        store(row_of(table, _PRODUCT), at, product)


@inner
def _carry_vector(
    table: Floats, vector: int, amount: float, added: int, by: int, end: int, direction: int
) -> float:
    """The row `vector` becomes T (itself + amount × `added`). Returns its product with the row `by`."""
    values, extra, weights = row_of(table, vector), row_of(table, added), row_of(table, by)
    own, near, far = row_of(table, 0), row_of(table, 1), row_of(table, 2)
    previous = before = total = 0.0
    for step in range(end - PAD):
        state = end - 1 - step if direction > 0 else PAD + step
        value = values[state] + amount * extra[state]
        values[state] = carried = own[state] * value + near[state] * previous + far[state] * before
        total += weights[state] * carried
        previous, before = value, previous
    return total


@inner
def _quadratic(square: Floats, table: Floats, vector: int) -> float:
    """x' S x for the row `vector`. S x is left in `_PRODUCT`."""
    values, product, total = row_of(table, vector), row_of(table, _PRODUCT), 0.0
    for at in range(PAD, square.shape[1] - PAD, 8):
        part = load_eight(row_of(table, _ZEROS), at)
        for row in range(PAD, len(square) - PAD):
            part = add_scaled(part, values[row], load_eight(row_of(square, row), at))
        store(product, at, part)
    for state in range(PAD, len(square) - PAD):
        total += values[state] * product[state]
    return total


@inner
def _dot(table: Floats, one: int, other: int, end: int) -> float:
    first, second, total = row_of(table, one), row_of(table, other), 0.0
    for state in range(PAD, end):
        total += first[state] * second[state]
    return total


@inner
def _flush(square: Floats) -> None:
    """Entries that only decay would become subnormal, which is slow."""
    for row in range(len(square)):
        entries = row_of(square, row)
        for column in range(square.shape[1]):
            entries[column] = entries[column] if abs(entries[column]) > _NEGLIGIBLE else 0.0


@inner
def _room(generators: Generators, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    height, width = generators.starts[-1] + PAD, generators.bases.shape[1]
    return (
        np.zeros((height, width)),
        np.zeros((height, width)),
        np.zeros((_RUNNING + count, width)),
        np.zeros((1, count)),
    )


@compiled
def forward(generators: Generators, noise: Floats, rows: Floats, colours: bool, targets: Targets) -> float:
    """Replace each row r by L⁻¹r, or by L r if it `colours`. Returns the log-determinant."""
    held = _room(generators, len(rows))
    (square, spare, table, last), generators, targets = borrowed((held, generators, targets))
    end, last_gap, logdet, product, ahead = generators.starts[-1], -1.0, 0.0, 1.0, ZERO + 1
    left, right, gain, spare_row = ZERO + _LEFT, ZERO + _RIGHT, ZERO + _GAIN, ZERO + _SPARE
    for point in range(len(noise)):
        gap = generators.times[point] - generators.times[max(point - 1, 0)]
        if gap != last_gap:
            _set_transition(generators, gap, ahead, table)
        last_gap = gap
        diagonal = _set_bases(generators, point, table)
        _carry_square(square, spare, table, gain, left, ahead)
        # Rounding may take the part that earlier points leave below zero, which it never truly is.
        pivot = max(diagonal - _dot(table, left, ZERO + _PRODUCT, end), 0.0) + noise[point]
        inverse = 1 / math.sqrt(pivot)
        if inverse > 0:
            product *= pivot
        for row in range(len(rows)):
            expected = _carry_vector(table, _RUNNING + row, last[0, row], gain, left, end, ahead)
            last[0, row] = rows[row, point] if colours else (rows[row, point] - expected) * inverse
            rows[row, point] = expected + last[0, row] / inverse if colours else last[0, row]
        for state in range(PAD, end):
            table[_GAIN, state] = (table[_RIGHT, state] - table[_PRODUCT, state]) * inverse
        if not 1e-100 < product < 1e100:
            logdet, product = logdet + math.log(product), 1.0
        if point % 8 == 0:
            _flush(square[PAD:end])
        if not len(targets.slots):
            continue
        for state in range(PAD, end):
            targets.gains[point, state - PAD] = table[_GAIN, state]
        targets.gains[point, end - PAD], slot = inverse, targets.slots[point]
        for part in range(len(targets.masks) if slot >= 0 else 0):
            for state in range(PAD, end):
                table[_SPARE, state] = targets.masks[part, state] * table[_LEFT, state]
            targets.variances[part, slot] = _dot(table, spare_row, right, end) - _quadratic(
                square, table, spare_row
            )
            for state in range(PAD, end):
                own = targets.masks[part, state] * table[_RIGHT, state]
                targets.unexplained[part, slot, state - PAD] = own - table[_PRODUCT, state]
            for row in range(len(rows)):
                targets.means[part, row, slot] = _dot(table, spare_row, _RUNNING + row, end)
    keep(held)
    return logdet + math.log(product)


@compiled
def backward(generators: Generators, whitened: Floats, with_variances: bool, targets: Targets) -> None:
    """Add to the moments that `forward` began what each point, and those after it, have to say."""
    held = _room(generators, len(whitened))
    (square, spare, table, _), generators, targets = borrowed((held, generators, targets))
    end, last_gap, count, back = generators.starts[-1], -1.0, len(generators.times), ZERO - 1
    gain, zeros, spare_row = ZERO + _GAIN, ZERO + _ZEROS, ZERO + _SPARE
    for point in range(count - 1, -1, -1):
        gap = generators.times[min(point + 1, count - 1)] - generators.times[point]
        if gap != last_gap:
            _set_transition(generators, gap, back, table)
        last_gap = gap
        _set_bases(generators, point, table)
        for state in range(PAD, end):
            table[_GAIN, state] = targets.gains[point, state - PAD]
            table[_RIGHT, state] = table[_LEFT, state] * targets.gains[point, end - PAD]  # u/√d
        for row in range(len(whitened)):
            news = whitened[row, point] - _carry_vector(table, _RUNNING + row, 0.0, zeros, gain, end, back)
            for state in range(PAD, end):
                table[_RUNNING + row, state] += news * table[_RIGHT, state]
        if with_variances:  # M becomes x x' + (I - x w') M (I - w x'), with x = u/√d
            _carry_square(square, spare, table, zeros, gain, back)
            both = 1 + _dot(table, gain, ZERO + _PRODUCT, end)
            own, product = row_of(table, _RIGHT), row_of(table, _PRODUCT)
            for at in range(PAD, end, 8):
                first, second = load_eight(own, at), load_eight(product, at)
                for row in range(PAD, end):
                    entries = row_of(square, row)
                    total = add_scaled(load_eight(entries, at), both * own[row] - product[row], first)
                    store(entries, at, add_scaled(total, -own[row], second))
            if point % 8 == 0:
                _flush(square[PAD:end])
        slot = targets.slots[point]
        for part in range(len(targets.masks) if slot >= 0 else 0):
            for state in range(PAD, end):
                table[_SPARE, state] = targets.unexplained[part, slot, state - PAD]
            if with_variances:
                targets.variances[part, slot] -= _quadratic(square, table, spare_row)
            for row in range(len(whitened)):
                targets.means[part, row, slot] += _dot(table, spare_row, _RUNNING + row, end)
    keep(held)
