"""The two compiled passes over a matrix with nested bases, which `nested` describes.

Going forward, S is the part of the state's covariance that earlier points explain. At a point, the pivot is
d = K[i, i] + noise - u'S u, the gain is w = (v - S u)/√d, and S grows by w w'. Going back, M is what later
points say about the state.

Carrying S by T costs several such steps. So the state stays at an anchor, u and v are carried to it, and it
moves only when they would grow too lopsided. Vectors have `PAD` zeros at each end, for shifted loads.
"""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import add_times, flushed, summed, times
from fifagp_explore.linalg.vectors import add_scaled, borrowed, keep, load_eight, row_of, scaled, store

PAD = 8
_LARGEST_EXPONENT, _NEGLIGIBLE, _FARTHEST_ANCHOR = 60.0, 1e-100, 4.0
# Rows of the scratch table. T's three diagonals come first.
_LEFT, _RIGHT, _GAIN, _PRODUCT, _SPARE, _ZEROS, _RUNNING = range(3, 10)

# A call costs as much as a small kernel's whole step.
_inlined = partial(compiled, no_cpython_wrapper=True, forceinline=True)


class Generators(NamedTuple):
    """Term k has the states starts[k]:starts[k + 1].

    Attributes:
        terms: A row each: the Matérn's order and rate, the first frequency, and the step to the next.
            A step of zero means that it has no harmonics.
        roots: At the first state of each of T's blocks, the root of its weight.
        amplitudes: By term and point; with no columns if all are 1.
    """

    times: Floats
    terms: Floats
    starts: Ints
    roots: Floats
    amplitudes: Floats


class Targets(NamedTuple):
    """Where moments are wanted, and room for them.

    Attributes:
        slots: For each point, its place in the results, or -1. Empty if there are none.
        masks: For each part, ones at its states.
        gains: For each point, w, 1/√d and the time of its anchor.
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
def _carry(
    generators: Generators, gap: float, direction: int, square: Floats, spare: Floats, table: Floats
) -> None:
    """S becomes T S T' and each running vector x becomes T x. Going back (-1), T' takes the place of T."""
    for term in range(len(generators.terms)):
        order, steps = int(generators.terms[term, 0]), generators.terms[term, 1] * gap
        decay = math.exp(-steps) if steps < _LARGEST_EXPONENT else 0.0
        for block in range(generators.starts[term], generators.starts[term + 1], order):
            for offset in range(order):
                room = order - 1 - offset if direction > 0 else offset
                table[0, block + offset] = decay
                table[1, block + offset] = decay * steps if room > 0 else 0.0
                table[2, block + offset] = decay * steps * steps / 2 if room > 1 else 0.0
    end, own, near, far = len(square) - PAD, row_of(table, 0), row_of(table, 1), row_of(table, 2)
    for at in range(PAD, end, 8):
        for row in range(PAD, end):
            total = scaled(own[row], load_eight(row_of(square, row), at))
            total = add_scaled(total, near[row], load_eight(row_of(square, row + direction), at))
            store(
                row_of(spare, row),
                at,
                add_scaled(total, far[row], load_eight(row_of(square, row + 2 * direction), at)),
            )
    for at in range(PAD, end, 8):
        first, second, third = load_eight(own, at), load_eight(near, at), load_eight(far, at)
        for row in range(PAD, end):
            old = row_of(spare, row)
            total = add_times(times(first, load_eight(old, at)), second, load_eight(old, at + direction))
            store(
                row_of(square, row),
                at,
                flushed(add_times(total, third, load_eight(old, at + 2 * direction)), _NEGLIGIBLE),
            )
    for vector in range(_RUNNING, len(table)):
        values = row_of(table, vector)
        for step in range(end - PAD):  # in the order that reads each entry before it is written
            state = PAD + step if direction > 0 else end - 1 - step
            value = own[state] * values[state] + near[state] * values[state + direction]
            value += far[state] * values[state + 2 * direction]
            values[state] = value if abs(value) > _NEGLIGIBLE else 0.0


@_inlined
def _set_bases(generators: Generators, point: int, anchor: float, table: Floats) -> float:
    """u and v at a point, carried to the anchor. Returns K's diagonal there."""
    roots, time, diagonal = row_of(generators.roots, 0), generators.times[point], 0.0
    left, right = row_of(table, _LEFT), row_of(table, _RIGHT)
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
        s = generators.terms[term, 1] * (time - anchor)
        decay = math.exp(-s)
        # T(-s) times (1), (1, 1) or (1, 1, 2/3): the kernel is then exp(-s) times 1, 1 + s or 1 + s + s²/3.
        growth = 1 / decay
        third = 2 / 3 * growth if order == 3 else 0.0
        second = growth - s * third if order > 1 else 0.0
        leading = growth - s * (second + s * third / 2)
        is_sine = False
        for block in range(generators.starts[term], generators.starts[term + 1], order):
            value = roots[block] * (next_wave if is_sine else wave)
            diagonal += value * value
            left[block], right[block] = value * decay, value * leading
            if order > 1:
                left[block + 1], right[block + 1] = value * decay * s, value * second
            if order > 2:
                left[block + 2], right[block + 2] = value * decay * s * s / 2, value * third
            if is_sine:
                wave, next_wave = wave * cosine - next_wave * sine, next_wave * cosine + wave * sine
            is_sine = not is_sine
    return diagonal


@_inlined
def _update(square: Floats, table: Floats, added: int, by: int) -> None:
    """S grows by a a', where a is the row `added`. Then S times the row `by` is left in `_PRODUCT`."""
    end, extra, weights = len(square) - PAD, row_of(table, added), row_of(table, by)
    for at in range(PAD, end, 8):
        part, even = load_eight(extra, at), load_eight(row_of(table, _ZEROS), at)
        odd = even
        for row in range(PAD, end, 2):  # two sums, so that neither waits on the other
            first = add_scaled(load_eight(row_of(square, row), at), extra[row], part)
            second = add_scaled(load_eight(row_of(square, row + 1), at), extra[row + 1], part)
            store(row_of(square, row), at, first)
            store(row_of(square, row + 1), at, second)
            even, odd = add_scaled(even, weights[row], first), add_scaled(odd, weights[row + 1], second)
        store(row_of(table, _PRODUCT), at, add_scaled(even, 1.0, odd))


@_inlined
def _dot(table: Floats, one: int, other: int, end: int) -> float:
    total = load_eight(row_of(table, _ZEROS), 0)
    for at in range(PAD, end, 8):
        total = add_times(total, load_eight(row_of(table, one), at), load_eight(row_of(table, other), at))
    return summed(total)


@_inlined
def _add(table: Floats, target: int, amount: float, source: int, end: int) -> None:
    for at in range(PAD, end, 8):
        total = add_scaled(
            load_eight(row_of(table, target), at), amount, load_eight(row_of(table, source), at)
        )
        store(row_of(table, target), at, total)


@inner
def _aligned(height: int, width: int) -> Floats:
    """Zeros that start on a cache line: a vector across two takes twice as long."""
    room = np.zeros(height * width + PAD)
    first = -(np.int64(room.ctypes.data) // 8) % PAD
    return room[first : first + height * width].reshape(height, width)


@inner
def _room(generators: Generators, count: int) -> tuple[Floats, Floats, Floats]:
    height, width = generators.starts[-1] + PAD, len(generators.roots)
    return _aligned(height, width), _aligned(height, width), _aligned(_RUNNING + count, width)


@compiled
def forward(generators: Generators, noise: Floats, rows: Floats, colours: bool, targets: Targets) -> float:
    """Replace each row r by L⁻¹r, or by L r if it `colours`. Returns the log-determinant."""
    held = _room(generators, len(rows))
    (square, spare, table), generators, targets = borrowed((held, generators, targets))
    left, right, gain, product, _, zeros = _rows()
    end, anchor, logdet, pivots, fastest = generators.starts[-1], generators.times[0], 0.0, 1.0, 0.0
    for term in range(len(generators.terms)):
        fastest = max(fastest, generators.terms[term, 1])
    for point in range(len(noise)):
        pending = gain
        if fastest * (generators.times[point] - anchor) > _FARTHEST_ANCHOR:
            _update(square, table, gain, zeros)
            _carry(generators, generators.times[point] - anchor, ZERO + 1, square, spare, table)
            anchor, pending = generators.times[point], zeros
        diagonal = _set_bases(generators, point, anchor, table)
        _update(square, table, pending, left)
        # Rounding may take the part that earlier points leave below zero, which it never truly is.
        pivot = max(diagonal - _dot(table, left, product, end), 0.0) + noise[point]
        inverse = 1 / math.sqrt(pivot)
        for at in range(PAD, end, 8):
            rest = add_scaled(
                load_eight(row_of(table, right), at), -1.0, load_eight(row_of(table, product), at)
            )
            store(row_of(table, gain), at, scaled(inverse, rest))
        pivots *= pivot if inverse > 0 else 1.0
        if not 1e-100 < pivots < 1e100:
            logdet, pivots = logdet + math.log(pivots), 1.0
        if len(targets.slots):
            _begin_moments(square, table, point, targets)
            targets.gains[point, -2], targets.gains[point, -1] = inverse, anchor
        for row in range(len(rows)):
            expected = _dot(table, _RUNNING + row, left, end)
            white = rows[row, point] if colours else (rows[row, point] - expected) * inverse
            rows[row, point] = expected + white / inverse if colours else white
            _add(table, _RUNNING + row, white, gain, end)
    keep(held)
    return logdet + math.log(pivots)


@_inlined
def _rows() -> tuple[int, int, int, int, int, int]:
    """Of the table, as plain integers: for a constant, each function that it reached would compile again."""
    return ZERO + _LEFT, ZERO + _RIGHT, ZERO + _GAIN, ZERO + _PRODUCT, ZERO + _SPARE, ZERO + _ZEROS


@_inlined
def _begin_moments(square: Floats, table: Floats, point: int, targets: Targets) -> None:
    """Keep the gain, and what the points before this one say of it."""
    (_, right, _, product, own, zeros), end, slot = _rows(), len(square) - PAD, targets.slots[point]
    for at in range(PAD, end, 8):
        store(row_of(targets.gains, point), at - PAD, load_eight(row_of(table, _GAIN), at))
    for part in range(len(targets.masks) if slot >= 0 else 0):
        mask, unexplained = row_of(targets.masks, part), row_of(targets.unexplained[part], slot)
        for at in range(PAD, end, 8):
            store(row_of(table, own), at, times(load_eight(mask, at), load_eight(row_of(table, _LEFT), at)))
        _update(square, table, zeros, own)
        targets.variances[part, slot] = _dot(table, own, right, end) - _dot(table, own, product, end)
        for at in range(PAD, end, 8):
            masked = times(load_eight(mask, at), load_eight(row_of(table, right), at))
            store(unexplained, at - PAD, add_scaled(masked, -1.0, load_eight(row_of(table, product), at)))
        for row in range(len(table) - _RUNNING):
            targets.means[part, row, slot] = _dot(table, own, _RUNNING + row, end)


@compiled
def backward(generators: Generators, whitened: Floats, with_variances: bool, targets: Targets) -> None:
    """Add to the moments that `forward` began what each point, and those after it, have to say."""
    held = _room(generators, len(whitened))
    (square, spare, table), generators, targets = borrowed((held, generators, targets))
    left, _, gain, product, own, zeros = _rows()
    end, anchor = generators.starts[-1], targets.gains[-1, -1]
    for point in range(len(generators.times) - 1, -1, -1):
        inverse, slot = targets.gains[point, -2], targets.slots[point]
        if targets.gains[point, -1] != anchor:
            _carry(generators, anchor - targets.gains[point, -1], ZERO - 1, square, spare, table)
            anchor = targets.gains[point, -1]
        if inverse > 0:
            _set_bases(generators, point, anchor, table)
            for at in range(PAD, end, 8):
                store(row_of(table, gain), at, load_eight(row_of(targets.gains, point), at - PAD))
            for row in range(len(whitened)):
                news = whitened[row, point] - _dot(table, _RUNNING + row, gain, end)
                _add(table, _RUNNING + row, news * inverse, left, end)
        if inverse > 0 and with_variances:  # M becomes x x' + (I - x w') M (I - w x'), with x = u/√d
            _update(square, table, zeros, gain)
            both, bases, pulled = (
                inverse * (1 + _dot(table, gain, product, end)),
                row_of(table, left),
                row_of(table, product),
            )
            for at in range(PAD, end, 8):
                first, second = (
                    scaled(inverse, load_eight(bases, at)),
                    scaled(inverse, load_eight(pulled, at)),
                )
                for row in range(PAD, end):
                    total = add_scaled(
                        load_eight(row_of(square, row), at), both * bases[row] - pulled[row], first
                    )
                    store(row_of(square, row), at, add_scaled(total, -bases[row], second))
        for part in range(len(targets.masks) if slot >= 0 else 0):
            for at in range(PAD, end, 8):
                store(row_of(table, own), at, load_eight(row_of(targets.unexplained[part], slot), at - PAD))
            if with_variances:
                _update(square, table, zeros, own)
                targets.variances[part, slot] -= _dot(table, own, product, end)
            for row in range(len(whitened)):
                targets.means[part, row, slot] += _dot(table, own, _RUNNING + row, end)
    keep(held)
