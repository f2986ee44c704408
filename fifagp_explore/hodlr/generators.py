"""The generators u and v of a semiseparable kernel matrix, and its state transition T, eight points a step.

    K[i, j] = u(tᵢ)' T(tᵢ - tⱼ) v(tⱼ)        for i ≥ j, as in `state_space`.

Propagating a covariance by T is expensive. So each term's states stay at an anchor time, u and v are
propagated to it, and it moves only when u would grow too small and v too large.
"""

from typing import NamedTuple

from fifagp_explore._jit import inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.linalg.lanes import LANES, decayed, flushed, half_sine, lane, least, rounded, size, spread
from fifagp_explore.linalg.tiles import Corner, corner, take

# Past this exponent a correlation is negligible. Left to decay, it would be subnormal, which is slow.
LARGEST_EXPONENT = 60.0
_NEGLIGIBLE = 1e-100  # Smaller entries of a state are flushed to zero, for the same reason.
_FARTHEST_ANCHOR = 3.0  # The anchor moves once u has decayed by this exponent, and v has grown by it.
# Past this exponent a decay is evaluated directly: a ratio of two is off by their exponent's rounding.
_FARTHEST_RATIO = 30.0


class Generators(NamedTuple):
    """A kernel at sorted times.

    Attributes:
        layout: For each term, its Matérn's order, the start and stop of its states, and 1 if its harmonics
            begin with a constant. Every other harmonic is a sine and a cosine.
        rates: For each term, its Matérn's rate, and its frequency in turns.
        roots: At the first state of each of T's blocks, the root of its weight.
        amplitudes: By term and point; with no columns if all are 1.
    """

    times: Floats
    layout: Ints
    rates: Floats
    roots: Floats
    amplitudes: Floats


@inner
def set_bases(
    generators: Generators,
    first: int,
    wants_tiles: bool,
    moves: Corner,
    left: Corner,
    right: Corner,
    own: Corner,
) -> None:
    """For the eight points from `first` on: u from the old anchors, and v to the new, a row for each state.

    `moves` has a column for each term. Its rows are the s that the anchor moves, exp(-s), and the anchor.
    `own` has a tile of K for each term. Unless they are wanted, only those whose anchors move are set.
    """
    times, layout, rates, roots, amplitudes = generators
    count = len(times) - first
    time = take(corner(times, 0, first), count, times[-1])
    for term in range(len(layout)):
        order = layout[term, 0]
        rate = rates[term, 0]
        frequency = rates[term, 1]
        since = least((time - moves[2, term]) * rate, LARGEST_EXPONENT)
        decay = decayed(since)
        step = lane(since, LANES - 1)
        moves[0, term] = 0.0
        until = 0.0 - since
        inverse = 1.0 / decay
        growth = inverse
        if step > _FARTHEST_ANCHOR:
            moves[0, term] = step
            moves[1, term] = lane(decay, LANES - 1)
            moves[2, term] = lane(time, LANES - 1)
            until = least((moves[2, term] - time) * rate, LARGEST_EXPONENT)
            growth = decayed(until)
        # v is T times (1), (1, 1) or (1, 1, 2/3): the kernel is exp(-s) times 1, 1 + s or 1 + s + s²/3.
        linear = 1.0 if order > 1 else 0.0
        square = 1 / 3 if order > 2 else 0.0
        third = 2 * square * growth
        second = growth + until * third
        leading = growth * (1.0 + until * (linear + square * until))
        cosine = spread(1.0)
        sine = spread(0.0)
        wave = spread(1.0)
        other = spread(0.0)
        if amplitudes.shape[1]:
            wave = take(corner(amplitudes, term, first), count, 0.0)
        if frequency > 0:
            turns = (time - times[len(times) // 2]) * frequency
            turns -= rounded(turns)
            half = half_sine(turns)
            cosine = 1.0 - 2.0 * half * half
            sine = 2.0 * half * half_sine(0.5 - size(turns))
        is_sine = layout[term, 3] == 0
        for state in range(layout[term, 1], layout[term, 2], order):
            if is_sine:
                wave, other = wave * cosine - other * sine, other * cosine + wave * sine
            value = roots[state] * (other if is_sine else wave)
            is_sine = not is_sine
            left[state] = value * decay
            right[state] = value * leading
            if order > 1:
                left[state + 1] = value * decay * since
                right[state + 1] = value * second
            if order > 2:
                left[state + 2] = value * decay * (0.5 * since * since)
                right[state + 2] = value * third
        for row in range(LANES if wants_tiles or step > _FARTHEST_ANCHOR else 0):
            waves = spread(0.0)  # u's leading states are the waves, decayed
            for state in range(layout[term, 1], layout[term, 2], order):
                waves += left[state, row] * left[state]
            apart = least(size(time - times[first + min(row, count - 1)]) * rate, LARGEST_EXPONENT)
            undone = lane(inverse, row)
            if step < _FARTHEST_RATIO:
                faded = least(inverse * inverse, undone * undone)
            else:
                faded = decayed(apart) * inverse * undone
            own[LANES * term + row] = waves * faded * (1.0 + apart * (linear + square * apart))


@inner
def carry(
    states: tuple[int, int, int], move: Corner, is_back: bool, table: Corner, shape: tuple[int, int]
) -> None:
    """Multiply one term's rows of a table by T from the left, and its columns by T' from the right.

    `states` are its order, start and stop. Going back, T and T' change places. The shape gives the length
    of the columns and of the rows, and a zero leaves those alone.
    """
    order, start, stop = states
    step = move[0, 0]
    decay = move[1, 0]
    sign = -1 if is_back else 1
    near = decay * step if order > 1 else 0.0
    far = decay * step * step / 2 if order > 2 else 0.0
    last_near = near if order > 2 else 0.0
    for state in range(start, stop, order):
        # States that a lower order lacks coincide with others, which are written after them.
        top = state + order - 1 if is_back else state
        middle = top + sign * min(order - 1, 1)
        bottom = top + sign * (order - 1)
        for column in range(0, shape[1], LANES):
            part = corner(table, 0, column)
            upper = part[top]
            central = part[middle]
            lowest = part[bottom]
            part[bottom] = flushed(decay * lowest, _NEGLIGIBLE)
            part[middle] = flushed(decay * central + last_near * lowest, _NEGLIGIBLE)
            part[top] = flushed(decay * upper + near * central + far * lowest, _NEGLIGIBLE)
        for row in range(shape[0]):
            x = table[row, top]
            y = table[row, middle]
            z = table[row, bottom]
            kept = 1.0 if abs(x) + abs(y) + abs(z) > _NEGLIGIBLE else 0.0
            table[row, bottom] = kept * (decay * z)
            table[row, middle] = kept * (decay * y + last_near * z)
            table[row, top] = kept * (decay * x + near * y + far * z)
