"""Kalman filter and smoother for a GP in `state_space` form, eight points a step.

The filter (Hartikainen and Särkkä, 2010) is the Cholesky factorisation of a semiseparable matrix, as in
celerite (Foreman-Mackey et al., 2017). S is the part of the states' covariance that earlier points explain.
With the step's generators U and V, and its own tile of K, the innovations have the covariance

    L L' = K + noise - U S U',        and with W = L⁻¹(V - U S T'),        S ← T S T' + W'W.

The smoother is the modified Bryson-Frazier recursion, which inverts no covariance. M is the information that
later points hold about the states:

    X = L⁻¹U,        A = T - W'X,        M ← X'X + A'M A.

Each vector to be whitened rides along as one more state, whose V is that vector and whose W is the result.
Tables have a row for each state, and S and W are held negated, so that products only add.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fifagp_explore._jit import NO, YES, ZERO, compiled, inner
from fifagp_explore._types import Floats, Ints
from fifagp_explore.hodlr.generators import Generators, carry, set_bases
from fifagp_explore.linalg import tiles
from fifagp_explore.linalg.lanes import (
    LANES,
    aligned,
    doublings,
    finite_or_one,
    halved,
    lane,
    root,
    spread,
    summed,
    with_lane,
)
from fifagp_explore.linalg.tiles import TILE, Corner, corner, give, multiply, take, turned
from fifagp_explore.linalg.vectors import borrowed, keep

LOWER_ROWS = LANES + 1  # `tiles.cholesky` leaves a tile, and a row for the inverse of its diagonal.


class Trail(NamedTuple):
    """What the filter leaves for the smoother. With no slots, it leaves nothing.

    Attributes:
        slots: For each step, its place among the steps where moments are wanted, or -1.
        parts: A row each, with a 1 for each of its terms.
        moves: Two rows for each step, as `set_bases` left them.
        kept: For each step, W, U and L.
        unexplained: For each slot and part, its covariance with the states, given the points so far.
        moments: For each part, its variance and then each vector's mean, with eight columns a slot.
    """

    slots: Ints
    parts: Floats
    moves: Floats
    kept: Floats
    unexplained: Floats
    moments: Floats


@cache
def no_trail() -> Trail:
    return Trail(np.empty(0, np.int64), *[np.empty((0, 0))] * 5)


class _Room(NamedTuple):
    """`square` is S or M, `wide` has a row for each point, and the rest have a column for each."""

    square: Corner
    wide: Corner
    left: Corner
    right: Corner
    gain: Corner
    spare: Corner
    lower: Corner
    tile: Corner
    own: Corner


@inner
def _room(rank: int, height: int, terms: int) -> tuple[tuple[Floats, Floats, Floats], _Room]:
    side = (height + LANES - 1) // LANES * LANES
    square = aligned(side, (rank + LANES - 1) // LANES * LANES)
    wide = aligned(TILE, side)
    narrow = aligned(4 * side + LANES * (3 + terms), TILE)
    small = corner(narrow, 4 * side, 0)
    return (square, wide, narrow), _Room(
        corner(square, 0, 0),
        corner(wide, 0, 0),
        corner(narrow, 0, 0),
        corner(narrow, side, 0),
        corner(narrow, 2 * side, 0),
        corner(narrow, 3 * side, 0),
        small,
        corner(small, 2 * LANES, 0),
        corner(small, 3 * LANES, 0),
    )


@inner
def _carry_all(layout: Ints, moves: Corner, is_back: bool, table: Corner, shape: tuple[int, int]) -> None:
    for term in range(len(layout)):
        if moves[0, term]:
            states = layout[term, 0], layout[term, 1], layout[term, 2]
            carry(states, corner(moves, 0, term), is_back, table, shape)


@compiled
def forward(
    generators: Generators, noise: Floats, rows: Floats, colours: bool, trail: Trail, innovations: Floats
) -> float:
    """The filter: replace each row r by L⁻¹r, or by L r if it `colours`. Returns the log-determinant.

    If `innovations` has a row, that is given the squares of L's diagonal: the innovations' variances.
    """
    generators, trail = borrowed((generators, trail))
    layout = generators.layout
    rank = len(generators.roots)
    height = rank + len(rows)
    anchors = aligned(TILE, len(layout))
    held, room = _room(rank, height, len(layout))
    square, wide, left, right, gain, _, lower, _, own = room
    moves = corner(anchors, 0, 0)
    product = spread(1.0)
    powers = spread(0.0)
    for term in range(len(layout)):
        moves[2, term] = generators.times[0]
    for first in range(0, len(noise), LANES):
        count = len(noise) - first
        step = first // LANES
        slot = trail.slots[step] if len(trail.slots) else -1
        set_bases(generators, first, slot >= 0, moves, left, right, own)
        multiply(gain, NO, square, left, (height, rank, TILE))
        # Where an anchor stays, T is the identity, and the upper triangle of the term's tile is V U'.
        for term in range(len(layout)):
            for state in range(layout[term, 1], layout[term, 1 if moves[0, term] else 2]):
                gain[state] += right[state]
        multiply(lower, NO, turned(gain), left, (TILE, rank, TILE))
        for term in range(len(layout)):
            if moves[0, term]:
                for point in range(LANES):
                    lower[point] += own[LANES * term + point]
                states = (layout[term, 0], layout[term, 1], layout[term, 2])
                move = corner(moves, 0, term)
                carry(states, move, NO, gain, (ZERO, TILE))
                for state in range(states[1], states[2]):
                    gain[state] += right[state]
                if slot < 0:
                    carry(states, move, NO, square, (height, rank))
        pivots = finite_or_one(tiles.cholesky(lower, take(corner(noise, 0, first), count, math.inf)))
        if len(innovations):
            give(corner(innovations, 0, first), count, pivots)
        product *= pivots
        powers += doublings(product)
        product *= halved(doublings(product))
        for row in range(len(rows)):
            given = take(corner(rows, row, first), count, 0.0)
            if colours:
                given = scaled = given * root(pivots)
                for point in range(LANES):
                    given += lane(scaled, point) * lower[point]
                give(corner(rows, row, first), count, given - gain[rank + row])
            gain[rank + row] = given if colours else given + gain[rank + row]
        for state in range(0, height, LANES):
            tiles.whiten(lower, corner(gain, state, 0), -1.0, corner(wide, 0, state))
        for row in range(0 if colours else len(rows)):
            give(corner(rows, row, first), count, 0.0 - gain[rank + row])
        if slot >= 0:
            _begin_moments(layout, room, moves, (rank, height, slot), trail)
            _carry_all(layout, moves, NO, square, (height, rank))
        multiply(square, YES, gain, wide, (height, TILE, rank))
        if len(trail.slots):
            kept = corner(trail.kept, step * (2 * rank + LOWER_ROWS), 0)
            for state in range(rank):
                kept[state] = gain[state]
                kept[rank + state] = left[state]
            for point in range(LOWER_ROWS):
                kept[2 * rank + point] = lower[point]
            for term in range(len(layout)):
                trail.moves[2 * step, term] = moves[0, term]
                trail.moves[2 * step + 1, term] = moves[1, term]
    keep((held, anchors))
    logdet = math.log(2) * summed(powers)
    for point in range(LANES):
        logdet += math.log(lane(product, point))
    return logdet


@compiled
def forward_each(
    batch: tuple[Floats, Ints, Floats, Floats, Floats],
    noise: Floats,
    rows: Floats,
    trail: Trail,
    innovations: Floats,
) -> Floats:
    """Whiten under many kernels with one layout, without a return to Python. Returns the log-determinants.

    `batch` has the fields of `Generators`. The last three, and the other arrays, have an axis of kernels.
    """
    times, layout, rates, roots, amplitudes = batch
    logdets = np.empty(len(rates))
    for each in range(len(rates)):
        generators = Generators(times, layout, rates[each], roots[each], amplitudes[each])
        logdets[each] = forward(generators, noise[each], rows[each], NO, trail, innovations[each])
    return logdets


@inner
def _begin_moments(
    layout: Ints, room: _Room, moves: Corner, where: tuple[int, int, int], trail: Trail
) -> None:
    """The filtered mean and variance of each part: given the points up to this step's last."""
    square, _, left, right, gain, spare, lower, tile, own = room
    rank, height, slot = where
    parts = trail.parts
    zeros = spread(0.0)
    for part in range(len(parts)):
        variance = zeros
        unexplained = corner(trail.unexplained, (slot * len(parts) + part) * rank, 0)
        for state in range(height):
            spare[state] = zeros
        for point in range(LANES):
            tile[point] = zeros
        for term in range(len(layout)):
            if parts[part, term]:
                start = layout[term, 1]
                stop = layout[term, 2]
                multiply(
                    spare, YES, corner(square, 0, start), corner(left, start, 0), (height, stop - start, TILE)
                )
                for point in range(LANES):
                    tile[point] += own[LANES * term + point]
        for point in range(LANES):
            variance = with_lane(variance, tile[point, point], point)
        multiply(tile, YES, turned(left), spare, (TILE, rank, TILE))
        tiles.substitute(lower, tile)
        for point in range(LANES):
            variance -= tile[point] * tile[point]
        for term in range(len(layout)):
            for state in range(layout[term, 1], layout[term, 2]):
                variance += parts[part, term] * left[state] * spare[state]
                unexplained[state] = parts[part, term] * right[state]
        _carry_all(layout, moves, NO, spare, (ZERO, TILE))
        multiply(spare, YES, gain, tile, (height, TILE, TILE))
        for state in range(rank):
            unexplained[state] += spare[state]
        moments = corner(trail.moments, part * (1 + height - rank), LANES * slot)
        moments[0] = variance
        for row in range(height - rank):
            moments[1 + row] = 0.0 - spare[rank + row]


@compiled
def finish_moments(layout: Ints, whitened: Floats, trail: Trail) -> None:
    """The smoother: correct the filtered moments that `forward` left by the points after each step."""
    layout, trail = borrowed((layout, trail))
    rank = layout[-1, 2]
    parts = len(trail.parts)
    vectors, size = whitened.shape
    height = rank + vectors
    held, (square, wide, left, _, _, spare, _, tile, _) = _room(rank, height, len(layout))
    for step in range(len(trail.slots) - 1, -1, -1):
        slot = trail.slots[step]
        moves = corner(trail.moves, 2 * step, 0)
        gain = corner(trail.kept, step * (2 * rank + LOWER_ROWS), 0)
        for part in range(parts if slot >= 0 else 0):
            unexplained = corner(trail.unexplained, (slot * parts + part) * rank, 0)
            moments = corner(trail.moments, part * (1 + vectors), LANES * slot)
            multiply(spare, NO, square, unexplained, (height, rank, TILE))
            for state in range(rank):
                moments[0] -= unexplained[state] * spare[state]
            for row in range(vectors):
                moments[1 + row] += spare[rank + row]
        for state in range(rank):
            left[state] = gain[rank + state]
        for state in range(0, rank, LANES):
            tiles.whiten(corner(gain, 2 * rank, 0), corner(left, state, 0), 1.0, corner(wide, 0, state))
        # M becomes T'M T + Y'X + X'Y, with Y = (I + W M W')X / 2 - W M T.
        multiply(spare, NO, square, gain, (height, rank, TILE))
        for row in range(vectors):
            spare[rank + row] += take(corner(whitened, row, LANES * step), size - LANES * step, 0.0)
        multiply(tile, NO, turned(gain), spare, (TILE, rank, TILE))
        for point in range(LANES):
            tile[point] = 0.5 * (tile[point] + with_lane(spread(0.0), 1.0, point))
        _carry_all(layout, moves, YES, spare, (ZERO, TILE))
        _carry_all(layout, moves, YES, square, (height, rank))
        multiply(spare, YES, left, tile, (rank, TILE, TILE))
        multiply(square, YES, spare, wide, (height, TILE, rank))
        for state in range(0, rank, LANES):
            tiles.transpose(corner(spare, state, 0), corner(wide, 0, state))
        multiply(square, YES, left, wide, (rank, TILE, rank))
    keep(held)


@compiled
def finish_solving(layout: Ints, rows: Floats, trail: Trail) -> None:
    """Multiply each row that `forward` whitened by the transpose of the whole factor's inverse."""
    layout, trail = borrowed((layout, trail))
    rank = layout[-1, 2]
    vectors, size = rows.shape
    held = aligned(vectors, rank)
    later = corner(held, 0, 0)
    for step in range(len(trail.slots) - 1, -1, -1):
        gain = corner(trail.kept, step * (2 * rank + LOWER_ROWS), 0)
        count = size - LANES * step
        left = corner(gain, rank, 0)
        lower = corner(gain, 2 * rank, 0)
        for row in range(vectors):
            solved = take(corner(rows, row, LANES * step), count, 0.0)
            for state in range(rank):
                solved += later[row, state] * gain[state]
            solved = tiles.substitute_back(lower, solved)
            give(corner(rows, row, LANES * step), count, solved)
            _carry_all(layout, corner(trail.moves, 2 * step, 0), YES, corner(later, row, 0), (ZERO + 1, ZERO))
            for state in range(rank):
                later[row, state] += summed(left[state] * solved)
    keep(held)
